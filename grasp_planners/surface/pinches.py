"""The compiled search of a heightmap: it lowers the open hand at many places, and costs what it then spans.

Places on the map count cells, and depths are in metres. Indices are cast to unsigned integers, which need no
test for a negative value.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.openings import MIN_DEPTH_GAIN
from grasp_planners.surface.heightmap import EXACT, NOTHING, WIDENED_ONCE, Heightmap

Records = NDArray[np.void]

# A place on the hand's front at which the map is read.
PROBE = np.dtype(
    [
        ("x", float),  # cells, in the TCP's frame
        ("y", float),
        ("layer", np.int64),  # of the heightmap
        ("front", float),  # m, the z of the hand there, with its clearance
    ]
)
# A turn of the hand about its approach. The table then stops it at a depth that is linear in x and y.
TURN = np.dtype(
    [
        ("closing_x", float),  # the closing axis on the map, as a unit vector
        ("closing_y", float),
        ("table_depth", float),  # m, at the map's origin
        ("table_depth_per_x", float),
        ("table_depth_per_y", float),
        ("table_depth_per_narrowing", float),  # a tilted hand's lower finger rises as it moves in
    ]
)
PINCH = np.dtype(
    [
        ("place", float, 3),  # the TCP's x, y and depth on the map
        ("turn", np.int64),  # which of the turns
        ("edges", np.int64, 2),  # cells along the closing axis from the TCP to the object's two edges
        ("label", np.int64),
        ("cost", float),
    ]
)

PINCHES_KEPT = 30  # from each direction, besides the cheapest on each object
COST_STEP = 1e-6  # costs that are nearer than this are tied, whatever frame the cloud came in

MIN_BITE = 0.001  # m that the tips must pass the top of what they pinch
SOUND_BITE = 0.008  # m; a hand gives up no more of its bite than this leaves, to keep clear of what is ahead
OUTLINE_HEIGHT = 0.0025  # m over the tips, at which the outline is read; half the bite, if that is less

# A pinch's cost adds up its faults, each over the size at which it would halve the chance of a hold.
HALF_BITE = 0.010  # m that the tips pass the object's edge
HALF_OFF_CENTRE = 0.02  # m between the TCP and the middle of the two edges
HALF_SPARE = 0.002  # m between an open finger and the object
HALF_WEDGE = 0.5  # the slope of the two edges against each other
HALF_TWIST = 0.6  # the slope of both edges against the pads
OFF_THE_END = 0.3  # the cost of each side of the pads that meets nothing
FRAGILE = 0.5  # the cost of each sign of the depth error under which the pinch would miss
# The map is too coarse to tell a bite or a spare gap from these, and so none counts as smaller.
SMALLEST_BITE = 0.002  # m
SMALLEST_SPARE = 1.5 * HALF_SPARE
MILD_LEVER = 0.2  # the weight of a squared lever along the closing axis or the approach, which twists less


class Sizes(NamedTuple):
    """The lengths that the search needs, in metres."""

    cell: float
    half_pad_width: float
    tip: float  # z of the fingertips
    palm: float  # z of the palm, with its clearance
    half_lever: float  # the distance from the centre of mass that halves the chance of a hold


class Hand(NamedTuple):
    """The hand's front, as the map is probed for it."""

    fingers: Records  # `PROBE` records, fully open
    body: Records
    half_openings: Floats  # (O,), cells, that are tried, from the fully open one


class Objects(NamedTuple):
    """Arrays by object id."""

    centres: Floats  # (ids, 3), of mass, on the map
    costs: Floats  # (ids,), added to every pinch of that object


class Anchors(NamedTuple):
    """The cells over which the TCP is tried: those of a lattice that lie on an object."""

    border: int  # cells round the map that the lattice leaves out
    step: int  # cells between its lines
    total: int


class Line(NamedTuple):
    """A closing line on the map: the TCP's place, and the unit closing axis."""

    x: float
    y: float
    dx: float
    dy: float


def cheapest_pinches(
    heightmap: Heightmap,
    anchors: Anchors,
    turns: Records,
    hand: Hand,
    objects: Objects,
    depth_error: Floats,
    sizes: Sizes,
) -> Records:
    """Lowers the open hand as far as it goes at each anchor and turn, and keeps the cheapest `PINCH` records.

    Args:
        heightmap: The scene from one direction.
        anchors: Where the TCP is tried.
        turns: (T,) `TURN` records.
        hand: Its probes and its openings.
        objects: Each object's centre of mass and own cost.
        depth_error: (3,), how far the scene may be displaced either way, in the map's units.
        sizes: The map's and the hand's.
    """
    pinches = np.empty(anchors.total * len(turns), PINCH)
    least_costs = np.full(PINCHES_KEPT + 1, np.inf)
    least_by_object = np.full(len(objects.costs), np.inf)
    error = tuple(depth_error.tolist())
    count = _find_pinches(
        *heightmap, anchors, turns, hand, objects, error, sizes, least_costs, least_by_object, pinches
    )
    found = pinches[:count]
    return found.compress(
        found["cost"] <= np.maximum(least_by_object[found["label"]], least_costs[-1]) + COST_STEP
    )


