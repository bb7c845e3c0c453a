"""The `Robot` that plans the iiwa's motions itself, for any `Driver`."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from threading import Event

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.iiwa import HOME, limits
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, Trajectory
from grasp_common.types.scene import Scene
from grasp_execution.iiwa.kinematics import forward, inverse
from grasp_execution.iiwa.obstacles import ArmObstacles, Checker
from grasp_execution.iiwa.paths import LINE_OVERLAP, free_path, line_path
from grasp_execution.iiwa.solids import ConvexSolid, hand_solids, solid_around
from grasp_execution.iiwa.timing import time_curve, time_waypoints
from grasp_execution.robot import Driver, Move, NoPath
from grasp_execution.settings import MotionSettings

ELBOW_ANGLES = np.radians(np.arange(-150.0, 151.0, 10.0))
LIMIT_MARGIN = 0.03  # rad that a goal keeps from the ends of each joint's range
POSTURE = np.array([0.0, 0.1, 0.3, 0.3, 0.15, 0.15, 0.05])  # s/rad from HOME: keeps the arm from winding up
CRAMPED = 2.0  # s that it is worth to end with the full clearance
GOALS_TRIED = 12
SEARCHES = 2  # goals that a free path is searched for, which is the slow step
START_TOLERANCE = 0.02  # rad between the arm and the start of a motion


class IiwaRobot:
    """See `grasp_execution.robot.Robot`. Its motions are `Trajectory`s."""

    def __init__(self, driver: Driver, gripper: Gripper, settings: MotionSettings | None = None) -> None:
        self.driver, self.gripper, self.settings = driver, gripper, settings or MotionSettings()
        self._open = hand_solids(gripper)
        self._obstacles = ArmObstacles()
        self._laden: list[ConvexSolid] = []  # the hand with the attached object; empty when there is none

    def tcp_pose(self) -> Floats:
        return forward(self.driver.joint_positions()) @ self.gripper.T_flange_tcp

    def set_scene(self, scene: Scene | None) -> None:
        self._obstacles = ArmObstacles(scene)

    def plan(self, moves: Sequence[Move]) -> list[Trajectory]:
        return self._plan(self.driver.joint_positions(), moves, self._laden, 0)

    def plan_to_joints(self, goal: Floats) -> Trajectory:
        """A free motion to seven angles."""
        start = self.driver.joint_positions()
        checker = self._checker(start, self._laden, 0, 0)
        if checker.hits(goal[None], -LINE_OVERLAP)[0]:
            raise NoPath("the goal is blocked")
        path = free_path(start, goal, checker, self.settings.clearance)
        return time_waypoints(path, *self._limits(bool(self._laden)))

    def execute(self, motion: Trajectory, cancel: Event) -> None:
        if (off := np.abs(self.driver.joint_positions() - motion.positions[0]).max()) > START_TOLERANCE:
            raise RobotError(
                f"The arm is {off:.3f} rad from where its motion starts: something has moved it."
            )
        self.driver.follow(motion, cancel)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        return self.driver.grip(command, cancel)

    def gripper_state(self) -> GripperState:
        return self.driver.gripper_state()

    def attach(self, object_id: int) -> None:
        self._laden = self._holding(object_id, self.driver.joint_positions())
        self._obstacles.remove(object_id)

    def detach(self) -> None:
        self._laden = []

    def stop(self) -> None:
        with suppress(RobotError):
            self.driver.stop()

    def _plan(
        self, start: Floats, moves: Sequence[Move], laden: list[ConvexSolid], carried: int
    ) -> list[Trajectory]:
        if not moves:
            return []
        move, rest = moves[0], moves[1:]
        if move.carrying and not laden:
            laden, carried = self._holding(move.carrying, start), move.carrying
        checker = self._checker(start, laden, move.touching, carried)
        if move.straight:
            path = line_path(start, move.pose, self.gripper.T_flange_tcp, checker)
            length = np.linalg.norm((move.pose - forward(start) @ self.gripper.T_flange_tcp)[:3, 3])
            motion = time_curve(path, *self._limits(bool(laden)), move.speed / max(float(length), 1e-9))
            return [motion, *self._plan(path[-1], rest, laden, carried)]
        failure, searches = NoPath(""), 0
        for goal in self._goals(start, move, rest, checker)[:GOALS_TRIED]:
            try:
                following = self._plan(goal, rest, laden, carried)
                searches += 1
                path = free_path(start, goal, checker, self.settings.clearance)
                return [time_waypoints(path, *self._limits(bool(laden))), *following]
            except NoPath as error:
                failure = error
            if searches == SEARCHES:
                break
        raise failure

    def _goals(self, start: Floats, move: Move, rest: Sequence[Move], checker: Checker) -> Floats:
        """The free configurations that reach `move`: the quickest first, of those that can go straight on."""
        poses = [move.pose, *(later.pose for later in takewhile(lambda later: later.straight, rest))]
        flanges = np.array(poses) @ invert(self.gripper.T_flange_tcp)
        solutions = inverse(flanges, ELBOW_ANGLES, LIMIT_MARGIN).reshape(len(poses), -1, 7)
        solutions = solutions[:, ~np.isnan(solutions[0, :, 0])]
        if not solutions.size:
            raise NoPath("the pose is out of reach")
        solutions = solutions[:, ~checker.hits(solutions[0], -LINE_OVERLAP)]
        if not solutions.size:
            raise NoPath("the pose is blocked")
        goals, speeds = solutions[0], limits().speed
        onward = np.nan_to_num(np.abs(np.diff(solutions, axis=0)) / speeds, nan=100.0).max(axis=2).sum(axis=0)
        seconds = (np.abs(goals - start) / speeds).max(axis=1) + 2 * onward + np.abs(goals - HOME) @ POSTURE
        seconds += CRAMPED * checker.hits(goals, self.settings.clearance)
        return np.asarray(goals[np.argsort(seconds, kind="stable")])

    def _checker(self, start: Floats, laden: list[ConvexSolid], touching: int, carried: int) -> Checker:
        checker = Checker(self._obstacles, self.gripper.T_flange_tcp, laden or self._open, touching, carried)
        checker.excuse(start)
        return checker

    def _holding(self, object_id: int, joints: Floats) -> list[ConvexSolid]:
        """The solids of the hand closed on an object, and of the object."""
        gripper = self.gripper
        T_tcp_base = invert(forward(joints) @ gripper.T_flange_tcp)
        points = transform_points(T_tcp_base, self._obstacles.points_of(object_id))
        if not len(points):
            return self._open
        x, y, z = points.T
        between = (
            (np.abs(x) < gripper.finger_width / 2) & (gripper.finger_root < z) & (z < gripper.finger_tip)
        )
        gap = 2 * np.abs(y[between & (np.abs(y) < gripper.opening / 2)]).max(initial=0.0)
        return [*hand_solids(gripper, float(gap)), solid_around(points)]

    def _limits(self, carrying: bool) -> tuple[Floats, Floats]:
        settings = self.settings
        scale = settings.acceleration_scale * (settings.carrying_scale if carrying else 1.0)
        return limits().speed * settings.speed_scale, limits().acceleration * scale
