"""A latched topic that shows the last result of plan_grasp."""

from collections.abc import Callable
from typing import Any, NamedTuple

from std_msgs.msg import Header

from grasp_common.gripper import Gripper
from grasp_common.ros import qos
from grasp_common.ros.node import GraphNode
from grasp_common.types.grasp import PlanResult

PERIOD = 0.2  # s between looks for a result to publish


class _Shown(NamedTuple):
    result: PlanResult
    gripper: Gripper
    header: Header


class ResultTopic:
    """Converts a result after its reply has gone, and only once somebody listens: no request pays for it.

    Args:
        node: The node that publishes.
        kind: The topic's message type.
        topic: The topic's name.
        to_ros: Makes the message from a result, its gripper and its cloud's header.
    """

    def __init__(
        self, node: GraphNode, kind: Any, topic: str, to_ros: Callable[[PlanResult, Gripper, Header], Any]
    ) -> None:
        self._publisher = node.create_publisher(kind, topic, qos.LATCHED)
        self._to_ros = to_ros
        self._latest: _Shown | None = None
        self._published: _Shown | None = None
        node.every(PERIOD, self._publish)

    def show(self, result: PlanResult, gripper: Gripper, header: Header) -> None:
        """Makes this the result to publish next. It returns at once, and any thread may call it."""
        self._latest = _Shown(result, gripper, header)

    def _publish(self) -> None:
        latest = self._latest
        if latest is not None and latest is not self._published and self._publisher.get_subscription_count():
            self._published = latest
            self._publisher.publish(self._to_ros(latest.result, latest.gripper, latest.header))
