"""Grasps on their way through the ranking, as rows of arrays in the scene's frame."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numba import njit

from grasp_common.geometry.grid import grouped
from grasp_common.types.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class GraspBatch:
    poses: Floats  # (K, 4, 4)
    contacts: Floats  # (K, fingers, 3)
    widths: Floats
    scores: Floats
    object_ids: Ints
    proposals: Ints  # which planner's candidates each came from
    sources: Ints  # and which row of them

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, rows: Ints | Bools | slice) -> "GraspBatch":
        return GraspBatch(*(getattr(self, spec.name)[rows] for spec in fields(self)))

    @staticmethod
    def joined(parts: Sequence["GraspBatch"]) -> "GraspBatch":
        return GraspBatch(
            *(np.concatenate([getattr(part, spec.name) for part in parts]) for spec in fields(GraspBatch))
        )

    def best_first(self) -> "GraspBatch":
        return self[best_first(self.scores)]


def best_first(scores: Floats) -> Ints:
    """The order of falling score. Rounding keeps ties in their order, whatever frame the cloud came in."""
    return np.argsort(-np.round(scores, 7), kind="stable")


def diversify_by_object(order: Ints, scores: Floats, object_ids: Ints, discount: float) -> Ints:
    """`order`, best first, with each object's later rows put back so that the other objects get a turn."""
    starts, by_object = grouped(object_ids[order], int(object_ids.max(initial=0)) + 1)
    earlier = np.empty(len(order))
    earlier[by_object] = np.arange(len(order)) - np.repeat(starts[:-1], np.diff(starts))
    return order[best_first(scores[order] / (1 + discount * earlier))]


@njit(cache=True, nogil=True)
def _distinct(
    poses: Floats, order: Ints, distance: float, closing: float, approach: float, kept: Ints
) -> tuple[int, int]:
    count = 0
    for at in range(len(order)):
        if count == len(kept):
            return count, at
        a, fresh = poses[order[at]], True
        for other in range(count - 1, -1, -1):
            b = poses[kept[other]]
            if (
                (a[0, 3] - b[0, 3]) ** 2 + (a[1, 3] - b[1, 3]) ** 2 + (a[2, 3] - b[2, 3]) ** 2 < distance**2
                and abs(a[0, 1] * b[0, 1] + a[1, 1] * b[1, 1] + a[2, 1] * b[2, 1]) > closing
                and a[0, 2] * b[0, 2] + a[1, 2] * b[1, 2] + a[2, 2] * b[2, 2] > approach
            ):
                fresh = False
                break
        if fresh:
            kept[count] = order[at]
            count += 1
    return count, len(order)


def non_max_suppression(
    poses: Floats, order: Ints, most: int, distance: float, angle: float, any_approach: bool = False
) -> tuple[Ints, int]:
    """The first `most` of `order` that are not within `distance` and `angle` of an earlier one.

    Also how many of `order` that took. A half turn about the approach is the same grasp.
    """
    kept, cosine = np.empty(min(most, len(order)), np.int64), float(np.cos(angle))
    poses, order = np.ascontiguousarray(poses, np.float64), np.ascontiguousarray(order, np.int64)
    count, used = _distinct(poses, order, distance, cosine, -2.0 if any_approach else cosine, kept)
    return kept[:count], used
