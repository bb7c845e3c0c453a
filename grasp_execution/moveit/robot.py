"""The `Robot` on moveit_py, with the guards that a real arm needs."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from threading import Event
from typing import Any, Protocol

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_common.types.scene import Scene
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.planner import Motion, Planner
from grasp_execution.moveit.settings import HandSettings, SafetySettings
from grasp_execution.moveit.world import CollisionWorld
from grasp_execution.robot import Move

POLL = 0.02  # s between looks at whether to stop
STOPPING = 3.0  # s that the controller has to confirm a stop
SETTLING = 1.0  # s that the joint states have to show the arm at its goal
SLOWEST = 20.0  # times a motion's duration. MoveIt gives up far sooner, unless its clock stands still.
TOLERANCE = 0.02  # rad between the arm and either end of a motion


class Joints(Protocol):
    def positions(self, names: Sequence[str]) -> Floats:
        """As they are now. Raises `RobotError` if that is not known."""

    def silence(self, names: Sequence[str]) -> str:
        """What is wrong, if one of the joints has not been heard of lately. It does not wait."""


class Fingers(Protocol):
    def grip(self, command: GripperCommand, cancel: Event) -> GripperState: ...

    def gripper_state(self) -> GripperState: ...


class MoveItRobot:
    """See `grasp_execution.robot.Robot`. `seen_at` gives the monotonic time of the camera's last view."""

    def __init__(
        self,
        moveit: Any,
        config: MoveItConfig,
        description: RobotDescription,
        gripper: Gripper,
        hand: HandSettings,
        joints: Joints,
        fingers: Fingers,
        seen_at: Callable[[], float] = time.monotonic,
    ) -> None:
        self.gripper, self.settings = gripper, SafetySettings()
        self._moveit, self._joints, self._fingers, self._last_view = moveit, joints, fingers, seen_at
        self._monitor = moveit.get_planning_scene_monitor()
        self._world = CollisionWorld(self._monitor, description)
        self._planner = Planner(moveit, self._world, description, gripper.T_flange_tcp, config.top_line_speed)
        self.joint_names = self._planner.joint_names
        config.check_limits(self.joint_names)
        # A pick is planned before the hand opens, so MoveIt must not take the fingers as they are.
        opened = {hand.gripper_joint: hand.joint_position(gripper.opening, gripper.opening)}
        self._open_fingers = opened if hand.gripper_joint in description.joints else {}
        self._seen_at = -math.inf
        self._execution: Future[Any] | None = None

    def tcp_pose(self) -> Floats:
        joints = self._start()
        with self._monitor.read_only() as scene:
            return self._planner.tcp_pose(scene.current_state, joints)

    def set_scene(self, scene: Scene | None) -> None:
        if self._world.attached and self.gripper_state().holding:
            raise RobotError("The hand still holds an object, which a new scene would make MoveIt forget.")
        self._seen_at = -math.inf
        self._world.replace(scene, np.array(self.settings.workspace))
        self._seen_at = self._last_view()

    def plan(self, moves: Sequence[Move]) -> list[Motion]:
        """Only the way to a grasp needs a fresh scene. An arm that holds something is left to finish."""
        toward_grasp = next((index for index, move in enumerate(moves) if move.carrying), 0)
        if toward_grasp:
            self._check_scene(self._seen_at)
        elif self._is_stale(self._seen_at) and not self._planner.is_free(self._start(), self.settings):
            self._world.forget_all_but_table()  # or the arm could never leave to look again
        motions = self._planner.plan(self._start(), moves, self.settings)
        stamped = [replace(motion, seen_at=self._seen_at) for motion in motions[:toward_grasp]]
        return stamped + motions[toward_grasp:]

    def execute(self, motion: Motion, cancel: Event) -> None:
        self._check_may_move()
        if motion.seen_at is not None:
            self._check_scene(motion.seen_at)
        if (off := self._distance_to(motion.start)) > TOLERANCE:
            raise RobotError(f"The arm is {off:.3f} rad from its motion's start: something has moved it.")
        if motion.trajectory is None or cancel.is_set():
            return
        self._execution = execution = _in_thread(lambda: self._moveit.execute(motion.trajectory, []))
        deadline = time.monotonic() + SLOWEST * (motion.trajectory.duration + 1)
        while not wait([execution], POLL).done:
            fault = self._joints.silence(self.joint_names)
            if time.monotonic() > deadline:
                fault = "MoveIt has not finished a motion in time."
            if fault or cancel.is_set() or self.settings.plan_only:
                if not self._halt():
                    fault += " The controller has not confirmed the stop: use the emergency stop."
                if fault:
                    raise RobotError(fault.strip())
                return self._check_may_move()
        if not (status := execution.result()):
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

    def _halt(self) -> bool:
        """Whether the motion has ended. MoveIt forgets a stop that comes just before it sets off."""
        execution, deadline = self._execution, time.monotonic() + STOPPING
        while execution is not None and not execution.done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            # It waits for the controller's answer without a deadline.
            wait([_in_thread(self._moveit.get_trajectory_execution_manager().stop_execution)], left)
            wait([execution], POLL)
        return True

    def _start(self) -> dict[str, float]:
        positions = self._joints.positions(self.joint_names).tolist()
        return dict(zip(self.joint_names, positions, strict=True)) | self._open_fingers

    def _distance_to(self, joints: Floats) -> float:
        return float(np.abs(self._joints.positions(self.joint_names) - joints).max())

    def _check_may_move(self) -> None:
        if self.settings.plan_only:
            raise RobotError("plan_only is set, so nothing may move.")
        if self._execution is not None and not self._execution.done():
            raise RobotError("MoveIt is still waiting for the controller to end its last motion.")

    def _is_stale(self, seen_at: float) -> bool:
        return time.monotonic() - seen_at > self.settings.scene_timeout

    def _check_scene(self, seen_at: float) -> None:
        if self._is_stale(seen_at):
            raise RobotError(f"The scene is {time.monotonic() - seen_at:.1f} s old, past scene_timeout.")

    def _check_arrival(self, motion: Motion) -> None:
        """If no controller takes a trajectory, MoveIt repeats the last status, which may be success."""
        deadline = time.monotonic() + SETTLING
        while (off := self._distance_to(motion.end)) > TOLERANCE:
            if time.monotonic() > deadline:
                raise RobotError(f"MoveIt reports success, but the arm is {off:.3f} rad from its goal.")
            time.sleep(POLL)


def _in_thread(work: Callable[[], Any]) -> Future[Any]:
    """A thread of its own, which does not keep the process alive if `work` never returns."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
