"""A planner's most promising parallel grasps. They are checked lazily, best first, until enough pass."""

import math
from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import wrist_turns
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_planners import registry
from grasp_planners.ranking.batch import SCORE_DECIMALS, GraspBatch, best_first, diversify_by_object
from grasp_planners.ranking.context import MAX_BATCH, RankingContext
from grasp_planners.ranking.duplicates import SAME_CANDIDATE, non_max_suppression

CROWDING_DISCOUNT = 0.01  # on a candidate's prior, for each better one on the same object
SUPPORTING_ROUNDS = 3  # batches, each twice the last, after which a supporting planner has had its chance
TURNS_KEPT = 3  # wrist turns of each pair of contacts, so that the list holds many different pairs


def shortlist(context: RankingContext, proposal_id: int, count: int) -> GraspBatch:
    """Up to `count` feasible grasps of `context.proposals[proposal_id]`, scored by the planner's quality."""
    candidates = context.proposals[proposal_id]
    traits = registry.traits_of(candidates.planner)
    has_turns = candidates.turns > 1
    max_retreat = context.filters.max_retreat(traits.lowers_to_contact)
    prior = candidates.quality * context.stability.prior(candidates, traits)
    prior *= context.scene.confidence_of(candidates.object_ids)
    waiting = diversify_by_object(best_first(prior), prior, candidates.object_ids, CROWDING_DISCOUNT)

    passed: list[GraspBatch] = []
    total = 0
    batch_size = count // TURNS_KEPT + 1 if has_turns else count
    is_supporting = count < context.effort  # another planner has grasps already
    max_rounds = SUPPORTING_ROUNDS if is_supporting and not context.request.thorough else math.inf
    while len(waiting) and total < count and len(passed) < max_rounds:
        rows, looked_at = non_max_suppression(
            candidates.poses, waiting, batch_size, *SAME_CANDIDATE, any_approach=has_turns
        )
        waiting = waiting[looked_at:]
        batch = context.filters.feasible(_with_all_turns(candidates, proposal_id, rows), max_retreat)
        if has_turns and len(batch):
            batch = batch[_best_turns(batch, context.stability.approach(batch.poses))]
        passed.append(batch)
        total += len(batch)
        if total and context.deadline_passed():
            break
        batch_size = min(2 * batch_size, MAX_BATCH)
    return GraspBatch.joined(passed)[:count]


def _with_all_turns(candidates: Candidates, proposal_id: int, rows: Ints) -> GraspBatch:
    """Each of `rows` at every wrist turn about its closing axis that it stands for."""
    turned = candidates.poses.take(rows, 0)[:, None] @ wrist_turns(candidates.turns)
    repeated = GraspBatch.from_candidates(candidates, proposal_id, np.repeat(rows, candidates.turns))
    return replace(repeated, poses=turned.reshape(-1, 4, 4))


def _best_turns(batch: GraspBatch, merit: Floats) -> Ints:
    """The rows of each candidate's best few turns by `merit` (K,), with the candidates in their order."""
    runs = np.cumsum(np.diff(batch.candidate_rows, prepend=-1) != 0)  # a candidate's turns are adjacent
    order = np.lexsort((-np.round(merit, SCORE_DECIMALS), runs))
    place_in_run = np.arange(len(runs)) - np.searchsorted(runs, runs)
    return order[place_in_run < TURNS_KEPT]
