"""The ranking r1 to r5 (section II-C), and the search for each thumb's best tuple by branch and bound.

Once the thumb and the first finger are chosen, r2, r4 and r5 are sums of one gain for each further finger.
r1 and r3 are not, and are bounded from above. A branch ends when its bound cannot beat the best tuple so far,
so the result is that of trying them all. Rows are as in `regions`, with x along the main axis.
"""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

# The weights of antipodality, curvature, perpendicularity, distance and linearity.
W1, W2, W3, W4, W5 = 1.5, 1.0, 1.0, 3.0, 4.0
FLAT = 0.02  # curvatures are scaled by at least this range, or the noise on a plane would rank its points
LEVEL = 0.4  # of the tip size: how much deeper or shallower than the thumb a finger can touch
TIE = 1e-9  # a tuple must be this much better to replace an earlier one, whatever the rounding
MAX_BRANCHES = 200_000  # for one thumb; only hands with many fingers and wide apertures come near it
NONE = -1e9  # the gain of what is not valid
# Columns of the search's levels. 0 to 5 are sums of positions and normals, over the fingers already chosen.
GAINED, TO_GAIN, LEAST_X, MAX_X = 6, 7, 8, 9


def highest_score(fingers: int) -> float:
    """Of a hand with this many `fingers`, the thumb among them."""
    return 2 * W1 + fingers * W2 + 2 * W3 + W4 + W5


def best_tuples(
    thumbs: Floats, others: Floats, starts: Ints, windows: Floats, opening: float, tip: float
) -> tuple[Ints, Floats]:
    """For each thumb, a row of `others` for each finger (T, N), and that tuple's share of the highest score.

    The share is negative if no tuple is valid. Finger k chooses from `starts[k]` to `starts[k + 1]`. From the
    thumb, its x lies in `windows[k]`, its y within `opening`, and its z within `LEVEL` times `tip`.
    """
    count, size = len(windows), len(others)
    chosen, scores = np.zeros((len(thumbs), count), np.int64), np.empty(len(thumbs))
    lists, levels = np.empty((count + 3, size + count), np.int64), np.zeros((count + 1, MAX_X + 1))
    _search(thumbs, others, starts, windows, opening, tip, lists, levels, np.empty((3, size)), chosen, scores)
    return chosen, scores / highest_score(count + 1)


@njit(cache=True, nogil=True)
def _flatness(rows: Floats, first: int, last: int, out: Floats) -> None:
    """One less the curvature, scaled to the set: a finger's share of r2."""
    low, high = np.inf, -np.inf
    for i in range(first, last):
        low, high = min(low, rows[i, 6]), max(high, rows[i, 6])
    for i in range(first, last):
        out[i] = W2 * (1 - (rows[i, 6] - low) / max(high - low, FLAT))


@njit(cache=True, nogil=True)
def _off_line(rows: Floats, starts: Ints, windows: Floats) -> tuple[float, float]:
    """What scales r5: the least distance of any further finger from a first finger's line, and the range."""
    least, most = np.inf, -np.inf
    for k in range(1, len(windows)):
        near, far = windows[k, 0] - windows[0, 1], windows[k, 1] - windows[0, 0]
        for i in range(starts[1]):
            y, z = rows[i, 1], rows[i, 2]
            for j in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                squared = (rows[j, 1] - y) ** 2 + (rows[j, 2] - z) ** 2
                if not least <= squared <= most:  # noqa: SIM102 (the second test is rarely reached)
                    if near <= np.sqrt(squared + (rows[j, 0] - rows[i, 0]) ** 2) <= far:
                        least, most = min(least, squared), max(most, squared)
    return np.sqrt(least), max(np.sqrt(max(most, 0.0)) - np.sqrt(least), 1e-6)


@njit(cache=True, nogil=True, error_model="numpy")
def _gains(
    rows: Floats, first: int, lists: Ints, windows: Floats, scale: tuple, per_row: Floats, levels: Floats
) -> float:
    """What each listed row adds to r2, r4 and r5 with this `first` finger. Returns the most of their sum."""
    count, flat, gain = len(windows), per_row[0], per_row[1]
    gain[first] = flat[first]
    for k in range(count - 1, 0, -1):
        near, far, most = windows[k, 0] - windows[0, 1], windows[k, 1] - windows[0, 0], NONE
        for at in range(lists[count, k]):
            j = lists[k, at]
            squared = (rows[j, 1] - rows[first, 1]) ** 2 + (rows[j, 2] - rows[first, 2]) ** 2
            r4 = (np.sqrt(squared + (rows[j, 0] - rows[first, 0]) ** 2) - near) / (far - near)
            r5 = 1 - (np.sqrt(squared) - scale[0]) / scale[1]
            gain[j] = flat[j] + (W4 * r4 + W5 * r5) / (count - 1) if 0 <= r4 <= 1 else NONE
            most = max(most, gain[j])
        levels[k, TO_GAIN] = levels[k + 1, TO_GAIN] + most
    return flat[first] + levels[1, TO_GAIN]


