"""The ranking r1 to r5 (section II-C), and the search for each thumb's best tuple by branch and bound.

Once the thumb and the first finger are chosen, r2, r4 and r5 are sums of one gain for each further finger.
r1 and r3 are not, and are bounded from above. A branch ends when its bound cannot beat the best tuple so far,
so the result is that of trying them all. Rows are as in `regions`, with x along the main axis.
"""

import numpy as np
from numba import njit

from grasp_common.arrays import Floats, Ints

W1, W2, W3, W4, W5 = 1.5, 1.0, 1.0, 3.0, 4.0  # antipodality, curvature, perpendicularity, distance, linearity
FLAT = (
    0.02  # curvatures are scaled by at least this range, or else the noise on a plane would rank its points
)
LEVEL = 0.4  # of the tip size: how much deeper or shallower than the thumb a finger can touch
TIE = 1e-9  # a tuple must be this much better to replace an earlier one, whatever the rounding
MOST_TUPLES = 200_000  # tried for one thumb; only hands with many fingers and wide apertures come near it
NONE = -1e9


def highest_score(fingers: int) -> float:
    """Of a hand with this many `fingers`, the thumb among them."""
    return 2 * W1 + fingers * W2 + 2 * W3 + W4 + W5


def best_tuples(
    thumbs: Floats, others: Floats, starts: Ints, windows: Floats, opening: float, tip: float
) -> tuple[Ints, Floats]:
    """For each thumb, a row of `others` for each finger (T, N), and its share (T,) of the highest score, which
    is negative if no tuple is valid.

    Finger k chooses from `starts[k]` to `starts[k + 1]`, and its x from the thumb lies in
    `windows[k]`. Its y from the thumb is within `opening`, and its z is level with the thumb's.
    """
    count, size = len(windows), len(others)
    chosen, scores = np.zeros((len(thumbs), count), np.int64), np.empty(len(thumbs))
    gains, thumb_gains = np.empty((starts[1], size)), np.empty(len(thumbs))
    _gains(thumbs, others, starts, windows, gains, thumb_gains)
    scratch = np.empty((count + 3, size + count), np.int64), np.empty((count + 1, 10)), np.empty(size)
    _search(thumbs, others, starts, windows, (opening, tip), gains, thumb_gains, scratch, chosen, scores)
    return chosen, scores / highest_score(count + 1)


@njit(cache=True, nogil=True)
def _flatness(rows: Floats, first: int, last: int, out: Floats) -> None:
    """One less the curvature, scaled to the set: a finger's share of r2."""
    low, high = np.inf, -np.inf
    for i in range(first, last):
        low, high = min(low, rows[i, 6]), max(high, rows[i, 6])
    for i in range(first, last):
        out[i] = W2 * (1 - (rows[i, 6] - low) / max(high - low, FLAT))


@njit(cache=True, nogil=True, error_model="numpy")
def _gains(thumbs: Floats, rows: Floats, starts: Ints, windows: Floats, gains: Floats, own: Floats) -> None:
    """`gains[i, j]` is what row j adds to r2, r4 and r5 when the first finger is at row i, or `NONE`."""
    _flatness(thumbs, np.int64(0), len(thumbs), own)
    flat, further = np.empty(len(rows)), len(windows) - 1
    least, most = np.inf, -np.inf  # of the distances from the first finger's line
    for k in range(len(windows)):
        _flatness(rows, starts[k], starts[k + 1], flat)
    for scoring in range(2):
        for k in range(1, len(windows)):
            near, far = windows[k, 0] - windows[0, 1], windows[k, 1] - windows[0, 0]
            for i in range(starts[1]):
                gains[i, i] = flat[i]
                for j in range(starts[k], starts[k + 1]):
                    squared = (rows[j, 1] - rows[i, 1]) ** 2 + (rows[j, 2] - rows[i, 2]) ** 2
                    distance = np.sqrt(squared + (rows[j, 0] - rows[i, 0]) ** 2)
                    if not near <= distance <= far:
                        gains[i, j] = NONE
                    elif scoring:
                        r4 = (distance - near) / (far - near)
                        r5 = 1 - (gains[i, j] - least) / max(most - least, 1e-6)
                        gains[i, j] = flat[j] + (W4 * r4 + W5 * r5) / further
                    else:
                        gains[i, j] = np.sqrt(squared)
                        least, most = min(least, gains[i, j]), max(most, gains[i, j])


