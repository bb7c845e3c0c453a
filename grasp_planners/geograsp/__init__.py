"""GeoGraspEvo (Páez-Ubieta et al.): contacts for any number of fingers, about a cut through the centroid."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from grasp_common.arrays import Floats
from grasp_common.grasp import Candidates
from grasp_common.gripper import Gripper
from grasp_common.poses import grasp_poses
from grasp_common.request import PlanRequest
from grasp_common.scene import Scene, SceneObject
from grasp_common.settings import Settings, setting
from grasp_planners.geograsp import regions, search, two_fingers
from grasp_planners.geograsp.cuts import cuts_of
from grasp_planners.hands.wrist import Tuples, hand_candidates, why_no_tuples, windows_of

NAME = "geograsp"
CLEARANCE = 0.005  # m that is left between the palm and the object, and the hand and the table
TURNS = 12  # wrist poses about each pair of a parallel gripper's contacts
HALF_TURN = np.array([-1.0, -1.0, 1.0, -1.0, -1.0, 1.0, 1.0, 1.0])  # of a voxel's row, about z


@dataclass(frozen=True)
class GeoGraspSettings(Settings):
    slice: float = setting(0.007, "The seeds lie within this of the cutting plane, m.", 0.001, 0.1)
    facing: float = setting(0.8, "The most that a contact's normal is off the closing axis, rad.", 0.05, 1.57)
    other_axes: bool = setting(True, "Cut across other axes too, not the main one alone.")


SETTINGS = GeoGraspSettings


def propose(scene: Scene, request: PlanRequest, settings: GeoGraspSettings) -> Candidates:
    gripper, removed = request.gripper, Counter[str]()
    found = [tuples for item in scene.objects for tuples in _Object(item, scene, gripper, settings, removed)]
    if not found:
        otherwise = "no cut through the centroid has two opposed sides that the fingers can reach"
        if removed["aperture"]:
            otherwise = "the opposed sides have no room for every finger within its aperture"
        return Candidates.none(NAME, why_no_tuples(scene, gripper, otherwise), dict(removed))
    if gripper.fingers > 2:
        return hand_candidates(NAME, found, dict(removed))
    candidates = hand_candidates(NAME, found, dict(removed))
    lines = candidates.contacts[:, 1] - candidates.contacts[:, 0]
    down = np.array([0.0, 0.0, -1.0]) if scene.up is None else -scene.up
    poses = grasp_poses(candidates.contacts.mean(axis=1), lines, down)
    return replace(candidates, poses=poses, widths=np.linalg.norm(lines, axis=1), turns=TURNS)


class _Object:
    """Iterates over the tuples of each cut, and of each side that the thumb can take."""

    def __init__(
        self,
        item: SceneObject,
        scene: Scene,
        gripper: Gripper,
        settings: GeoGraspSettings,
        removed: Counter[str],
    ) -> None:
        self.id, self.scene, self.gripper, self.settings, self.removed = (
            item.id,
            scene,
            gripper,
            settings,
            removed,
        )
        self.voxel = max(gripper.tip_size / 2, scene.spacing)  # eq. 1
        self.windows = windows_of(gripper, scene.spacing)
        self.centroid = item.points.mean(axis=0)
        points = item.points - self.centroid
        self.cuts = cuts_of(points, self.centroid, scene, settings.other_axes)
        curvatures = regions.curvatures(points @ self.cuts[0].T, item.normals, self.voxel)
        self.rows = np.column_stack([points, item.normals, curvatures])

    def __iter__(self) -> Iterator[Tuples]:
        gripper, rows, seeds = self.gripper, np.empty_like(self.rows), np.empty((2, 3))
        facing, thickness = np.cos(self.settings.facing), max(self.settings.slice, self.scene.spacing)
        for cut in self.cuts:
            count, nearest = regions.in_frame(self.rows, cut, facing, self._lowest(cut), np.eye(3)[2], rows)
            deepest = nearest - gripper.finger_root - CLEARANCE if gripper.fingers > 2 else np.inf
            if not regions.find_seeds(rows[:count], thickness, deepest, self.scene.spacing, seeds):
                continue
            if seeds[1, 1] - seeds[0, 1] > gripper.opening:
                self.removed["stroke"] += 1
                continue
            width, radius = float(np.linalg.norm(seeds[1] - seeds[0])), 4 * self.voxel  # eq. 2
            if 2 * radius >= width:
                radius = max(0.35 * width, 0.75 * self.voxel)  # eq. 3
            sides = [_Side(rows[:count], side, seeds, deepest, radius, self.voxel) for side in (0, 1)]
            if gripper.fingers == 2:
                yield from self._pairs(cut, sides[0].near, sides[1].near, width)
            else:
                yield from self._tuples(cut, sides[0], sides[1], 1.0)
                yield from self._tuples(cut, sides[1], sides[0], HALF_TURN)

    def _lowest(self, cut: Floats) -> float:
        """The least height over the centroid of a contact at which the hand clears the table."""
        if self.scene.table is None or self.gripper.fingers == 2:
            return -np.inf
        boxes, up = self.gripper.boxes(), cut[:, 2]
        drops = [
            np.minimum(way * boxes[:, :3], way * boxes[:, 3:]).sum(axis=1).min()
            for way in (up, up * HALF_TURN[:3])
        ]
        return float(CLEARANCE - max(drops) - self.centroid[2] - self.voxel * abs(up[0]))

    def _tuples(self, cut: Floats, own: "_Side", opposite: "_Side", turn: Floats | float) -> Iterator[Tuples]:
        thumbs = own.near * turn
        others, starts = opposite.finger_sets(self.windows, turn)
        hand = self.gripper.opening, self.gripper.tip_size
        chosen, scores = search.best_tuples(thumbs, others, starts, self.windows, *hand)
        self.removed["aperture"] += int((scores < 0).sum())
        if (valid := scores >= 0).any():
            rows = np.concatenate([thumbs[valid, None], others[chosen[valid]]], axis=1) * turn
            yield self._placed(cut, rows, scores[valid] / search.highest_score(self.gripper.fingers))

    def _pairs(self, cut: Floats, first: Floats, second: Floats, width: float) -> Iterator[Tuples]:
        if len(first) and len(second):
            chosen, scores = two_fingers.best_pairs(
                first, second, width - self.scene.spacing, self.gripper.opening
            )
            if (valid := scores >= 0).any():
                rows = np.concatenate([first[valid, None], second[chosen[valid]]], axis=1)
                yield self._placed(cut, rows, scores[valid] / two_fingers.HIGHEST_SCORE)

    def _placed(self, cut: Floats, rows: Floats, quality: Floats) -> Tuples:
        return Tuples(self.id, rows[..., :3] @ cut + self.centroid, rows[..., 3:6] @ cut, quality)


class _Side:
    """The surface about one seed. `near` holds the thumb's candidates."""

    def __init__(self, rows: Floats, side: int, seeds: Floats, deepest: float, radius: float, voxel: float):
        self._where, self._radius, self._voxel = (rows, side, seeds, deepest), radius, voxel
        self.near = self._voxels((radius, 0.0), voxel)

    def finger_sets(self, windows: Floats, turn: Floats | float) -> tuple[Floats, np.ndarray]:
        """Voxels are at most half a window long, so that no window falls between two of them."""
        along = min(self._voxel, float(np.diff(windows).min()) / 2)
        voxels = self._voxels((1.5 * self._radius, float(np.abs(windows).max())), along) * turn
        rows, starts = (
            np.empty((len(windows) * len(voxels), voxels.shape[1])),
            np.zeros(len(windows) + 1, np.int64),
        )
        regions.finger_sets(voxels, self.near * turn, windows, self._radius / 2, rows, starts)
        return rows[: starts[-1]], starts

    def _voxels(self, reach: tuple[float, float], along: float) -> Floats:
        voxels = np.empty((len(self._where[0]), regions.COLUMNS + 1))
        return voxels[: regions.voxels_near(*self._where, reach, (along, self._voxel), voxels)]
