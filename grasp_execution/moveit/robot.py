"""The `Robot` on moveit_py, with the guards that a real arm needs."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_common.types.scene import Scene
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.hardware import POLL_PERIOD, Fingers, Joints
from grasp_execution.moveit.planner import Motion, MotionPlanner
from grasp_execution.moveit.settings import HandSettings, SafetySettings
from grasp_execution.moveit.world import CollisionWorld
from grasp_execution.robot import Move

STOP_TIMEOUT = 3.0  # s that the controller has to confirm a stop
ARRIVAL_TIMEOUT = 1.0  # s that the joint states have to show the arm at its goal
DURATION_SLACK = 1.0  # s added to every motion's duration, for its way to the controller and back
MAX_SLOWDOWN = 20.0  # times a motion's duration. MoveIt gives up far sooner, unless its clock stands still.
JOINT_TOLERANCE = 0.02  # rad between the arm and either end of a motion


class MoveItRobot:
    """Any arm as a `grasp_execution.robot.Robot`, which documents the methods.

    Args:
        moveit: The `MoveItPy` that plans and runs the motions.
        config: The configuration that it was started with.
        description: The robot that it was started with.
        gripper: The hand.
        hand: Which joint moves the fingers, and over what range.
        joints: Where the joints' positions are read.
        fingers: The gripper's controller.
        last_view_time: Returns when the camera took its last view, s on the monotonic clock.
    """

    def __init__(
        self,
        moveit: Any,
        config: MoveItConfig,
        description: RobotDescription,
        gripper: Gripper,
        hand: HandSettings,
        joints: Joints,
        fingers: Fingers,
        last_view_time: Callable[[], float] = time.monotonic,
    ) -> None:
        self.gripper = gripper
        self.settings = SafetySettings()
        self._moveit = moveit
        self._joints = joints
        self._fingers = fingers
        self._last_view_time = last_view_time
        self._monitor = moveit.get_planning_scene_monitor()
        self._world = CollisionWorld(self._monitor, description)
        self._planner = MotionPlanner(
            moveit, self._world, description, gripper.T_flange_tcp, config.top_line_speed
        )
        self.joint_names = self._planner.joint_names
        config.check_limits(self.joint_names)
        # A pick is planned before the hand opens, so MoveIt must not take the fingers as they are.
        self._open_fingers: dict[str, float] = {}
        if hand.gripper_joint in description.joints:
            self._open_fingers[hand.gripper_joint] = hand.joint_position(gripper.opening, gripper.opening)
        self._scene_seen_at = -math.inf  # s on the monotonic clock
        self._execution: Future[Any] | None = None  # the last motion that MoveIt was given to run

    def tcp_pose(self) -> Floats:
        joints = self._start_joints()
        with self._monitor.read_only() as scene:
            return self._planner.tcp_pose(scene.current_state, joints)

    def set_scene(self, scene: Scene | None) -> None:
        if self._world.attached and self.gripper_state().holding:
            raise RobotError("The hand still holds an object, which a new scene would make MoveIt forget.")
        self._scene_seen_at = -math.inf  # If MoveIt refuses a part of the scene, the rest counts as stale.
        self._world.replace(scene, np.array(self.settings.workspace))
        self._scene_seen_at = self._last_view_time()

    def plan(self, moves: Sequence[Move]) -> list[Motion]:
        """Only the way to a grasp needs a fresh scene. An arm that holds something is left to finish."""
        seen_at = self._scene_seen_at
        moves_to_grasp = next((index for index, move in enumerate(moves) if move.carrying), 0)
        if moves_to_grasp:
            self._check_fresh(seen_at)
        elif self._is_stale(seen_at) and not self._planner.is_free(self._start_joints(), self.settings):
            self._world.forget_all_but_table()  # Otherwise the arm could never leave to look again.
        motions = self._planner.plan(self._start_joints(), moves, self.settings)
        to_grasp = [replace(motion, seen_at=seen_at) for motion in motions[:moves_to_grasp]]
        return to_grasp + motions[moves_to_grasp:]

    def execute(self, motion: Motion, cancel: Event) -> None:
        self._check_may_move()
        if motion.seen_at is not None:
            self._check_fresh(motion.seen_at)
        offset = self._distance_to(motion.start)
        if offset > JOINT_TOLERANCE:
            raise RobotError(f"The arm is {offset:.3f} rad from its motion's start: something has moved it.")
        if motion.trajectory is None or cancel.is_set():
            return

        execution = _in_thread(lambda: self._moveit.execute(motion.trajectory, []))
        self._execution = execution
        deadline = time.monotonic() + MAX_SLOWDOWN * (motion.trajectory.duration + DURATION_SLACK)
        while not wait([execution], POLL_PERIOD).done:
            fault = self._joints.silence(self.joint_names)
            if time.monotonic() > deadline:
                fault = "MoveIt has not finished a motion in time."
            if fault or cancel.is_set() or self.settings.plan_only:
                self._interrupt(fault)
                return

        status = execution.result()
        if not status:
            raise RobotError(f"MoveIt's execution ended as {status.status}. Its log says why.")
        self._check_arrival(motion)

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
            self._halt()

    def _interrupt(self, fault: str) -> None:
        """Stops the running motion. Raises `RobotError`, unless this is a cancel and the arm has stopped."""
        if not self._halt():
            fault += " The controller has not confirmed the stop: use the emergency stop."
        if fault:
            raise RobotError(fault.strip())
        self._check_may_move()

    def _halt(self) -> bool:
        """Stops the motion, if one is running, and returns whether it has ended.

        The stop is repeated, because MoveIt forgets one that comes just before it sets off.
        """
        execution = self._execution
        deadline = time.monotonic() + STOP_TIMEOUT
        while execution is not None and not execution.done():
            time_left = deadline - time.monotonic()
            if time_left <= 0:
                return False
            # `stop_execution` waits for the controller without a deadline, so it gets a thread of its own.
            stopping = _in_thread(self._moveit.get_trajectory_execution_manager().stop_execution)
            wait([stopping], time_left)
            wait([execution], POLL_PERIOD)
        return True

    def _start_joints(self) -> dict[str, float]:
        """Returns the positions to plan from: the arm as it is now, with the fingers open."""
        positions = self._joints.positions(self.joint_names).tolist()
        return dict(zip(self.joint_names, positions, strict=True)) | self._open_fingers

    def _distance_to(self, joints: Floats) -> float:
        """Returns the largest angle, rad, by which one of the arm's joints is away from `joints`."""
        return float(np.abs(self._joints.positions(self.joint_names) - joints).max())

    def _check_may_move(self) -> None:
        if self.settings.plan_only:
            raise RobotError("plan_only is set, so nothing may move.")
        if self._execution is not None and not self._execution.done():
            raise RobotError("MoveIt is still waiting for the controller to end its last motion.")

    def _is_stale(self, seen_at: float) -> bool:
        return time.monotonic() - seen_at > self.settings.scene_timeout

    def _check_fresh(self, seen_at: float) -> None:
        if self._is_stale(seen_at):
            raise RobotError(f"The scene is {time.monotonic() - seen_at:.1f} s old, past scene_timeout.")

    def _check_arrival(self, motion: Motion) -> None:
        """If no controller takes a trajectory, MoveIt repeats the last status, which may be success."""
        deadline = time.monotonic() + ARRIVAL_TIMEOUT
        while (offset := self._distance_to(motion.end)) > JOINT_TOLERANCE:
            if time.monotonic() > deadline:
                raise RobotError(f"MoveIt reports success, but the arm is {offset:.3f} rad from its goal.")
            time.sleep(POLL_PERIOD)


def _in_thread(work: Callable[[], Any]) -> Future[Any]:
    """Starts `work` on a new thread, which does not keep the process alive if `work` never returns."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
