"""What happens when a parallel gripper advances and closes, if the scene is not quite where it was seen.

The hand advances until it arrives or touches. The pads then meet the outermost points between them. Whether
they hold is read from the shape there: an object escapes by any slide or turn that lets the gap shrink.
The loops count whole micrometres, as the least of many integers is vectorised and that of floats is not.
"""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

# What is measured of each closing. Lengths are in metres, places in the TCP's frame.
SHORT = 0  # how far before its pose the hand was stopped
GAP = 1  # between the pads at first touch; zero if nothing lies between them
OFF_CENTRE = 2  # y of the middle of that gap
SLIDE_OUT = 3  # how much the gap shrinks if the object slides towards the tips
SLIDE_SIDE = 4  # the same, for the worse way across the pads
TWIST = 5  # the same, if it turns about the approach
BITE = 6  # how far the tips pass the first touch, on the worse side
TOUCHING = 7  # points on the worse pad
FACING = 8  # the mean cosine between a pad's normal and its points', unsigned as a wall has two sides
MIXED = 9  # 1 if the pads meet different objects
LABEL = 10  # the object under the first pad
CONTACTS = 11  # x and z on the pad at -y, then on the pad at +y
ON_TABLE = 15  # 1 if it was the table that stopped the hand
SEEN = 16  # 1 if any point between the fingers was seen, and is no estimate
MEASURES = 17

SLIDE = 0.008  # m, of the trial slides
GONE = 0.03  # m, the most that a slide counts for, which it does when it takes the object off the pads
GIVE = 0.003  # m; points this near the first touch are pressed too
MICRO = 1e6
FAR = 1 << 28
whole = np.int32


@njit(cache=True, nogil=True, fastmath=True)
def _gather(pose: Floats, low: Floats, high: Floats, index: tuple, local: Ints) -> int:
    """The points within a box of the TCP's frame: rows of x, y and z in that frame, and of their numbers."""
    points, starts, blocks = index
    (xx, yx, zx, tx), (xy, yy, zy, ty), (xz, yz, zz, tz) = pose[0], pose[1], pose[2]
    (x0, y0, z0), (x1, y1, z1), count = low, high, 0
    for block in range(len(blocks)):
        a, b, c, r = blocks[block, 0] - tx, blocks[block, 1] - ty, blocks[block, 2] - tz, blocks[block, 3]
        x, y, z = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
        if (x0 - r < x) & (x < x1 + r) & (y0 - r < y) & (y < y1 + r) & (z0 - r < z) & (z < z1 + r):
            for i in range(np.uint32(starts[block]), np.uint32(starts[block + 1])):
                a, b, c = points[i, 0] - tx, points[i, 1] - ty, points[i, 2] - tz
                x, y, z = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
                at = np.uint64(count)
                local[0, at], local[1, at], local[2, at], local[3, at] = x * MICRO, y * MICRO, z * MICRO, i
                count += (x0 < x) & (x < x1) & (y0 < y) & (y < y1) & (z < z1)
    return count


@njit(cache=True, nogil=True)
def _nearest_ahead(local: Ints, count: int, x0: float, y0: float, x1: float, y1: float) -> float:
    """The least z of the points in a rectangle."""
    left, right, low, high = whole(x0 * MICRO), whole(x1 * MICRO), whole(y0 * MICRO), whole(y1 * MICRO)
    nearest = whole(FAR)
    for i in range(count):
        x, y, z = local[0, i], local[1, i], local[2, i]
        nearest = min(nearest, z if (left < x) & (x < right) & (low < y) & (y < high) else whole(FAR))
    return nearest / MICRO


@njit(cache=True, nogil=True)
def _between(local: Ints, count: int, shift: Floats, short: float, jaw: Floats, inner: Ints) -> int:
    """The points between the fingers of a hand that stopped `short`, where they really are."""
    dx, dy, dz = int(shift[0] * MICRO), int(shift[1] * MICRO), int((shift[2] + short) * MICRO)
    half_x, half_y, tip, found = int(jaw[0] * MICRO), int(jaw[1] * MICRO), int(jaw[2] * MICRO), 0
    for i in range(count):
        inner[3, np.uint64(found)] = i
        found += (
            (abs(local[0, i] + dx) < half_x) & (abs(local[1, i] + dy) < half_y) & (local[2, i] + dz < tip)
        )
    for at in range(found):
        k = np.uint32(inner[3, at])
        inner[0, at], inner[1, at], inner[2, at] = local[0, k] + dx, local[1, k] + dy, local[2, k] + dz
        inner[3, at] = local[3, k]
    return found


@njit(cache=True, nogil=True)
def _span(inner: Ints, count: int, axis: int, sign: int, limit: float, turn: int) -> tuple[int, int]:
    """The least and greatest y + turn x / 4 of the points whose `sign` times `axis` is under `limit`."""
    low, high, bound, factor, slope = whole(FAR), whole(-FAR), whole(limit * MICRO), whole(sign), whole(turn)
    for i in range(count):
        y = whole(inner[1, i] + whole(whole(slope * inner[0, i]) >> 2))
        kept = whole(factor * inner[axis, i]) < bound
        low, high = min(low, y if kept else whole(FAR)), max(high, y if kept else whole(-FAR))
    return int(low), int(high)


