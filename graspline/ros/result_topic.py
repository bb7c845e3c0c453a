"""A latched topic that shows the last result."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from std_msgs.msg import Header

from grasp_common.gripper import Gripper
from grasp_common.ros import qos
from grasp_common.ros.node import GraphNode
from grasp_common.types.grasp import PlanResult

PERIOD = 0.2  # s between looks for a result to publish, or for a new subscriber


class _Shown(NamedTuple):
    result: PlanResult
    gripper: Gripper
    header: Header


class ResultTopic:
    """Converts the latest result on a thread of its own, and only once somebody listens.

    Args:
        node: The node that publishes.
        kind: The topic's message type.
        topic: The topic's name.
        to_ros: Makes the message from a result, its gripper and its cloud's header.
        max_load: The share of the time that may go to that. Results are skipped to keep within it.
    """

    def __init__(
        self,
        node: GraphNode,
        kind: Any,
        topic: str,
        to_ros: Callable[[PlanResult, Gripper, Header], Any],
        max_load: float = 1.0,
    ) -> None:
        self._node = node
        self._publisher = node.create_publisher(kind, topic, qos.LATCHED)
        self._to_ros = to_ros
        self._max_load = max_load
        self._latest: _Shown | None = None
        self._published: _Shown | None = None
        self._wake = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def show(self, result: PlanResult, gripper: Gripper, header: Header, at_once: bool = False) -> None:
        """Makes this the result to publish next. It does not block, and any thread may call it.

        Unless it is wanted `at_once`, it waits for the next look, so that a request's reply goes first.
        """
        self._latest = _Shown(result, gripper, header)
        if at_once:
            self._wake.set()

    def _run(self) -> None:
        while self._node.context.ok():
            self._wake.wait(PERIOD)
            self._wake.clear()
            started = time.thread_time()
            try:
                self._publish()
            except Exception as error:
                if self._node.context.ok():
                    self._node.get_logger().error(str(self._node.explained(error)))
            if self._max_load < 1:
                time.sleep((time.thread_time() - started) * (1 / self._max_load - 1))

    def _publish(self) -> None:
        latest = self._latest
        if latest is not None and latest is not self._published and self._publisher.get_subscription_count():
            self._published = latest
            self._publisher.publish(self._to_ros(latest.result, latest.gripper, latest.header))
