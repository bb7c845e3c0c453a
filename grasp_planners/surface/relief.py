"""The scene as the hand would meet it from one direction: a map of depths, searched for places to pinch."""

import numpy as np
from numba import njit

from grasp_common.arrays import Floats, Ints

NOTHING = 9.0  # m, the depth of an empty cell
LEAST_BITE = 0.005  # m that the tips must pass the top of what they pinch

# The columns of a pinch. X and Y are in cells of the map, the rest in metres.
X, Y, DEPTH, TURN, LOW, HIGH, BITE, WEDGE, TWIST, SIDEWAYS, LABEL = range(11)
COLUMNS = 11


@njit(cache=True, nogil=True)
def draw(local: Floats, labels: Ints, depths: Floats, owners: Ints) -> None:
    """The nearest depth in each cell, and whose it is. `local` (3, N) has cells for x and y."""
    for i in range(local.shape[1]):
        if 0 <= local[0, i] < depths.shape[0] and 0 <= local[1, i] < depths.shape[1]:
            row, column = int(local[0, i]), int(local[1, i])
            if local[2, i] < depths[row, column]:
                depths[row, column], owners[row, column] = local[2, i], labels[i]


def widened(depths: Floats, step: int) -> Floats:
    """The least depth among each cell and the eight that lie `step` away."""
    for _ in range(2):
        wide = depths.copy()
        np.minimum(wide[step:], depths[:-step], out=wide[step:])
        np.minimum(wide[:-step], depths[step:], out=wide[:-step])
        depths = wide.T
    return np.ascontiguousarray(depths)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _at(depths: Floats, x: float, y: float) -> float:
    return depths[np.uint32(x), np.uint32(y)]


@njit(cache=True, nogil=True, fastmath=True)
def _edge(depths: Floats, x: float, y: float, dx: float, dy: float, steps: int, level: float) -> int:
    """The most steps from (x, y), of either sign, at which something rises above `level`."""
    for step in range(steps, -steps, -1):
        if _at(depths, x + step * dx, y + step * dy) < level:
            return step
    return -steps


@njit(cache=True, nogil=True, fastmath=True)
def search(
    maps: Floats,
    owners: Ints,
    anchors: Floats,
    closings: Floats,
    probes: Floats,
    floors: Floats,
    sizes: Floats,
    pinches: Floats,
) -> int:
    """Lowers the open hand as far as it goes at each anchor and turn, and measures what it then spans.

    `maps` are the depths and their two widenings. A probe is a place on the hand (x, y), the map to read
    there and the hand's z; the fingers' come first. `floors` (turns, 3) gives the depth that the table allows
    as a linear function of the place. `sizes` are the half opening and a lane's offset, in cells, and the tip.
    """
    count, steps, lane, tip, raw = 0, int(sizes[0]), sizes[1], sizes[2], maps[0]
    for anchor in anchors:
        x, y = anchor[0], anchor[1]
        top = _at(raw, x, y)
        for turn in range(len(closings)):
            dx, dy = closings[turn, 0], closings[turn, 1]
            depth = floors[turn, 0] * x + floors[turn, 1] * y + floors[turn, 2]
            for k in range(len(probes)):
                px, py = x + probes[k, 0] * dy + probes[k, 1] * dx, y - probes[k, 0] * dx + probes[k, 1] * dy
                depth = min(depth, maps[np.uint32(probes[k, 2]), np.uint32(px), np.uint32(py)] - probes[k, 3])
                if depth + tip < top + LEAST_BITE:
                    break
            if depth + tip < top + LEAST_BITE:
                continue
            level = depth + tip - LEAST_BITE / 2
            high, low = _edge(raw, x, y, dx, dy, steps, level), -_edge(raw, x, y, -dx, -dy, steps, level)
            ax, ay, bx, by = x + lane * dy, y - lane * dx, x - lane * dy, y + lane * dx
            high_a, low_a = (
                _edge(raw, ax, ay, dx, dy, steps, level),
                -_edge(raw, ax, ay, -dx, -dy, steps, level),
            )
            high_b, low_b = (
                _edge(raw, bx, by, dx, dy, steps, level),
                -_edge(raw, bx, by, -dx, -dy, steps, level),
            )
            rims = max(_at(maps[1], x + high * dx, y + high * dy), _at(maps[1], x + low * dx, y + low * dy))
            pinch = pinches[count]
            pinch[X], pinch[Y], pinch[DEPTH], pinch[TURN], pinch[LOW], pinch[HIGH] = (
                x,
                y,
                depth,
                turn,
                low,
                high,
            )
            pinch[BITE], pinch[LABEL] = depth + tip - rims, owners[int(x), int(y)]
            pinch[SIDEWAYS] = (high_a < low_a) + (high_b < low_b)
            pinch[WEDGE] = 0 if pinch[SIDEWAYS] else abs(high_a - low_a - high_b + low_b) / (4 * lane)
            pinch[TWIST] = 0 if pinch[SIDEWAYS] else abs(high_a + low_a - high_b - low_b) / (4 * lane)
            count += 1
    return count
