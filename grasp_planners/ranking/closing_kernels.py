"""The compiled loops that predict a parallel gripper's closing. `closing.CLOSING` names what they measure.

They count whole micrometres, because the least of many integers is vectorised and that of floats is not.
For the same reason they avoid branches, and use unsigned indices, which need no test for a negative value.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grasp_common.geometry.kernel_frames import Frame, Vector, frame_of
from grasp_common.runtime.bit_masks import EMPTY_MASK, MASK_BITS, bit, pop_lowest
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.ranking.blocks import (
    BLOCK_SIZE,
    MICROMETRES,
    PointBlocks,
    axes_of,
    blocks_near,
    in_axes,
    in_micrometres,
)

TRIAL_SLIDE = 0.008  # m that the object is slid, to see whether the gap shrinks
MAX_SHRINK = 0.03  # m that a trial motion counts for at most, as when it takes the object off the pads
PAD_GIVE = 0.003  # m; points this near the first touch are pressed too
LOOK_AHEAD = 0.008  # m round the hand, within which a near miss is measured
# The tangents of the object's trial turns, from 6 to 27 degrees. A cube held by two edges needs the largest.
TRIAL_TURNS = (0.1, 0.25, 0.5)
SLOPE_BITS = 8  # a turn's tangent is a whole number of 1 / 2**SLOPE_BITS
MIN_GAP = 1e-4  # m; it tells a single point between the pads from none
NO_LIMIT = 1.0  # m, farther than any part of a hand
FAR = 1 << 28  # micrometres; beyond every point, and well within an int32
PADDING = 32  # points that a vectorised loop takes at a time

Closings = NDArray[np.void]  # of the type `closing.CLOSING`
Closing = Any  # one record of them


class Jaw(NamedTuple):
    """The open fingers, in metres in the TCP's frame."""

    half_width: float  # along x
    half_opening: float  # along y
    thickness: float  # of a finger, along y
    tip: float  # z of the fingertips


class PointAttributes(NamedTuple):
    """What else is known of each point, in the scene's order."""

    normals: Floats  # (N, 3)
    labels: Ints  # (N,)
    forbidden: Bools  # (N,), true where a pad must not press
    seen: Bools  # (N,)


class LocalPoints(NamedTuple):
    """Points in the TCP's frame, in micrometres. Only the first so many entries are in use."""

    x: Ints
    y: Ints
    z: Ints
    row: Ints  # in the scene


class Scratch(NamedTuple):
    """One thread's working space."""

    blocks: Ints  # for `blocks_near`
    nearby: LocalPoints  # those that can meet a part of the hand under any shift
    between: LocalPoints  # those between the fingers


class Zone(NamedTuple):
    """A box in the TCP's frame, in metres."""

    low: Vector
    high: Vector


@kernel
def close_hands(
    poses: Floats,
    narrowings: Floats,
    shifts: Floats,
    open_jaw: Jaw,
    body: Floats,
    zones: tuple[Zone, Zone],
    blocks: PointBlocks,
    attributes: PointAttributes,
    scratch: Scratch,
    closings: Closings,
) -> None:
    """Fills in `closings` (K, S), which have their `table_overlap`.

    `body` (B, 6) holds the hand's boxes other than the fingers. `zones` says where a point comes near the
    path of the body, and near that of the fingers.
    """
    body_zone, finger_zone = zones
    nearby = scratch.nearby
    between = scratch.between
    for k in range(len(poses)):
        tcp = frame_of(poses[k])
        nearby_count = _gather_nearby(tcp, _widened(body_zone, shifts[k]), blocks, scratch)
        for s in range(shifts.shape[1]):
            shift = (shifts[k, s, 0], shifts[k, s, 1], shifts[k, s, 2])
            closings[k, s]["body_overlap"] = _body_overlap(nearby, nearby_count, shift, body)

        half_opening = open_jaw.half_opening - narrowings[k]
        jaw = Jaw(open_jaw.half_width, half_opening, open_jaw.thickness, open_jaw.tip)
        nearby_count = _gather_nearby(tcp, _widened(finger_zone, shifts[k]), blocks, scratch)
        for s in range(shifts.shape[1]):
            shift = (shifts[k, s, 0], shifts[k, s, 1], shifts[k, s, 2])
            closing: Closing = closings[k, s]
            _advance_fingers(nearby, nearby_count, shift, jaw, closing)
            overlap = max(max(closing["table_overlap"], closing["finger_overlap"]), closing["body_overlap"])
            closing["stopped_short"] = min(max(overlap, 0.0), NO_LIMIT)
            count = _gather_between(scratch, nearby_count, shift, closing["stopped_short"], jaw)
            if count:
                touches = _measure_escapes(between, _padded(count), jaw, closing)
                _measure_pads(tcp, between, count, jaw, touches, attributes, closing)


