"""Small moves that make a good parallel grasp better."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_planners.ranking.batch import GraspBatch, best_first, non_max_suppression
from grasp_planners.ranking.filters import Filters

STEP, TURN = 0.006, np.radians(11)  # m and rad
RETREAT = 0.02  # m that a moved grasp may back off to be free


def _moves(size: float) -> Floats:
    step, turn = size * STEP, size * TURN
    moves = np.tile(np.eye(4), (11, 1, 1))
    moves[[1, 2, 3, 4], [0, 0, 2, 2], 3] = step * np.array([1, -1, 1.5, -1])
    for row, (a, b) in zip(range(5, 11), [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2)], strict=True):
        moves[row, [a, b, a, b], [a, b, b, a]] = np.cos(turn), np.cos(turn), -np.sin(turn), np.sin(turn)
    return moves


ROUNDS = ((4, _moves(1.0)), (2, _moves(0.5)))  # grasps that are improved in each, and by what moves


def centred(rows: GraspBatch) -> Floats:
    """The poses, moved along the closing axis to lie midway between their contacts."""
    poses = rows.poses.copy()
    offset = np.einsum("ki,ki->k", rows.contacts.mean(axis=1) - poses[:, :3, 3], poses[:, :3, 1])
    poses[:, :3, 3] += offset[:, None] * poses[:, :3, 1]
    return poses


def refined(
    rows: GraspBatch, filters: Filters, judge: Callable[[GraspBatch], GraspBatch], hurry: Callable[[], bool]
) -> GraspBatch:
    """`rows`, and scored neighbours of the best of them."""
    for seeds, moves in ROUNDS:
        if not len(rows) or hurry():
            break
        best, _ = non_max_suppression(rows.poses, best_first(rows.scores), seeds, 0.015, np.radians(25))
        poses = (centred(rows[best])[:, None] @ moves).reshape(-1, 4, 4)
        moved = replace(rows[np.repeat(best, len(moves))], poses=poses)
        rows = GraspBatch.joined([rows, judge(filters.in_reach(filters.clear(moved, RETREAT)))])
    return rows
