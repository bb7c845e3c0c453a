"""The ranking r1 to r5 (section II-C), and the search for each thumb's best tuple by branch and bound.

The terms are antipodality (r1), flatness (r2), perpendicularity (r3), distance (r4) and linearity (r5).
Once the thumb and the first finger are chosen, r2, r4 and r5 are sums of one gain for each further finger.
r1 and r3 are not, and are bounded from above. A branch ends when its bound cannot beat the best tuple so far,
so the result is that of trying them all.

The fingers spread along x, close along y, and approach along z. "Finger" here never means the thumb.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.geograsp.contacts import Contacts

ANTIPODALITY_WEIGHT = 1.5
FLATNESS_WEIGHT = 1.0
PERPENDICULARITY_WEIGHT = 1.0
DISTANCE_WEIGHT = 3.0
LINEARITY_WEIGHT = 4.0
MAX_ANTIPODALITY = 2
MAX_PERPENDICULARITY = 2

MIN_CURVATURE_RANGE = 0.02  # curvatures are scaled by at least this, or noise would rank a plane's points
MIN_LINEARITY_RANGE = 1e-6  # m; likewise for the distances from the first finger's line
MAX_DEPTH_OFFSET = 0.4  # of the tip size: how much deeper or shallower than the thumb a finger can touch
MAX_BRANCHES = 200_000  # for one thumb; only hands with many fingers and wide apertures come near it
TIE = 1e-9  # a tuple must be this much better to replace an earlier one, whatever the rounding
INVALID = -1e9  # the gain of a contact that is not valid
NO_SCORE = INVALID / 2  # below the score of any valid tuple, and above that of any other
TINY = 1e-30  # keeps a quotient finite

# Level k of the search tree is where finger k is about to be chosen.
LEVEL = np.dtype(
    [
        ("x", np.float64),  # the sum of the positions of the fingers before k
        ("y", np.float64),
        ("z", np.float64),
        ("nx", np.float64),  # the sum of their normals
        ("ny", np.float64),
        ("nz", np.float64),
        ("gain", np.float64),  # the sum of their gains
        ("max_gain_left", np.float64),  # the most that the fingers from k on can gain
        ("min_x_left", np.float64),  # the least and the most that they can add to x
        ("max_x_left", np.float64),
        ("option_count", np.int64),  # how many contacts finger k can reach with this thumb
        ("next_option", np.int64),  # which of them is tried next
        ("contact", np.int64),  # the one that is being tried
    ]
)
Levels = NDArray[Any]  # an array (fingers + 1,) of LEVEL


def highest_score(fingers: int) -> float:
    """The highest weighted sum of r1 to r5 for a hand with this many `fingers`, the thumb among them."""
    return (
        MAX_ANTIPODALITY * ANTIPODALITY_WEIGHT
        + fingers * FLATNESS_WEIGHT
        + MAX_PERPENDICULARITY * PERPENDICULARITY_WEIGHT
        + DISTANCE_WEIGHT
        + LINEARITY_WEIGHT
    )


def best_tuples(
    thumbs: Contacts, contacts: Contacts, starts: Ints, windows: Floats, opening: float, tip_size: float
) -> tuple[Ints, Floats]:
    """For each thumb, the best row of `contacts` for each finger (T, F), and that tuple's quality (T,).

    The quality is the share of the highest score. It is negative if no tuple is valid.

    Args:
        thumbs: (T,), the thumb's candidates.
        contacts: (N,), all the fingers' candidates.
        starts: (F + 1,). Finger k chooses from `contacts[starts[k] : starts[k + 1]]`.
        windows: (F, 2), the range of x from the thumb in which each finger can touch, m.
        opening: the furthest along y that a finger can be from the thumb, m.
        tip_size: the width of a fingertip, m.
    """
    fingers = len(windows)
    # The search's memory is allocated here, since doing so in Numba would be slow to compile.
    levels = np.zeros(fingers + 1, LEVEL)
    options = np.empty((fingers, len(contacts)), np.int64)
    scratch = np.empty((3, len(contacts)))
    chosen = np.zeros((len(thumbs), fingers), np.int64)
    scores = np.empty(len(thumbs))
    _search(thumbs, contacts, starts, windows, opening, tip_size, levels, options, scratch, chosen, scores)
    return chosen, scores / highest_score(fingers + 1)


@njit(cache=True, nogil=True)
def _search(
    thumbs: Contacts,
    contacts: Contacts,
    starts: Ints,
    windows: Floats,
    opening: float,
    tip_size: float,
    levels: Levels,
    options: Ints,
    scratch: Floats,
    chosen: Ints,
    scores: Floats,
) -> None:
    """Fill `chosen` (T, F) and `scores` (T,), which is -1 for a thumb with no valid tuple.

    `options` (F, N) is for the contacts that each finger can reach with the current thumb.
    """
    flatness = scratch[0]  # each contact's weighted share of r2
    gains = scratch[1]  # what each contact adds to r2, r4 and r5 with the current first finger
    gain_bounds = scratch[2]  # for each option of the first finger, the most that all the fingers can gain
    line_scale = _linearity_scale(contacts, starts, windows)
    _fill_flatness(thumbs, starts[0], len(thumbs), scores)  # starts[0] is 0, and a literal would recompile
    for finger in range(len(windows)):
        _fill_flatness(contacts, starts[finger], starts[finger + 1], flatness)
    max_other_terms = MAX_ANTIPODALITY * ANTIPODALITY_WEIGHT + MAX_PERPENDICULARITY * PERPENDICULARITY_WEIGHT

    for t in range(len(thumbs)):
        _list_options(thumbs[t], contacts, starts, windows, opening, tip_size, levels, options)
        for option in range(levels[0].option_count):
            first = options[0, option]
            gain_bounds[option] = _fill_gains(
                contacts, first, windows, line_scale, levels, options, flatness, gains
            )

        # The first finger's options are searched in the order of their bounds, while any can still win.
        best_score = NO_SCORE
        branches_left = MAX_BRANCHES
        while branches_left > 0:
            best_option = -1
            best_bound = best_score - max_other_terms
            for option in range(levels[0].option_count):
                if gain_bounds[option] > best_bound + TIE:
                    best_option = option
                    best_bound = gain_bounds[option]
            if best_option < 0:
                break
            gain_bounds[best_option] = INVALID
            levels[0].next_option = best_option
            first = options[0, best_option]
            _fill_gains(contacts, first, windows, line_scale, levels, options, flatness, gains)
            best_score, branches = _descend(
                thumbs[t], contacts, tip_size, levels, options, gains, best_score, chosen[t]
            )
            branches_left -= branches
        thumb_flatness = scores[t]
        scores[t] = max(best_score + thumb_flatness, 0.0) if best_score > NO_SCORE else -1.0


@njit(cache=True, nogil=True)
def _fill_flatness(contacts: Contacts, start: int, stop: int, flatness: Floats) -> None:
    """Each contact's share of r2: one less its curvature, scaled over the set from `start` to `stop`."""
    low = np.inf
    high = -np.inf
    for i in range(start, stop):
        low = min(low, contacts[i].curvature)
        high = max(high, contacts[i].curvature)
    for i in range(start, stop):
        scaled = (contacts[i].curvature - low) / max(high - low, MIN_CURVATURE_RANGE)
        flatness[i] = FLATNESS_WEIGHT * (1 - scaled)


