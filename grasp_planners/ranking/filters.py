"""The tests that every returned grasp passes, and the count of what each removed."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.openings import MIN_DEPTH_GAIN, openings_for
from grasp_planners.ranking.batch import GraspBatch
from grasp_planners.ranking.collision import Clearance, CollisionChecker
from grasp_planners.ranking.lift import WayOut
from grasp_planners.ranking.settings import RankingSettings
from grasp_planners.ranking.unseen import UnseenSpace

Reachable = Callable[[Floats], Bools]  # says which of some poses (K, 4, 4) in the cloud's frame are in reach

MIN_BITE = 0.002  # m that the tips still pass the contacts by, when the hand stops short
MIN_SPARE = 0.003  # m between each pad of a narrowed hand and its contact
MAX_EXAMPLES = 12  # of the poses that one filter removed, kept for the viewer
CONE_SLACK = 1e-9  # of a cosine, so that rounding does not remove an approach on the cone's very edge
RETREAT_PER_MARGIN = 2  # a hand that comes in 30 degrees from level must back off twice what it must rise

REASONS = {  # in the order in which they are applied
    "approach cone": "no candidate approaches within the cone",
    "table": "the open hand would hit the table at every candidate",
    "collision": "the open hand would hit an object or an obstacle at every candidate that clears the table",
    "unseen space": "every collision-free candidate comes in through space that no camera saw",
    "way out": "the container's rim is over the hand at every collision-free candidate",
    "finger reach": "the fingers cannot all reach their contacts at any collision-free candidate",
    "closing": "the fingers would meet the table or another thing on the way to their contacts",
    "friction cones": "no contacts that the fingers can reach are in force closure",
    "reach": "the arm reaches none of the collision-free candidates",
    "empty": "the fingers would close on nothing, or on something else, at every collision-free candidate",
    "wedge": "the pads would squeeze the object out, or hardly hold it, at every collision-free candidate",
}


class Filters:
    """The filters of one request. Each takes a batch, and returns the grasps of it that pass."""

    def __init__(
        self,
        scene: Scene,
        request: PlanRequest,
        checker: CollisionChecker,
        unseen: UnseenSpace | None,
        reachable: Reachable | None,
    ) -> None:
        self.removed: Counter[str] = Counter()  # how many grasps each filter removed
        self.rejected: dict[str, Floats] = {}  # some of their poses, in the cloud's frame
        self._T_cloud_scene = scene.T_cloud_scene
        self._cone = request.approach
        self._checker = checker
        self._unseen = unseen
        self._reachable = reachable
        self._boxes = request.gripper.boxes()
        self._openings = openings_for(request)
        self._way_out = WayOut(scene, self._boxes)
        self._usual_retreat = max(request.gripper.finger_tip - MIN_BITE, 0.0)

    def max_retreat(self, lowered_to_contact: bool = False) -> float:
        """How far short of a candidate's pose the hand may stop, in metres.

        A hand that was lowered as far as the default margin allows may also back off for a wider margin.
        """
        if not lowered_to_contact:
            return self._usual_retreat
        extra_margin = max(self._checker.margin - RankingSettings().margin, 0.0)
        return self._usual_retreat + RETREAT_PER_MARGIN * extra_margin

    def in_cone(self, batch: GraspBatch) -> GraspBatch:
        """The grasps that approach within the request's cone, if it has one."""
        if self._cone is None:
            return batch
        axis = self._cone.axis @ self._T_cloud_scene[:3, :3]
        cosines = batch.poses[:, :3, 2] @ axis
        return self.keep(batch, cosines >= np.cos(self._cone.half_angle) - CONE_SLACK, "approach cone")

    def collision_free(self, batch: GraspBatch, max_retreat: float) -> GraspBatch:
        """The grasps that hit nothing, keep to seen space and can be lifted out.

        Each is moved back by up to `max_retreat` metres and, where that is allowed and helps, narrowed.
        """
        (room, hits_table), narrowings = self._room_at_best_opening(batch, max_retreat)
        free = room >= -max_retreat
        self._record(batch, hits_table, "table")
        self._record(batch, ~free & ~hits_table, "collision")
        batch = batch[free]
        poses = batch.poses.copy()
        poses[:, :3, 3] += room[free, None] * poses[:, :3, 2]
        batch = replace(batch, poses=poses, narrowings=narrowings[free])
        if not len(batch):
            return batch
        if self._unseen is not None:
            batch = self.keep(batch, ~self._unseen.entered(poses), "unseen space")
        return self.keep(batch, ~self._way_out.blocked(batch.poses, batch.narrowings), "way out")

    def _room_at_best_opening(self, batch: GraspBatch, max_retreat: float) -> tuple[Clearance, Floats]:
        """The room and the narrowing (K,) of each grasp. A hand is narrowed only if it then gets deeper."""
        narrowings = batch.narrowings.copy()
        room, hits_table = self._checker.room(batch.poses, self._boxes, -max_retreat, narrowings=narrowings)
        for opening in self._openings[1:]:
            narrowing = (self._openings[0] - opening) / 2
            needed = np.where(room < -max_retreat, -max_retreat, room + MIN_DEPTH_GAIN)
            fits = opening > batch.widths + 2 * MIN_SPARE
            rows = np.flatnonzero((needed <= 0) & (narrowing > narrowings) & fits)
            if len(rows):
                narrowed = np.full(len(rows), narrowing)
                trial = self._checker.room(batch.poses[rows], self._boxes, -max_retreat, narrowings=narrowed)
                hits_table[rows] &= trial.hits_table
                deeper = trial.room >= needed[rows]
                room[rows[deeper]] = trial.room[deeper]
                narrowings[rows[deeper]] = narrowing
        return Clearance(room, hits_table), narrowings

    def in_reach(self, batch: GraspBatch) -> GraspBatch:
        """The grasps that the arm can reach, if the caller gave a way to tell."""
        if self._reachable is None or not len(batch):
            return batch
        passed = np.asarray(self._reachable(self._T_cloud_scene @ batch.poses), bool)
        if passed.shape != (len(batch),):
            raise InputError(
                f"reachable must answer for each of {len(batch)} poses, not with the shape {passed.shape}."
            )
        return self.keep(batch, passed, "reach")

    def feasible(self, batch: GraspBatch, max_retreat: float) -> GraspBatch:
        """The grasps that pass `in_cone`, `collision_free` and `in_reach`."""
        return self.in_reach(self.collision_free(self.in_cone(batch), max_retreat))

    def keep(self, batch: GraspBatch, passed: Bools, name: str) -> GraspBatch:
        """The grasps that `passed` (K,). The others are counted as removed by the filter `name`."""
        if passed.all():
            return batch
        self._record(batch, ~passed, name)
        return batch[passed]

    def last_to_remove(self) -> str:
        """The name of the last filter that had anything to remove. It is why nothing is left."""
        return [name for name in REASONS if self.removed[name]][-1]

    def _record(self, batch: GraspBatch, failed: Bools, name: str) -> None:
        """Counts the grasps that `failed`, and keeps an even sample of their poses while there is room."""
        count = int(np.count_nonzero(failed))
        self.removed[name] += count
        examples = self.rejected.get(name, batch.poses[:0])
        vacancies = MAX_EXAMPLES - len(examples)
        if count and vacancies:
            sample = np.flatnonzero(failed)[:: math.ceil(count / vacancies)]
            self.rejected[name] = np.concatenate([examples, self._T_cloud_scene @ batch.poses[sample]])
