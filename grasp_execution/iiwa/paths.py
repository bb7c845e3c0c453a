"""Collision-free paths through joint space: along a line of the TCP, or by any way at all."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from grasp_common.geometry.poses import invert, make_pose
from grasp_common.iiwa import HOME, limits
from grasp_common.types.arrays import Floats
from grasp_execution.iiwa.kinematics import elbow_angle, forward, inverse
from grasp_execution.iiwa.obstacles import Checker
from grasp_execution.robot import NoPath

LINE_STEP = 0.005  # m, or a fifth as many radians, between a line's samples
LINE_JUMP = 0.06  # rad a sample; more is a singularity, where the line could not be run at speed
LINE_OVERLAP = 0.002  # m: a line ends at a grasp that the ranking has passed, and is held to no more
ELBOW_DRIFTS = np.array([0.0, 0.4, -0.4, 0.8, -0.8])  # rad that the elbow may swing along a line
CHECK_STEP = 0.015  # rad between tests along a free path: about 15 mm at full stretch
MARGIN_RAMP = 0.1  # m/rad; the margin grows from nothing at a free path's ends, which may be tight
DETOUR_HEIGHTS = (0.08, 0.16, 0.3)  # m
TREE_STEP = 0.5  # rad
TREE_ROUNDS = 300
SHORTCUTS = 30

Free = Callable[[Floats, Floats], bool]


def line_path(start: Floats, T_base_tcp: Floats, T_flange_tcp: Floats, checker: Checker) -> Floats:
    """Angles (N, 7) that take the TCP from where `start` has it to `T_base_tcp` in even, straight steps."""
    from scipy.spatial.transform import Rotation

    here = forward(start) @ T_flange_tcp
    shift = T_base_tcp[:3, 3] - here[:3, 3]
    turn = Rotation.from_matrix(T_base_tcp[:3, :3] @ here[:3, :3].T).as_rotvec()
    length = max(float(np.linalg.norm(shift)), float(np.linalg.norm(turn)) / 5)
    shares = np.linspace(0, 1, int(np.ceil(length / LINE_STEP)) + 2)[:, None]
    poses = np.tile(here, (len(shares), 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(shares * turn).as_matrix() @ here[:3, :3]
    poses[:, :3, 3] += shares * shift
    solutions = inverse(poses @ invert(T_flange_tcp), elbow_angle(start) + shares * ELBOW_DRIFTS)
    branch = np.nan_to_num(np.abs(solutions[1, 0] - start).max(axis=1), nan=np.inf).argmin()
    reason = "the straight move leaves the arm's reach"
    for path in solutions[:, :, branch].swapaxes(0, 1):
        path[0] = start
        if np.abs(np.diff(path, axis=0)).max() < LINE_JUMP:  # false of NaN too
            if not checker.hits(path[1:], -LINE_OVERLAP).any():
                return np.asarray(path)
            reason = "the straight move is blocked"
    raise NoPath(reason)


def free_path(start: Floats, goal: Floats, checker: Checker, margin: float) -> Floats:
    """Waypoints (N, 7), joined by lines in joint space, that keep `margin` metres from the scene.

    Where no simple path has that much room, the search accepts half.
    """

    def free(a: Floats, b: Floats, share: float = 1.0) -> bool:
        joints = np.linspace(a, b, int(np.linalg.norm(b - a) / CHECK_STEP) + 2)[1:]
        from_ends = np.minimum(*(np.linalg.norm((joints - end)[:, :6], axis=1) for end in (start, goal)))
        margins = share * np.minimum(margin, MARGIN_RAMP * from_ends) - LINE_OVERLAP
        return not (checker.hits(joints[::8], margins[::8]).any() or checker.hits(joints, margins).any())

    tight, rng = partial(free, share=0.5), np.random.default_rng(0)
    for test in (free, tight):
        for path in _simple_paths(start, goal):
            if all(test(a, b) for a, b in pairwise(path)):
                return np.array(path)
    return _shortened(_connect_trees(start, goal, tight, rng), tight, rng)


def _simple_paths(start: Floats, goal: Floats) -> Iterator[list[Floats]]:
    """The direct one, and then ways over the top: most obstacles stand on a table."""
    yield [start, goal]
    for height in DETOUR_HEIGHTS:
        leaving, arriving = _raised(start, height), _raised(goal, height)
        for vias in (arriving, leaving, leaving + arriving):
            yield [start, *vias, goal]
    for share in (0.5, 0.15, 0.85):
        via = start + share * (goal - start)
        via[1:6] = HOME[1:6]
        yield [start, via, goal]


def _raised(joints: Floats, height: float) -> list[Floats]:
    """The same posture with the hand higher, if there is one."""
    pose = make_pose(position=(0, 0, height)) @ forward(joints)
    solutions = inverse(pose[None], np.array([elbow_angle(joints)]))[0, 0]
    return [angles for angles in solutions if np.abs(angles - joints).max() < np.pi / 2][:1]


def _connect_trees(start: Floats, goal: Floats, free: Free, rng: np.random.Generator) -> list[Floats]:
    """RRT-Connect. A tree is a list of branches, each the waypoints from its root to one node."""

    def grow(tree: list[list[Floats]], target: Floats, most: float) -> list[Floats] | None:
        branch = min(tree, key=lambda branch: float(np.linalg.norm(branch[-1] - target)))
        step = target - branch[-1]
        node = branch[-1] + step * min(1.0, most / max(float(np.linalg.norm(step)), 1e-9))
        if not free(branch[-1], node):
            return None
        tree.append([*branch, node])
        return tree[-1]

    trees, ranges = ([[start]], [[goal]]), 0.95 * limits().position
    for turn in range(TREE_ROUNDS):
        one, other = trees[turn % 2], trees[1 - turn % 2]
        if grown := grow(one, rng.uniform(-ranges, ranges), TREE_STEP):
            if met := grow(other, grown[-1], np.inf):
                path = grown + met[-2::-1]
                return path[::-1] if turn % 2 else path
            grow(other, grown[-1], TREE_STEP)
    raise NoPath("no way round the obstacles was found")


def _shortened(path: list[Floats], free: Free, rng: np.random.Generator) -> Floats:
    for _ in range(SHORTCUTS):
        i, j = sorted(rng.integers(len(path), size=2))
        if j > i + 1 and free(path[i], path[j]):
            del path[i + 1 : j]
    return np.array(path)
