"""What happens when a parallel gripper advances and closes, if the scene is not quite where it was seen.

The hand advances until it arrives or touches. The pads then meet the outermost points between them. Whether
they hold is read from the shape there: an object escapes by any slide or turn that lets the gap shrink.
"""

import numpy as np
from numba import njit

from grasp_common.arrays import Floats, Ints

# What is measured of each closing. Lengths are in metres, places in the TCP's frame.
SHORT = 0  # how far before its pose the hand was stopped
GAP = 1  # between the pads at first touch; zero if nothing lies between them
OFF_CENTRE = 2  # y of the middle of that gap
SLIDE_OUT = 3  # how much the gap shrinks if the object slides towards the tips
SLIDE_SIDE = 4  # the same, for the worse way across the pads
TWIST = 5  # how much it shrinks if the object turns about the approach
TILT = 6  # the same, about x
BITE = 7  # how far the tips pass the first touch, on the worse side
TOUCHING = 8  # points on the worse pad
FACING = 9  # the cosine between that pad's normal and the mean of theirs
UNSEEN = 10  # the share of the touching points that are estimates
MIXED = 11  # 1 if the pads meet different objects
LABEL = 12  # the object under the first pad
CONTACTS = 13  # x and z on the pad at -y, then on the pad at +y
SPREAD = 17  # root mean square distance of the touching points from their middle
MEASURES = 18

SLIDE = 0.008  # m, of the trial slides
TURN = 0.3  # rad, of the trial turns
GIVE = 0.003  # m; points this near the first touch are pressed too
FAR = np.float32(1.0)


@njit(cache=True, nogil=True, fastmath=True)
def _gather(pose: Floats, low: Floats, high: Floats, index: tuple, local: Floats, rows: Ints) -> int:
    """The points within a box of the TCP's frame, in that frame."""
    points, starts, blocks = index
    count = 0
    for block in range(len(blocks)):
        near = True
        for axis in range(3):
            along = 0.0
            for k in range(3):
                along += pose[k, axis] * (blocks[block, k] - pose[k, 3])
            near &= (low[axis] - blocks[block, 3] < along) & (along < high[axis] + blocks[block, 3])
        if near:
            for i in range(np.uint32(starts[block]), np.uint32(starts[block + 1])):
                a, b, c = points[i, 0] - pose[0, 3], points[i, 1] - pose[1, 3], points[i, 2] - pose[2, 3]
                x = pose[0, 0] * a + pose[1, 0] * b + pose[2, 0] * c
                y = pose[0, 1] * a + pose[1, 1] * b + pose[2, 1] * c
                z = pose[0, 2] * a + pose[1, 2] * b + pose[2, 2] * c
                at = np.uint64(count)
                local[0, at], local[1, at], local[2, at], rows[at] = x, y, z, i
                count += (low[0] < x) & (x < high[0]) & (low[1] < y) & (y < high[1]) & (z < high[2])
    return count


@njit(cache=True, nogil=True, fastmath=True)
def _nearest_ahead(local: Floats, count: int, x: float, y: float, half_x: float, half_y: float) -> float:
    """The least z of the points in a rectangle."""
    cx, cy, hx, hy = np.float32(x), np.float32(y), np.float32(half_x), np.float32(half_y)
    farthest = np.int32(0)  # a maximum of integers is vectorised, where one of floats is not
    for i in range(count):
        inside = (abs(local[0, i] - cx) < hx) & (abs(local[1, i] - cy) < hy)
        farthest = max(farthest, np.int32(np.int32((FAR - local[2, i]) * np.float32(1e6)) * np.int32(inside)))
    return FAR - farthest * 1e-6


@njit(cache=True, nogil=True, fastmath=True)
def _between(
    local: Floats, count: int, shift: Floats, short: float, jaw: Floats, inner: Floats, rows: Ints
) -> int:
    """The points between the fingers of a hand that stopped `short`, where they really are."""
    found = 0
    for i in range(count):
        x, y, z = local[0, i] + shift[0], local[1, i] + shift[1], local[2, i] + shift[2] + short
        at = np.uint64(found)
        inner[at, 0], inner[at, 1], inner[at, 2], rows[at] = x, y, z, i
        found += (abs(x) < jaw[0]) & (abs(y) < jaw[1]) & (z < jaw[2])
    return found


