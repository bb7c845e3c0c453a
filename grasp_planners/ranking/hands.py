"""The ranking of hands with more than two fingers, whose joints must also reach and hold the contacts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.grasp import Candidates, Grasp
from grasp_common.types.scene import Scene
from grasp_planners.hands.closure import cone_wrenches, ferrari_canny
from grasp_planners.hands.fingers import Reach, reach_for, squeeze
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.ranking.batch import GraspBatch, best_first, non_max_suppression
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.filters import Filters
from grasp_planners.ranking.settings import RankingSettings
from grasp_planners.ranking.stability import StabilityModel, falling

SAME_PLACE, SAME_AXIS = 0.006, np.radians(12)  # m and rad; candidates closer than both are checked once
TOUCH = 0.003  # m along the closing axis by which a fingertip may miss; the squeeze takes that up
OVERLAP = 0.001  # m by which neighbouring fingers may press into each other
SLOPING = 0.3  # the sine of the slope from which a flat pad touches with its very edge
SOUND_GRIP = 0.08  # the Ferrari-Canny quality at which a grasp is half as likely to hold
LARGEST_BATCH = 2000


class HandRanking:
    def __init__(
        self,
        scene: Scene,
        gripper: Gripper,
        proposals: Sequence[Candidates],
        settings: RankingSettings,
        rho: StabilityModel,
        filters: Filters,
    ) -> None:
        assert gripper.linkage is not None
        self._scene, self._gripper, self._linkage, self._proposals = (
            scene,
            gripper,
            gripper.linkage,
            proposals,
        )
        self._settings, self._rho, self._filters = settings, rho, filters
        self._radii = np.array([finger.radius for finger in self._linkage.fingers])[:, None]
        self._open_tips = self._linkage.tips(self._linkage.posture())
        self._centres = mass_properties_of(scene).centres
        squares = ((scene.points - self._centres[scene.labels]) ** 2).sum(axis=1)
        self._sizes = np.sqrt(np.bincount(scene.labels, squares) / np.maximum(np.bincount(scene.labels), 1))
        self._others: dict[int, CollisionChecker] = {}

    def shortlist(self, index: int, count: int, own_metric: bool, hurry: Callable[[], bool]) -> GraspBatch:
        """About `count` scored rows of one planner that pass every filter, the most promising first."""
        mine = self._proposals[index]
        sources, weights = np.arange(len(mine)), mine.quality if own_metric else np.ones(len(mine))
        rows = GraspBatch(
            mine.poses, mine.contacts, mine.widths, weights, mine.object_ids, 0 * sources + index, sources
        )
        order = best_first(mine.quality * self._rho.of_hand(mine.poses, mine.contacts, mine.object_ids))
        # A half turn is another grasp for a hand, so the two ways round are thinned apart.
        way = mine.poses[:, :3, 1] @ (0.36, 0.48, 0.8) > 0
        found: list[GraspBatch] = []
        batch, total = count, 0
        while len(order) and total < count and not (total and hurry()):
            head, order = order[: 4 * batch], order[4 * batch :]
            kept = [
                non_max_suppression(rows.poses, head[way[head] == w], len(head), SAME_PLACE, SAME_AXIS)[0]
                for w in (0, 1)
            ]
            clear = self._filters.clear(rows[head[np.isin(head, np.concatenate(kept))]])
            for start in range(0, max(len(clear), 1), count):
                if total < count:
                    found.append(self._filters.in_reach(self._judged(clear[start : start + count])))
                    total += len(found[-1])
            batch = min(2 * batch, LARGEST_BATCH)
        return GraspBatch.joined(found)

    def with_joints(self, rows: GraspBatch, grasps: Sequence[Grasp]) -> tuple[Grasp, ...]:
        """The `grasps` of `rows`, with their finger positions and their quality."""
        contacts, normals, reach = self._touch(rows)
        goals, _ = squeeze(self._linkage, reach, contacts, normals, self._gripper.force)
        opened, quality = (
            tuple(self._linkage.posture().tolist()),
            self._quality(rows, contacts, normals).tolist(),
        )
        return tuple(
            replace(
                g, open_joints=opened, contact_joints=tuple(at), closed_joints=tuple(goal), ferrari_canny=q
            )
            for g, at, goal, q in zip(grasps, reach.positions.tolist(), goals.tolist(), quality, strict=True)
        )

    def _judged(self, rows: GraspBatch) -> GraspBatch:
        contacts, normals, reach = self._touch(rows)
        misses = reach.tips - self._targets(contacts, normals)
        apart = np.linalg.norm(np.diff(reach.tips[:, 1:], axis=1), axis=2).min(axis=1)
        passed = (np.abs(misses[..., 1]).max(axis=1) < TOUCH) & (apart > self._gripper.finger_width - OVERLAP)
        passed &= np.linalg.norm(misses, axis=2).max(axis=1) < self._gripper.tip_size / 2
        at = np.flatnonzero(passed)
        rows = self._filters.keep(rows, passed, "finger reach")
        passed = self._closes_freely(rows, reach.tips[at])
        rows, at = self._filters.keep(rows, passed, "closing"), at[passed]
        quality = self._quality(rows, contacts[at], normals[at])
        rho = self._rho.of_hand(rows.poses, rows.contacts, rows.object_ids) * (
            1 - falling(quality, SOUND_GRIP)
        )
        return self._filters.keep(replace(rows, scores=rows.scores * rho), quality > 0, "friction cones")

    def _touch(self, rows: GraspBatch) -> tuple[Floats, Floats, Reach]:
        """The contacts and their normals in the TCP's frame, and the fingers that reach for them."""
        normals = np.empty_like(rows.contacts)
        for index, candidates in enumerate(self._proposals):
            if (own := rows.proposals == index).any():
                normals[own] = candidates.normals[rows.sources[own]]
        rotations = rows.poses[:, :3, :3]
        contacts, normals = (rows.contacts - rows.poses[:, None, :3, 3]) @ rotations, normals @ rotations
        targets = self._targets(contacts, normals)
        return contacts, normals, reach_for(self._linkage, targets, rows.widths / self._gripper.opening)

    def _targets(self, contacts: Floats, normals: Floats) -> Floats:
        """Where the tips must be. A flat pad meets a side that slopes along x with its edge."""
        targets = contacts + self._radii * normals
        edges = (self._radii[1:, 0] == 0) * np.clip(normals[:, 1:, 0] / SLOPING, -1, 1)
        targets[:, 1:, 0] += edges * self._gripper.finger_width / 2
        return np.asarray(targets)

    def _quality(self, rows: GraspBatch, contacts: Floats, normals: Floats) -> Floats:
        """Torques are about the object's centre of mass, over its root mean square radius."""
        centres = (self._centres[rows.object_ids] - rows.poses[:, :3, 3])[:, None] @ rows.poses[:, :3, :3]
        friction, sizes = self._settings.friction, self._sizes[rows.object_ids]
        return ferrari_canny(cone_wrenches(contacts - centres, normals, friction, sizes))

    def _closes_freely(self, rows: GraspBatch, tips: Floats) -> Bools:
        """Whether each fingertip's way from open to its contact is clear of the table and of other things."""
        gripper = self._gripper
        extent = np.array([gripper.finger_width / 2, 0.0, gripper.finger_tip])
        low, high = np.minimum(tips, self._open_tips) - extent, np.maximum(tips, self._open_tips) + extent
        boxes, free = np.concatenate([low, high], axis=2), np.empty(len(rows), bool)
        for row, object_id in enumerate(rows.object_ids.tolist()):
            free[row] = self._all_but(object_id).room(rows.poses[row : row + 1], boxes[row])[0][0] >= 0
        return free

    def _all_but(self, object_id: int) -> CollisionChecker:
        if object_id not in self._others:
            rest: Ints = np.flatnonzero(self._scene.labels != object_id)
            scene = replace(
                self._scene, points=self._scene.points[rest], estimated=self._scene.estimated[rest]
            )
            self._others[object_id] = CollisionChecker(scene, 0.0, 0.0)
        return self._others[object_id]
