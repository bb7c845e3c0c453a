"""The most promising candidates of a planner, collision-checked lazily in the order of their promise."""

from collections.abc import Callable

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_planners.ranking.batch import GraspBatch, best_first, diversify_by_object, non_max_suppression
from grasp_planners.ranking.filters import Filters
from grasp_planners.ranking.stability import StabilityModel

SAME_PLACE, SAME_AXIS = 0.006, np.radians(12)  # m and rad; candidates closer than both are checked once
DISCOUNT = 0.01  # on a candidate's promise, for each better one on the same object
TURNS_KEPT = 3  # of each pair of contacts, so that the list holds many different pairs


def shortlist(
    candidates: Candidates,
    index: int,
    count: int,
    rho: StabilityModel,
    filters: Filters,
    hurry: Callable[[], bool],
) -> GraspBatch:
    """Up to `count` rows that pass the filters. Their scores are the planner's own quality."""
    promise = candidates.quality * rho.promise(candidates)
    order = diversify_by_object(best_first(promise), promise, candidates.object_ids, DISCOUNT)
    retreat = filters.deep_retreat if candidates.planner == "surface" else None
    found: list[GraspBatch] = []
    batch, total = count if candidates.turns == 1 else count // TURNS_KEPT + 1, 0
    while len(order) and total < count and not (total and hurry()):
        sources, used = non_max_suppression(
            candidates.poses, order, batch, SAME_PLACE, SAME_AXIS, candidates.turns > 1
        )
        rows = filters.in_reach(filters.clear(_all_turns(candidates, index, sources), retreat))
        if candidates.turns > 1:
            rows = rows[_best_turns(rows, rho.approach(rows.poses))]
        found.append(rows)
        order, total, batch = order[used:], total + len(rows), min(2 * batch, 2000)
    return GraspBatch.joined(found)[:count]


def _all_turns(candidates: Candidates, index: int, sources: Ints) -> GraspBatch:
    angles = 2 * np.pi * np.arange(candidates.turns) / candidates.turns
    turns = np.tile(np.eye(4), (candidates.turns, 1, 1))
    turns[:, 0, 0] = turns[:, 2, 2] = np.cos(angles)
    turns[:, 0, 2], turns[:, 2, 0] = np.sin(angles), -np.sin(angles)
    poses = (candidates.poses[sources, None] @ turns).reshape(-1, 4, 4)
    each = np.repeat(sources, candidates.turns)
    contacts, widths, quality = candidates.contacts[each], candidates.widths[each], candidates.quality[each]
    return GraspBatch(
        poses, contacts, widths, quality, candidates.object_ids[each], np.full(len(each), index), each
    )


def _best_turns(rows: GraspBatch, merit: Floats) -> Ints:
    """The best few among each run of rows that share a source, with the runs in their order."""
    runs = np.cumsum(np.diff(rows.sources, prepend=-1) != 0)
    order = np.lexsort((-np.round(merit, 7), runs))
    return order[np.arange(len(runs)) - np.searchsorted(runs, runs) < TURNS_KEPT]
