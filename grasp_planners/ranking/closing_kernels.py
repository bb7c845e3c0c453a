"""The compiled loops that predict a parallel gripper's closing. `closing.CLOSING` names what they measure.

They count whole micrometres, because the least of many integers is vectorised and that of floats is not.
For the same reason they avoid branches, and use unsigned indices, which need no test for a negative value.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.ranking.blocks import PointBlocks, Vector, frame_of, in_frame

TRIAL_SLIDE = 0.008  # m that the object is slid, to see whether the gap shrinks
MAX_SHRINK = 0.03  # m that a trial motion counts for at most, as when it takes the object off the pads
PAD_GIVE = 0.003  # m; points this near the first touch are pressed too
LOOK_AHEAD = 0.008  # m round the hand, within which a near miss is measured
# The tangents of the object's trial turns, from 6 to 27 degrees. A cube held by two edges needs the largest.
TRIAL_TURNS = (0.1, 0.25, 0.5)
SLOPE_BITS = 8  # a turn's tangent is a whole number of 1 / 2**SLOPE_BITS
MIN_GAP = 1e-4  # m; it tells a single point between the pads from none
NO_LIMIT = 1.0  # m, farther than any part of a hand
MICROMETRES = 1e6  # in a metre
FAR = 1 << 28  # micrometres; beyond every point, and well within an int32

Closings = NDArray[np.void]  # of the type `closing.CLOSING`
Closing = Any  # one record of them


class Jaw(NamedTuple):
    """The open fingers, in metres in the TCP's frame."""

    half_width: float  # along x
    half_opening: float  # along y
    thickness: float  # of a finger, along y
    tip: float  # z of the fingertips


class PointAttributes(NamedTuple):
    """What else is known of each point, in the order of `PointBlocks.points`."""

    normals: Floats  # (N, 3)
    labels: Ints  # (N,)
    forbidden: Bools  # (N,), true where a pad must not press
    seen: Bools  # (N,)


class LocalPoints(NamedTuple):
    """Points in the TCP's frame, in micrometres. Only the first so many entries are in use."""

    x: Ints
    y: Ints
    z: Ints
    row: Ints  # in `PointBlocks.points`


class Zone(NamedTuple):
    """For each of K poses, the corners between which a point can meet a part of the hand under any shift."""

    low: Floats  # (K, 3), m in the TCP's frame
    high: Floats


@njit(cache=True, nogil=True)
def stop_bodies(
    poses: Floats,
    shifts: Floats,
    zone: Zone,
    boxes: Floats,
    blocks: PointBlocks,
    nearby: LocalPoints,
    closings: Closings,
) -> None:
    """Fills in the `body_overlap` of `closings` (K, S), for a body of `boxes`. `nearby` is scratch space."""
    for k in range(len(poses)):
        count = _gather_nearby(poses[k], zone.low[k], zone.high[k], blocks, nearby)
        for s in range(shifts.shape[1]):
            closing: Closing = closings[k, s]
            closing["body_overlap"] = -LOOK_AHEAD
            for box in range(len(boxes)):
                overlap = _overlap(nearby, count, shifts[k, s], boxes[box, :3], boxes[box, 3:])
                closing["body_overlap"] = max(closing["body_overlap"], overlap)