@njit(cache=True, nogil=True)
def _linearity_scale(contacts: Contacts, starts: Ints, windows: Floats) -> tuple[float, float]:
    """What scales r5: the least distance of any further finger from a first finger's line, and the range."""
    min_squared = np.inf
    max_squared = -np.inf
    for finger in range(1, len(windows)):
        min_distance = windows[finger, 0] - windows[0, 1]
        max_distance = windows[finger, 1] - windows[0, 0]
        for i in range(starts[1]):
            first = contacts[i]
            # An unsigned index spares Numba's test for a negative one.
            for j in range(np.uint64(starts[finger]), np.uint64(starts[finger + 1])):
                off_line_squared = (contacts[j].y - first.y) ** 2 + (contacts[j].z - first.z) ** 2
                if min_squared <= off_line_squared <= max_squared:
                    continue
                if min_distance <= np.sqrt(off_line_squared + (contacts[j].x - first.x) ** 2) <= max_distance:
                    min_squared = min(min_squared, off_line_squared)
                    max_squared = max(max_squared, off_line_squared)
    least = np.sqrt(min_squared)
    return least, max(np.sqrt(max(max_squared, 0.0)) - least, MIN_LINEARITY_RANGE)


@njit(cache=True, nogil=True)
def _list_options(
    thumb: Any,
    contacts: Contacts,
    starts: Ints,
    windows: Floats,
    opening: float,
    tip_size: float,
    levels: Levels,
    options: Ints,
) -> None:
    """Fill `options` with what each finger can reach from this thumb, and `levels` with their range of x."""
    for finger in range(len(windows) - 1, -1, -1):
        count = 0
        min_x = np.inf
        max_x = -np.inf
        for i in range(starts[finger], starts[finger + 1]):
            contact = contacts[i]
            in_window = windows[finger, 0] <= contact.x - thumb.x <= windows[finger, 1]
            in_opening = 0 < contact.y - thumb.y <= opening
            at_depth = abs(contact.z - thumb.z) <= MAX_DEPTH_OFFSET * tip_size + TIE
            if in_window & in_opening & at_depth:
                options[finger, count] = i
                count += 1
                min_x = min(min_x, contact.x)
                max_x = max(max_x, contact.x)
        levels[finger].option_count = count
        levels[finger].min_x_left = levels[finger + 1].min_x_left + min_x
        levels[finger].max_x_left = levels[finger + 1].max_x_left + max_x


