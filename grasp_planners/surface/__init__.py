"""Parallel grasps that need only one visible side: wherever the open hand can be lowered round something.

It trusts outlines, which a camera sees well, and not the contacts' normals, which it often cannot see.
"""

import math
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import grasp_poses
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_planners.mass_properties import mass_properties_of, why_no_grip
from grasp_planners.protocol import Traits
from grasp_planners.surface import heightmap as r
from grasp_planners.surface.directions import approach_frames

CELL = 0.005  # m, of the depth maps, unless the points are sparser or the scene very large
MAX_CELLS = 300  # along a side of a map
# Metres: what the tips and the palm keep clear, and the lever that halves the chance of a hold. One view may
# fall short, so the hand then goes as deep as the collision test allows; it also says less of the mass.
SEVERAL_VIEWS, ONE_VIEW = (0.004, 0.006, 0.04), (0.0031, 0.003, 0.08)
WAY_IN = 0.15  # m behind the hand; what lies farther back, such as a shelf, is not in its way
KEPT = 30  # pinches from each direction
DEPTH_ERROR, LARGEST_ERROR = 0.04, 0.025  # of one view: as a share of the distance, and in m
LOWER = 0.3  # m beneath the highest object, at which another's chance is halved


@dataclass(frozen=True)
class SurfaceSettings(Settings):
    turns: int = setting(12, "Closing directions in a half turn about each approach.", 2, 90)
    anchors: int = setting(400, "The most places that are tried from each approach.", 10, 100_000)


SETTINGS = SurfaceSettings
TRAITS = Traits(refinable=True, quality_is_prior=True, lowers_to_contact=True)


def propose(scene: Scene, request: PlanRequest, settings: SurfaceSettings) -> Candidates:
    gripper = request.gripper
    search = _Search(scene, gripper, settings)
    found = [search.along(axes) for axes in approach_frames(scene, request, search.sight)]
    places, closing, approach, pinches = map(np.concatenate, zip(*found, strict=True))
    if not len(places):
        return Candidates.none("surface", why_no_grip(scene, gripper, "the open hand fits round nothing"))
    spans = pinches[:, [r.LOW, r.HIGH]] * search.cell
    return Candidates(
        "surface",
        poses=grasp_poses(places, closing, approach),
        contacts=places[:, None] + spans[..., None] * closing[:, None],
        normals=np.stack([-closing, closing], axis=1),
        widths=spans[:, 1] - spans[:, 0],
        quality=1 / (1 + pinches[:, r.COST]),
        object_ids=pinches[:, r.LABEL].astype(int),
    )