@subroutine
def _widened(zone: Zone, shifts: Floats) -> Zone:
    """The box that holds every point which one of `shifts` (S, 3) takes into `zone`."""
    x_low = y_low = z_low = np.inf
    x_high = y_high = z_high = -np.inf
    for s in range(len(shifts)):
        x_low = min(x_low, zone.low[0] - shifts[s, 0])
        y_low = min(y_low, zone.low[1] - shifts[s, 1])
        z_low = min(z_low, zone.low[2] - shifts[s, 2])
        x_high = max(x_high, zone.high[0] - shifts[s, 0])
        y_high = max(y_high, zone.high[1] - shifts[s, 1])
        z_high = max(z_high, zone.high[2] - shifts[s, 2])
    return Zone((x_low, y_low, z_low), (x_high, y_high, z_high))


@subroutine
def _gather_nearby(tcp: Frame, zone: Zone, blocks: PointBlocks, scratch: Scratch) -> int:
    """Collects the points in `zone` as `scratch.nearby`, and returns their count, which is padded."""
    nearby = scratch.nearby
    moved = scratch.between  # for the points of one block; it is free until the hand is shifted
    axes = axes_of(tcp)
    x_low, y_low, z_low = in_micrometres(zone.low)
    x_high, y_high, z_high = in_micrometres(zone.high)
    count = 0
    for index in range(blocks_near(tcp, zone.low, zone.high, blocks, scratch.blocks)):
        first = scratch.blocks[index]
        inside = EMPTY_MASK
        for place in range(BLOCK_SIZE):
            x, y, z = in_axes(axes, blocks.coordinates, first + place)
            is_inside = (x_low < x) & (x < x_high) & (y_low < y) & (y < y_high) & (z_low < z) & (z < z_high)
            inside |= bit(place, is_inside)
            moved.x[place] = x
            moved.y[place] = y
            moved.z[place] = z
        while inside:
            lowest, inside = pop_lowest(inside)
            slot = np.uint64(count)
            nearby.x[slot] = moved.x[lowest]
            nearby.y[slot] = moved.y[lowest]
            nearby.z[slot] = moved.z[lowest]
            nearby.row[slot] = blocks.scene_rows[first + lowest]
            count += 1
    for padding in range(count, _padded(count)):
        nearby.x[padding] = nearby.y[padding] = nearby.z[padding] = FAR
    return _padded(count)


@subroutine
def _padded(count: int) -> int:
    """`count`, rounded up to whole vectors. The rest of a loop would be done one point at a time."""
    return (count + PADDING - 1) // PADDING * PADDING


@subroutine
def _body_overlap(nearby: LocalPoints, count: int, shift: Vector, boxes: Floats) -> float:
    """How far, in metres, the front of any of `boxes` (B, 6) passes the first point in its path."""
    overlap = -LOOK_AHEAD
    for box in range(len(boxes)):
        x_low = np.int32((boxes[box, 0] - shift[0]) * MICROMETRES)
        y_low = np.int32((boxes[box, 1] - shift[1]) * MICROMETRES)
        x_high = np.int32((boxes[box, 3] - shift[0]) * MICROMETRES)
        y_high = np.int32((boxes[box, 4] - shift[1]) * MICROMETRES)
        nearest = np.int32(FAR)
        for i in range(count):
            x = nearby.x[i]
            y = nearby.y[i]
            z = nearby.z[i]
            in_path = (x_low < x) & (x < x_high) & (y_low < y) & (y < y_high)
            nearest = min(nearest, z if in_path else np.int32(FAR))
        overlap = max(overlap, boxes[box, 5] - nearest / MICROMETRES - shift[2])
    return overlap


@subroutine
def _advance_fingers(nearby: LocalPoints, count: int, shift: Vector, jaw: Jaw, closing: Closing) -> None:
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


@subroutine
def _gather_between(scratch: Scratch, count: int, shift: Vector, stopped_short: float, jaw: Jaw) -> int:
    """Collects the shifted points between the fingers of the stopped hand, and returns their count."""
    _, nearby, between = scratch
    dx = np.int32(shift[0] * MICROMETRES)
    dy = np.int32(shift[1] * MICROMETRES)
    dz = np.int32((shift[2] + stopped_short) * MICROMETRES)
    half_width = np.int32(jaw.half_width * MICROMETRES)
    half_opening = np.int32(jaw.half_opening * MICROMETRES)
    tip = np.int32(jaw.tip * MICROMETRES)
    found = 0
    for first in range(0, count, MASK_BITS):
        inside = EMPTY_MASK
        for place in range(min(MASK_BITS, count - first)):
            i = np.uint64(first + place)
            within_pads = (abs(np.int32(nearby.x[i] + dx)) < half_width) & (np.int32(nearby.z[i] + dz) < tip)
            inside |= bit(place, within_pads & (abs(np.int32(nearby.y[i] + dy)) < half_opening))
        while inside:
            lowest, inside = pop_lowest(inside)
            source = np.uint64(first + lowest)
            slot = np.uint64(found)
            between.x[slot] = nearby.x[source] + dx
            between.y[slot] = nearby.y[source] + dy
            between.z[slot] = nearby.z[source] + dz
            between.row[slot] = nearby.row[source]
            found += 1
    for padding in range(found, _padded(found)):  # a point that is there twice changes no extreme
        between.x[padding] = between.x[0]
        between.y[padding] = between.y[0]
        between.z[padding] = between.z[0]
    return found