@kernel
def _find_pinches(
    layers: Floats,
    labels: Ints,
    anchors: Anchors,
    turns: Records,
    hand: Hand,
    objects: Objects,
    error: tuple[float, float, float],
    sizes: Sizes,
    least_costs: Floats,
    least_by_object: Floats,
    pinches: Records,
) -> int:
    """Fills `pinches` from the start, and returns their number.

    It keeps the least costs so far, in rising order and by object, and gives up a pinch that exceeds them.
    """
    count = 0
    border, step, _ = anchors
    for row in range(border, labels.shape[0] - border, step):
        for column in range(border, labels.shape[1] - border, step):
            label = labels[row, column]
            if not label:
                continue
            centre = (objects.centres[label, 0], objects.centres[label, 1], objects.centres[label, 2])
            top = float(layers[EXACT, row, column])
            for turn_id in range(len(turns)):
                turn = turns[turn_id]
                line = Line(row + 0.5, column + 0.5, turn["closing_x"], turn["closing_y"])
                depth, narrowing = _seat_hand(layers, hand, line, turn, top, error, sizes)
                if depth < top + MIN_BITE - sizes.tip:
                    continue

                half_opening = hand.half_openings[0] - narrowing
                half_stroke = int(half_opening)
                outline_depth = depth + sizes.tip - min(OUTLINE_HEIGHT, (depth + sizes.tip - top) / 2)
                low, high = _edges(layers, line, half_stroke, outline_depth)
                too_dear = max(least_by_object[label], least_costs[len(least_costs) - 1]) + COST_STEP
                cost = objects.costs[label] + _lever_cost(line, depth, centre, sizes)
                cost += _grip_cost(layers, line, low, high, half_opening, depth, sizes)
                if cost <= too_dear:
                    cost += _outline_cost(layers, line, half_stroke, outline_depth, sizes)
                if cost <= too_dear:
                    cost += _depth_error_cost(
                        layers, hand.fingers, narrowing, line, half_stroke, depth, error, sizes
                    )
                if cost > too_dear:
                    continue

                least_by_object[label] = min(least_by_object[label], cost)
                _insert(least_costs, cost)
                pinch = pinches[count]
                pinch["place"][0] = line.x
                pinch["place"][1] = line.y
                pinch["place"][2] = depth
                pinch["turn"] = turn_id
                pinch["edges"][0] = low
                pinch["edges"][1] = high
                pinch["label"] = label
                pinch["cost"] = cost
                count += 1
    return count


@subroutine
def _insert(rising: Floats, value: float) -> None:
    """Sorts `value` into `rising`, whose greatest then drops out."""
    for place in range(len(rising)):
        displaced = max(rising[place], value)
        rising[place] = min(rising[place], value)
        value = displaced


@subroutine
def _seat_hand(
    layers: Floats,
    hand: Hand,
    line: Line,
    turn: Any,
    top: float,
    error: tuple[float, float, float],
    sizes: Sizes,
) -> tuple[float, float]:
    """The depth that the TCP gets to over a place whose own depth is `top`, and the fingers' narrowing."""
    fingers, body, half_openings = hand
    min_depth = top + MIN_BITE - sizes.tip
    table_depth = (
        turn["table_depth_per_x"] * line.x + turn["table_depth_per_y"] * line.y + turn["table_depth"]
    )

    # The widest opening is taken, unless a narrower one gets the fingers clearly deeper.
    depth = -NOTHING
    narrowing = 0.0
    for rung in range(len(half_openings)):
        needed = max(min_depth, depth + MIN_DEPTH_GAIN)
        if needed > top - sizes.palm:
            break
        trial = half_openings[0] - half_openings[rung]
        limit = table_depth + trial * turn["table_depth_per_narrowing"]
        reached = _lower_hand(layers, fingers, trial, line, limit, needed)
        if reached >= needed:
            depth = reached
            narrowing = trial
    if depth < min_depth:
        return depth, narrowing

    # Fingers that a depth error drives into something cannot close, so they stay back from it.
    spare_bite = max(depth + sizes.tip - top - SOUND_BITE, 0.0)
    depth -= min(spare_bite / 2, abs(error[2]) + abs(error[0]) / 2 + abs(error[1]) / 2)
    return _lower_hand(layers, body, 0.0, line, depth, min_depth), narrowing


