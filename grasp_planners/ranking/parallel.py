"""The ranking of a parallel gripper's grasps: shortlist them, predict each closing, and refine the best."""

from dataclasses import replace
from functools import partial

from grasp_planners.ranking.batch import GraspBatch
from grasp_planners.ranking.context import RankingContext
from grasp_planners.ranking.refine import refine
from grasp_planners.ranking.shortlist import shortlist
from grasp_planners.ranking.stability import soft_threshold

SECOND_LOOK = 6  # times the effort, if none of the first candidates would hold
EARLY_TOUCH = 0.015  # m; pads that stop this much wider than the planned contacts halve the score


def score_parallel_grasps(context: RankingContext) -> GraspBatch:
    """The most promising candidates that pass every filter, with their final scores."""
    scored = _shortlist_and_score(context, context.effort)
    removed = context.filters.removed
    if not len(scored) and removed["empty"] + removed["wedge"] >= context.effort:
        removed.clear()  # the second look meets the same candidates again
        scored = _shortlist_and_score(context, SECOND_LOOK * context.effort)
    if context.refine_poses:
        scored = refine(context, scored, partial(_score, context))
    return scored


def _shortlist_and_score(context: RankingContext, effort: int) -> GraspBatch:
    return _score(context, context.merge_shortlists(partial(shortlist, context), effort))


def _score(context: RankingContext, batch: GraspBatch) -> GraspBatch:
    """`batch` with its final scores, less the grasps that would close on no object or squeeze it out."""
    if not len(batch):
        return batch
    verdict = context.stability.of_parallel_gripper(batch.poses, batch.narrowings)
    stability, _, closings, contacts = verdict
    gaps = closings["gap"]
    if context.refine_poses:
        batch = replace(batch, contacts=contacts, widths=gaps, scores=stability, object_ids=closings["label"])
    else:
        meets_its_contacts = soft_threshold(gaps - batch.widths, EARLY_TOUCH)
        batch = replace(batch, scores=batch.scores * stability * meets_its_contacts)
    has_object = (closings["label"] > 0) & closings["seen"] & ~closings["on_obstacle"]
    wedged = context.stability.wedged(batch.poses, closings)
    if context.refine_poses:  # a paper's own grasps are only scored low
        wedged |= context.stability.too_weak(batch.poses, verdict)
    batch = context.filters.keep(batch, has_object, "empty")
    return context.filters.keep(batch, ~wedged[has_object], "wedge")