@subroutine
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
    narrower = min(float(high - low), float(other_high - other_low))
    return float(narrower / MICROMETRES / np.sqrt(1 + tangent * tangent))


@subroutine
def _measure_escapes(between: LocalPoints, count: int, jaw: Jaw, closing: Closing) -> tuple[int, int]:
    """Measures the gap, and what each trial motion takes off it. Returns the y of each pad's first touch."""
    # A slide leaves on the pads only the points on one side of an edge. A narrow pad keeps a quarter.
    tip_edge = np.int32((jaw.tip - TRIAL_SLIDE) * MICROMETRES)
    side_edge = np.int32(max(jaw.half_width - TRIAL_SLIDE, -0.5 * jaw.half_width) * MICROMETRES)
    far = np.int32(FAR)
    low = out_low = left_low = right_low = far
    high = out_high = left_high = right_high = np.int32(-FAR)
    for i in range(count):
        y = between.y[i]
        low = min(low, y)
        high = max(high, y)
        stays = between.z[i] < tip_edge
        out_low = min(out_low, y if stays else far)
        out_high = max(out_high, y if stays else np.int32(-FAR))
        stays = between.x[i] < side_edge
        left_low = min(left_low, y if stays else far)
        left_high = max(left_high, y if stays else np.int32(-FAR))
        stays = np.int32(-between.x[i]) < side_edge
        right_low = min(right_low, y if stays else far)
        right_high = max(right_high, y if stays else np.int32(-FAR))
    gap = max((high - low) / MICROMETRES, MIN_GAP)
    closing["gap"] = gap
    closing["off_centre"] = (high + low) / 2 / MICROMETRES
    closing["slide_out"] = min(gap - (out_high - out_low) / MICROMETRES, MAX_SHRINK)
    slid_aside = min((left_high - left_low) / MICROMETRES, (right_high - right_low) / MICROMETRES)
    closing["slide_side"] = min(gap - slid_aside, MAX_SHRINK)
    turned = gap
    for along in (between.x, between.z):
        for tangent in TRIAL_TURNS:
            turned = min(turned, _turned_gap(between, count, along, tangent))
    closing["twist"] = gap - max(turned, MIN_GAP)
    return int(low), int(high)


@subroutine
def _measure_pads(
    tcp: Frame,
    between: LocalPoints,
    count: int,
    jaw: Jaw,
    touches: tuple[int, int],
    attributes: PointAttributes,
    closing: Closing,
) -> None:
    """Measures what each pad presses on, and keeps the worse of the two."""
    _, closing_axis, approach, _ = tcp
    closing["bite"] = NO_LIMIT
    closing["facing"] = 1.0
    closing["taper"] = -1.0
    for pad in range(2):
        pressed = 0
        label = 0
        least_z = least_x = np.int32(FAR)
        most_x = np.int32(-FAR)
        x_sum = z_sum = facing_sum = taper_sum = 0.0
        touch = touches[pad]
        for first in range(0, count, MASK_BITS):
            on_pad = EMPTY_MASK
            for place in range(min(MASK_BITS, _padded(count) - first)):
                behind_touch = abs(np.int32(between.y[np.uint64(first + place)] - touch))
                on_pad |= bit(
                    place, (behind_touch < np.int32(PAD_GIVE * MICROMETRES)) & (place < count - first)
                )
            while on_pad:
                lowest, on_pad = pop_lowest(on_pad)
                i = np.uint64(first + lowest)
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
                if between.y[i] == touch:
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
    seen = False
    held = closing["label"]
    for slot in range(count):
        row = np.uint32(between.row[slot])
        seen |= attributes.seen[row]
        foreign += attributes.labels[row] != held
    closing["seen"] = seen
    closing["foreign_share"] = foreign / count


@subroutine
def _component(vectors: Floats, row: Any, axis: Vector) -> float:
    """The part of `vectors[row]` along `axis`."""
    return float(vectors[row, 0] * axis[0] + vectors[row, 1] * axis[1] + vectors[row, 2] * axis[2])
