"""The search for pinches: it sets up the hand, and a heightmap from each direction, and keeps the best."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.runtime.threads import map_in_turns
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.depth_error import MAX_DEPTH_ERROR, depth_errors, is_single_view
from grasp_planners.lowest_point import lowest_heights
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.openings import openings_for
from grasp_planners.surface.heightmap import (
    LAYER_REACH,
    NOTHING,
    WIDENED_ONCE,
    WIDENED_TWICE,
    Heightmap,
    MapLayouts,
    draw_heightmap,
    lay_out_maps,
)
from grasp_planners.surface.pinches import (
    PINCH,
    PROBE,
    TURN,
    Anchors,
    Hand,
    Objects,
    Records,
    Sizes,
    cheapest_pinches,
)


class Caution(NamedTuple):
    """How the search allows for what it has not seen. All are in metres."""

    tip_clearance: float
    palm_clearance: float
    half_lever: float  # the distance from the centre of mass that halves the chance of a hold


SEVERAL_VIEWS = Caution(tip_clearance=0.004, palm_clearance=0.006, half_lever=0.04)
# One view may fall short, so the hand goes as deep as the collision test allows. It says less of the mass.
ONE_VIEW = Caution(tip_clearance=0.0031, palm_clearance=0.003, half_lever=0.08)
TRIAL_ERROR = 1.3  # standard deviations of the depth error, by which each pinch is displaced either way
# A thorough search shaves this share of a cell off the hand. The map's cells make obstacles look larger by
# up to a whole one, and the ranking tests each pinch exactly.
THOROUGH_SHAVE = 0.5

MIN_CELL = 0.005  # m, the side of a map's cell, unless the points are sparser or the scene very large
MAX_CELLS = 300  # across the objects, along a side of a map
EXTENT_STEP = 5  # every this many of the objects' points tell well enough how far they extend
SPARE_CELLS = 3  # of a map's border, beyond the hand's reach
WAY_IN = 0.15  # m behind the hand; what lies farther back, such as a shelf, is not in its way
HALF_LOWER = 0.3  # m beneath the highest object, at which another's chance is halved
MIN_DESCENT = 1e-3  # the sine of an approach's slope; it keeps a level approach from dividing by zero
SPAN_SLACK = 1e-6  # of a span, so that rounding adds no probe to a box that the others cover exactly


class Pinches(NamedTuple):
    """K places where the open hand fits round something, in the scene's frame."""

    places: Floats  # (K, 3), m, of the TCP
    closing_axes: Floats  # (K, 3)
    approaches: Floats  # (K, 3)
    edges: Floats  # (K, 2), m along the closing axis from the TCP to the object's two edges
    costs: Floats  # (K,), from zero; a cost of one halves the chance of a hold
    object_ids: Ints  # (K,)