@subroutine
def _depth_at(layers: Floats, layer: int, line: Line, step: int) -> float:
    """The depth in `layer`, `step` cells along `line`."""
    return layers[layer, np.uint32(line.x + step * line.dx), np.uint32(line.y + step * line.dy)]


@subroutine
def _lower_hand(
    layers: Floats, probes: Records, narrowing: float, line: Line, depth: float, min_depth: float
) -> float:
    """The TCP's depth, at most `depth`, at which the probes touch. Below `min_depth` it is only a bound.

    Each probe stands `narrowing` cells nearer to the middle of the hand.
    """
    for k in range(len(probes)):
        probe = probes[k]
        along = probe["y"] - np.copysign(narrowing, probe["y"])
        x = line.x + probe["x"] * line.dy + along * line.dx
        y = line.y - probe["x"] * line.dx + along * line.dy
        depth = min(depth, layers[np.uint32(probe["layer"]), np.uint32(x), np.uint32(y)] - probe["front"])
        if depth < min_depth:
            break
    return depth


@subroutine
def _edges(layers: Floats, line: Line, half_stroke: int, depth: float) -> tuple[int, int]:
    """The first and the last step along `line` at which something is nearer than `depth`.

    If there is none, the first is greater than the last.
    """
    low = -half_stroke
    high = half_stroke
    while low <= half_stroke and _depth_at(layers, EXACT, line, low) >= depth:
        low += 1
    while high > low and _depth_at(layers, EXACT, line, high) >= depth:
        high -= 1
    return low, high


@subroutine
def _outline_cost(layers: Floats, line: Line, half_stroke: int, depth: float, sizes: Sizes) -> float:
    """For an outline that ends beside the pads, or whose edges are not parallel to them."""
    aside = max(sizes.half_pad_width / sizes.cell, 1.0)
    right = Line(line.x + aside * line.dy, line.y - aside * line.dx, line.dx, line.dy)
    left = Line(line.x - aside * line.dy, line.y + aside * line.dx, line.dx, line.dy)
    right_low, right_high = _edges(layers, right, half_stroke, depth)
    left_low, left_high = _edges(layers, left, half_stroke, depth)
    empty_sides = (right_low > right_high) + (left_low > left_high)
    if empty_sides:
        return OFF_THE_END * empty_sides
    widening = (right_high - right_low) - (left_high - left_low)
    drift = (right_high + right_low) - (left_high + left_low)
    return (widening / (4 * aside * HALF_WEDGE)) ** 2 + (drift / (4 * aside * HALF_TWIST)) ** 2


@subroutine
def _grip_cost(
    layers: Floats, line: Line, low: int, high: int, half_opening: float, depth: float, sizes: Sizes
) -> float:
    """For a shallow bite, and for edges `low` and `high` that lie off centre or close to a finger."""
    deeper_edge = max(_depth_at(layers, WIDENED_ONCE, line, low), _depth_at(layers, WIDENED_ONCE, line, high))
    bite = max(depth + sizes.tip - deeper_edge, SMALLEST_BITE)
    off_centre = (low + high) / 2 * sizes.cell
    spare = max((half_opening - max(high, -low)) * sizes.cell, SMALLEST_SPARE)
    return (HALF_BITE / bite) ** 2 + (off_centre / HALF_OFF_CENTRE) ** 2 + (HALF_SPARE / spare) ** 2


@subroutine
def _lever_cost(line: Line, depth: float, centre: tuple[float, float, float], sizes: Sizes) -> float:
    """For the distance of the TCP from the centre of mass."""
    centre_x, centre_y, centre_depth = centre
    offset_x = (centre_x - line.x) * sizes.cell
    offset_y = (centre_y - line.y) * sizes.cell
    across = offset_x * line.dy - offset_y * line.dx
    along = offset_x * line.dx + offset_y * line.dy
    beyond = centre_depth - depth
    return (across**2 + MILD_LEVER * (along**2 + beyond**2)) / sizes.half_lever**2


@subroutine
def _depth_error_cost(
    layers: Floats,
    fingers: Records,
    narrowing: float,
    line: Line,
    half_stroke: int,
    depth: float,
    error: tuple[float, float, float],
    sizes: Sizes,
) -> float:
    """For each sign of `error` under which the hand would not get a sound bite."""
    error_x, error_y, error_depth = error
    cost = 0.0
    for sign in (-1.0, 1.0):
        displaced = Line(line.x + sign * error_x, line.y + sign * error_y, line.dx, line.dy)
        top = NOTHING
        for step in range(-half_stroke + 1, half_stroke, 3):  # each look at this layer covers three cells
            top = min(top, _depth_at(layers, WIDENED_ONCE, displaced, step))
        needed = top + SOUND_BITE - sizes.tip
        reached = _lower_hand(layers, fingers, narrowing, displaced, depth + sign * error_depth, needed)
        cost += FRAGILE * (reached < needed)
    return cost
