"""A subscription to another program's topic, made in whichever way its publishers need."""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.validate_topic_name import validate_topic_name

from grasp_common.ros import qos


def type_name(kind: Any) -> str:
    """Returns a message class's name in the graph, such as `sensor_msgs/msg/Image`."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class MatchedSubscription:
    """Follows the publishers' message type and quality of service, for as long as `check` is called.

    Args:
        node: The node that subscribes.
        topic: The topic's name, before remapping.
        kinds: The message classes that the topic may have. The first is expected until someone publishes.
        callback: Gets each message's class, and its bytes. They are still serialised.
    """

    def __init__(
        self, node: Node, topic: str, kinds: Sequence[Any], callback: Callable[[Any, bytes], None]
    ) -> None:
        validate_topic_name(topic)
        self.topic = node.resolve_topic_name(topic)
        self.kinds = {type_name(kind): kind for kind in kinds}
        self.publishers: set[bytes] = set()  # the ids of those with one of `kinds`, at the last check
        self._node = node
        self._unresolved_topic = topic
        self._callback = callback
        self._kind = kinds[0]
        self._qos: QoSProfile = qos.matching([])
        self._subscription = None

    @property
    def is_latched(self) -> bool:
        return bool(self._qos.durability == qos.LATCHED.durability)

    @property
    def is_reliable(self) -> bool:
        return bool(self._qos.reliability == qos.NEWEST.reliability)

    def check(self) -> None:
        """Subscribes anew if the publishers need another type or quality of service."""
        found = self._node.get_publishers_info_by_topic(self.topic)
        usable = [publisher for publisher in found if publisher.topic_type in self.kinds]
        self.publishers = {bytes(publisher.endpoint_gid) for publisher in usable}
        kind = self.kinds[usable[0].topic_type] if usable else self._kind
        wanted = qos.matching([publisher.qos_profile for publisher in usable]) if usable else self._qos
        if self._subscription is not None:
            if (kind, wanted) == (self._kind, self._qos):
                return
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        self._kind = kind
        self._qos = wanted
        self._subscription = self._node.create_subscription(
            kind, self._unresolved_topic, lambda data: self._callback(kind, data), wanted, raw=True
        )

    def published_types(self) -> set[str]:
        """The names of the types that the topic's publishers have now, usable or not."""
        return {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(self.topic)}
