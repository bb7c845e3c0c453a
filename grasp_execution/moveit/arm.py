"""The arm behind control_msgs' FollowJointTrajectory.

MoveIt's own `execute` is not used. It waits without a deadline for a controller to accept a goal or a
cancel, so a driver that dies would block it for good.
"""

import time
from collections.abc import Sequence
from typing import Any

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory

from grasp_common.ros.node import GraphNode
from grasp_common.types.commands import RobotError
from grasp_execution.moveit.config import ArmAction, MoveItConfig
from grasp_execution.moveit.controller import Controller, RunningGoal

STOP_TIMEOUT = 3.0  # s that the controllers have to confirm a stop
DURATION_SLACK = 1.0  # s added to every motion's duration, for its way to the controller and back
MAX_SLOWDOWN = 20.0  # times a motion's duration, by the wall clock, which never stands still
SECONDS_PER_NANOSECOND = 1e-9


class ActionArm:
    """An `Arm`, which documents the methods.

    Args:
        node: The node that calls the actions.
        actions: The actions that move the group's joints between them. Most arms have one.
        config: It says how much longer than planned a motion may take.
    """

    def __init__(self, node: GraphNode, actions: Sequence[ArmAction], config: MoveItConfig) -> None:
        self._clock = node.get_clock()
        self._config = config
        self._joints_of = {
            Controller(node, FollowJointTrajectory, action.name): action.joints for action in actions
        }
        self.controllers = list(self._joints_of)
        self._goals: dict[Controller, RunningGoal] = {}
        self._due = 0.0  # s on the node's clock
        self._deadline = 0.0  # s on the monotonic clock

    def start(self, trajectory: Any) -> None:
        self._goals = {}
        for controller, joints in self._joints_of.items():
            message = trajectory.get_robot_trajectory_msg(joints).joint_trajectory
            self._goals[controller] = controller.send(FollowJointTrajectory.Goal(trajectory=message))
        self._due = self._now() + self._config.allowed_duration(trajectory.duration)
        self._deadline = time.monotonic() + MAX_SLOWDOWN * (trajectory.duration + DURATION_SLACK)

    def has_finished(self, timeout: float) -> bool:
        finished = True
        for controller, goal in self._goals.items():
            if (ending := goal.ending(timeout)) is not None:
                _check_success(controller, ending)
                continue
            if absence := controller.absence():
                raise RobotError(absence)
            if self._now() > self._due or time.monotonic() > self._deadline:
                raise RobotError(f"{controller.name} has not finished a motion in time.")
            finished = False
        return finished

    def halt(self) -> bool:
        goals = list(self._goals.values())
        self._goals = {}
        for goal in goals:
            goal.cancel()
        deadline = time.monotonic() + STOP_TIMEOUT
        return all(goal.ending(deadline - time.monotonic()) is not None for goal in goals)

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds * SECONDS_PER_NANOSECOND)


def _check_success(controller: Controller, ending: Any) -> None:
    result = ending.result
    if ending.status != GoalStatus.STATUS_SUCCEEDED or result.error_code != result.SUCCESSFUL:
        reason = result.error_string or f"Its error code is {result.error_code}."
        raise RobotError(f"{controller.name} gave up a motion. {reason}")
