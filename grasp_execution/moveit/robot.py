"""The `Robot` on moveit_py, with the guards that a real arm needs."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from threading import Event

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_common.types.scene import Scene
from grasp_execution.moveit.hardware import POLL_PERIOD, Hardware
from grasp_execution.moveit.planner import Motion, MotionPlanner
from grasp_execution.moveit.settings import SafetySettings
from grasp_execution.moveit.stale_scene import free_from_stale_scene
from grasp_execution.robot import Move

ARRIVAL_TIMEOUT = 1.0  # s that the joint states have to show the arm at its goal


class MoveItRobot:
    """Any arm as a `grasp_execution.robot.Robot`, which documents the methods.

    Args:
        planner: What plans the motions.
        hardware: What runs them.
        joint_tolerance: How far a joint may be from either end of a motion, rad. One motion starts where
            the last has ended, so both ends have the same tolerance.
        last_view_time: Returns when the camera took its last view, s on the monotonic clock.
        catch_up: Returns once what was sent to the node during a plan has taken effect.
    """

    def __init__(
        self,
        planner: MotionPlanner,
        hardware: Hardware,
        joint_tolerance: float,
        last_view_time: Callable[[], float] = time.monotonic,
        catch_up: Callable[[], None] = lambda: None,
    ) -> None:
        self.gripper = planner.model.gripper
        self.settings = SafetySettings()
        self._planner = planner
        self._world = planner.world
        self._joint_names = planner.model.limits.names
        self._joints, self._arm, self._fingers = hardware
        self._joint_tolerance = joint_tolerance
        self._last_view_time = last_view_time
        self._catch_up = catch_up
        self._scene_seen_at = -math.inf  # s on the monotonic clock

    def tcp_pose(self) -> Floats:
        return self._planner.tcp_pose(self._positions())

    def set_scene(self, scene: Scene | None) -> None:
        if self._world.attached and self.gripper_state().holding:
            raise RobotError("The hand still holds an object, which a new scene would make MoveIt forget.")
        self._scene_seen_at = -math.inf  # If MoveIt refuses a part of the scene, the rest counts as stale.
        self._world.replace(scene, self.settings.workspace_box)
        self._scene_seen_at = self._last_view_time()

    def plan(self, moves: Sequence[Move]) -> list[Motion]:
        """Only the way to a grasp needs a fresh scene. An arm that holds something is left to finish."""
        if not moves:
            return []
        seen_at = self._scene_seen_at
        moves_to_grasp = next((index for index, move in enumerate(moves) if move.carrying), 0)
        if moves_to_grasp:
            self._check_fresh(seen_at)
        # A pick is planned before the hand opens, so its moves say how wide the fingers will be.
        opening = moves[0].opening
        gap = self.gripper_state().width if opening is None else opening
        joints = self._positions()
        try:
            if self._is_stale(seen_at) and not moves[0].straight:
                free_from_stale_scene(self._planner, joints, gap, self.settings)
            motions = self._planner.plan(joints, gap, moves, self.settings)
        finally:
            self._catch_up()
        to_grasp = [replace(motion, seen_at=seen_at) for motion in motions[:moves_to_grasp]]
        return to_grasp + motions[moves_to_grasp:]

    def execute(self, motion: Motion, cancel: Event) -> None:
        self._check_may_move()
        if motion.seen_at is not None:
            self._check_fresh(motion.seen_at)
        offset = self._distance_to(motion.start)
        if offset > self._joint_tolerance:
            raise RobotError(f"The arm is {offset:.3f} rad from its motion's start: something has moved it.")
        if motion.trajectory is None or cancel.is_set():
            return

        try:
            self._arm.start(motion.trajectory)
            finished = self._watch(cancel)
        except RobotError as fault:
            self._interrupt(str(fault))
            return
        if finished:
            self._check_arrival(motion)
        else:
            self._interrupt("")

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        self._check_may_move()
        return self._fingers.grip(command, cancel)

    def gripper_state(self) -> GripperState:
        return self._fingers.gripper_state()

    def attach(self, object_id: int) -> None:
        self._world.attach(object_id)

    def detach(self) -> None:
        self._world.detach()

    def stop(self) -> None:
        with suppress(Exception):
            self._arm.halt()

    def _watch(self, cancel: Event) -> bool:
        """Returns True once the motion has finished, or False once it is to be stopped."""
        while not self._arm.has_finished(POLL_PERIOD):
            if silence := self._joints.silence(self._joint_names):
                raise RobotError(silence)
            if cancel.is_set() or self.settings.plan_only:
                return False
        return True

    def _interrupt(self, fault: str) -> None:
        """Stops the running motion. Raises `RobotError`, unless this is a cancel and the arm has stopped."""
        if not self._arm.halt():
            fault += " The controller has not confirmed the stop: use the emergency stop."
        if fault:
            raise RobotError(fault.strip())
        self._check_may_move()

    def _positions(self) -> Floats:
        return self._joints.positions(self._joint_names)

    def _distance_to(self, joints: Floats) -> float:
        """Returns the largest angle, rad, by which one of the arm's joints is away from `joints`."""
        return float(np.abs(self._positions() - joints).max())

    def _check_may_move(self) -> None:
        if self.settings.plan_only:
            raise RobotError("plan_only is set, so nothing may move.")

    def _is_stale(self, seen_at: float) -> bool:
        return time.monotonic() - seen_at > self.settings.scene_timeout

    def _check_fresh(self, seen_at: float) -> None:
        if self._is_stale(seen_at):
            raise RobotError(f"The scene is {time.monotonic() - seen_at:.1f} s old, past scene_timeout.")

    def _check_arrival(self, motion: Motion) -> None:
        """A controller with no goal tolerance reports success wherever the arm is when the time is up."""
        deadline = time.monotonic() + ARRIVAL_TIMEOUT
        while (offset := self._distance_to(motion.end)) > self._joint_tolerance:
            if time.monotonic() > deadline:
                raise RobotError(
                    f"The controller reports success, but the arm is {offset:.3f} rad from its goal."
                )
            time.sleep(POLL_PERIOD)
