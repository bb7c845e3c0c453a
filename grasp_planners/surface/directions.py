"""The directions from which the hand is tried."""

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, cross, unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene

ALIKE = np.cos(np.radians(12))  # directions closer than this are tried once
LEVEL = -0.05  # an approach must sink by more than this, as one from below would start in the table


def approach_frames(scene: Scene, request: PlanRequest, sight: Floats) -> Floats:
    """Axes (D, 3, 3) of each map, with the approach last. `sight` is the one view's direction, or zero.

    The first axis is square to the sight line, so that one turn of the hand closes exactly across it.
    """
    sight = unit(sight)
    found = _usual(scene.up, sight if sight.any() else None)
    if scene.table is not None:
        found = found[found[:, 2] < LEVEL]
    if cone := request.approach:
        axis = cone.axis @ scene.T_cloud_scene[:3, :3]
        found = np.vstack([axis, _ring(axis, min(0.7 * cone.half_angle, 0.6), 4), found])
        found = found[found @ axis >= np.cos(cone.half_angle) - 1e-9]
    elif not len(found):
        found = np.array([[0.0, 0.0, -1.0]])
    found = found[~np.tril(found @ found.T > ALIKE, -1).any(axis=1)]
    first = cross(found, sight)
    for row in np.flatnonzero(np.abs(first).sum(axis=1) < 0.1):
        first[row] = unit_frame(found[row])[1]
    first = unit(first)
    return np.stack([first, cross(found, first), found], axis=1)


def _usual(up: Floats | None, sight: Floats | None) -> Floats:
    """From above, along the sight line, and round those two."""
    if up is not None and sight is not None:
        between = unit(sight - up)
        rings = _ring(sight, 0.45, 4, up), _ring(between, 0.5, 2, up), _ring(-up, 0.6, 4, sight)
        return np.vstack([sight, -up, between, *rings])
    if up is not None:
        return np.vstack([-up, _ring(-up, 0.6, 5), _ring(-up, 1.3, 6)])
    if sight is not None:
        return np.vstack([sight, _ring(sight, 0.6, 5), _ring(sight, 1.3, 4)])
    axes = np.eye(3)  # which are then the cloud's principal ones
    return np.vstack([axes, -axes, _ring(axes[2], 0.95, 4), _ring(-axes[2], 0.95, 4)])


def _ring(axis: Floats, angle: float, count: int, square_to: Floats | None = None) -> Floats:
    """`count` directions `angle` from `axis`. The first leans at right angles to `square_to`."""
    first = np.zeros(3) if square_to is None else cross(axis, square_to)
    first = unit(first if np.abs(first).sum() > 0.05 else unit_frame(axis)[:2].sum(axis=0))
    turns = 2 * np.pi * np.arange(count)[:, None] / count
    sideways = np.cos(turns) * first + np.sin(turns) * cross(axis, first)
    return np.asarray(np.cos(angle) * axis + np.sin(angle) * sideways)
