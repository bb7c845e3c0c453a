"""The `Driver` of an arm and a hand that are reached over ROS topics, as the simulator's node offers them."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

import numpy as np
from graspline_msgs import msg
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from grasp_common.iiwa import JOINT_NAMES
from grasp_common.ros import qos
from grasp_common.ros.commands import gripper_command_to_ros, trajectory_to_ros
from grasp_common.ros.diagnostics import ERROR, OK, PERIOD
from grasp_common.ros.geometry import seconds_from_ros
from grasp_common.ros.node import GraphNode
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, Trajectory
from grasp_common.types.settings import Settings, setting

POLL = 0.02  # s between looks at whether to cancel
LONGEST_GRIP = 10.0  # s
SLOWEST = 20.0  # times a command's duration: how far a simulator may fall behind the wall clock


@dataclass(frozen=True)
class DriverSettings(Settings):
    state_timeout: float = setting(2.0, "Joint states older than this abort a pick, s.", 0.05, 600.0)


class TopicDriver:
    def __init__(self, node: GraphNode) -> None:
        self._node, self._settings = node, node.declare(DriverSettings())
        self._changed = threading.Condition()
        self._joints, self._state = JointState(), msg.ControllerState()
        self._heard = {"joint_states": -np.inf, "controller_state": -np.inf}
        self._arm = node.create_publisher(JointTrajectory, "joint_trajectory", qos.COMMANDS)
        self._hand = node.create_publisher(msg.GripperCommand, "gripper_command", qos.COMMANDS)
        node.create_subscription(JointState, "joint_states", self._on_joints, qos.NEWEST)
        node.create_subscription(msg.ControllerState, "controller_state", self._on_state, qos.NEWEST)
        self._sent, self._was_connected = 0, False
        node.every(PERIOD, self._diagnose)

    def is_connected(self) -> bool:
        listening = self._arm.get_subscription_count() and self._hand.get_subscription_count()
        return bool(listening) and not self._silence()

    def joint_positions(self) -> Floats:
        self._check_alive()
        joints = self._joints
        return np.array([joints.position[joints.name.index(name)] for name in JOINT_NAMES])

    def gripper_state(self) -> GripperState:
        self._check_alive()
        return GripperState(self._state.width, self._state.holding)

    def follow(self, trajectory: Trajectory, cancel: Event) -> None:
        state = self._move(trajectory_to_ros(trajectory, JOINT_NAMES), trajectory.duration, cancel)
        if state is None:
            self._move(JointTrajectory(), 1.0, Event())
        elif state.arm_error:
            raise RobotError(state.arm_error)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        self._check_alive()
        before = self._state.gripper_commands
        self._hand.publish(gripper_command_to_ros(command))
        state = self._await(
            lambda now: now.gripper_commands > before and not now.gripper_moving, LONGEST_GRIP, cancel
        )
        if state is None:
            self._move(JointTrajectory(), 1.0, Event())
        elif state.gripper_error:
            raise RobotError(state.gripper_error)
        return self.gripper_state()

    def stop(self) -> None:
        """A trajectory with no points halts the arm, and any fingers that are on their way."""
        self._send(JointTrajectory())

    def _send(self, message: JointTrajectory) -> int:
        """Returns what the controller's count will be once it has this, and all sent before it."""
        with self._changed:
            self._sent = max(self._sent, self._state.trajectories) + 1
            self._arm.publish(message)
            return self._sent

    def _move(self, message: JointTrajectory, duration: float, cancel: Event) -> msg.ControllerState | None:
        self._check_alive()
        expected = self._send(message)
        return self._await(lambda now: now.trajectories >= expected and not now.arm_moving, duration, cancel)

    def _await(
        self, done: Callable[[msg.ControllerState], bool], duration: float, cancel: Event
    ) -> msg.ControllerState | None:
        """The state that is `done`, once the joint states have caught up with it. None if cancelled."""
        deadline, final = time.monotonic() + SLOWEST * (duration + 1), None
        with self._changed:
            while not cancel.is_set():
                self._check_alive()
                if final is None and done(self._state):
                    final = self._state
                if final and seconds_from_ros(self._joints.header.stamp) >= seconds_from_ros(
                    final.header.stamp
                ):
                    return final
                if time.monotonic() > deadline:
                    raise RobotError("The controller has not finished a command in time.")
                self._changed.wait(POLL)
        return None

    def _on_joints(self, message: JointState) -> None:
        if set(JOINT_NAMES) <= set(message.name) and len(message.position) == len(message.name):
            with self._changed:
                self._joints, self._heard["joint_states"] = message, time.monotonic()
                self._changed.notify_all()

    def _on_state(self, message: msg.ControllerState) -> None:
        with self._changed:
            if self._silence() or message.trajectories < self._state.trajectories:
                self._sent = 0  # what was sent meanwhile may be lost, and the controller may be a new one
            self._state, self._heard["controller_state"] = message, time.monotonic()
            self._changed.notify_all()

    def _silence(self) -> str:
        for topic, heard in self._heard.items():
            if (age := time.monotonic() - heard) > self._settings.value.state_timeout:
                span = f"for {age:.1f} s" if age < np.inf else "since the start"
                name = self._node.resolve_topic_name(topic)
                return f"{name} has been silent {span}. Is the simulator running?"
        return ""

    def _check_alive(self) -> None:
        if silence := self._silence():
            raise RobotError(silence)

    def _diagnose(self) -> None:
        silence = self._silence()
        self._node.diagnostics.report(
            "robot", ERROR if silence else OK, silence or "Connected.", self._was_connected
        )
        self._was_connected |= not silence
