"""A two-finger gripper behind control_msgs' GripperCommand or ParallelGripperCommand."""

import math
import time
from threading import Event
from typing import Any

from action_msgs.msg import GoalStatus
from control_msgs import action
from rclpy.action import ActionClient

from grasp_common.gripper import Gripper
from grasp_common.ros.calls import wait_for, wait_until
from grasp_common.ros.node import GraphNode
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_execution.moveit.robot import POLL, Joints
from grasp_execution.moveit.settings import HandSettings

ANSWER = 3.0  # s that the controller has to accept a goal, or a cancel
LONGEST_GRIP = 30.0  # s
CATCHING_UP = 0.5  # s that the joint states may lag behind a goal's result


class ActionFingers:
    """Commands are one joint's position, as ros2_control's gripper controllers take them, not the gap."""

    def __init__(
        self, node: GraphNode, name: str, gripper: Gripper, settings: HandSettings, joints: Joints
    ) -> None:
        self._gripper, self._settings, self._joints = gripper, settings, joints
        self._kind = getattr(action, settings.gripper_interface)
        self.name = node.resolve_topic_name(name)
        self._client = ActionClient(node, self._kind, name, callback_group=node.concurrent)
        # The gaps at which the fingers hold something. Half closed, they may do so since before this node.
        self._holding = (settings.empty_gap, gripper.opening - settings.empty_gap)

    def is_connected(self) -> bool:
        return bool(self._client.server_is_ready())

    def gripper_state(self) -> GripperState:
        width = self._width()
        return GripperState(width, self._holding[0] < width < self._holding[1])

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        closing = command.width < self._width() and command.width < self._gripper.opening
        if cancel.is_set():
            return self.gripper_state()
        handle = self._send(command)
        self._holding = (0.0, 0.0)
        ended, deadline = handle.get_result_async(), time.monotonic() + LONGEST_GRIP
        while not wait_for(ended, POLL):
            if cancel.is_set() or time.monotonic() > deadline:
                wait_for(handle.cancel_goal_async(), ANSWER)
                if cancel.is_set():
                    return self.gripper_state()
                raise RobotError(f"{self.name} has not finished in {LONGEST_GRIP:g} s.")
        # A stall is how a grasp ends. Controllers abort the goal then, unless set to allow it.
        status, result = ended.result().status, ended.result().result
        if status != GoalStatus.STATUS_SUCCEEDED and not result.stalled:
            raise RobotError(f"{self.name} gave up its goal.")
        slack = self._settings.empty_gap
        if not (closing and result.stalled):
            arrived = wait_until(lambda: abs(self._width() - command.width) <= slack, CATCHING_UP)
            if not (arrived or closing):
                gap = f"{1000 * self._width():.0f} mm, not {1000 * command.width:.0f}"
                raise RobotError(
                    f"The fingers have opened to {gap}. Are they stuck, or is gripper_range wrong?"
                )
        if closing:
            self._holding = (command.width + slack, math.inf)
        return self.gripper_state()

    def _width(self) -> float:
        (position,) = self._joints.positions([self._settings.gripper_joint])
        return self._settings.gap(float(position), self._gripper.opening)

    def _send(self, command: GripperCommand) -> Any:
        if not self.is_connected():
            raise RobotError(f"Nobody serves {self.name} as control_msgs/{self._settings.gripper_interface}.")
        goal = self._kind.Goal()
        position = self._settings.joint_position(command.width, self._gripper.opening)
        if self._kind is action.GripperCommand:
            goal.command.position, goal.command.max_effort = position, float(command.force)
        else:
            goal.command.name = [self._settings.gripper_joint]
            goal.command.position, goal.command.effort = [position], [float(command.force)]
        accepted = self._client.send_goal_async(goal)
        if not wait_for(accepted, ANSWER) or not accepted.result().accepted:
            raise RobotError(f"{self.name} has not accepted a goal. Is its controller active?")
        return accepted.result()