class PinchSearch:
    """Holds what the searches of `scene` from all directions share.

    Args:
        scene: It must have an object.
        request: Its gripper must be a parallel one.
        turns: How many closing directions are tried, in a half turn about the approach.
        max_anchors: About the most places that are tried from one direction.
    """

    def __init__(self, scene: Scene, request: PlanRequest, turns: int, max_anchors: int) -> None:
        gripper = request.gripper
        self._has_table = scene.table is not None
        self._coordinates = np.ascontiguousarray(scene.points.T)
        self._labels = scene.labels.astype(np.int32)
        self._max_anchors = max_anchors

        on_objects = np.flatnonzero(scene.labels > 0)
        self._object_points = self._coordinates.take(on_objects[::EXTENT_STEP], 1)  # (3, M)
        extent = float(np.ptp(self._object_points, axis=1).max())
        self._cell = max(MIN_CELL, scene.spacing, extent / MAX_CELLS)
        self.middle = self._object_points.mean(axis=1)  # (3,), m, of the objects
        self._depth_error = TRIAL_ERROR * depth_errors(scene, request.depth_error, self.middle)

        masses = mass_properties_of(scene)
        self._centres_of_mass = masses.centres
        self._object_costs = masses.below_top / HALF_LOWER

        self._caution = ONE_VIEW if is_single_view(scene) else SEVERAL_VIEWS
        self._boxes = gripper.boxes()
        self._hand = _hand(gripper, tuple(openings_for(request)), self._cell, self._caution, request.thorough)
        self._sizes = Sizes(
            cell=float(self._cell),
            half_pad_width=gripper.finger_width / 2,
            tip=float(gripper.finger_tip),
            palm=gripper.finger_root + self._caution.palm_clearance,
            half_lever=self._caution.half_lever,
        )
        reach_x, reach_y, _ = np.abs(self._boxes).reshape(-1, 3).max(axis=0)
        reach = np.hypot(reach_x, reach_y) + TRIAL_ERROR * MAX_DEPTH_ERROR
        self._border = int(reach / self._cell) + SPARE_CELLS
        angles = np.pi * np.arange(turns) / turns
        self._closing_axes = np.stack([np.cos(angles), np.sin(angles)], axis=1)  # (turns, 2), on a map

    def best_along(self, frames: Floats) -> Pinches:
        """The best pinches of a hand that approaches along the last row of each of `frames` (D, 3, 3)."""
        maps = lay_out_maps(frames, self._object_points, self._cell, self._border)
        min_depths = maps.nearest + self._boxes[:, 2].min() - WAY_IN
        turns = self._turns(frames, maps)
        linear_parts = maps.to_map[..., :3]
        centres = self._centres_of_mass @ linear_parts.transpose(0, 2, 1) + maps.to_map[:, None, :, 3]
        errors = linear_parts @ self._depth_error

        def search(direction: int) -> Records:
            heightmap = draw_heightmap(
                self._coordinates,
                self._labels,
                maps.to_map[direction],
                maps.shapes[direction],
                min_depths[direction],
            )
            objects = Objects(centres[direction], self._object_costs)
            anchors = self._anchors(heightmap)
            return cheapest_pinches(
                heightmap, anchors, turns[direction], self._hand, objects, errors[direction], self._sizes
            )

        found = map_in_turns(search, range(len(frames)))
        directions = np.repeat(np.arange(len(frames)), [len(pinches) for pinches in found])
        best = np.concatenate([pinches.view(np.uint8) for pinches in found]).view(PINCH)  # bytes join faster
        return Pinches(
            places=maps.origins[directions] + (best["place"][:, None] @ maps.steps[directions])[:, 0],
            closing_axes=(self._closing_axes @ frames[:, :2])[directions, best["turn"]],
            approaches=frames[directions, 2],
            edges=best["edges"] * self._cell,
            costs=best["cost"].copy(),
            object_ids=best["label"].copy(),
        )

    def _anchors(self, heightmap: Heightmap) -> Anchors:
        """A lattice of cells on the objects, as closely spaced as the settings allow."""
        border = self._border
        inside = heightmap.labels[border:-border, border:-border] > 0
        step = max(math.ceil(math.sqrt(np.count_nonzero(inside) / self._max_anchors)), 1)
        return Anchors(border, step, int(np.count_nonzero(inside[::step, ::step])))

    def _turns(self, frames: Floats, maps: MapLayouts) -> Records:
        """A `TURN` record (D, T) for each map and each closing direction."""
        cos, sin = self._closing_axes.T
        turns = np.zeros((len(frames), len(cos)), TURN)
        turns["closing_x"] = cos
        turns["closing_y"] = sin
        if not self._has_table:
            turns["table_depth"] = NOTHING
            return turns
        up_x, up_y, up_z = frames[:, :, 2].T[..., None]  # the table's normal along each map's axes
        ups_in_tcp_frame = np.empty((*turns.shape, 3))
        ups_in_tcp_frame[..., 0] = sin * up_x - cos * up_y
        ups_in_tcp_frame[..., 1] = cos * up_x + sin * up_y
        ups_in_tcp_frame[..., 2] = up_z
        lowest = lowest_heights(ups_in_tcp_frame.reshape(-1, 3), self._boxes).reshape(turns.shape)
        descents = np.maximum(-up_z, MIN_DESCENT)
        turns["table_depth"] = (maps.origins[:, 2:] + lowest - self._caution.tip_clearance) / descents
        turns["table_depth_per_narrowing"] = np.abs(ups_in_tcp_frame[..., 1]) * self._cell / descents
        turns["table_depth_per_x"] = up_x * self._cell / descents
        turns["table_depth_per_y"] = up_y * self._cell / descents
        return turns


@lru_cache(maxsize=16)
def _hand(
    gripper: Gripper, openings: tuple[float, ...], cell: float, caution: Caution, thorough: bool
) -> Hand:
    """The gripper at its `openings`, in metres. A quick search covers its body only coarsely."""
    shaved = gripper.boxes() + thorough * THOROUGH_SHAVE * cell * np.array([1, 1, 0, -1, -1, 0])
    body_layer = WIDENED_ONCE if thorough else WIDENED_TWICE
    return Hand(
        fingers=_probes(shaved[:2], WIDENED_ONCE, cell, caution.tip_clearance),
        body=_probes(shaved[2:], body_layer, cell, caution.palm_clearance),
        half_openings=np.array(openings) / (2 * cell),
    )


def _probes(boxes: Floats, layer: int, cell: float, clearance: float) -> Records:
    """`PROBE` records over the front of `boxes` (B, 6), from the inside out."""
    reach = LAYER_REACH[layer] * cell
    probes = [
        (x / cell, y / cell, layer, z_high + clearance)
        for x_low, y_low, _, x_high, y_high, z_high in boxes.tolist()
        for x in _covering(x_low, x_high, reach)
        for y in _covering(y_low, y_high, reach)
    ]
    records = np.array(probes, PROBE)
    return records[np.lexsort((records["x"], np.abs(records["y"])))]


def _covering(low: float, high: float, reach: float) -> list[float]:
    """The middles of the fewest spans, `reach` to each side, that cover the interval from `low` to `high`."""
    count = math.ceil((high - low) / (2 * reach) - SPAN_SLACK)
    if count < 2:
        return [(low + high) / 2]
    return [low + reach + (high - low - 2 * reach) * step / (count - 1) for step in range(count)]
