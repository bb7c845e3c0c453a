"""The floor of a bin that is full, from its walls: it lies between them, beneath all that was seen there."""

from itertools import combinations

import numpy as np

from grasp_common.types.arrays import Floats, cross, unit
from grasp_perception.supports.planes import Plane
from grasp_perception.supports.recesses import face_each_other
from grasp_perception.supports.surfels import Surfels

MAX_APART = 1.3  # m between a bin's walls
MIN_CONTENTS = 0.2  # the share of the cloud that must lie between them
MIN_SLENDERNESS = 1.5  # of a wall's length over its height, for its length to tell what is level
CROSSWISE = 0.3  # the greatest cosine between up and a wall's normal
CLEAR = 0.015  # m from a wall, from which a surfel is contents
MARGIN = 0.1  # m beyond a wall's outline that contents may lie
LOWEST = 0.005  # the quantile of the contents' heights that counts as the lowest
DROP = 0.008  # m beneath that, at which the floor is put


def hidden_floor(walls: list[Plane], surfels: Surfels, up: Floats | None) -> Plane | None:
    """The unseen support between two of `walls` that face each other. `up` (3,) is the user's, if any."""
    for first, second in combinations(walls, 2):
        if not face_each_other(first, second) or first.heights(second.centre) > MAX_APART:
            continue
        between = (first.heights(surfels.points) > CLEAR) & (second.heights(surfels.points) > CLEAR)
        between &= np.minimum(first.outside(surfels.points), second.outside(surfels.points)) < MARGIN
        if surfels.counts[between].sum() < MIN_CONTENTS * len(surfels.owners):
            continue
        across = unit(first.normal - second.normal)
        normal = _up_between(first, across, surfels.cameras[between][0]) if up is None else up
        if normal is None or abs(normal @ across) > CROSSWISE:
            continue
        contents = surfels.points[between]
        heights = contents @ normal
        feet = contents - (heights - np.quantile(heights, LOWEST) + DROP)[:, None] * normal
        return Plane(feet.mean(axis=0), normal, unit(cross(across, normal)), np.empty(0, np.int32), feet, 0.0)
    return None


def _up_between(wall: Plane, across: Floats, camera: Floats) -> Floats | None:
    """Up is along the wall, square to its length, and towards the camera that looks in."""
    if wall.length < MIN_SLENDERNESS * wall.width:
        return None
    up = unit(cross(across, wall.major))
    return up if up @ (camera - wall.centre) > 0 else -up
