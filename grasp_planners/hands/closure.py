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

EDGES = 8  # of a friction cone
TINY = 1e-9
MAX_PIVOTS = 200  # of one climb


def cone_wrenches(contacts: Floats, normals: Floats, friction: float, radii: Floats) -> Floats:
    """The wrenches (K, F x EDGES, 6) of point contacts (K, F, 3) that press with a normal force of one.

    Torques are about zero, and divided by the objects' `radii` (K,). Normals point out of the object.
    """
    helper = np.where(np.abs(normals[..., 2:]) < 0.9, (0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
    across = unit(np.cross(normals, helper))
    angles = 2 * np.pi * np.arange(EDGES)[:, None] / EDGES
    tangents = np.cos(angles) * across[:, :, None] + np.sin(angles) * np.cross(normals, across)[:, :, None]
    forces = friction * tangents - normals[:, :, None]
    torques = np.cross((contacts / radii[:, None, None])[:, :, None], forces)
    return np.concatenate([forces, torques], axis=-1).reshape(len(contacts), contacts.shape[1] * EDGES, 6)


def ferrari_canny(wrenches: Floats) -> Floats:
    """The quality (K,) of each set of `wrenches` (K, M, 6). Zero means no force closure."""
    count, size = wrenches.shape[:2]
    # Rows 0 to 5 are six ways to move, and row 6 is where the walk stands: each as u, then the M slacks.
    tables = np.zeros((count, 7, 6 + size))
    tables[:, :6, :6], tables[:, :6, 6:] = np.eye(6), -wrenches.transpose(0, 2, 1)
    tables[:, 6, 6:] = 1 + 1e-6 * np.sin(np.arange(size) ** 2)  # a cone's planes would all meet in one corner
    quality = np.empty(count)
    _walk_all(tables, np.empty(6), quality)
    return quality


@njit(cache=True, nogil=True)
def _pivot(table: Floats, way: int) -> bool:
    """Moves along one way to the first plane that it meets. False if it meets none."""
    plane, nearest = -1, np.inf
    for i in range(6, table.shape[1]):
        if table[way, i] < -TINY and table[6, i] < -table[way, i] * nearest:
            plane, nearest = i, -table[6, i] / table[way, i]
    if plane < 0:
        return False
    scale = 1 / table[way, plane]
    for i in range(table.shape[1]):
        table[way, i] *= scale
    for row in range(7):
        if row != way:
            share = table[row, plane]
            for i in range(table.shape[1]):
                table[row, i] -= share * table[way, i]
    return True


@njit(cache=True, nogil=True)
def _climb(table: Floats, aim: Floats) -> bool:
    """The simplex method, by the steepest edge. False if the polar has no end along `aim`."""
    for _ in range(MAX_PIVOTS):
        best, steepest = -1, TINY
        for way in range(6):
            gain, length = 0.0, 0.0
            for i in range(6):
                gain, length = gain + aim[i] * table[way, i], length + table[way, i] ** 2
            if gain * abs(gain) > steepest * length:
                best, steepest = way, gain * gain / length
        if best < 0:
            break
        if not _pivot(table, best):
            return False
    return True


@njit(cache=True, nogil=True)
def _walk_all(tables: Floats, aim: Floats, quality: Floats) -> None:
    for k in range(len(tables)):
        table, bounded, farthest = tables[k], True, 0.0
        for way in range(6):
            bounded = bounded and _pivot(table, way)
        for start in range(12):
            for i in range(6):
                aim[i] = (i == start % 6) * (1.0 if start < 6 else -1.0)
            # The second aim is the corner that the walk stands on, and so moves with it.
            bounded = bounded and _climb(table, aim) and _climb(table, table[6])
            squared = 0.0
            for i in range(6):
                squared += table[6, i] ** 2
            farthest = max(farthest, squared)
        quality[k] = 1 / np.sqrt(farthest) if bounded else 0.0
