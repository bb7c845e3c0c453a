"""The steps from the planners' candidates to the grasps that the caller gets."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.grasp import Candidates, Grasp, PlanResult, Shape
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status
from grasp_planners.ranking import messages
from grasp_planners.ranking.batch import SCORE_DECIMALS, GraspBatch, best_first, diversify_by_object
from grasp_planners.ranking.context import RankingContext
from grasp_planners.ranking.duplicates import SAME_RESULT, non_max_suppression
from grasp_planners.ranking.filters import Reachable
from grasp_planners.ranking.hands import HandRanking
from grasp_planners.ranking.parallel import score_parallel_grasps
from grasp_planners.ranking.settings import RankingSettings

DEFAULTS = RankingSettings()
CROWDING_DISCOUNT = 0.15  # on a grasp's claim to be returned, for each better one on the same object


def rank(
    scene: Scene,
    request: PlanRequest,
    proposals: Sequence[Candidates],
    settings: RankingSettings = DEFAULTS,
    reachable: Reachable | None = None,
) -> PlanResult:
    """The best grasps among `proposals`, in the cloud's frame, or the reason why there are none.

    Args:
        scene: What the planners saw.
        request: The gripper, the number of grasps, the approach cone and the poses to avoid.
        proposals: Each planner's candidates, in the scene's frame. The leading planner's come first.
        settings: The margins, and the effort to spend.
        reachable: Takes poses (K, 4, 4) in the cloud's frame, and says (K,) which the arm can reach.
    """
    started = time.perf_counter()
    if not scene.object_ids:
        result = PlanResult(Status.NO_OBJECTS, messages.no_objects(scene))
    elif not any(map(len, proposals)):
        result = PlanResult(Status.NO_GRASPS, messages.no_candidates(proposals))
    else:
        result = _rank_candidates(RankingContext(scene, request, proposals, settings, reachable))
    return replace(
        result,
        message=" ".join([result.message, *scene.notes]),
        removed=_total_removed(proposals, result.removed),
        scene=scene,
        shapes=_shapes_in_cloud_frame(scene, proposals),
        timings={"ranking": time.perf_counter() - started},
    )


def _rank_candidates(context: RankingContext) -> PlanResult:
    """Filters and scores the candidates, and selects among those that pass."""
    if context.request.gripper.is_parallel:
        selected = _select(context, score_parallel_grasps(context))
        grasps = _as_grasps(context, selected)
    else:
        hand = HandRanking(context)
        selected = _select(context, hand.score_grasps())
        grasps = hand.with_joints(selected, _as_grasps(context, selected))
    return PlanResult(
        Status.OK if grasps else Status.NO_GRASPS,
        messages.outcome(context.scene, context.request.gripper, grasps, context.filters),
        grasps,
        removed=context.filters.removed,
        rejected=context.filters.rejected,
    )


def _select(context: RankingContext, scored: GraspBatch) -> GraspBatch:
    """The grasps to return, best first: no two alike, and not all on the easiest object."""
    scored = replace(scored, scores=scored.scores * context.scene.confidence_of(scored.object_ids))
    distinct, _ = non_max_suppression(scored.poses, best_first(scored.scores), len(scored), *SAME_RESULT)
    context.filters.removed["duplicate"] += len(scored) - len(distinct)
    by_claim = diversify_by_object(distinct, scored.scores, scored.object_ids, CROWDING_DISCOUNT)
    is_wanted = np.zeros(len(scored), bool)
    is_wanted[by_claim[: context.request.max_grasps]] = True
    return scored[distinct[is_wanted[distinct]]]


def _as_grasps(context: RankingContext, batch: GraspBatch) -> tuple[Grasp, ...]:
    """Each row of `batch` as a `Grasp` in the cloud's frame."""
    T_cloud_scene = context.scene.T_cloud_scene
    poses = T_cloud_scene @ batch.poses
    contacts = transform_points(T_cloud_scene, batch.contacts)
    scores = np.clip(batch.scores.round(SCORE_DECIMALS), 0.0, 1.0)
    openings = context.request.gripper.opening - 2 * batch.narrowings
    return tuple(
        Grasp(
            pose=poses[row],
            width=batch.widths.item(row),
            score=scores.item(row),
            contacts=contacts[row],
            object_id=batch.object_ids.item(row),
            planner=context.proposals[batch.proposal_ids.item(row)].planner,
            opening=openings.item(row),
        )
        for row in range(len(batch))
    )


def _total_removed(proposals: Sequence[Candidates], by_ranking: dict[str, int]) -> dict[str, int]:
    """How many candidates each filter removed, the planners' own first. Idle filters are left out."""
    removed = Counter[str]()
    for candidates in proposals:
        removed.update(candidates.removed)
    removed.update(by_ranking)
    return {name: count for name, count in removed.items() if count > 0}


def _shapes_in_cloud_frame(scene: Scene, proposals: Sequence[Candidates]) -> tuple[Shape, ...]:
    return tuple(
        replace(shape, points=transform_points(scene.T_cloud_scene, shape.points))
        for candidates in proposals
        for shape in candidates.shapes
    )