class _Search:
    def __init__(self, scene: Scene, gripper: Gripper, settings: SurfaceSettings) -> None:
        own = scene.points[np.flatnonzero(scene.labels)[::5]].T.copy()
        self.cell = cell = max(CELL, scene.spacing, float(np.ptp(own, axis=1).max()) / MAX_CELLS)
        self.sight = own.mean(axis=1) - scene.viewpoints[0] if len(scene.viewpoints) == 1 else np.zeros(3)
        self._error = self.sight * min(DEPTH_ERROR, LARGEST_ERROR / max(math.hypot(*self.sight), 1e-9))
        self._scene, self._own, self._anchors = scene, own, settings.anchors
        self._points, self._labels = np.ascontiguousarray(scene.points), scene.labels.astype(np.int32)
        self._clearance, palm, lever = ONE_VIEW if len(scene.viewpoints) == 1 else SEVERAL_VIEWS
        self._probes = _probes(gripper, cell, self._clearance, palm)
        self._boxes, bodies = gripper.boxes(), mass_properties_of(scene)
        self._bodies = np.column_stack([bodies.centres, (bodies.tops[1:].max() - bodies.tops) / LOWER])
        self._sizes = np.array(
            [cell, gripper.opening / 2, gripper.finger_width / 2, gripper.finger_tip, lever]
        )
        reach = np.hypot(*np.abs(self._boxes).reshape(-1, 3).max(axis=0)[:2]) + LARGEST_ERROR
        self._border = int(reach / cell) + 3
        angles = np.pi * np.arange(settings.turns) / settings.turns
        self._closings = np.stack([np.cos(angles), np.sin(angles)], axis=1)

    def along(self, axes: Floats) -> tuple[Floats, ...]:
        """The best pinches along the last of `axes`: their places, closing axes, approaches and rows."""
        scale, rim = np.array([[self.cell], [self.cell], [1]]), self._border + 4
        flat = axes[:2] @ self._own / self.cell
        corner = flat.min(axis=1) - rim - 0.37
        to_map = np.zeros((3, 4))
        to_map[:, :3], to_map[:2, 3] = axes / scale, -corner
        shape = (flat.max(axis=1) - corner).astype(int) + rim + 1
        maps, owners = np.full((3, *shape), r.NOTHING, np.float32), np.zeros(shape, np.int32)
        start = float((axes[2] @ self._own).min()) + self._boxes[:, 2].min() - WAY_IN
        r.draw(self._points, self._labels, to_map, start, maps[0], owners)
        r.widen(maps[0], 1, maps[1])
        r.widen(maps[1], 3, maps[2])

        steps, bodies, anchors = axes * scale, self._bodies.copy(), self._lattice(owners)
        origin = corner @ steps[:2]
        bodies[:, :3] = bodies[:, :3] @ to_map[:, :3].T + to_map[:, 3]
        turns, error = self._turns(axes, origin), to_map[:, :3] @ self._error
        pinches = np.empty((len(anchors) * len(turns), r.COLUMNS))
        count = r.search(maps, owners, anchors, turns, self._probes, bodies, error, self._sizes, pinches)
        best = _cheapest(pinches[:count], len(bodies))
        closing = self._closings[best[:, r.TURN].astype(int)] @ axes[:2]
        return origin + best[:, :3] @ steps, closing, axes[2:].repeat(len(best), axis=0), best

    def _lattice(self, owners: Ints) -> Ints:
        """Cells of objects, as closely spaced as the settings allow."""
        border = self._border
        inside = owners[border:-border, border:-border]
        step = max(int(np.ceil(np.sqrt(np.count_nonzero(inside) / self._anchors))), 1)
        return np.stack(inside[::step, ::step].nonzero(), axis=1) * step + border

    def _turns(self, axes: Floats, origin: Floats) -> Floats:
        """Each closing axis, and the depth at which the hand then meets the table, as linear in x and y."""
        turns = np.zeros((len(self._closings), 5))
        turns[:, :2], turns[:, 4] = self._closings, r.NOTHING
        if self._scene.table is not None:
            (x, y, z), (cos, sin) = axes[:, 2], self._closings.T
            rises = np.stack([sin * x - cos * y, cos * x + sin * y, 0 * cos + z], axis=1)[:, None]
            lowest = (
                np.minimum(rises * self._boxes[:, :3], rises * self._boxes[:, 3:]).sum(axis=2).min(axis=1)
            )
            turns[:, 2:4], turns[:, 4] = (x * self.cell, y * self.cell), origin[2] + lowest - self._clearance
            turns[:, 2:] /= max(-z, 1e-3)
        return turns


def _cheapest(pinches: Floats, objects: int) -> Floats:
    """The best of all, and the best on each object."""
    if len(pinches) <= KEPT:
        return pinches
    costs, labels, least = (
        pinches[:, r.COST].round(6),
        pinches[:, r.LABEL].astype(int),
        np.full(objects, np.inf),
    )
    np.minimum.at(least, labels, costs)
    return pinches.compress(costs <= np.maximum(least[labels], np.partition(costs, KEPT)[KEPT]), 0)


def _probes(gripper: Gripper, cell: float, tips: float, palm: float) -> Floats:
    """Places that cover the hand's front: a finger's are read in the map widened once, the body's twice."""
    probes = []
    for index, box in enumerate(gripper.boxes().tolist()):
        level, reach, clearance = (1, 1.5 * cell, tips) if index < 2 else (2, 4.5 * cell, palm)
        xs, ys = (_covering(box[axis], box[axis + 3], reach) for axis in (0, 1))
        probes += [(x / cell, y / cell, level, box[5] + clearance) for x in xs for y in ys]
    return np.array(sorted(probes, key=lambda probe: (probe[2], abs(probe[1]), probe[0])))


def _covering(low: float, high: float, reach: float) -> list[float]:
    """The middles of the fewest spans, `reach` to each side, that cover an interval."""
    count = int(np.ceil((high - low) / (2 * reach) - 1e-6))
    if count < 2:
        return [(low + high) / 2]
    return [low + reach + (high - low - 2 * reach) * step / (count - 1) for step in range(count)]
