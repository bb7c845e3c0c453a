"""The directions from which the hand is tried."""

import numpy as np

from grasp_common.arrays import Floats, unit
from grasp_common.poses import unit_frame
from grasp_common.request import PlanRequest
from grasp_common.scene import Scene

ALIKE = np.cos(np.radians(12))  # directions closer than this are tried once


def approaches(scene: Scene, request: PlanRequest) -> list[Floats]:
    """Unit vectors in the scene's frame: from above, along the sight line, and round those two."""
    points = scene.points[scene.labels > 0][::7]
    sight = unit(points.mean(axis=0) - scene.viewpoints[0]) if len(scene.viewpoints) == 1 else None
    found: list[Floats] = []
    if cone := request.approach:
        axis = cone.axis @ scene.T_cloud_scene[:3, :3]
        found += [axis, *_ring(axis, min(0.7 * cone.half_angle, 0.6), 4)]
    if scene.up is not None and sight is not None:
        found += [sight, -scene.up, unit(sight - scene.up), *_ring(sight, 0.55, 2, scene.up)]
        found += _ring(-scene.up, 0.7, 2, sight)
    elif scene.up is not None:
        found += [-scene.up, *_ring(-scene.up, 0.6, 5), *_ring(-scene.up, 1.3, 6)]
    elif sight is not None:
        found += [sight, *_ring(sight, 0.6, 5), *_ring(sight, 1.3, 4)]
    else:  # the scene's axes are then the cloud's principal ones
        found += [*np.eye(3), *-np.eye(3), *_ring(np.eye(3)[2], 0.95, 4), *_ring(-np.eye(3)[2], 0.95, 4)]
    if cone:
        found = [direction for direction in found if direction @ axis >= np.cos(cone.half_angle) - 1e-9]
    return [a for index, a in enumerate(found) if all(a @ b < ALIKE for b in found[:index])]


def _ring(axis: Floats, angle: float, count: int, square_to: Floats | None = None) -> list[Floats]:
    """`count` directions `angle` from `axis`. The first leans at right angles to `square_to`."""
    first = np.zeros(3) if square_to is None else np.cross(axis, square_to)
    first = unit(first) if np.linalg.norm(first) > 0.05 else unit(unit_frame(axis)[:2].sum(axis=0))
    turns = 2 * np.pi * np.arange(count)[:, None] / count
    sideways = np.cos(turns) * first + np.sin(turns) * np.cross(axis, first)
    return list(np.cos(angle) * axis + np.sin(angle) * sideways)
