"""The one ranking: every planner's candidates are filtered, weighed by rho, and merged."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates, Grasp, PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status
from grasp_planners.hands.wrist import too_small
from grasp_planners.mass_properties import why_no_grip
from grasp_planners.ranking import closing
from grasp_planners.ranking.batch import GraspBatch, best_first, diversify_by_object, non_max_suppression
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.filters import Filters, Reachable
from grasp_planners.ranking.hands import HandRanking
from grasp_planners.ranking.refine import refined
from grasp_planners.ranking.settings import RankingSettings
from grasp_planners.ranking.shortlist import shortlist
from grasp_planners.ranking.stability import StabilityModel, contacts_of, falling

__all__ = ["RankingSettings", "Reachable", "rank"]

DEFAULTS = RankingSettings()
SAME_PLACE, SAME_ANGLE = 0.01, np.radians(20)  # m and rad; grasps closer than both are duplicates
DISCOUNT = 0.15  # on a grasp's claim to a place, for each better one on the same object
SUPPORTING = 0.25  # of the effort, for each planner of `auto` after its first
SECOND_LOOK = 6  # times the effort, if none of the first candidates would hold
ELSEWHERE = 0.015  # m; pads that stop this much wider than the contacts are touching something else


def rank(
    scene: Scene,
    request: PlanRequest,
    proposals: Sequence[Candidates],
    settings: RankingSettings = DEFAULTS,
    reachable: Reachable | None = None,
) -> PlanResult:
    """The best grasps among `proposals`, in the cloud's frame."""
    started, removed = time.perf_counter(), Counter[str]()
    for candidates in proposals:
        removed.update(candidates.removed)
    grasps: tuple[Grasp, ...] = ()
    rejected: dict[str, Floats] = {}
    if not scene.objects:
        status, message = Status.NO_OBJECTS, _no_objects(scene)
    elif not any(map(len, proposals)):
        reasons = dict.fromkeys(candidates.reason for candidates in proposals)
        names = ", ".join(candidates.planner for candidates in proposals) or "any planner"
        status, message = (
            Status.NO_GRASPS,
            f"No candidates from {names}: {'; '.join(reasons) or 'none answered'}.",
        )
    else:
        ranking = _Ranking(scene, request, proposals, settings, reachable)
        grasps, rejected = ranking.grasps(), ranking.filters.rejected
        removed.update(ranking.filters.removed)
        status, message = Status.OK, _found(scene, grasps)
        if not grasps:
            status, message = Status.NO_GRASPS, _none_passed(scene, request, *ranking.filters.reason())
        message += too_small(scene, request.gripper, grasps)
    shapes = tuple(
        replace(shape, points=transform_points(scene.T_cloud_scene, shape.points))
        for candidates in proposals
        for shape in candidates.shapes
    )
    timings = {"ranking": time.perf_counter() - started}
    return PlanResult(
        status, " ".join([message, *scene.notes]), grasps, timings, dict(+removed), scene, shapes, rejected
    )


