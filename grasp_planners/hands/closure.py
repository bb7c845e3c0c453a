"""Force closure, and the quality of Ferrari and Canny (ICRA 1992).

The edges of the friction cones give wrenches w. The quality is the radius of the largest ball about zero in
their convex hull, and there is force closure if that is positive. Building a hull in six dimensions takes
milliseconds, so this walks on its polar, {u: w . u <= 1}, whose farthest corner lies at 1 / radius. Linear
programs along the twelve half axes decide exactly whether the polar is bounded, which is force closure.
From each of their optima the walk then climbs away from zero.
"""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, unit

CONE_EDGES = 8
WRENCH_SIZE = 6  # a force and a torque
MAX_PIVOTS = 200  # of one climb
NEARLY_VERTICAL = 0.9  # a normal with a larger z is crossed with x, and not with z, to find its tangents
PERTURBATION = 1e-6  # of the planes' offsets, since all the planes of a cone would meet in one corner
TINY = 1e-9  # a smaller rate of change is taken for zero

# A simplex tableau has a row for each of the six edges along which the walk can move, and then one for the
# corner where it stands. Each row holds the six coordinates u, and then a slack for each wrench's plane.
CORNER_ROW = WRENCH_SIZE
FIRST_SLACK = WRENCH_SIZE


def cone_wrenches(contacts: Floats, normals: Floats, friction: float, radii: Floats) -> Floats:
    """The wrenches (K, F x CONE_EDGES, 6) of the friction cones' edges, for a normal force of one.

    Args:
        contacts: (K, F, 3), from the point that torques are taken about, m.
        normals: (K, F, 3), pointing out of the object.
        friction: the coefficient of friction.
        radii: (K,), the objects' sizes, by which the torques are divided, m.
    """
    off_normal = np.where(np.abs(normals[..., 2:]) < NEARLY_VERTICAL, (0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
    tangent = unit(np.cross(normals, off_normal))
    bitangent = np.cross(normals, tangent)
    angles = 2 * np.pi * np.arange(CONE_EDGES)[:, None] / CONE_EDGES
    sideways = np.cos(angles) * tangent[:, :, None] + np.sin(angles) * bitangent[:, :, None]
    forces = friction * sideways - normals[:, :, None]
    levers = contacts / radii[:, None, None]
    torques = np.cross(levers[:, :, None], forces)
    count, fingers = contacts.shape[:2]
    return np.concatenate([forces, torques], axis=-1).reshape(count, fingers * CONE_EDGES, WRENCH_SIZE)


def ferrari_canny(wrenches: Floats) -> Floats:
    """The quality (K,) of each set of `wrenches` (K, M, 6). Zero means no force closure."""
    count, planes = wrenches.shape[:2]
    # Each walk starts at u = 0, where it can move along the six axes, and every slack is 1.
    tableaus = np.zeros((count, CORNER_ROW + 1, FIRST_SLACK + planes))
    tableaus[:, :CORNER_ROW, :FIRST_SLACK] = np.eye(WRENCH_SIZE)
    tableaus[:, :CORNER_ROW, FIRST_SLACK:] = -wrenches.transpose(0, 2, 1)
    tableaus[:, CORNER_ROW, FIRST_SLACK:] = 1 + PERTURBATION * np.sin(np.arange(planes) ** 2)
    quality = np.empty(count)
    _fill_qualities(tableaus, np.empty(WRENCH_SIZE), quality)
    return quality


@njit(cache=True, nogil=True)
def _fill_qualities(tableaus: Floats, objective: Floats, quality: Floats) -> None:
    """Walk on each polar, for one over its farthest corner's distance. `objective` (6,) is scratch space."""
    for k in range(len(tableaus)):
        tableau = tableaus[k]
        bounded = True
        for edge in range(WRENCH_SIZE):  # six moves lead from zero to a corner
            bounded = bounded and _pivot(tableau, edge)
        farthest_squared = 0.0
        for half_axis in range(2 * WRENCH_SIZE):
            sign = 1.0 if half_axis < WRENCH_SIZE else -1.0
            for i in range(WRENCH_SIZE):
                objective[i] = sign if i == half_axis % WRENCH_SIZE else 0.0
            # The second objective is the corner that the walk stands on, and so moves with it.
            bounded = bounded and _climb(tableau, objective) and _climb(tableau, tableau[CORNER_ROW])
            distance_squared = 0.0
            for i in range(WRENCH_SIZE):
                distance_squared += tableau[CORNER_ROW, i] ** 2
            farthest_squared = max(farthest_squared, distance_squared)
        quality[k] = 1 / np.sqrt(farthest_squared) if bounded else 0.0


@njit(cache=True, nogil=True)
def _climb(tableau: Floats, objective: Floats) -> bool:
    """The simplex method, by the steepest edge. False if the polar has no end along `objective`."""
    for _ in range(MAX_PIVOTS):
        steepest_edge = -1
        steepest_slope_squared = TINY
        for edge in range(WRENCH_SIZE):
            rise = 0.0
            length_squared = 0.0
            for i in range(WRENCH_SIZE):
                rise += objective[i] * tableau[edge, i]
                length_squared += tableau[edge, i] ** 2
            if rise * abs(rise) > steepest_slope_squared * length_squared:
                steepest_edge = edge
                steepest_slope_squared = rise * rise / length_squared
        if steepest_edge < 0:
            break
        if not _pivot(tableau, steepest_edge):
            return False
    return True


@njit(cache=True, nogil=True)
def _pivot(tableau: Floats, edge: int) -> bool:
    """Move along `edge` to the first plane that it meets. False if it meets none."""
    columns = tableau.shape[1]
    plane = -1
    distance = np.inf
    for column in range(FIRST_SLACK, columns):
        closing_rate = -tableau[edge, column]
        slack = tableau[CORNER_ROW, column]
        if closing_rate > TINY and slack < closing_rate * distance:
            plane = column
            distance = slack / closing_rate
    if plane < 0:
        return False
    scale = 1 / tableau[edge, plane]
    for column in range(columns):
        tableau[edge, column] *= scale
    for row in range(CORNER_ROW + 1):
        if row != edge:
            factor = tableau[row, plane]
            for column in range(columns):
                tableau[row, column] -= factor * tableau[edge, column]
    return True
