"""The `Driver` of an iiwa and its hand that are reached over ROS topics, as the simulator offers them."""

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

POLL_PERIOD = 0.02  # s between looks at whether to cancel
MAX_GRIP_DURATION = 10.0  # s of the controller's time
HALT_DURATION = 1.0  # s of the controller's time
DURATION_SLACK = 1.0  # s added to every command's duration, for its way there and back
MAX_SLOWDOWN = 20.0  # times a command's duration: how far a simulator may fall behind the wall clock


@dataclass(frozen=True)
class DriverSettings(Settings):
    state_timeout: float = setting(2.0, "Joint states older than this abort a pick, s.", 0.05, 600.0)


class TopicDriver:
    """A `grasp_execution.iiwa.driver.Driver`, which documents the methods.

    It publishes joint_trajectory and gripper_command, and subscribes to joint_states and controller_state.
    Topics give no reply, so a command has ended once the controller's state counts it and shows no motion.
    """

    def __init__(self, node: GraphNode) -> None:
        self._node = node
        self._settings = node.declare(DriverSettings())
        self._changed = threading.Condition()  # notified when either topic brings a message
        self._joints = JointState()
        self._state = msg.ControllerState()
        self._heard_at = {"joint_states": -np.inf, "controller_state": -np.inf}  # s on the monotonic clock
        self._trajectories_sent = 0
        self._was_connected = False
        self._arm = node.create_publisher(JointTrajectory, "joint_trajectory", qos.COMMANDS)
        self._hand = node.create_publisher(msg.GripperCommand, "gripper_command", qos.COMMANDS)
        node.create_subscription(JointState, "joint_states", self._on_joints, qos.NEWEST)
        node.create_subscription(msg.ControllerState, "controller_state", self._on_state, qos.NEWEST)
        node.every(PERIOD, self._diagnose)

    def is_connected(self) -> bool:
        """Returns whether the controller listens for commands, and has reported lately."""
        listening = self._arm.get_subscription_count() and self._hand.get_subscription_count()
        return bool(listening) and not self._silence()

    def wait_for_new_state(self) -> None:
        """Waits until both topics have spoken again, as the arm may have been moved since they last did."""
        asked_at = time.monotonic()
        self._wait_until(lambda _: min(self._heard_at.values()) > asked_at, 0.0, Event())

    def joint_positions(self) -> Floats:
        self._check_alive()
        joints = self._joints
        return np.array([joints.position[joints.name.index(name)] for name in JOINT_NAMES])

    def gripper_state(self) -> GripperState:
        self._check_alive()
        return GripperState(self._state.width, self._state.holding)

    def follow(self, trajectory: Trajectory, cancel: Event) -> None:
        final = self._run(trajectory_to_ros(trajectory, JOINT_NAMES), trajectory.duration, cancel)
        if final is None:
            self._stop_and_wait()
        elif final.arm_error:
            raise RobotError(final.arm_error)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        self._check_alive()
        count_before = self._state.gripper_commands
        self._hand.publish(gripper_command_to_ros(command))

        def is_done(state: msg.ControllerState) -> bool:
            return state.gripper_commands > count_before and not state.gripper_moving

        final = self._wait_until(is_done, MAX_GRIP_DURATION, cancel)
        if final is None:
            self._stop_and_wait()
        elif final.gripper_error:
            raise RobotError(final.gripper_error)
        return self.gripper_state()

    def stop(self) -> None:
        """A trajectory with no points halts the arm, and any fingers that are on their way."""
        self._send(JointTrajectory())

    def _stop_and_wait(self) -> None:
        self._run(JointTrajectory(), HALT_DURATION, Event())

    def _send(self, message: JointTrajectory) -> int:
        """Returns what the controller's count will be once it has this trajectory and all earlier ones."""
        with self._changed:
            self._trajectories_sent = max(self._trajectories_sent, self._state.trajectories) + 1
            self._arm.publish(message)
            return self._trajectories_sent

    def _run(self, message: JointTrajectory, duration: float, cancel: Event) -> msg.ControllerState | None:
        """Sends a trajectory, and returns the controller's state at its end, or None if cancelled."""
        self._check_alive()
        expected_count = self._send(message)

        def is_done(state: msg.ControllerState) -> bool:
            return state.trajectories >= expected_count and not state.arm_moving

        return self._wait_until(is_done, duration, cancel)

    def _wait_until(
        self, is_done: Callable[[msg.ControllerState], bool], duration: float, cancel: Event
    ) -> msg.ControllerState | None:
        """Returns the first state that is done, once the joint states are as recent. None if cancelled."""
        deadline = time.monotonic() + MAX_SLOWDOWN * (duration + DURATION_SLACK)
        final = None
        with self._changed:
            while not cancel.is_set():
                self._check_alive()
                if final is None and is_done(self._state):
                    final = self._state
                if final is not None and self._joints_are_as_recent_as(final):
                    return final
                if time.monotonic() > deadline:
                    raise RobotError("The controller has not finished a command in time.")
                self._changed.wait(POLL_PERIOD)
        return None

    def _joints_are_as_recent_as(self, state: msg.ControllerState) -> bool:
        return seconds_from_ros(self._joints.header.stamp) >= seconds_from_ros(state.header.stamp)

    def _on_joints(self, message: JointState) -> None:
        has_every_joint = set(JOINT_NAMES) <= set(message.name) and len(message.position) == len(message.name)
        if has_every_joint:
            with self._changed:
                self._joints = message
                self._heard_at["joint_states"] = time.monotonic()
                self._changed.notify_all()

    def _on_state(self, message: msg.ControllerState) -> None:
        with self._changed:
            if self._silence() or message.trajectories < self._state.trajectories:
                # What was sent meanwhile may be lost, and the controller may be a new one.
                self._trajectories_sent = 0
            self._state = message
            self._heard_at["controller_state"] = time.monotonic()
            self._changed.notify_all()

    def _silence(self) -> str:
        """Returns "" unless a topic has been silent too long, and then a message.

        It gives the silence of both, since a dead simulator's two topics time out a moment apart.
        """
        ages = {topic: time.monotonic() - heard_at for topic, heard_at in self._heard_at.items()}
        if max(ages.values()) <= self._settings.value.state_timeout:
            return ""
        silences = []
        for topic, age in ages.items():
            span = f"for {age:.1f} s" if age < np.inf else "since the start"
            silences.append(f"{self._node.resolve_topic_name(topic)} has been silent {span}")
        return f"{', and '.join(silences)}. Is the simulator running?"

    def _check_alive(self) -> None:
        if silence := self._silence():
            raise RobotError(silence)

    def _diagnose(self) -> None:
        silence = self._silence()
        level = ERROR if silence else OK
        # Silence before the first connection is normal, and so it is not logged.
        self._node.diagnostics.report("robot", level, silence or "Connected.", log=self._was_connected)
        if not silence:
            self._was_connected = True
