"""Small moves that make a good parallel grasp better."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats
from grasp_planners.depth_error import is_single_view
from grasp_planners.ranking.batch import GraspBatch, best_first
from grasp_planners.ranking.context import RankingContext
from grasp_planners.ranking.duplicates import SAME_SEED, non_max_suppression
from grasp_planners.ranking.filters import MIN_SPARE

# The moves of the first round, in the TCP's frame. None is along y, since each grasp is centred there.
STEPS = ((0.006, 0.0, 0.0), (-0.006, 0.0, 0.0), (0.0, 0.0, 0.009), (0.0, 0.0, -0.006))  # m
TURN = math.radians(11)  # each way about each axis
MAX_RETREAT = 0.02  # m that a moved grasp may back off to be free


class Round(NamedTuple):
    seeds: int  # how many of the best grasps are moved
    moves: Floats  # (M, 4, 4), in the TCP's frame
    opening_step: float  # m that each finger is moved in and out, if the request allows it


def _turn(from_axis: int, towards_axis: int, angle: float) -> Floats:
    """The pose (4, 4) that turns one axis towards another by `angle` radians."""
    pose = np.eye(4)
    pose[from_axis, from_axis] = pose[towards_axis, towards_axis] = np.cos(angle)
    pose[towards_axis, from_axis] = np.sin(angle)
    pose[from_axis, towards_axis] = -np.sin(angle)
    return pose


def _moves(scale: float) -> Floats:
    """Staying put, then every step and turn at `scale` times its size."""
    steps = [make_pose(None, scale * np.array(step)) for step in STEPS]
    turns = [_turn(axis, (axis + 1) % 3, way * scale * TURN) for axis in range(3) for way in (1, -1)]
    return np.array([np.eye(4), *steps, *turns])


ROUNDS = (
    Round(seeds=4, moves=_moves(1.0), opening_step=0.004),
    Round(seeds=2, moves=_moves(0.5), opening_step=0.002),
)
# From a single view, a further round makes about one grasp in a hundred more hold in simulated clutter.
ROUNDS_FOR_ONE_VIEW = (*ROUNDS, Round(seeds=2, moves=_moves(0.75), opening_step=0.002))


def refine(
    context: RankingContext, scored: GraspBatch, score: Callable[[GraspBatch], GraspBatch]
) -> GraspBatch:
    """`scored`, and the feasible neighbours of its best grasps, to which `score` gives their scores."""
    for seed_count, moves, opening_step in ROUNDS_FOR_ONE_VIEW if is_single_view(context.scene) else ROUNDS:
        if not len(scored) or context.deadline_passed():
            break
        order = best_first(scored.scores * context.scene.confidence_of(scored.object_ids))
        seeds, _ = non_max_suppression(scored.poses, order, seed_count, *SAME_SEED)
        poses = (_centred_poses(scored[seeds])[:, None] @ moves).reshape(-1, 4, 4)
        neighbours = replace(scored[np.repeat(seeds, len(moves))], poses=poses)
        if context.request.preshape:
            neighbours = GraspBatch.joined([neighbours, _reopened(context, scored[seeds], opening_step)])
        scored = GraspBatch.joined([scored, score(context.filters.feasible(neighbours, MAX_RETREAT))])
    return scored


def _reopened(context: RankingContext, seeds: GraspBatch, step: float) -> GraspBatch:
    """`seeds`, centred, with each finger `step` metres farther out, and as much farther in."""
    seeds = replace(seeds, poses=_centred_poses(seeds))
    wider = replace(seeds, narrowings=np.maximum(seeds.narrowings - step, 0.0))
    narrower = replace(seeds, narrowings=seeds.narrowings + step)
    spare = (context.request.gripper.opening - seeds.widths) / 2 - narrower.narrowings
    return GraspBatch.joined([wider[seeds.narrowings > 0], narrower[spare > MIN_SPARE]])


def _centred_poses(batch: GraspBatch) -> Floats:
    """The poses, moved along the closing axis to lie midway between their contacts."""
    poses = batch.poses.copy()
    closing_axes = poses[:, :3, 1]
    offsets = np.einsum("ki,ki->k", batch.contacts.mean(axis=1) - poses[:, :3, 3], closing_axes)
    poses[:, :3, 3] += offsets[:, None] * closing_axes
    return poses
