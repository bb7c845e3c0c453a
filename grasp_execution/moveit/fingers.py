"""A two-finger gripper behind control_msgs' GripperCommand or ParallelGripperCommand."""

import math
import time
from threading import Event
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from control_msgs import action
from rclpy.action import ActionClient

from grasp_common.gripper import Gripper
from grasp_common.ros.calls import wait_for, wait_until
from grasp_common.ros.node import GraphNode
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_execution.moveit.hardware import POLL_PERIOD, Joints
from grasp_execution.moveit.settings import HandSettings

ANSWER_TIMEOUT = 3.0  # s that the controller has to accept a goal, or a cancel
GRIP_TIMEOUT = 30.0  # s that the controller has to finish a goal
JOINT_STATE_LAG = 0.5  # s that the joint states may lag behind a goal's result


class _GapRange(NamedTuple):
    """The gaps between the fingers, m, that lie strictly between two ends."""

    low: float
    high: float


NO_GAPS = _GapRange(0.0, 0.0)


class ActionFingers:
    """Drives the fingers by one joint's position, as ros2_control's gripper controllers take it.

    Args:
        node: The node that calls the action.
        name: The action's name.
        gripper: The hand.
        settings: The action's type, and how the joint's position gives the gap.
        joints: Where that joint's position is read.
    """

    def __init__(
        self, node: GraphNode, name: str, gripper: Gripper, settings: HandSettings, joints: Joints
    ) -> None:
        self.name = node.resolve_topic_name(name)
        self._gripper = gripper
        self._settings = settings
        self._joints = joints
        self._action_type = getattr(action, settings.gripper_interface)
        self._client = ActionClient(node, self._action_type, name, callback_group=node.concurrent)
        # The gaps at which the fingers count as holding something. Fingers that are found half closed may
        # have been holding since before this node started.
        self._holding_gaps = _GapRange(settings.empty_gap, gripper.opening - settings.empty_gap)

    def is_connected(self) -> bool:
        return bool(self._client.server_is_ready())

    def gripper_state(self) -> GripperState:
        gap = self._gap()
        return GripperState(gap, self._holding_gaps.low < gap < self._holding_gaps.high)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive, stall or are cancelled. A fault raises `RobotError`."""
        closing = command.width < self._gap() and command.width < self._gripper.opening
        if cancel.is_set():
            return self.gripper_state()
        handle = self._send(command)
        self._holding_gaps = NO_GAPS
        ended = self._wait_for_end(handle, cancel)
        if ended is None:
            return self.gripper_state()

        # A stall is how a grasp ends. Controllers abort the goal then, unless they are set to allow it.
        stalled = ended.result.stalled
        if ended.status != GoalStatus.STATUS_SUCCEEDED and not stalled:
            raise RobotError(f"{self.name} gave up its goal.")
        if closing:
            if not stalled:
                self._wait_for_gap(command.width)
            self._holding_gaps = _GapRange(command.width + self._settings.empty_gap, math.inf)
        elif not self._wait_for_gap(command.width):
            gaps = f"{1000 * self._gap():.0f} mm, not {1000 * command.width:.0f}"
            raise RobotError(f"The fingers have opened to {gaps}. Are they stuck, or is gripper_range wrong?")
        return self.gripper_state()

    def _gap(self) -> float:
        (position,) = self._joints.positions([self._settings.gripper_joint])
        return self._settings.gap(float(position), self._gripper.opening)

    def _send(self, command: GripperCommand) -> Any:
        """Returns the handle of the accepted goal."""
        if not self.is_connected():
            raise RobotError(f"Nobody serves {self.name} as control_msgs/{self._settings.gripper_interface}.")
        goal = self._action_type.Goal()
        position = self._settings.joint_position(command.width, self._gripper.opening)
        if self._action_type is action.GripperCommand:
            goal.command.position = position
            goal.command.max_effort = float(command.force)
        else:
            goal.command.name = [self._settings.gripper_joint]
            goal.command.position = [position]
            goal.command.effort = [float(command.force)]
        answer = self._client.send_goal_async(goal)
        if not wait_for(answer, ANSWER_TIMEOUT) or not answer.result().accepted:
            raise RobotError(f"{self.name} has not accepted a goal. Is its controller active?")
        return answer.result()

    def _wait_for_end(self, handle: Any, cancel: Event) -> Any:
        """Returns the goal's status and result, or None if it was cancelled."""
        ending = handle.get_result_async()
        deadline = time.monotonic() + GRIP_TIMEOUT
        while not wait_for(ending, POLL_PERIOD):
            if cancel.is_set() or time.monotonic() > deadline:
                wait_for(handle.cancel_goal_async(), ANSWER_TIMEOUT)
                if cancel.is_set():
                    return None
                raise RobotError(f"{self.name} has not finished in {GRIP_TIMEOUT:g} s.")
        return ending.result()

    def _wait_for_gap(self, gap: float) -> bool:
        """Returns whether the joint states come to show the fingers `gap` metres apart."""
        return wait_until(lambda: abs(self._gap() - gap) <= self._settings.empty_gap, JOINT_STATE_LAG)