@njit(cache=True, nogil=True)
def _escapes(inner: Ints, count: int, jaw: Floats, out: Floats) -> tuple[int, int]:
    """The gap, and what each trial motion of the object takes off it. Returns the gap's two ends."""
    edge = max(jaw[0] - SLIDE, -0.5 * jaw[0])
    ends = _span(inner, count, 0, 0, 1.0, 0)
    out[GAP], out[OFF_CENTRE] = max((ends[1] - ends[0]) / MICRO, 1e-4), (ends[1] + ends[0]) / 2 / MICRO
    for measure, axis, sign, limit, turn in (
        (SLIDE_OUT, 2, 1, jaw[2] - SLIDE, 0),
        (SLIDE_SIDE, 0, 1, edge, 0),
        (SLIDE_SIDE, 0, -1, edge, 0),
        (TWIST, 0, 0, 1.0, 1),
        (TWIST, 0, 0, 1.0, -1),
    ):
        low, high = _span(inner, count, axis, sign, limit, turn)
        out[measure] = max(out[measure], min(out[GAP] - (high - low) / MICRO, GONE))
    return ends


@njit(cache=True, nogil=True, fastmath=True)
def _patches(
    pose: Floats, inner: Ints, count: int, tip: float, ends: tuple, traits: Floats, out: Floats
) -> None:
    """What each pad presses on. `traits` has each point's normal, its label and whether it was seen."""
    out[BITE], out[TOUCHING], out[FACING] = 1.0, 1e9, 1.0
    for i in range(count):
        if traits[inner[3, i], 4]:
            out[SEEN] = 1.0
            break
    for side in range(2):
        sign, end, nearest = 2 * side - 1, ends[side], FAR
        n = sx = sz = facing = label = 0.0
        for i in range(count):
            if sign * (end - inner[1, i]) < int(GIVE * MICRO):
                row = np.uint32(inner[3, i])
                n, sx, sz, nearest = n + 1, sx + inner[0, i], sz + inner[2, i], min(nearest, inner[2, i])
                facing += abs(
                    traits[row, 0] * pose[0, 1] + traits[row, 1] * pose[1, 1] + traits[row, 2] * pose[2, 1]
                )
                label = traits[row, 3] if inner[1, i] == end else label
        out[BITE], out[TOUCHING] = min(out[BITE], tip - nearest / MICRO), min(out[TOUCHING], n)
        out[FACING] = min(out[FACING], facing / n)
        out[CONTACTS + 2 * side], out[CONTACTS + 2 * side + 1] = sx / n / MICRO, sz / n / MICRO
        out[MIXED] = label != out[LABEL]
        out[LABEL] = label if side == 0 or out[LABEL] == 0 else out[LABEL]


@njit(cache=True, nogil=True)
def _close_all(
    poses: Floats,
    shifts: Floats,
    bounds: Floats,
    boxes: Floats,
    jaw: Floats,
    index: tuple,
    traits: Floats,
    scratch: Ints,
    out: Floats,
) -> None:
    local, inner = scratch[0], scratch[1]
    for p in range(len(poses)):
        count = _gather(poses[p], bounds[p, 0], bounds[p, 1], index, local)
        for s in range(shifts.shape[1]):
            shift, measures = shifts[p, s], out[p, s]
            for k in range(len(boxes)):
                x0, y0, x1, y1 = boxes[k, 0], boxes[k, 1], boxes[k, 3], boxes[k, 4]
                ahead = _nearest_ahead(
                    local, count, x0 - shift[0], y0 - shift[1], x1 - shift[0], y1 - shift[1]
                )
                measures[SHORT] = max(measures[SHORT], boxes[k, 5] - ahead - shift[2])
            found = _between(local, count, shift, min(measures[SHORT], 1.0), jaw, inner)
            if found:
                ends = _escapes(inner, found, jaw, measures)
                _patches(poses[p], inner, found, jaw[2], ends, traits, measures)


def close_all(
    poses: Floats, shifts: Floats, table_stops: Floats, boxes: Floats, index: tuple, traits: Floats
) -> Floats:
    """The measures (K, S, MEASURES) at each pose, with the scene moved by each of its `shifts` (K, S, 3).

    `table_stops` (K, S) is how far short the table stops the hand; `boxes` are `Gripper.boxes`.
    """
    low, high = boxes[:, :3].min(axis=0) - shifts.max(axis=1), boxes[:, 3:].max(axis=0) - shifts.min(axis=1)
    jaw, scratch = boxes[1, [3, 1, 5]], np.empty((2, 4, len(traits) + 1), np.int32)
    out = np.zeros((*shifts.shape[:2], MEASURES))
    out[..., SHORT] = table_stops
    poses, shifts = np.ascontiguousarray(poses), np.ascontiguousarray(shifts)
    _close_all(poses, shifts, np.stack([low, high], axis=1), boxes, jaw, index, traits, scratch, out)
    out[..., ON_TABLE] = (table_stops > 0) & (out[..., SHORT] == table_stops)
    return out