@njit(cache=True, nogil=True, error_model="numpy")
def _r3(thumb: Floats, sums: Floats, count: int) -> float:
    """From the sums of the fingers' positions and normals."""
    x, y, z = sums[0] / count - thumb[0], sums[1] / count - thumb[1], sums[2] / count - thumb[2]
    own = abs(x * thumb[3] + y * thumb[4] + z * thumb[5])
    size = np.sqrt(sums[3] ** 2 + sums[4] ** 2 + sums[5] ** 2) + 1e-30
    theirs = abs(x * sums[3] + y * sums[4] + z * sums[5]) / size
    return 2 * min(own, theirs) / (np.sqrt(x * x + y * y + z * z) + 1e-30)


@njit(cache=True, nogil=True, error_model="numpy")
def _descend(
    thumb: Floats, rows: Floats, gain: Floats, tip: float, lists: Ints, levels: Floats, best: float, out: Ints
) -> tuple[float, int]:
    """Depth first, below the first finger at its cursor. Returns the best score, and the branches taken."""
    count = len(out)
    sizes, cursors, path = lists[count], lists[count + 1], lists[count + 2]
    k, first, branches = 0, cursors[0], 0
    while (k > 0 or cursors[0] == first) and branches < MAX_BRANCHES:
        if cursors[k] == sizes[k]:
            k -= 1
            continue
        path[k] = lists[k, cursors[k]]
        cursors[k] += 1
        x = levels[k, 0] + rows[path[k], 0] - count * thumb[0]
        r1 = 2 - max(x + levels[k + 1, LEAST_X], -x - levels[k + 1, MAX_X], 0.0) / (count * tip)
        gained = levels[k, GAINED] + gain[path[k]]
        if gained + levels[k + 1, TO_GAIN] + W1 * r1 + 2 * W3 <= best + TIE:
            continue
        for column in range(GAINED):
            levels[k + 1, column] = levels[k, column] + rows[path[k], column]
        levels[k + 1, GAINED] = gained
        branches += 1
        if k + 1 < count:
            k += 1
            cursors[k] = 0
            continue
        score = gained + W1 * r1 + W3 * _r3(thumb, levels[count], count)
        if score > best + TIE:
            best = score
            for finger in range(count):
                out[finger] = path[finger]
    return best, branches


@njit(cache=True, nogil=True)
def _search(
    thumbs: Floats,
    rows: Floats,
    starts: Ints,
    windows: Floats,
    opening: float,
    tip: float,
    lists: Ints,
    levels: Floats,
    per_row: Floats,
    chosen: Ints,
    scores: Floats,
) -> None:
    """`lists` gets each finger's rows that are valid for the thumb; then their counts, cursors and path."""
    count, promise, scale = len(windows), per_row[2], _off_line(rows, starts, windows)
    sizes, cursors = lists[count], lists[count + 1]
    _flatness(thumbs, starts[0], len(thumbs), scores)
    for k in range(count):
        _flatness(rows, starts[k], starts[k + 1], per_row[0])
    for t in range(len(thumbs)):
        thumb, best, budget = thumbs[t], NONE / 2, MAX_BRANCHES
        for k in range(count - 1, -1, -1):
            sizes[k], low, high = 0, np.inf, -np.inf
            for j in range(starts[k], starts[k + 1]):
                x, y, z = rows[j, 0] - thumb[0], rows[j, 1] - thumb[1], rows[j, 2] - thumb[2]
                if (windows[k, 0] <= x <= windows[k, 1]) & (0 < y <= opening) & (abs(z) <= LEVEL * tip + TIE):
                    lists[k, sizes[k]], low, high = j, min(low, rows[j, 0]), max(high, rows[j, 0])
                    sizes[k] += 1
            levels[k, LEAST_X] = levels[k + 1, LEAST_X] + low
            levels[k, MAX_X] = levels[k + 1, MAX_X] + high
        for at in range(sizes[0]):
            promise[at] = _gains(rows, lists[0, at], lists, windows, scale, per_row, levels)
        while budget > 0:  # the first fingers, the most promising first
            pick, top = -1, best - 2 * (W1 + W3)
            for at in range(sizes[0]):
                if promise[at] > top + TIE:
                    pick, top = at, promise[at]
            if pick < 0:
                break
            promise[pick], cursors[0] = NONE, pick
            _gains(rows, lists[0, pick], lists, windows, scale, per_row, levels)
            best, branches = _descend(thumb, rows, per_row[1], tip, lists, levels, best, chosen[t])
            budget -= branches
        scores[t] = max(best + scores[t], 0.0) if best > NONE / 2 else -1.0
