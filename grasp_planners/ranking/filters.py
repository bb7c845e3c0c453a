"""The tests that every returned grasp passes, and the count of what each removed."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.ranking.batch import GraspBatch
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.settings import RankingSettings

Reachable = Callable[[Floats], Bools]  # of poses (K, 4, 4) in the cloud's frame

LEAST_BITE = 0.003  # m that the tips still pass the contacts by, when the hand stops short
MAX_EXAMPLES = 12  # of what one filter removed, kept for the viewer

REASONS = {  # in the order in which they are applied
    "approach cone": "no candidate approaches within the cone",
    "table": "the open hand would hit the table at every candidate",
    "collision": "the open hand would hit an object or an obstacle at every candidate that clears the table",
    "finger reach": "the fingers cannot all reach their contacts at any collision-free candidate",
    "closing": "the fingers would meet the table or another thing on the way to their contacts",
    "friction cones": "no contacts that the fingers can reach are in force closure",
    "reach": "the arm reaches none of the collision-free candidates",
    "empty": "the fingers would close on nothing, or on something else, at every collision-free candidate",
    "wedge": "the pads would squeeze the object out at every collision-free candidate",
}


class Filters:
    def __init__(
        self, scene: Scene, request: PlanRequest, obstacles: CollisionChecker, reachable: Reachable | None
    ) -> None:
        self.removed: Counter[str] = Counter()
        self.rejected: dict[str, Floats] = {}  # some poses that each removed, in the cloud's frame
        self._scene, self._request, self._obstacles, self._reachable = scene, request, obstacles, reachable
        self._boxes = request.gripper.boxes()
        self._retreat = max(request.gripper.finger_tip - LEAST_BITE, 0.0)
        # For a planner that lowers the hand as far as the usual margin allows.
        self.deep_retreat = self._retreat + 2 * max(obstacles.margin - RankingSettings().margin, 0.0)

    def clear(self, rows: GraspBatch, retreat: float | None = None) -> GraspBatch:
        """The rows within the cone that collide with nothing, after stopping up to `retreat` short."""
        if cone := self._request.approach:
            axis = cone.axis @ self._scene.T_cloud_scene[:3, :3]
            rows = self.keep(
                rows, rows.poses[:, :3, 2] @ axis >= np.cos(cone.half_angle) - 1e-9, "approach cone"
            )
        least = -(self._retreat if retreat is None else retreat)
        room, by_table = self._obstacles.room(rows.poses, self._boxes, least)
        free = room >= least
        self._note(rows, by_table > 0, "table")
        self._note(rows, ~free & (by_table == 0), "collision")
        rows = rows[free]
        poses = rows.poses.copy()
        poses[:, :3, 3] += room[free, None] * poses[:, :3, 2]
        return replace(rows, poses=poses)

    def in_reach(self, rows: GraspBatch) -> GraspBatch:
        if self._reachable is None or not len(rows):
            return rows
        passed = np.asarray(self._reachable(self._scene.T_cloud_scene @ rows.poses), bool)
        if passed.shape != (len(rows),):
            raise InputError(
                f"reachable must answer for each of {len(rows)} poses, not with the shape {passed.shape}."
            )
        return self.keep(rows, passed, "reach")

    def keep(self, rows: GraspBatch, passed: Bools, name: str) -> GraspBatch:
        self._note(rows, ~passed, name)
        return rows[passed]

    def _note(self, rows: GraspBatch, failed: Bools, name: str) -> None:
        count = int(failed.sum())
        self.removed[name] += count
        kept = self.rejected.get(name, rows.poses[:0])
        if count and (room := MAX_EXAMPLES - len(kept)):
            poses = rows.poses[np.flatnonzero(failed)[:: -(-count // room)]]
            self.rejected[name] = np.concatenate([kept, self._scene.T_cloud_scene @ poses])

    def reason(self) -> tuple[str, str]:
        """Why nothing is left: the last filter that had anything to remove."""
        last = [name for name in REASONS if self.removed[name]][-1]
        return last, REASONS[last]
