"""A two-finger gripper behind control_msgs' GripperCommand or ParallelGripperCommand."""

import math
import time
from threading import Event
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from control_msgs import action
from rclpy.duration import Duration

from grasp_common.gripper import Gripper
from grasp_common.ros.calls import wait_until
from grasp_common.ros.node import GraphNode
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from grasp_execution.moveit.controller import ANSWER_TIMEOUT, Controller, RunningGoal
from grasp_execution.moveit.hardware import POLL_PERIOD, Joints
from grasp_execution.moveit.settings import HandSettings

GRIP_TIMEOUT = 30.0  # s that the fingers have to finish a goal
REST_TIME = 0.25  # s without movement after which the fingers are at rest
REST_DISTANCE = 0.0005  # m that the gap of resting fingers may change by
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
        self._clock = node.get_clock()
        self._gripper = gripper
        self._settings = settings
        self._joints = joints
        self._action_type = getattr(action, settings.gripper_interface)
        self.controller = Controller(node, self._action_type, name)
        # The gaps at which the fingers count as holding something. Fingers that are found half closed may
        # have been holding since before this node started.
        self._holding_gaps = _GapRange(settings.empty_gap, gripper.opening - settings.empty_gap)

    def gripper_state(self) -> GripperState:
        gap = self._gap()
        return GripperState(gap, self._holding_gaps.low < gap < self._holding_gaps.high)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they rest or are cancelled. A fault raises `RobotError`."""
        before = self.gripper_state()
        if cancel.is_set():
            return before
        closing = command.width < before.width and command.width < self._gripper.opening
        goal = self.controller.send(self._goal(command))
        if not before.holding:
            self._holding_gaps = NO_GAPS
        elif not closing:
            # What the fingers hold is held until they have left it.
            self._holding_gaps = self._holding_gaps._replace(high=before.width + self._settings.empty_gap)

        deadline = time.monotonic() + GRIP_TIMEOUT
        if self._wait_for_end(goal, cancel, deadline):
            self._wait_for_rest(deadline)
            if closing:
                self._holding_gaps = _GapRange(command.width + self._settings.empty_gap, math.inf)
            else:
                self._check_opened(command.width)
                self._holding_gaps = NO_GAPS
        return self.gripper_state()

    def _gap(self) -> float:
        (position,) = self._joints.positions([self._settings.gripper_joint])
        return self._settings.gap(float(position), self._gripper.opening)

    def _goal(self, command: GripperCommand) -> Any:
        goal = self._action_type.Goal()
        position = self._settings.joint_position(command.width, self._gripper.opening)
        if self._action_type is action.GripperCommand:
            goal.command.position = position
            goal.command.max_effort = float(command.force)
        else:
            goal.command.name = [self._settings.gripper_joint]
            goal.command.position = [position]
            goal.command.effort = [float(command.force)]
        return goal

    def _wait_for_end(self, goal: RunningGoal, cancel: Event, deadline: float) -> bool:
        """Returns True once the controller has ended the goal, or False once it is cancelled."""
        name = self.controller.name
        while (ending := goal.ending(POLL_PERIOD)) is None:
            fault = self.controller.absence() or self._joints.silence([self._settings.gripper_joint])
            if time.monotonic() > deadline:
                fault = f"{name} has not finished in {GRIP_TIMEOUT:g} s."
            if fault or cancel.is_set():
                goal.cancel()
                if fault:
                    raise RobotError(fault)
                goal.ending(ANSWER_TIMEOUT)
                return False
        # A stall is how a grasp ends. Controllers abort the goal then, unless they are set to allow it.
        if ending.status != GoalStatus.STATUS_SUCCEEDED and not ending.result.stalled:
            raise RobotError(f"{name} gave up its goal.")
        return True

    def _wait_for_rest(self, deadline: float) -> None:
        """Waits until the joint states show the fingers at rest.

        ros2_control's controllers report success while each finger still has up to 10 mm to go.
        """
        resting_gap = self._gap()
        resting_since = self._clock.now()
        while self._clock.now() - resting_since < Duration(seconds=REST_TIME):
            if time.monotonic() > deadline:
                raise RobotError(f"The fingers have not come to rest in {GRIP_TIMEOUT:g} s.")
            time.sleep(POLL_PERIOD)
            if abs((gap := self._gap()) - resting_gap) > REST_DISTANCE:
                resting_gap = gap
                resting_since = self._clock.now()

    def _check_opened(self, gap: float) -> None:
        """Raises `RobotError` unless the joint states come to show the fingers `gap` metres apart."""
        if not wait_until(lambda: abs(self._gap() - gap) <= self._settings.empty_gap, JOINT_STATE_LAG):
            gaps = f"{1000 * self._gap():.0f} mm, not {1000 * gap:.0f}"
            raise RobotError(f"The fingers have opened to {gaps}. Are they stuck, or is gripper_range wrong?")
