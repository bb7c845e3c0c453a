"""Grasps on their way through the ranking, as rows of arrays, and the orders that they are put in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.grid import grouped
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.grasp import Candidates

SCORE_DECIMALS = 7  # rounding keeps tied scores tied, whatever frame the cloud came in


@dataclass(frozen=True, eq=False)
class GraspBatch:
    """K grasps in the scene's frame. Indexing it picks rows, as it does with an array."""

    poses: Floats  # (K, 4, 4), of the TCP
    contacts: Floats  # (K, fingers, 3), m
    widths: Floats  # (K,), m
    narrowings: Floats  # (K,), m that each of two fingers stands inside its fully open place on the way in
    scores: Floats  # (K,)
    object_ids: Ints  # (K,)
    proposal_ids: Ints  # (K,), which planner's candidates each grasp came from
    candidate_rows: Ints  # (K,), and from which row of them

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, rows: Ints | Bools | slice) -> "GraspBatch":
        columns = vars(self).values()
        if isinstance(rows, slice):
            return GraspBatch(*(column[rows] for column in columns))
        indices = rows.nonzero()[0] if rows.dtype == bool else rows
        return GraspBatch(*(column.take(indices, 0) for column in columns))

    @staticmethod
    def from_candidates(candidates: Candidates, proposal_id: int, rows: Ints) -> "GraspBatch":
        """The `rows` (K,) of one planner's `candidates`, scored by that planner's own quality."""
        return GraspBatch(
            poses=candidates.poses.take(rows, 0),
            contacts=candidates.contacts.take(rows, 0),
            widths=candidates.widths[rows],
            narrowings=np.zeros(len(rows)),
            scores=candidates.quality[rows],
            object_ids=candidates.object_ids[rows],
            proposal_ids=np.full(len(rows), proposal_id),
            candidate_rows=rows,
        )

    @staticmethod
    def joined(parts: Sequence["GraspBatch"]) -> "GraspBatch":
        """The rows of all `parts`, of which there must be at least one."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return GraspBatch(*map(np.concatenate, columns))


def best_first(scores: Floats) -> Ints:
    """The indices (K,) of `scores` (K,) from the highest to the lowest. Ties keep their order."""
    return np.argsort(-scores.round(SCORE_DECIMALS), kind="stable")


def diversify_by_object(order: Ints, scores: Floats, object_ids: Ints, discount: float) -> Ints:
    """`order`, with each object's later grasps put back so that the other objects get a turn.

    Args:
        order: (M,), indices into the other arrays, best first.
        scores: (K,), of each grasp.
        object_ids: (K,), of each grasp.
        discount: A grasp with n better ones on its object competes with score / (1 + discount n).
    """
    starts, by_object = grouped(object_ids[order], int(object_ids.max(initial=0)) + 1)
    better_on_object = np.empty(len(order))
    better_on_object[by_object] = np.arange(len(order)) - np.repeat(starts[:-1], np.diff(starts))
    return order[best_first(scores[order] / (1 + discount * better_on_object))]
