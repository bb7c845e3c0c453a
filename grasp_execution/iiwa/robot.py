"""The `Robot` that plans the iiwa's motions itself, for any `Driver`."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from threading import Event
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.iiwa import HOME, limits
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, Trajectory
from grasp_common.types.scene import Scene
from grasp_execution.iiwa.collisions import CollisionChecker
from grasp_execution.iiwa.driver import Driver
from grasp_execution.iiwa.kinematics import JOINT_COUNT, forward, inverse
from grasp_execution.iiwa.obstacles import ArmObstacles
from grasp_execution.iiwa.paths import ALLOWED_OVERLAP, free_path, line_path
from grasp_execution.iiwa.solids import ConvexSolid, hand_solids, shrunk, solid_around
from grasp_execution.iiwa.timing import time_curve, time_waypoints
from grasp_execution.robot import Move, NoPath
from grasp_execution.settings import MotionSettings

ELBOW_ANGLES = np.radians(np.arange(-150.0, 151.0, 10.0))  # at which a goal's configurations are sought
LIMIT_MARGIN = 0.03  # rad that a goal keeps from the ends of each joint's range
EASY_ELBOW_ANGLES = np.radians([0.0, 30.0, -30.0, 60.0, -60.0])
EASY_LIMIT_MARGIN = 0.1  # rad
MAX_GOALS = 12  # configurations that are tried for one free move
MAX_SEARCHES = 2  # of those get a search for a free path, which is the slow step
START_TOLERANCE = 0.02  # rad between the arm and the start of a motion
BRUSH_DEPTH = 0.012  # m; in a lift, an object slides along the walls and neighbours that it lay against
MIN_LINE_LENGTH = 1e-9  # m; this guards a division when a straight move only turns the hand

# Goal configurations are ranked by a cost in seconds: the time to get there, plus the following.
POSTURE_COST = np.array([0.0, 0.1, 0.3, 0.3, 0.15, 0.15, 0.05])  # s/rad from HOME, against winding up
CRAMPED_COST = 2.0  # s for ending with less than the full clearance
ONWARD_WEIGHT = 2  # times the joints' travel time along the straight moves that follow
UNREACHABLE_COST = 100.0  # s that such a move counts if the goal's posture cannot reach its end


class _Load(NamedTuple):
    """What the hand carries."""

    solids: list[ConvexSolid]  # of the closed hand and of the object, in the TCP's frame
    brushing: list[ConvexSolid]  # the same for a lift, with only the core of what was seen
    object_id: int = 0  # the object's id while it is still among the obstacles, and 0 once it is removed


class IiwaRobot:
    """The iiwa as a `grasp_execution.robot.Robot`, which documents the methods. Motions are `Trajectory`s."""

    def __init__(self, driver: Driver, gripper: Gripper, settings: MotionSettings | None = None) -> None:
        self.driver = driver
        self.gripper = gripper
        self.settings = settings or MotionSettings()
        self._open_hand = hand_solids(gripper)
        self._obstacles = ArmObstacles()
        self._load: _Load | None = None

    def tcp_pose(self) -> Floats:
        return self._tcp_pose_at(self.driver.joint_positions())

    def reaches_with_ease(self, poses: Floats) -> Bools:
        solutions = inverse(poses @ invert(self.gripper.T_flange_tcp), EASY_ELBOW_ANGLES, EASY_LIMIT_MARGIN)
        return np.asarray(np.isfinite(solutions).any(axis=(1, 2, 3)))

    def set_scene(self, scene: Scene | None) -> None:
        self._obstacles = ArmObstacles(scene)

    def plan(self, moves: Sequence[Move]) -> list[Trajectory]:
        return self._plan(self.driver.joint_positions(), moves, self._load)

    def plan_to_joints(self, goal: Floats) -> Trajectory:
        """Returns a free motion to the configuration `goal`, (7,), rad. Raises `NoPath` if there is none."""
        start = self.driver.joint_positions()
        checker = self._checker(start, self._load)
        if checker.hits(goal[None], -ALLOWED_OVERLAP)[0]:
            raise NoPath("the goal is blocked")
        return self._free_motion(start, goal, checker, self._load)

    def execute(self, motion: Trajectory, cancel: Event) -> None:
        offset = np.abs(self.driver.joint_positions() - motion.positions[0]).max()
        if offset > START_TOLERANCE:
            raise RobotError(
                f"The arm is {offset:.3f} rad from where its motion starts: something has moved it."
            )
        self.driver.follow(motion, cancel)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        return self.driver.grip(command, cancel)

    def gripper_state(self) -> GripperState:
        return self.driver.gripper_state()

    def attach(self, object_id: int) -> None:
        self._load = self._load_of(object_id, self.driver.joint_positions())._replace(object_id=0)
        self._obstacles.remove(object_id)

    def detach(self) -> None:
        self._load = None

    def stop(self) -> None:
        with suppress(RobotError):
            self.driver.stop()

    def _plan(self, start: Floats, moves: Sequence[Move], load: _Load | None) -> list[Trajectory]:
        """Plans the first move, and by recursion the later ones from where it ends."""
        if not moves:
            return []
        move, *later_moves = moves
        if move.carrying and load is None:
            load = self._load_of(move.carrying, start)
        checker = self._checker(start, load, move)

        if move.straight:
            path = line_path(start, move.pose, self.gripper.T_flange_tcp, checker)
            length = float(np.linalg.norm(move.pose[:3, 3] - self._tcp_pose_at(start)[:3, 3]))
            speeds, accelerations = self._joint_limits(load)
            motion = time_curve(path, speeds, accelerations, move.speed / max(length, MIN_LINE_LENGTH))
            return [motion, *self._plan(path[-1], later_moves, load)]

        # The later moves are planned first, since they rule a goal out more cheaply than a search does.
        failure = NoPath("")
        searches = 0
        for goal in self._goals(start, move, later_moves, checker)[:MAX_GOALS]:
            try:
                later_motions = self._plan(goal, later_moves, load)
                searches += 1
                return [self._free_motion(start, goal, checker, load), *later_motions]
            except NoPath as error:
                failure = error
            if searches == MAX_SEARCHES:
                break
        raise failure

    def _free_motion(
        self, start: Floats, goal: Floats, checker: CollisionChecker, load: _Load | None
    ) -> Trajectory:
        path = free_path(start, goal, checker, self.settings.clearance)
        speeds, accelerations = self._joint_limits(load)
        return time_waypoints(path, speeds, accelerations)

    def _goals(
        self, start: Floats, move: Move, later_moves: Sequence[Move], checker: CollisionChecker
    ) -> Floats:
        """Returns the free configurations (N, 7) that reach `move`, the cheapest first."""
        straight_moves = takewhile(lambda later: later.straight, later_moves)
        tcp_poses = np.array([move.pose, *(later.pose for later in straight_moves)])
        flange_poses = tcp_poses @ invert(self.gripper.T_flange_tcp)
        # The axes are the pose, the posture (an elbow angle with a branch) and the joint.
        solutions = inverse(flange_poses, ELBOW_ANGLES, LIMIT_MARGIN).reshape(len(tcp_poses), -1, JOINT_COUNT)
        solutions = solutions[:, ~np.isnan(solutions[0]).any(axis=1)]
        if not solutions.size:
            raise NoPath("the pose is out of reach")
        solutions = solutions[:, ~checker.hits(solutions[0], -ALLOWED_OVERLAP)]
        if not solutions.size:
            raise NoPath("the pose is blocked")

        goals = solutions[0]
        speeds = limits().speed
        travel_time = (np.abs(goals - start) / speeds).max(axis=1)
        joint_times = np.nan_to_num(np.abs(np.diff(solutions, axis=0)) / speeds, nan=UNREACHABLE_COST)
        onward_time = joint_times.max(axis=2).sum(axis=0)
        costs = travel_time + ONWARD_WEIGHT * onward_time + np.abs(goals - HOME) @ POSTURE_COST
        costs += CRAMPED_COST * checker.hits(goals, self.settings.clearance)
        return np.asarray(goals[np.argsort(costs, kind="stable")])

    def _checker(self, start: Floats, load: _Load | None, move: Move | None = None) -> CollisionChecker:
        """Returns the collision test of `move`, or without one of a free move."""
        touching = 0 if move is None else move.touching
        if load is None:
            solids = self._empty_hand(None if move is None else move.opening)
        else:
            solids = load.brushing if move is not None and self._is_plumb(start, move) else load.solids
        carrying = 0 if load is None else load.object_id
        checker = CollisionChecker(self._obstacles, self.gripper.T_flange_tcp, solids, touching, carrying)
        checker.allow_start(start)
        return checker

    def _is_plumb(self, start: Floats, move: Move) -> bool:
        """Returns whether `move` goes straight up or down from the configuration `start`."""
        level_shift = move.pose[:2, 3] - self._tcp_pose_at(start)[:2, 3]
        return move.straight and bool(np.linalg.norm(level_shift) < BRUSH_DEPTH)

    def _empty_hand(self, opening: float | None) -> list[ConvexSolid]:
        """Returns the hand's solids with its pads `opening` metres apart, or with None as they are now."""
        if not self.gripper.is_parallel:
            return self._open_hand
        return hand_solids(self.gripper, self.gripper_state().width if opening is None else opening)

    def _load_of(self, object_id: int, joints: Floats) -> _Load:
        """Returns the hand, closed on an object with the arm at `joints`, and the object."""
        gripper = self.gripper
        T_tcp_base = invert(self._tcp_pose_at(joints))
        points = transform_points(T_tcp_base, self._obstacles.points_of(object_id))
        if not len(points):
            return _Load(self._open_hand, self._open_hand, object_id)
        x, y, z = points.T
        between_fingers = (
            (np.abs(x) < gripper.finger_width / 2)
            & (np.abs(y) < gripper.opening / 2)
            & (gripper.finger_root < z)
            & (z < gripper.finger_tip)
        )
        gap = 2 * np.abs(y[between_fingers]).max(initial=0.0)
        hand = hand_solids(gripper, float(gap))
        seen = transform_points(T_tcp_base, self._obstacles.points_of(object_id, seen_only=True))
        core = shrunk(solid_around(seen if len(seen) else points), BRUSH_DEPTH)
        return _Load([*hand, solid_around(points)], [*hand, core], object_id)

    def _tcp_pose_at(self, joints: Floats) -> Floats:
        return forward(joints) @ self.gripper.T_flange_tcp

    def _joint_limits(self, load: _Load | None) -> tuple[Floats, Floats]:
        """Returns the speeds (rad/s) and the accelerations (rad/s^2) that the joints may use."""
        acceleration_scale = self.settings.acceleration_scale
        if load is not None:
            acceleration_scale *= self.settings.carrying_scale
        return limits().speed * self.settings.speed_scale, limits().acceleration * acceleration_scale