@njit(cache=True, nogil=True, error_model="numpy")
def _fill_gains(
    contacts: Contacts,
    first_row: int,
    windows: Floats,
    line_scale: tuple[float, float],
    levels: Levels,
    options: Ints,
    flatness: Floats,
    gains: Floats,
) -> float:
    """Fill `gains` for a first finger at `first_row`. Returns the most that all the fingers can gain."""
    further_fingers = len(windows) - 1
    min_off_line, off_line_range = line_scale
    first = contacts[first_row]
    gains[first_row] = flatness[first_row]
    for finger in range(further_fingers, 0, -1):
        min_distance = windows[finger, 0] - windows[0, 1]
        max_distance = windows[finger, 1] - windows[0, 0]
        max_gain = INVALID
        for option in range(levels[finger].option_count):
            row = options[finger, option]
            off_line_squared = (contacts[row].y - first.y) ** 2 + (contacts[row].z - first.z) ** 2
            distance = np.sqrt(off_line_squared + (contacts[row].x - first.x) ** 2)
            r4 = (distance - min_distance) / (max_distance - min_distance)
            r5 = 1 - (np.sqrt(off_line_squared) - min_off_line) / off_line_range
            gain = flatness[row] + (DISTANCE_WEIGHT * r4 + LINEARITY_WEIGHT * r5) / further_fingers
            gains[row] = gain if 0 <= r4 <= 1 else INVALID
            max_gain = max(max_gain, gains[row])
        levels[finger].max_gain_left = levels[finger + 1].max_gain_left + max_gain
    return flatness[first_row] + levels[1].max_gain_left


@njit(cache=True, nogil=True, error_model="numpy")
def _descend(
    thumb: Any,
    contacts: Contacts,
    tip_size: float,
    levels: Levels,
    options: Ints,
    gains: Floats,
    best_score: float,
    best_tuple: Ints,
) -> tuple[float, int]:
    """Search depth first below the first finger's next option, for a tuple that beats `best_score`.

    Such a tuple is written to `best_tuple` (F,). Returns the best score, and the number of branches taken.
    """
    fingers = len(best_tuple)
    first_option = levels[0].next_option
    finger = 0
    branches = 0
    while (finger > 0 or levels[0].next_option == first_option) and branches < MAX_BRANCHES:
        level = levels[finger]
        below = levels[finger + 1]
        if level.next_option == level.option_count:
            finger -= 1
            continue
        level.contact = options[finger, level.next_option]
        level.next_option += 1
        contact = contacts[level.contact]

        # r1 is at its best if the remaining fingers bring the mean x as near to the thumb's as they can.
        offset = level.x + contact.x - fingers * thumb.x
        least_offset = max(offset + below.min_x_left, -offset - below.max_x_left, 0.0)
        weighted_r1 = ANTIPODALITY_WEIGHT * (MAX_ANTIPODALITY - least_offset / (fingers * tip_size))
        gain = level.gain + gains[level.contact]
        bound = gain + below.max_gain_left + weighted_r1 + MAX_PERPENDICULARITY * PERPENDICULARITY_WEIGHT
        if bound <= best_score + TIE:
            continue

        branches += 1
        below.x = level.x + contact.x
        below.y = level.y + contact.y
        below.z = level.z + contact.z
        below.nx = level.nx + contact.nx
        below.ny = level.ny + contact.ny
        below.nz = level.nz + contact.nz
        below.gain = gain
        if finger + 1 < fingers:
            finger += 1
            below.next_option = 0
            continue
        score = gain + weighted_r1 + PERPENDICULARITY_WEIGHT * _perpendicularity(thumb, below, fingers)
        if score > best_score + TIE:
            best_score = score
            for k in range(fingers):
                best_tuple[k] = levels[k].contact
    return best_score, branches


@njit(cache=True, nogil=True, error_model="numpy")
def _perpendicularity(thumb: Any, sums: Any, fingers: int) -> float:
    """r3, from the last level's `sums`: how well both sides' normals follow the line between the sides."""
    x = sums.x / fingers - thumb.x
    y = sums.y / fingers - thumb.y
    z = sums.z / fingers - thumb.z
    line_length = np.sqrt(x * x + y * y + z * z) + TINY
    normal_length = np.sqrt(sums.nx**2 + sums.ny**2 + sums.nz**2) + TINY
    of_thumb = abs(x * thumb.nx + y * thumb.ny + z * thumb.nz)
    of_fingers = abs(x * sums.nx + y * sums.ny + z * sums.nz) / normal_length
    return MAX_PERPENDICULARITY * min(of_thumb, of_fingers) / line_length