class _Ranking:
    def __init__(
        self,
        scene: Scene,
        request: PlanRequest,
        proposals: Sequence[Candidates],
        settings: RankingSettings,
        reachable: Reachable | None,
    ) -> None:
        self._deadline = time.perf_counter() + (settings.time_budget or np.inf)
        obstacles = CollisionChecker(scene, settings.margin, settings.approach_distance)
        self.filters = Filters(scene, request, obstacles, reachable)
        self._rho = StabilityModel(scene, request, obstacles, settings)
        self._scene, self._request, self._proposals = scene, request, proposals
        self._settings = settings
        self._effort = max(settings.effort, 3 * request.max_grasps)
        # A method that is asked for by name keeps its own metric, contacts and poses.
        self._free_hand = request.planner in ("auto", "surface") and not request.model

    def grasps(self) -> tuple[Grasp, ...]:
        if self._request.gripper.fingers > 2:
            return self._of_hand()
        rows = self._judged(self._shortlisted(self._of_jaw, self._effort))
        if not len(rows) and self.filters.removed["empty"] + self.filters.removed["wedge"] >= self._effort:
            self.filters.removed.clear()
            rows = self._judged(self._shortlisted(self._of_jaw, SECOND_LOOK * self._effort))
        if self._free_hand:
            rows = refined(rows, self.filters, self._judged, self._hurry)
        return tuple(self._grasp(rows, row) for row in self._chosen(rows))

    def _of_hand(self) -> tuple[Grasp, ...]:
        request = self._request
        hand = HandRanking(
            self._scene, request.gripper, self._proposals, self._settings, self._rho, self.filters
        )
        by_quality = not self._free_hand
        rows = self._shortlisted(
            lambda index, count: hand.shortlist(index, count, by_quality, self._hurry), self._effort
        )
        kept = self._chosen(rows)
        return hand.with_joints(rows[kept], [self._grasp(rows, row) for row in kept])

    def _of_jaw(self, index: int, count: int) -> GraspBatch:
        return shortlist(self._proposals[index], index, count, self._rho, self.filters, self._hurry)

    def _shortlisted(self, take: Callable[[int, int], GraspBatch], effort: int) -> GraspBatch:
        """Each planner's best rows. The first that has any gets the whole effort."""
        lists: list[GraspBatch] = []
        for index, candidates in enumerate(self._proposals):
            if len(candidates):
                lists.append(take(index, int(np.ceil(effort * (SUPPORTING if any(map(len, lists)) else 1)))))
        return GraspBatch.joined(lists)

    def _chosen(self, rows: GraspBatch) -> Ints:
        """The rows to return, best first: no two alike, and not all on the easiest object."""
        order, _ = non_max_suppression(rows.poses, best_first(rows.scores), len(rows), SAME_PLACE, SAME_ANGLE)
        self.filters.removed["duplicate"] += len(rows) - len(order)
        wanted = diversify_by_object(order, rows.scores, rows.object_ids, DISCOUNT)[
            : self._request.max_grasps
        ]
        return order[np.isin(order, wanted)]

    def _hurry(self) -> bool:
        return time.perf_counter() > self._deadline

    def _judged(self, rows: GraspBatch) -> GraspBatch:
        """`rows` with their final scores, but for those that would grasp no object."""
        if not len(rows):
            return rows
        verdict = self._rho.of_jaw(rows.poses)
        gaps, labels = verdict.measures[:, closing.GAP], verdict.measures[:, closing.LABEL].astype(int)
        if self._free_hand:
            contacts = contacts_of(rows.poses, verdict.measures)
            rows = replace(rows, contacts=contacts, widths=gaps, scores=verdict.rho, object_ids=labels)
        else:
            rows = replace(rows, scores=rows.scores * verdict.rho * falling(gaps - rows.widths, ELSEWHERE))
        filled = (labels > 0) & (verdict.measures[:, closing.SEEN] > 0)
        holds = ~self._rho.wedged(rows.poses, verdict.measures)[filled]
        return self.filters.keep(self.filters.keep(rows, filled, "empty"), holds, "wedge")

    def _grasp(self, rows: GraspBatch, row: int) -> Grasp:
        T_cloud_scene = self._scene.T_cloud_scene
        return Grasp(
            pose=T_cloud_scene @ rows.poses[row],
            width=float(rows.widths[row]),
            score=min(max(float(rows.scores[row].round(7)), 0.0), 1.0),
            contacts=transform_points(T_cloud_scene, rows.contacts[row]),
            object_id=int(rows.object_ids[row]),
            planner=self._proposals[rows.proposals[row]].planner,
        )


def _no_objects(scene: Scene) -> str:
    if scene.table is not None:
        return "No objects: nothing stands on the support plane, or in the workspace."
    return "No objects: the points are too few or too scattered, or make a surface too large to be one."


def _none_passed(scene: Scene, request: PlanRequest, last: str, reason: str) -> str:
    if last not in ("approach cone", "reach"):
        reason = why_no_grip(scene, request.gripper, reason)
    return f"No grasp passed the filter '{last}': {reason}."


def _found(scene: Scene, grasps: Sequence[Grasp]) -> str:
    on, total = len({grasp.object_id for grasp in grasps}), len(scene.objects)
    return f"{len(grasps)} grasp{'s' * (len(grasps) != 1)} on {on} of {total} object{'s' * (total != 1)}."