@njit(cache=True, nogil=True, fastmath=True)
def _escapes(inner: Floats, count: int, jaw: Floats, ends: Floats, out: Floats) -> None:
    """The gap, and what each trial motion of the object takes off it."""
    for trial in range(8):
        ends[trial, 0], ends[trial, 1] = 1.0, -1.0
    edge = max(jaw[0] - SLIDE, -0.5 * jaw[0])
    for i in range(count):
        x, y, z = inner[i, 0], inner[i, 1], inner[i, 2]
        lows = (y, y + (z > jaw[2] - SLIDE), y + (x > edge), y + (x < -edge))
        highs = (y, y - (z > jaw[2] - SLIDE), y - (x > edge), y - (x < -edge))
        turned = (y + TURN * x, y - TURN * x, y + TURN * z, y - TURN * z)
        for k in range(4):
            ends[k, 0], ends[k, 1] = min(ends[k, 0], lows[k]), max(ends[k, 1], highs[k])
            ends[k + 4, 0], ends[k + 4, 1] = min(ends[k + 4, 0], turned[k]), max(ends[k + 4, 1], turned[k])
    gap = ends[0, 1] - ends[0, 0]
    out[GAP], out[OFF_CENTRE] = max(gap, 1e-4), (ends[0, 1] + ends[0, 0]) / 2
    out[SLIDE_OUT] = gap - (ends[1, 1] - ends[1, 0])
    out[SLIDE_SIDE] = gap - min(ends[2, 1] - ends[2, 0], ends[3, 1] - ends[3, 0])
    out[TWIST] = gap - min(ends[4, 1] - ends[4, 0], ends[5, 1] - ends[5, 0])
    out[TILT] = gap - min(ends[6, 1] - ends[6, 0], ends[7, 1] - ends[7, 0])


@njit(cache=True, nogil=True, fastmath=True)
def _patches(
    pose: Floats, inner: Floats, rows: Ints, count: int, tip: float, ends: Floats, traits: Floats, out: Floats
) -> None:
    """What each pad presses on. `traits` has each point's normal, label and whether it is an estimate."""
    out[BITE], out[TOUCHING], out[FACING] = 1.0, 1e9, 1.0
    for side in range(2):
        sign, end = 2.0 * side - 1, ends[0, side]
        n = sx = sz = squares = facing = unseen = bite = label = 0.0
        for i in range(count):
            if sign * (end - inner[i, 1]) < GIVE:
                x, z, trait = inner[i, 0], inner[i, 2], traits[rows[i]]
                n, sx, sz, squares, bite = n + 1, sx + x, sz + z, squares + x * x + z * z, max(bite, tip - z)
                facing += sign * (trait[0] * pose[0, 1] + trait[1] * pose[1, 1] + trait[2] * pose[2, 1])
                unseen += trait[4]
                label = trait[3] if inner[i, 1] == end else label
        out[BITE], out[TOUCHING] = min(out[BITE], bite), min(out[TOUCHING], n)
        out[FACING] = min(out[FACING], facing / n)
        out[UNSEEN] += unseen / n / 2
        out[SPREAD] += np.sqrt(max(squares / n - (sx / n) ** 2 - (sz / n) ** 2, 0.0)) / 2
        out[CONTACTS + 2 * side], out[CONTACTS + 2 * side + 1] = sx / n, sz / n
        out[MIXED] = label != out[LABEL]
        out[LABEL] = label if side == 0 or out[LABEL] == 0 else out[LABEL]


@njit(cache=True, nogil=True)
def _close_all(
    poses: Floats,
    shifts: Floats,
    bounds: Floats,
    table_stops: Floats,
    boxes: Floats,
    jaw: Floats,
    index: tuple,
    traits: Floats,
    scratch: tuple,
    out: Floats,
) -> None:
    local, rows, inner, inner_rows, ends = scratch
    for p in range(len(poses)):
        count = _gather(poses[p], bounds[p, 0], bounds[p, 1], index, local, rows)
        for s in range(shifts.shape[1]):
            shift, short = shifts[p, s], table_stops[p, s]
            for box in boxes:
                x, y = (box[0] + box[3]) / 2 - shift[0], (box[1] + box[4]) / 2 - shift[1]
                ahead = _nearest_ahead(local, count, x, y, (box[3] - box[0]) / 2, (box[4] - box[1]) / 2)
                short = max(short, box[5] - ahead - shift[2])
            out[p, s, SHORT] = short
            found = _between(local, count, shift, short, jaw, inner, inner_rows)
            if found:
                for i in range(found):
                    inner_rows[i] = rows[inner_rows[i]]
                _escapes(inner, found, jaw, ends, out[p, s])
                _patches(poses[p], inner, inner_rows, found, jaw[2], ends, traits, out[p, s])


def close_all(
    poses: Floats, shifts: Floats, table_stops: Floats, boxes: Floats, index: tuple, traits: Floats
) -> Floats:
    """The measures (K, S, MEASURES) at each pose, with the scene moved by each of its `shifts` (K, S, 3).

    `table_stops` (K, S) is how far short the table stops the hand; `boxes` are `Gripper.boxes`.
    """
    size = len(traits) + 1
    low, high = boxes[:, :3].min(axis=0) - shifts.max(axis=1), boxes[:, 3:].max(axis=0) - shifts.min(axis=1)
    jaw = np.array([boxes[1, 3], boxes[1, 1], boxes[1, 5]])
    local, inner = np.empty((3, size), np.float32), np.empty((size, 3))
    scratch = local, np.empty(size, np.int32), inner, np.empty(size, np.int32), np.empty((8, 2))
    out = np.zeros((*shifts.shape[:2], MEASURES))
    poses, shifts, bounds = (
        np.ascontiguousarray(poses),
        np.ascontiguousarray(shifts),
        np.stack([low, high], axis=1),
    )
    _close_all(
        poses, shifts, bounds, np.ascontiguousarray(table_stops), boxes, jaw, index, traits, scratch, out
    )
    return out
