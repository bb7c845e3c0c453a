"""The directions from which the hand is tried."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, cross, unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.depth_error import sight_lines
from grasp_planners.surface.walls import wall_direction


class Ring(NamedTuple):
    """Directions spaced evenly round an axis."""

    tilt: float  # rad from the axis
    size: int  # how many directions


# With both a sight line and gravity, the hand is tried close to each of them, and to their bisector.
ROUND_SIGHT = Ring(tilt=0.45, size=4)
ROUND_BISECTOR = Ring(tilt=0.5, size=2)
ROUND_DOWN = Ring(tilt=0.6, size=4)
# With only one of the two, it is tried obliquely and nearly from the side.
OBLIQUE = Ring(tilt=0.6, size=5)
SIDEWAYS_FROM_DOWN = Ring(tilt=1.3, size=6)
SIDEWAYS_FROM_SIGHT = Ring(tilt=1.3, size=4)
# With neither, it is tried from a cube's six faces and about its eight corners.
CUBE_CORNERS = Ring(tilt=0.95, size=4)
# In a container the hand leans away from each wall, since it is mostly they that are in its way.
FROM_WALLS = (Ring(tilt=0.35, size=4), Ring(tilt=0.7, size=4))
# A thorough search adds these round the vertical, which also lean out of a container's corners.
THOROUGH = (Ring(tilt=0.22, size=4), Ring(tilt=0.5, size=8), Ring(tilt=0.9, size=8))
# A cone that is asked for gets a ring of its own, which keeps within this share of its half angle.
WITHIN_CONE = Ring(tilt=0.6, size=4)
CONE_SHARE = 0.7
CONE_SLACK = 1e-9  # of a cosine, so that rounding does not drop a direction on the cone's very edge

DOWN = np.array([0.0, 0.0, -1.0])  # onto the support, in the scene's frame
ALIKE = np.cos(np.radians(12))  # directions closer than this are tried once
MIN_DESCENT = 0.05  # the sine of an approach's slope; one from below would start in the table
# A cross product whose components add up to less than these is too short to give a direction.
MIN_CROSS_FOR_AXES = 0.1
MIN_CROSS_FOR_RINGS = 0.05


def approach_frames(scene: Scene, request: PlanRequest, middle: Floats) -> Floats:
    """The axes (D, 3, 3) of each heightmap as rows, with the approach last.

    The first axis is square to the sight line, so that one turn of the hand closes exactly across it. In a
    container it follows the walls instead, so that the hand fits along them.

    Args:
        scene: Its table and its `up` limit the directions.
        request: Its approach cone, if it has one, limits them too.
        middle: (3,), m, of the objects.
    """
    sight = unit(sight_lines(scene, middle))
    wall = wall_direction(scene, middle)
    if wall is None:
        approaches = _usual_approaches(scene.up, sight if sight.any() else None)
    else:
        approaches = np.vstack([DOWN, *(_ring(DOWN, ring, square_to=wall) for ring in FROM_WALLS)])
        approaches = np.vstack([approaches, sight]) if sight.any() else approaches
    reference = sight if wall is None else wall
    if request.thorough:
        axis = approaches[0] if scene.up is None else -scene.up
        approaches = np.vstack([approaches, *(_ring(axis, ring, square_to=reference) for ring in THOROUGH)])
    if scene.table is not None:
        approaches = approaches[approaches[:, 2] < -MIN_DESCENT]
    if request.approach is not None:
        cone_axis = request.approach.axis @ scene.T_cloud_scene[:3, :3]
        approaches = _within_cone(approaches, cone_axis, request.approach.half_angle)
    elif not len(approaches):
        approaches = DOWN[None]
    like_an_earlier_one = np.tril(approaches @ approaches.T > ALIKE, -1).any(axis=1)
    approaches = approaches[~like_an_earlier_one]

    first_axes = cross(approaches, reference)
    for row in np.flatnonzero(np.abs(first_axes).sum(axis=1) < MIN_CROSS_FOR_AXES):
        first_axes[row] = unit_frame(approaches[row])[1]
    first_axes = unit(first_axes)
    return np.stack([first_axes, cross(approaches, first_axes), approaches], axis=1)


def _usual_approaches(up: Floats | None, sight: Floats | None) -> Floats:
    """Directions (D, 3) from above, along the sight line, and round those two."""
    if up is not None and sight is not None:
        bisector = unit(sight - up)
        rings = (
            _ring(sight, ROUND_SIGHT, square_to=up),
            _ring(bisector, ROUND_BISECTOR, square_to=up),
            _ring(-up, ROUND_DOWN, square_to=sight),
        )
        return np.vstack([-up, sight, bisector, *rings])
    if up is not None:
        return np.vstack([-up, _ring(-up, OBLIQUE), _ring(-up, SIDEWAYS_FROM_DOWN)])
    if sight is not None:
        return np.vstack([sight, _ring(sight, OBLIQUE), _ring(sight, SIDEWAYS_FROM_SIGHT)])
    axes = np.eye(3)  # such a scene's axes are the cloud's principal ones
    return np.vstack([axes, -axes, _ring(axes[2], CUBE_CORNERS), _ring(-axes[2], CUBE_CORNERS)])


def _within_cone(approaches: Floats, axis: Floats, half_angle: float) -> Floats:
    """The cone's axis, a ring round it, and those of `approaches` (D, 3) that lie in the cone."""
    ring = WITHIN_CONE._replace(tilt=min(CONE_SHARE * half_angle, WITHIN_CONE.tilt))
    approaches = np.vstack([axis, _ring(axis, ring), approaches])
    return approaches[approaches @ axis >= np.cos(half_angle) - CONE_SLACK]


def _ring(axis: Floats, ring: Ring, square_to: Floats | None = None) -> Floats:
    """The directions (size, 3) of `ring` round `axis`. The first leans at right angles to `square_to`."""
    lean = np.zeros(3) if square_to is None else cross(axis, square_to)
    if np.abs(lean).sum() <= MIN_CROSS_FOR_RINGS:
        lean = unit_frame(axis)[:2].sum(axis=0)
    lean = unit(lean)
    return _ring_round_z(ring) @ np.array([lean, cross(axis, lean), axis])


@lru_cache(maxsize=32)
def _ring_round_z(ring: Ring) -> Floats:
    """The directions (size, 3) of `ring` round the z axis. The first leans towards x."""
    angles = 2 * np.pi * np.arange(ring.size) / ring.size
    sideways = np.sin(ring.tilt) * np.array([np.cos(angles), np.sin(angles)])
    return np.column_stack([*sideways, np.full(ring.size, np.cos(ring.tilt))])