@njit(cache=True, nogil=True)
def close_fingers(
    poses: Floats,
    narrowings: Floats,
    shifts: Floats,
    zone: Zone,
    open_jaw: Jaw,
    blocks: PointBlocks,
    attributes: PointAttributes,
    nearby: LocalPoints,
    between: LocalPoints,
    closings: Closings,
) -> None:
    """Fills in the rest of `closings` (K, S). `nearby` and `between` are scratch space."""
    for k in range(len(poses)):
        jaw = Jaw(
            open_jaw.half_width, open_jaw.half_opening - narrowings[k], open_jaw.thickness, open_jaw.tip
        )
        nearby_count = _gather_nearby(poses[k], zone.low[k], zone.high[k], blocks, nearby)
        for s in range(shifts.shape[1]):
            shift = shifts[k, s]
            closing: Closing = closings[k, s]
            _advance_fingers(nearby, nearby_count, shift, jaw, closing)
            overlap = max(closing["table_overlap"], closing["finger_overlap"], closing["body_overlap"])
            closing["stopped_short"] = min(max(overlap, 0.0), NO_LIMIT)
            count = _gather_between(nearby, nearby_count, shift, closing["stopped_short"], jaw, between)
            if count:
                touches = _measure_escapes(between, count, jaw, closing)
                _measure_pads(poses[k], between, count, jaw, touches, attributes, closing)


@njit(cache=True, nogil=True, fastmath=True)
def _gather_nearby(pose: Floats, low: Floats, high: Floats, blocks: PointBlocks, nearby: LocalPoints) -> int:
    """Collects the points between the corners `low` and `high` or behind them, and returns their count."""
    tcp = frame_of(pose)
    points = blocks.points
    centres = blocks.centres
    x_low, y_low, z_low = low
    x_high, y_high, z_high = high
    count = 0
    for block in range(len(centres)):
        x, y, z = in_frame(tcp, centres[block, 0], centres[block, 1], centres[block, 2])
        radius = blocks.radii[block]
        near_x = (x_low - radius < x) & (x < x_high + radius)
        near_y = (y_low - radius < y) & (y < y_high + radius)
        near_z = (z_low - radius < z) & (z < z_high + radius)
        if near_x & near_y & near_z:
            for i in range(np.uint32(blocks.starts[block]), np.uint32(blocks.starts[block + 1])):
                x, y, z = in_frame(tcp, points[i, 0], points[i, 1], points[i, 2])
                slot = np.uint64(count)
                nearby.x[slot] = x * MICROMETRES
                nearby.y[slot] = y * MICROMETRES
                nearby.z[slot] = z * MICROMETRES
                nearby.row[slot] = i
                count += (x_low < x) & (x < x_high) & (y_low < y) & (y < y_high) & (z < z_high)
    return count


@njit(cache=True, nogil=True)
def _overlap(nearby: LocalPoints, count: int, shift: Floats, low: Floats, high: Floats) -> float:
    """How far, in metres, the front of the box from `low` to `high` passes the first point in its path."""
    x_low = np.int32((low[0] - shift[0]) * MICROMETRES)
    y_low = np.int32((low[1] - shift[1]) * MICROMETRES)
    x_high = np.int32((high[0] - shift[0]) * MICROMETRES)
    y_high = np.int32((high[1] - shift[1]) * MICROMETRES)
    nearest = np.int32(FAR)
    for i in range(count):
        x = nearby.x[i]
        y = nearby.y[i]
        z = nearby.z[i]
        in_path = (x_low < x) & (x < x_high) & (y_low < y) & (y < y_high)
        nearest = min(nearest, z if in_path else np.int32(FAR))
    return high[2] - nearest / MICROMETRES - shift[2]


@njit(cache=True, nogil=True)
def _advance_fingers(nearby: LocalPoints, count: int, shift: Floats, jaw: Jaw, closing: Closing) -> None:
    """Measures how far the tips pass the first point in their path, and how near they come to any other."""
    dx = np.int32(shift[0] * MICROMETRES)
    dy = np.int32(shift[1] * MICROMETRES)
    tip = np.int32((jaw.tip - shift[2]) * MICROMETRES)
    half_width = np.int32(jaw.half_width * MICROMETRES)
    middle = np.int32((jaw.half_opening + jaw.thickness / 2) * MICROMETRES)
    half_thickness = np.int32(jaw.thickness / 2 * MICROMETRES)
    nearest = np.int32(FAR)
    clearance = np.int32(LOOK_AHEAD * MICROMETRES)
    for i in range(count):
        beside_x = np.int32(abs(np.int32(nearby.x[i] + dx)) - half_width)
        beside_y = np.int32(abs(np.int32(abs(np.int32(nearby.y[i] + dy)) - middle)) - half_thickness)
        beside = max(beside_x, beside_y)
        z = nearby.z[i]
        nearest = min(nearest, z if beside < 0 else np.int32(FAR))
        clearance = min(clearance, beside if z < tip else np.int32(FAR))
    closing["finger_overlap"] = max((tip - nearest) / MICROMETRES, -LOOK_AHEAD)
    closing["finger_clearance"] = clearance / MICROMETRES


