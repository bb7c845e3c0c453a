"""The robot's joint states, and whether they are fresh enough to act on."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from grasp_common.ros.calls import wait_until
from grasp_common.ros.geometry import seconds_from_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError

SECONDS_PER_NANOSECOND = 1e-9


@dataclass(frozen=True)
class _Reading:
    position: float  # rad or m
    stamp: float  # s on the node's clock
    arrival: float  # s on the monotonic clock


class JointWatcher:
    """Keeps each joint's last reading, as an arm and its gripper may publish theirs apart."""

    def __init__(self, node: Node, topic: str, timeout: Callable[[], float]) -> None:
        """`timeout` returns the age, s, past which a reading is too old. It may change while running."""
        self._clock = node.get_clock()
        self._timeout = timeout
        self.topic = node.resolve_topic_name(topic)
        self._readings: dict[str, _Reading] = {}
        node.create_subscription(JointState, topic, self._on_joint_state, qos_profile_sensor_data)

    def has_heard(self, name: str) -> bool:
        return name in self._readings

    def positions(self, names: Sequence[str]) -> Floats:
        """Returns the named joints' positions, rad or m. Raises `RobotError` if a reading is stale.

        It waits for the next reading if need be, since none is taken in while MoveIt plans.
        """
        wait_until(lambda: not self.staleness(names), self._timeout())
        if stale := self.staleness(names):
            raise RobotError(stale)
        return np.array([self._readings[name].position for name in names])

    def silence(self, names: Sequence[str]) -> str:
        """Returns what is wrong if one of the joints has not been heard of lately, else "". Never waits."""
        for name in names:
            if name not in self._readings:
                heard = f" It has: {', '.join(list(self._readings))}." if self._readings else ""
                return f"{self.topic} has not given the position of {name}.{heard}"
            age = time.monotonic() - self._readings[name].arrival
            if age > self._timeout():
                return f"{self.topic} has been silent about {name} for {age:.1f} s."
        return ""

    def staleness(self, names: Sequence[str]) -> str:
        """Returns what `silence` does, and also complains of readings whose stamps are far from now."""
        if silence := self.silence(names):
            return silence
        now = self._clock.now().nanoseconds * SECONDS_PER_NANOSECOND
        for name in names:
            age = now - self._readings[name].stamp
            if abs(age) > self._timeout():
                return (
                    f"{self.topic} stamps {name} {abs(age):.1f} s in the {'past' if age > 0 else 'future'}. "
                    "Synchronise the hosts' clocks, and give every node the same use_sim_time."
                )
        return ""

    def _on_joint_state(self, message: JointState) -> None:
        stamp = seconds_from_ros(message.header.stamp)
        arrival = time.monotonic()
        for name, position in zip(message.name, message.position, strict=False):
            if math.isfinite(position):
                self._readings[name] = _Reading(position, stamp, arrival)
