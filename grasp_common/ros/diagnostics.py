"""A node's health on /diagnostics."""

import os
import threading
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR
PERIOD = 1.0  # s, ROS's usual
QUEUE_DEPTH = 10  # messages, ROS's usual


class _Report(NamedTuple):
    level: bytes
    message: str


class Diagnostics:
    """Publishes the last report on each subject once a second, even while simulated time stands still."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._reports: dict[str, _Report] = {}
        self._lock = threading.Lock()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", QUEUE_DEPTH)
        node.create_timer(PERIOD, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, subject: str, level: bytes, message: str, log: bool = True) -> None:
        """Sets a subject's `level` (OK, WARN or ERROR). With `log`, a new fault is also logged."""
        with self._lock:
            previous = self._reports.get(subject, _Report(OK, ""))
            self._reports[subject] = _Report(level, message)
        if log and level not in (OK, previous.level):
            self._node.get_logger().warning(message)

    def _publish(self) -> None:
        if not self._publisher.get_subscription_count():
            return
        name = self._node.get_fully_qualified_name()
        values = [KeyValue(key="pid", value=str(os.getpid()))]
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        with self._lock:
            array.status = [
                DiagnosticStatus(level=level, name=f"{name}: {subject}", message=message, values=values)
                for subject, (level, message) in self._reports.items()
            ]
        self._publisher.publish(array)
