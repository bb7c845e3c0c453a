"""A latched topic that shows the last result of plan_grasp."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Header

from grasp_common.gripper import Gripper
from grasp_common.ros import qos
from grasp_common.ros.node import GraphNode
from grasp_common.types.grasp import PlanResult

PERIOD = 0.2  # s between looks for a result to publish


class ResultTopic:
    """Converts after the reply has gone, and only once somebody listens, so that no request pays for it."""

    def __init__(
        self, node: GraphNode, kind: Any, topic: str, to_ros: Callable[[PlanResult, Gripper, Header], Any]
    ) -> None:
        self._publisher, self._to_ros = node.create_publisher(kind, topic, qos.LATCHED), to_ros
        self._latest: tuple[PlanResult, Gripper, Header] | None = None
        self._published: object = None
        node.every(PERIOD, self._publish)

    def show(self, result: PlanResult, gripper: Gripper, header: Header) -> None:
        self._latest = (result, gripper, header)

    def _publish(self) -> None:
        latest = self._latest
        if latest is not None and latest is not self._published and self._publisher.get_subscription_count():
            self._published = latest
            self._publisher.publish(self._to_ros(*latest))
