"""Parallel grasps that need only one visible side: wherever the open hand can be lowered round something.

It trusts outlines, which a camera sees well, and not the normals of the contacts, which it often cannot see.
"""

from dataclasses import dataclass

import numpy as np

from grasp_common.arrays import Floats, unit
from grasp_common.grasp import Candidates
from grasp_common.gripper import Gripper
from grasp_common.poses import grasp_poses, unit_frame
from grasp_common.request import PlanRequest
from grasp_common.scene import Scene
from grasp_common.settings import Settings, setting
from grasp_planners.bodies import bodies_of, why_no_grip
from grasp_planners.surface import relief as r
from grasp_planners.surface.directions import approaches

CELL = 0.005  # m, of the depth maps, unless the points are sparser or the scene very large
MOST_CELLS = 300  # along a side of a map
TIP_CLEARANCE, PALM_CLEARANCE = 0.004, 0.008  # m
KEPT = 60  # pinches from each direction


@dataclass(frozen=True)
class SurfaceSettings(Settings):
    turns: int = setting(12, "Closing directions in a half turn about each approach.", 2, 90)
    anchors: int = setting(350, "The most places that are tried from each approach.", 10, 100_000)


SETTINGS = SurfaceSettings


def propose(scene: Scene, request: PlanRequest, settings: SurfaceSettings) -> Candidates:
    gripper = request.gripper
    if gripper.fingers != 2:
        return Candidates.none(
            "surface", f"it plans for two fingers, and {gripper.name} has {gripper.fingers}"
        )
    points = np.ascontiguousarray(scene.points.T)
    own = np.ascontiguousarray(points[:, scene.labels > 0][:, ::3])
    cell = max(CELL, scene.spacing, float(np.ptp(own, axis=1).max()) / MOST_CELLS)
    search = _Search(scene, gripper, points, own, cell, settings)
    found = [search.along(approach) for approach in approaches(scene, request)]
    places, closing, approach, spans, quality, labels = map(np.concatenate, zip(*found, strict=True))
    if not len(places):
        return Candidates.none("surface", why_no_grip(scene, gripper, "the open hand fits round nothing"))
    contacts = places[:, None] + spans[..., None] * closing[:, None]
    normals = np.stack([-closing, closing], axis=1)
    poses = grasp_poses(places, closing, approach)
    return Candidates(
        "surface", poses, contacts, normals, spans[:, 1] - spans[:, 0], quality, labels.astype(int)
    )


