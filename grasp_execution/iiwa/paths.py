"""Collision-free paths through joint space: along a line of the TCP, or by any way at all.

The search is written by hand so that it can test whole edges in one batch, and needs no OMPL.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from grasp_common.geometry.poses import invert, make_pose
from grasp_common.iiwa import HOME, limits
from grasp_common.types.arrays import Floats
from grasp_execution.iiwa.collisions import CollisionChecker
from grasp_execution.iiwa.kinematics import elbow_angle, forward, inverse
from grasp_execution.robot import NoPath

# m that the robot may overlap the scene. A line ends at a grasp that the ranking has passed, and is held
# to no more than the ranking asked.
ALLOWED_OVERLAP = 0.002

LINE_STEP = 0.005  # m between a line's samples
RADIANS_PER_METRE = 5  # a turn of the TCP by this much gets as many samples as a metre of travel
MAX_JOINT_STEP = 0.06  # rad a sample; more is a singularity, where the line could not be run at speed
ELBOW_DRIFTS = np.array([0.0, 0.4, -0.4, 0.8, -0.8])  # rad that the elbow may swing along a line

CHECK_STEP = 0.015  # rad between tests along a free path: about 15 mm at full stretch
COARSE_STRIDE = 8  # every so many samples are tested first, which rejects most blocked edges cheaply
MARGIN_RAMP = 0.1  # m/rad; the margin grows from nothing at a free path's ends, which may be tight
TIGHT_SHARE = 0.5  # of the margin is accepted where no simple path has all of it
DETOUR_HEIGHTS = (0.08, 0.16, 0.3)  # m that the hand is raised to pass over obstacles
HOME_DETOUR_SHARES = (0.5, 0.15, 0.85)  # how far along the way the arm may pass through its home posture
A1_TO_A6 = slice(0, 6)  # the joints that move the flange's origin; A7 only spins it
A2_TO_A6 = slice(1, 6)  # the joints that shape the arm; A1 only swings it

TREE_STEP = 0.5  # rad that a tree grows toward a sample
TREE_ROUNDS = 300  # samples, after which the search gives up
SAMPLED_RANGE = 0.95  # of each joint's range is sampled, so that paths keep off the limits
MIN_DISTANCE = 1e-9  # rad; this guards a division when a sample falls on a node
SHORTCUT_TRIES = 30

# Whether the line in joint space between two configurations is free.
EdgeTest = Callable[[Floats, Floats], bool]
JointPath = list[Floats]


def line_path(start: Floats, T_base_tcp: Floats, T_flange_tcp: Floats, checker: CollisionChecker) -> Floats:
    """Returns configurations (N, 7) that move the TCP along a line in even steps, or raises `NoPath`.

    Args:
        start: The configuration at the line's start, (7,), rad.
        T_base_tcp: The TCP's pose at the line's end, (4, 4).
        T_flange_tcp: The TCP's pose on the flange, (4, 4).
        checker: The collision test of this move.
    """
    tcp_poses = _poses_between(forward(start) @ T_flange_tcp, T_base_tcp)
    progress = np.linspace(0, 1, len(tcp_poses))[:, None]
    elbow_angles = elbow_angle(start) + progress * ELBOW_DRIFTS
    solutions = inverse(tcp_poses @ invert(T_flange_tcp), elbow_angles)  # (sample, drift, branch, joint)

    # The arm stays on the branch whose first step, with no drift, is nearest to the start.
    first_steps = np.abs(solutions[1, 0] - start).max(axis=1)
    branch = np.nan_to_num(first_steps, nan=np.inf).argmin()

    reason = "the straight move leaves the arm's reach"
    for drift in range(len(ELBOW_DRIFTS)):
        path = solutions[:, drift, branch]
        path[0] = start
        is_smooth = np.abs(np.diff(path, axis=0)).max() < MAX_JOINT_STEP  # false too if a sample is NaN
        if is_smooth:
            if not checker.hits(path[1:], -ALLOWED_OVERLAP).any():
                return np.asarray(path)
            reason = "the straight move is blocked"
    raise NoPath(reason)


def free_path(start: Floats, goal: Floats, checker: CollisionChecker, margin: float) -> Floats:
    """Returns configurations (N, 7), to be joined by lines in joint space, or raises `NoPath`.

    A few simple paths are tried first, and then RRT-Connect.

    Args:
        start: The first configuration, (7,), rad.
        goal: The last configuration, (7,), rad.
        checker: The collision test of this move.
        margin: The room to keep from the scene, m. Where no simple path has that much, half is accepted.
    """

    def is_free(first: Floats, last: Floats, margin_share: float = 1.0) -> bool:
        count = int(np.linalg.norm(last - first) / CHECK_STEP) + 2
        samples = np.linspace(first, last, count)[1:]
        from_start = np.linalg.norm((samples - start)[:, A1_TO_A6], axis=1)
        from_goal = np.linalg.norm((samples - goal)[:, A1_TO_A6], axis=1)
        ramp = MARGIN_RAMP * np.minimum(from_start, from_goal)
        margins = margin_share * np.minimum(margin, ramp) - ALLOWED_OVERLAP
        if checker.hits(samples[::COARSE_STRIDE], margins[::COARSE_STRIDE]).any():
            return False
        return not checker.hits(samples, margins).any()

    is_barely_free = partial(is_free, margin_share=TIGHT_SHARE)
    for edge_test in (is_free, is_barely_free):
        for path in _simple_paths(start, goal):
            if all(edge_test(first, last) for first, last in pairwise(path)):
                return np.array(path)
    rng = np.random.default_rng(0)
    path = _rrt_connect(start, goal, is_barely_free, rng)
    return _shortcut(path, is_barely_free, rng)


def _poses_between(first: Floats, last: Floats) -> Floats:
    """Returns poses (N, 4, 4) that shift and turn evenly from `first` to `last`, with both ends."""
    from scipy.spatial.transform import Rotation

    shift = last[:3, 3] - first[:3, 3]
    turn = Rotation.from_matrix(last[:3, :3] @ first[:3, :3].T).as_rotvec()
    length = max(float(np.linalg.norm(shift)), float(np.linalg.norm(turn)) / RADIANS_PER_METRE)
    count = int(np.ceil(length / LINE_STEP)) + 2
    progress = np.linspace(0, 1, count)[:, None]
    poses = np.tile(first, (count, 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(progress * turn).as_matrix() @ first[:3, :3]
    poses[:, :3, 3] += progress * shift
    return poses


def _simple_paths(start: Floats, goal: Floats) -> Iterator[JointPath]:
    """Yields the direct path, and then ways over the top, since most obstacles stand on a table."""
    yield [start, goal]
    for height in DETOUR_HEIGHTS:
        above_start = _raised(start, height)
        above_goal = _raised(goal, height)
        for vias in (above_goal, above_start, above_start + above_goal):
            yield [start, *vias, goal]
    for share in HOME_DETOUR_SHARES:
        via = start + share * (goal - start)
        via[A2_TO_A6] = HOME[A2_TO_A6]
        yield [start, via, goal]


def _raised(joints: Floats, height: float) -> JointPath:
    """Returns a list of the same posture with the hand `height` metres higher. It is empty if none exists."""
    pose = make_pose(position=(0, 0, height)) @ forward(joints)
    branches = inverse(pose[None], np.array([elbow_angle(joints)]))[0, 0]
    same_branch = [angles for angles in branches if np.abs(angles - joints).max() < np.pi / 2]
    return same_branch[:1]


def _rrt_connect(start: Floats, goal: Floats, is_free: EdgeTest, rng: np.random.Generator) -> JointPath:
    """Grows a tree from each end, in turns, until they meet. A tree lists the path to each of its nodes."""

    def grow(tree: list[JointPath], target: Floats, max_step: float) -> JointPath | None:
        """Adds a node toward `target` and returns the path to it, or None if the way is blocked."""
        nearest = min(tree, key=lambda path: float(np.linalg.norm(path[-1] - target)))
        step = target - nearest[-1]
        distance = max(float(np.linalg.norm(step)), MIN_DISTANCE)
        node = nearest[-1] + step * min(1.0, max_step / distance)
        if not is_free(nearest[-1], node):
            return None
        tree.append([*nearest, node])
        return tree[-1]

    start_tree = [[start]]
    goal_tree = [[goal]]
    ranges = SAMPLED_RANGE * limits().position
    for round_index in range(TREE_ROUNDS):
        from_start = round_index % 2 == 0
        tree, other_tree = (start_tree, goal_tree) if from_start else (goal_tree, start_tree)
        grown = grow(tree, rng.uniform(-ranges, ranges), TREE_STEP)
        if grown is None:
            continue
        met = grow(other_tree, grown[-1], np.inf)
        if met is not None:
            path = grown + met[:-1][::-1]
            return path if from_start else path[::-1]
        grow(other_tree, grown[-1], TREE_STEP)
    raise NoPath("no way round the obstacles was found")


def _shortcut(path: JointPath, is_free: EdgeTest, rng: np.random.Generator) -> Floats:
    """Returns the path without the nodes between random pairs that can be joined directly."""
    path = list(path)
    for _ in range(SHORTCUT_TRIES):
        first, last = sorted(rng.integers(len(path), size=2))
        if last > first + 1 and is_free(path[first], path[last]):
            del path[first + 1 : last]
    return np.array(path)
