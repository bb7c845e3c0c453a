"""The scene as the hand would meet it from one direction: a map of depths, searched for places to pinch.

A map's x and y count cells, and its depth is in metres along the approach.
"""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

NOTHING = 9.0  # m, the depth of an empty cell
LEAST_BITE = 0.005  # m that the tips must pass the top of what they pinch

# The columns of a pinch. LOW and HIGH are the steps along its closing axis to the object's two edges.
X, Y, DEPTH, TURN, LOW, HIGH, LABEL, COST = range(8)
COLUMNS = 8

# A pinch's cost adds up its faults, each over the size at which it would halve the chance of a hold.
HALF_BITE, HALF_OFF_CENTRE, HALF_SPARE = 0.010, 0.02, 0.002  # m
HALF_WEDGE, HALF_TWIST = 0.5, 0.6  # slopes of the two edges against each other, and against the pads
OFF_THE_END = 0.3  # for each side of the pads that meets nothing
FRAGILE = 0.5  # for each sign of the depth error under which the pinch would miss


@njit(cache=True, nogil=True, fastmath=True)
def draw(points: Floats, labels: Ints, to_map: Floats, start: float, depths: Floats, owners: Ints) -> None:
    """Each cell's nearest depth beyond `start`, and its owner. `to_map` (3, 4) takes points to the map."""
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x = to_map[0, 0] * a + to_map[0, 1] * b + to_map[0, 2] * c + to_map[0, 3]
        y = to_map[1, 0] * a + to_map[1, 1] * b + to_map[1, 2] * c + to_map[1, 3]
        if (x >= 0) & (x < depths.shape[0]) & (y >= 0) & (y < depths.shape[1]):
            depth = to_map[2, 0] * a + to_map[2, 1] * b + to_map[2, 2] * c + to_map[2, 3]
            row, column = np.uint32(x), np.uint32(y)
            if start < depth < depths[row, column]:
                depths[row, column], owners[row, column] = depth, labels[i]


def widen(depths: Floats, step: int, wide: Floats) -> None:
    """Writes the least depth among each cell and the eight that lie `step` away. The rim must be empty."""
    flat, rows = depths.ravel().copy(), step * depths.shape[1]
    np.minimum(flat[rows:], depths.ravel()[:-rows], out=flat[rows:])
    np.minimum(flat[:-rows], depths.ravel()[rows:], out=flat[:-rows])
    out = wide.ravel()
    out[:] = flat
    np.minimum(out[step:], flat[:-step], out=out[step:])
    np.minimum(out[:-step], flat[step:], out=out[:-step])


@njit(cache=True, nogil=True, fastmath=True)
def _lowered(
    maps: Floats, probes: Floats, x: float, y: float, dx: float, dy: float, depth: float, least: float
) -> float:
    """The depth, at most `depth`, at which the hand over (x, y) touches. Below `least` it is a bound."""
    for k in range(len(probes)):
        px, py = x + probes[k, 0] * dy + probes[k, 1] * dx, y - probes[k, 0] * dx + probes[k, 1] * dy
        depth = min(depth, maps[np.uint32(probes[k, 2]), np.uint32(px), np.uint32(py)] - probes[k, 3])
        if depth < least:
            break
    return depth


@njit(cache=True, nogil=True, fastmath=True)
def _edges(
    maps: Floats, x: float, y: float, dx: float, dy: float, steps: int, level: float
) -> tuple[int, int]:
    """The first and the last step along a line through (x, y) at which something rises above `level`."""
    low, high = -steps, steps
    while low <= steps and maps[0, np.uint32(x + low * dx), np.uint32(y + low * dy)] >= level:
        low += 1
    while high > low and maps[0, np.uint32(x + high * dx), np.uint32(y + high * dy)] >= level:
        high -= 1
    return low, high


@njit(cache=True, nogil=True, fastmath=True)
def search(
    maps: Floats,
    owners: Ints,
    anchors: Ints,
    turns: Floats,
    probes: Floats,
    bodies: Floats,
    error: Floats,
    sizes: Floats,
    pinches: Floats,
) -> int:
    """Lowers the open hand as far as it goes at each anchor and turn, and costs what it then spans.

    `maps` are the depths and their two widenings. A row of `turns` is the closing axis (x, y), then the depth
    that the table allows as a linear function of the place. A probe is a place on the hand (x, y), the map to
    read there, and the hand's z. A row of `bodies` is an object's centre on the map, and its own cost.
    `error` is the depth error on the map. `sizes` are a cell, half the opening, half a pad, the tip,
    and the lever that halves the chance of a hold.
    """
    count, cell, tip = 0, sizes[0], sizes[3]
    steps, lane = int(sizes[1] / cell), max(sizes[2] / cell, 1.0)
    for a in range(len(anchors)):
        x, y, label = anchors[a, 0] + 0.5, anchors[a, 1] + 0.5, owners[anchors[a, 0], anchors[a, 1]]
        least = maps[0, anchors[a, 0], anchors[a, 1]] + LEAST_BITE - tip
        for turn in range(len(turns)):
            dx, dy, floor = (
                turns[turn, 0],
                turns[turn, 1],
                turns[turn, 2] * x + turns[turn, 3] * y + turns[turn, 4],
            )
            depth = _lowered(maps, probes, x, y, dx, dy, floor, least)
            if depth < least:
                continue
            level = depth + tip - LEAST_BITE / 2
            low, high = _edges(maps, x, y, dx, dy, steps, level)
            low_a, high_a = _edges(maps, x + lane * dy, y - lane * dx, dx, dy, steps, level)
            low_b, high_b = _edges(maps, x - lane * dy, y + lane * dx, dx, dy, steps, level)
            cost = OFF_THE_END * ((low_a > high_a) + (low_b > high_b))
            if cost == 0:
                cost += ((high_a - low_a - high_b + low_b) / (4 * lane * HALF_WEDGE)) ** 2
                cost += ((high_a + low_a - high_b - low_b) / (4 * lane * HALF_TWIST)) ** 2
            rim = maps[1, np.uint32(x + low * dx), np.uint32(y + low * dy)]
            rim = max(rim, maps[1, np.uint32(x + high * dx), np.uint32(y + high * dy)])
            cost += (HALF_BITE / max(depth + tip - rim, 0.002)) ** 2 + bodies[label, 3]
            cost += ((low + high) / 2 * cell / HALF_OFF_CENTRE) ** 2
            cost += (HALF_SPARE / max(sizes[1] - max(high, -low) * cell, HALF_SPARE * 1.5)) ** 2
            u, v, w = (bodies[label, 0] - x) * cell, (bodies[label, 1] - y) * cell, bodies[label, 2] - depth
            cost += ((u * dy - v * dx) ** 2 + 0.2 * (u * dx + v * dy) ** 2 + 0.2 * w * w) / sizes[4] ** 2
            for sign in (-1.0, 1.0):
                ex, ey = x + sign * error[0], y + sign * error[1]
                top = NOTHING
                for step in range(-steps + 1, steps, 3):
                    top = min(top, maps[1, np.uint32(ex + step * dx), np.uint32(ey + step * dy)])
                needed = top + 2 * LEAST_BITE - tip
                cost += FRAGILE * (
                    _lowered(maps, probes, ex, ey, dx, dy, depth + sign * error[2], needed) < needed
                )
            pinch = pinches[count]
            pinch[X], pinch[Y], pinch[DEPTH], pinch[TURN] = x, y, depth, turn
            pinch[LOW], pinch[HIGH], pinch[LABEL], pinch[COST] = low, high, label, cost
            count += 1
    return count