@njit(cache=True, nogil=True)
def _gather_between(
    nearby: LocalPoints, count: int, shift: Floats, stopped_short: float, jaw: Jaw, between: LocalPoints
) -> int:
    """Collects the shifted points between the fingers of the stopped hand, and returns their count."""
    dx = int(shift[0] * MICROMETRES)
    dy = int(shift[1] * MICROMETRES)
    dz = int((shift[2] + stopped_short) * MICROMETRES)
    half_width = int(jaw.half_width * MICROMETRES)
    half_opening = int(jaw.half_opening * MICROMETRES)
    tip = int(jaw.tip * MICROMETRES)
    found = 0
    for i in range(count):  # `between.row` first holds places in `nearby`
        between.row[np.uint64(found)] = i
        within_pads = (abs(nearby.x[i] + dx) < half_width) & (nearby.z[i] + dz < tip)
        found += within_pads & (abs(nearby.y[i] + dy) < half_opening)
    for slot in range(found):
        source = np.uint32(between.row[slot])
        between.x[slot] = nearby.x[source] + dx
        between.y[slot] = nearby.y[source] + dy
        between.z[slot] = nearby.z[source] + dz
        between.row[slot] = nearby.row[source]
    return found


@njit(cache=True, nogil=True)
def _touches(between: LocalPoints, count: int, along: Ints, sign: int, limit: float) -> tuple[int, int]:
    """The y at which each pad touches, in micrometres, of the points with `sign * along < limit`."""
    low = np.int32(FAR)
    high = np.int32(-FAR)
    bound = np.int32(limit * MICROMETRES)
    direction = np.int32(sign)
    for i in range(count):
        y = between.y[i]
        on_pads = np.int32(direction * along[i]) < bound
        low = min(low, y if on_pads else np.int32(FAR))
        high = max(high, y if on_pads else np.int32(-FAR))
    return int(low), int(high)


@njit(cache=True, nogil=True)
def _slid_gap(between: LocalPoints, count: int, along: Ints, sign: int, limit: float) -> float:
    """The gap, in metres, once only the points with `sign * along < limit` are left on the pads."""
    low, high = _touches(between, count, along, sign, limit)
    return (high - low) / MICROMETRES


@njit(cache=True, nogil=True)
def _turned_gap(between: LocalPoints, count: int, along: Ints, tangent: float) -> float:
    """The narrower gap, in metres, after the object has turned either way between y and the axis `along`."""
    slope = np.int32(tangent * (1 << SLOPE_BITS))
    low = other_low = np.int32(FAR)
    high = other_high = np.int32(-FAR)
    for i in range(count):
        offset = np.int32(np.int32(slope * along[i]) >> SLOPE_BITS)
        low = min(low, np.int32(between.y[i] + offset))
        high = max(high, np.int32(between.y[i] + offset))
        other_low = min(other_low, np.int32(between.y[i] - offset))
        other_high = max(other_high, np.int32(between.y[i] - offset))
    return float(min(high - low, other_high - other_low) / MICROMETRES / np.sqrt(1 + tangent**2))