@njit(cache=True, nogil=True, error_model="numpy")
def _r3(thumb: Floats, sums: Floats, count: int) -> float:
    """From the sums of the fingers' positions and normals."""
    x, y, z = sums[0] / count - thumb[0], sums[1] / count - thumb[1], sums[2] / count - thumb[2]
    own = abs(x * thumb[3] + y * thumb[4] + z * thumb[5])
    size = np.sqrt(sums[3] ** 2 + sums[4] ** 2 + sums[5] ** 2) + 1e-30
    theirs = abs(x * sums[3] + y * sums[4] + z * sums[5]) / size
    return 2 * min(own, theirs) / (np.sqrt(x * x + y * y + z * z) + 1e-30)


@njit(cache=True, nogil=True, error_model="numpy")
def _search(
    thumbs: Floats,
    rows: Floats,
    starts: Ints,
    windows: Floats,
    hand: tuple,
    gains: Floats,
    thumb_gains: Floats,
    scratch: tuple,
    chosen: Ints,
    scores: Floats,
) -> None:
    (opening, tip), count = hand, len(windows)
    # lists[k] holds finger k's rows within the thumb's window. levels[k] holds, over the fingers before k, the
    # sums of their rows and their gains; and over those from k on, the most gain and the least and most x.
    lists, levels, promise = scratch
    sizes, cursors, path = lists[count], lists[count + 1], lists[count + 2]
    for t in range(len(thumbs)):
        thumb, best, budget = thumbs[t], NONE / 2, MOST_TUPLES
        for column in range(10):
            levels[0, column] = levels[count, column] = 0.0
        for k in range(count - 1, -1, -1):
            sizes[k], low, high = 0, np.inf, -np.inf
            for j in range(starts[k], starts[k + 1]):
                x, y, z = rows[j, 0] - thumb[0], rows[j, 1] - thumb[1], rows[j, 2] - thumb[2]
                if windows[k, 0] <= x <= windows[k, 1] and 0 < y <= opening and abs(z) <= LEVEL * tip:
                    lists[k, sizes[k]], low, high = j, min(low, rows[j, 0]), max(high, rows[j, 0])
                    sizes[k] += 1
            levels[k, 8], levels[k, 9] = levels[k + 1, 8] + low, levels[k + 1, 9] + high
        for at in range(sizes[0]):
            first = lists[0, at]
            promise[at] = gains[first, first]
            for k in range(1, count):
                promise[at] += _most(gains[first], lists[k], sizes[k])
        while budget > 0:  # the first fingers, the most promising first
            at, top = -1, best + TIE - 2 * (W1 + W3)
            for other in range(sizes[0]):
                if promise[other] > top + TIE * (at >= 0):
                    at, top = other, promise[other]
            if at < 0:
                break
            gain, promise[at], k, cursors[0] = gains[lists[0, at]], NONE, 0, at
            for later in range(count - 1, 0, -1):
                levels[later, 7] = levels[later + 1, 7] + _most(gain, lists[later], sizes[later])
            while (k > 0 or cursors[0] == at) and budget > 0:
                if cursors[k] == sizes[k]:
                    k -= 1
                    continue
                j = path[k] = lists[k, cursors[k]]
                cursors[k] += 1
                x = levels[k, 0] + rows[j, 0] - count * thumb[0]
                r1 = 2 - max(x + levels[k + 1, 8], -x - levels[k + 1, 9], 0.0) / (count * tip)
                known = levels[k, 6] + gain[j]
                if known + levels[k + 1, 7] + W1 * r1 + 2 * W3 <= best + TIE:
                    continue
                for column in range(6):
                    levels[k + 1, column] = levels[k, column] + rows[j, column]
                levels[k + 1, 6], budget = known, budget - 1
                if k + 1 < count:
                    k += 1
                    cursors[k] = 0
                    continue
                score = known + W1 * r1 + W3 * _r3(thumb, levels[count], count)
                if score > best + TIE:
                    best = score
                    for finger in range(count):
                        chosen[t, finger] = path[finger]
        scores[t] = max(best + thumb_gains[t], 0.0) if best > NONE / 2 else -1.0


@njit(cache=True, nogil=True)
def _most(gain: Floats, listed: Ints, size: int) -> float:
    most = NONE
    for at in range(size):
        most = max(most, gain[listed[at]])
    return most