class _Search:
    def __init__(
        self,
        scene: Scene,
        gripper: Gripper,
        points: Floats,
        own: Floats,
        cell: float,
        settings: SurfaceSettings,
    ) -> None:
        self._scene, self._points, self._own, self._cell, self._settings = scene, points, own, cell, settings
        self._gripper, self._boxes, self._probes = gripper, gripper.boxes(), _probes(gripper, cell)
        self._labels, self._bodies = scene.labels.astype(np.int32), bodies_of(scene)
        self._border = int(np.hypot(*np.abs(self._probes[:, :2]).max(axis=0))) + 8
        angles = np.pi * np.arange(settings.turns) / settings.turns
        self._closings = np.stack([np.cos(angles), np.sin(angles)], axis=1)

    def along(self, approach: Floats) -> tuple[Floats, ...]:
        """The best pinches from one direction: places, closing axes, approaches, spans, qualities and labels."""
        axes, cell, border = self._axes(approach), self._cell, self._border
        flat = axes[:2] @ self._own
        corner = flat.min(axis=1) - (border + 0.37) * cell
        origin, shape = corner @ axes[:2], ((flat.max(axis=1) - corner) / cell).astype(int) + border + 1
        steps = axes * np.array([[cell], [cell], [1]])  # of the scene's frame, for one of each coordinate
        local = (axes / np.array([[cell], [cell], [1]])) @ self._points
        local[:2] -= corner[:, None] / cell
        depths, owners = np.full(shape, r.NOTHING, np.float32), np.zeros(shape, np.int32)
        r.draw(local, self._labels, depths, owners)
        wide = r.widened(depths, 1)
        maps = np.stack([depths, wide, r.widened(wide, 3)])
        anchors = self._anchors(owners)
        closing = self._closings @ axes[:2]
        sizes = np.array(
            [
                self._gripper.opening / 2 / cell,
                max(self._gripper.finger_width / 2 / cell, 1.0),
                self._gripper.finger_tip,
            ]
        )
        pinches = np.empty((len(anchors) * len(closing), r.COLUMNS))
        floors = self._floors(origin, steps, closing)
        pinches = pinches[
            : r.search(maps, owners, anchors, self._closings, self._probes, floors, sizes, pinches)
        ]
        places, closing = origin + pinches[:, :3] @ steps, closing[pinches[:, r.TURN].astype(int)]
        spans = pinches[:, [r.LOW, r.HIGH]] * cell
        quality = self._quality(pinches, places, closing, approach, spans)
        best = np.argsort(-np.round(quality, 7), kind="stable")[:KEPT]
        each = np.broadcast_to(approach, (len(best), 3))
        return places[best], closing[best], each, spans[best], quality[best], pinches[best, r.LABEL]

    def _axes(self, approach: Floats) -> Floats:
        """The map's axes. The first is square to the sight line, so one turn closes exactly across it."""
        if len(self._scene.viewpoints) == 1:
            across = np.cross(approach, self._own.mean(axis=1) - self._scene.viewpoints[0])
            if np.linalg.norm(across) > 0.05:
                return np.array([unit(across), np.cross(approach, unit(across)), approach])
        return unit_frame(approach)

    def _anchors(self, owners: np.ndarray) -> Floats:
        """Cells of objects, on a lattice as fine as the settings allow."""
        border = self._border - 6
        inside = owners[border:-border, border:-border] > 0
        step = max(int(np.ceil(np.sqrt(inside.sum() / self._settings.anchors))), 1)
        return np.argwhere(inside[::step, ::step]) * step + (border + 0.5)

    def _floors(self, origin: Floats, steps: Floats, closing: Floats) -> Floats:
        """For each turn, the depth at which the hand meets the table, as a linear function of x and y."""
        floors = np.zeros((len(closing), 3))
        if self._scene.table is None:
            floors[:, 2] = r.NOTHING
            return floors
        approach = steps[2]
        rises = np.stack(
            [
                closing[:, 0] * approach[1] - closing[:, 1] * approach[0],
                closing[:, 2],
                0 * closing[:, 2] + approach[2],
            ],
            axis=1,
        )
        corners = np.minimum(rises[:, None] * self._boxes[:, :3], rises[:, None] * self._boxes[:, 3:])
        floors[:, :2], floors[:, 2] = (
            steps[:2, 2],
            origin[2] + corners.sum(axis=2).min(axis=1) - TIP_CLEARANCE,
        )
        return floors / max(-approach[2], 1e-3)

    def _quality(
        self, pinches: Floats, places: Floats, closing: Floats, approach: Floats, spans: Floats
    ) -> Floats:
        """A quick guess at the ranking's rho, to choose the pinches that are worth its time."""
        labels, middle = pinches[:, r.LABEL].astype(int), (spans[:, 0] + spans[:, 1]) / 2
        offset = self._bodies.centres[labels] - places
        offset -= 0.6 * (offset @ approach)[:, None] * approach
        lever2 = np.einsum("ki,ki->k", offset, offset) - 0.8 * np.einsum("ki,ki->k", offset, closing) ** 2
        spare = self._gripper.opening / 2 - np.maximum(spans[:, 1], -spans[:, 0])
        cost = lever2 / 0.035**2 + (pinches[:, r.WEDGE] / 0.5) ** 2 + (pinches[:, r.TWIST] / 0.6) ** 2
        cost += (0.010 / np.maximum(pinches[:, r.BITE], 0.002)) ** 2 + 0.4 * pinches[:, r.SIDEWAYS]
        cost += (middle / 0.02) ** 2 + (0.003 / np.maximum(spare, 0.003)) ** 2 * 0.5
        cost += (self._bodies.tops[1:].max() - self._bodies.tops[labels]) / 0.2
        if len(self._scene.viewpoints) == 1:
            sight = unit(self._own.mean(axis=1) - self._scene.viewpoints[0])
            cost += (0.012 * (closing @ sight) / np.maximum(spare, 0.003)) ** 2 + 0.5 * (1 - sight @ approach)
        if self._scene.up is not None:
            cost += 0.3 * (1 + approach @ self._scene.up)
        return np.asarray(1 / (1 + cost))


def _probes(gripper: Gripper, cell: float) -> Floats:
    """Places that cover the hand's front: a finger's are read in the map widened once, the body's twice."""
    probes = []
    for index, box in enumerate(gripper.boxes()):
        level, reach, clearance = (
            (1, 1.5 * cell, TIP_CLEARANCE) if index < 2 else (2, 4.5 * cell, PALM_CLEARANCE)
        )
        xs, ys = (_covering(box[axis], box[axis + 3], reach) / cell for axis in (0, 1))
        probes += [(x, y, level, box[5] + clearance) for x in xs for y in ys]
    return np.array(sorted(probes, key=lambda probe: (probe[2], abs(probe[1]), probe[0])))


def _covering(low: float, high: float, reach: float) -> Floats:
    """The middles of the fewest spans, `reach` to each side, that cover an interval."""
    if high - low <= 2 * reach:
        return np.array([(low + high) / 2])
    return np.linspace(low + reach, high - reach, int(np.ceil((high - low) / (2 * reach))))
