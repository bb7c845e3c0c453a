"""A node's health on /diagnostics."""

import os
import threading

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
PERIOD = 1.0  # s, ROS's usual


class Diagnostics:
    """Publishes the last report on each subject once a second, even while simulated time stands still."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._reports: dict[str, tuple[bytes, str]] = {}
        self._lock = threading.Lock()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        node.create_timer(PERIOD, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, subject: str, level: bytes, message: str, log: bool = True) -> None:
        """A subject that has just gone wrong is also logged."""
        with self._lock:
            before, _ = self._reports.get(subject, (OK, ""))
            self._reports[subject] = (level, message)
        if log and level not in (OK, before):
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