@njit(cache=True, nogil=True)
def _measure_escapes(between: LocalPoints, count: int, jaw: Jaw, closing: Closing) -> tuple[int, int]:
    """Measures the gap, and what each trial motion takes off it. Returns the y of each pad's first touch."""
    # Numba would compile `_touches` anew for each literal argument, so this is a typed integer.
    forward: Any = np.int64(1)
    low, high = _touches(between, count, between.x, forward, NO_LIMIT)
    gap = max((high - low) / MICROMETRES, MIN_GAP)
    closing["gap"] = gap
    closing["off_centre"] = (high + low) / 2 / MICROMETRES
    slid_out = _slid_gap(between, count, between.z, forward, jaw.tip - TRIAL_SLIDE)
    closing["slide_out"] = min(gap - slid_out, MAX_SHRINK)
    side_edge = max(jaw.half_width - TRIAL_SLIDE, -0.5 * jaw.half_width)  # a narrow pad keeps a quarter
    slid_left = _slid_gap(between, count, between.x, forward, side_edge)
    slid_right = _slid_gap(between, count, between.x, -forward, side_edge)
    closing["slide_side"] = min(gap - min(slid_left, slid_right), MAX_SHRINK)
    turned = gap
    for tangent in TRIAL_TURNS:
        turned = min(turned, _turned_gap(between, count, between.x, tangent))
        turned = min(turned, _turned_gap(between, count, between.z, tangent))
    closing["twist"] = gap - max(turned, MIN_GAP)
    return low, high


@njit(cache=True, nogil=True, fastmath=True)
def _measure_pads(
    pose: Floats,
    between: LocalPoints,
    count: int,
    jaw: Jaw,
    touches: tuple[int, int],
    attributes: PointAttributes,
    closing: Closing,
) -> None:
    """Measures what each pad presses on, and keeps the worse of the two."""
    _, closing_axis, approach, _ = frame_of(pose)
    closing["bite"] = NO_LIMIT
    closing["facing"] = 1.0
    closing["taper"] = -1.0
    for pad in range(2):
        outward = 2 * pad - 1
        pressed = 0
        label = 0
        least_z = least_x = FAR
        most_x = -FAR
        x_sum = z_sum = facing_sum = taper_sum = 0.0
        for i in range(count):
            if outward * (touches[pad] - between.y[i]) < int(PAD_GIVE * MICROMETRES):
                row = np.uint32(between.row[i])
                pressed += 1
                x_sum += between.x[i]
                z_sum += between.z[i]
                least_z = min(least_z, between.z[i])
                least_x = min(least_x, between.x[i])
                most_x = max(most_x, between.x[i])
                # A thin wall has one normal for its two sides, so the sign is dropped.
                facing_sum += abs(_component(attributes.normals, row, closing_axis))
                taper_sum -= _component(attributes.normals, row, approach)
                if between.y[i] == touches[pad]:
                    label = attributes.labels[row]
                    closing["on_obstacle"] |= attributes.forbidden[row]
        closing["bite"] = min(closing["bite"], jaw.tip - least_z / MICROMETRES)
        closing["facing"] = min(closing["facing"], facing_sum / pressed)
        closing["taper"] = max(closing["taper"], taper_sum / pressed)
        closing["contact_length"] = max(closing["contact_length"], (most_x - least_x) / MICROMETRES)
        closing["contact_x"][pad] = x_sum / pressed / MICROMETRES
        closing["contact_z"][pad] = z_sum / pressed / MICROMETRES
        if closing["label"] == 0:
            closing["label"] = label
    foreign = 0
    for i in range(count):
        row = np.uint32(between.row[i])
        closing["seen"] |= attributes.seen[row]
        foreign += attributes.labels[row] != closing["label"]
    closing["foreign_share"] = foreign / count


@njit(cache=True, nogil=True, fastmath=True)
def _component(vectors: Floats, row: Any, axis: Vector) -> float:
    """The part of `vectors[row]` along `axis`."""
    return float(vectors[row, 0] * axis[0] + vectors[row, 1] * axis[1] + vectors[row, 2] * axis[2])
