"""Recesses: a bottom between two walls that face each other, as in a tote or a shelf's compartment.

Each of those planes may be as small as a carton's face. But an object's faces meet convexly, and these do
not.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from grasp_common.types.arrays import Floats, cross
from grasp_perception.supports.growing import MAX_PLANES
from grasp_perception.supports.planes import Plane

MIN_BOTTOM_LENGTH = 0.2  # m
MIN_BOTTOM_WIDTH = 0.12  # m
MIN_WALL_LENGTH = 0.12  # m
UPRIGHT = np.sin(np.radians(22))  # the greatest cosine between the normals of a bottom and its wall
OPPOSED = -np.cos(np.radians(35))  # the greatest cosine between the normals of two walls that face each other
OVERSHOOT = 0.035  # m that a bottom may seem to reach past its wall
STRAYS = 0.02  # the share of its surfels that may lie farther out still
FILLET = 0.06  # m that it may stop short of it
MIN_SPAN = 0.65  # of the bottom's extent along a wall, that the wall must run along
MIN_GLIMPSED_SPAN = 0.3  # the same, for a wall that things hide
PARALLEL = np.cos(np.radians(8))  # between two such walls
MIN_COMPARTMENT = 0.2  # m, the least width of the bottom between them
MAX_LEAN = 0.15  # m in front of a wall, up to which a plane may be a thing that leans on it
CLEAR = 0.012  # m in front of a wall, from which a plane is a thing that leans on it


def recess_planes(planes: list[Plane]) -> list[Plane]:
    """Those of `planes` that are the bottom or a wall of a recess."""
    found = []
    for bottom in planes:
        if bottom.length < MIN_BOTTOM_LENGTH or bottom.width < MIN_BOTTOM_WIDTH:
            continue
        spans = {plane: _span_along_edge(plane, bottom) for plane in planes}
        walls = [plane for plane in planes if spans[plane] > MIN_GLIMPSED_SPAN]
        walls = [wall for wall in walls if not any(_leans_on(wall, other) for other in walls)]
        pairs = [pair for pair in combinations(walls, 2) if _enclose(*pair, bottom, spans)]
        if pairs:
            found += [bottom, *(wall for pair in pairs for wall in pair)]
            found += [wall for wall in walls if spans[wall] > MIN_SPAN]
    return found


def adjoining_walls(planes: list[Plane], large: list[Plane]) -> list[Plane]:
    """Those of `planes` that rise from a whole side of one of the `large` planes, as a shelf's back does."""
    walls = [plane for plane in planes if any(_span_along_edge(plane, other) > MIN_SPAN for other in large)]
    return [wall for wall in walls if not any(_leans_on(wall, other) for other in walls + large)]


def face_each_other(first: Plane, second: Plane) -> bool:
    return first.cosine_with(second) < OPPOSED and first.height_of(second) > 0


def _enclose(first: Plane, second: Plane, bottom: Plane, spans: dict[Plane, float]) -> bool:
    """Whether two walls close `bottom` in. Ones that are mostly hidden must be parallel, as a shelf's are."""
    if not face_each_other(first, second):
        return False
    if min(spans[first], spans[second]) > MIN_SPAN:
        return True
    return bool(first.cosine_with(second) < -PARALLEL and bottom.width >= MIN_COMPARTMENT)


def _leans_on(plane: Plane, wall: Plane) -> bool:
    in_front = CLEAR < wall.height_of(plane) < MAX_LEAN
    return bool(in_front and plane.cosine_with(wall) > -OPPOSED)


@lru_cache(maxsize=MAX_PLANES**2)  # the survey asks about most pairs several times
def _span_along_edge(wall: Plane, bottom: Plane) -> float:
    """The share of a side of `bottom` along which `wall` stands and looks inwards."""
    if abs(wall.cosine_with(bottom)) > UPRIGHT or bottom.height_of(wall) < 0 or wall.length < MIN_WALL_LENGTH:
        return 0.0
    if wall.height_of(bottom) < -OVERSHOOT:  # most of it lies behind the wall
        return 0.0
    clearances = wall.heights(bottom.points)
    strays = int(STRAYS * len(clearances))
    if not -OVERSHOOT < np.partition(clearances, strays)[strays] < FILLET:
        return 0.0
    crease = cross(wall.normal, bottom.normal)
    wall_start, wall_end = _ends(wall.points @ crease)
    along_bottom = bottom.points @ crease
    start, end = _ends(along_bottom)
    if wall_end - wall_start > MIN_BOTTOM_LENGTH:
        beside_start, beside_end = _ends(along_bottom[clearances < 2 * FILLET])
        if beside_end - beside_start > (end - start) / 2:  # the bottom may be wider elsewhere
            start, end = beside_start, beside_end
    return float((min(wall_end, end) - max(wall_start, start)) / (end - start))


def _ends(along: Floats) -> tuple[np.floating, np.floating]:
    return along.min(), along.max()
