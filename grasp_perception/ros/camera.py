"""One cloud topic, subscribed to in whichever way its publisher needs."""

import math
import threading
import time
from dataclasses import dataclass

from rclpy.serialization import deserialize_message
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import PointCloud2

from grasp_common.ros import qos
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.node import GraphNode
from grasp_common.runtime.machine import BUFFER_COMMAND, LARGE_BUFFER, largest_socket_buffer
from grasp_common.types.status import GrasplineError, Status

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
OUR_CLOUDS = ("/perception/cloud", "/grasp_regions")
LOOK_PERIOD = 0.25  # s between looks at who publishes
GRACE = 5.0  # s that a camera may take to start before its silence is logged


@dataclass(frozen=True)
class _Frame:
    arrival: float  # on the monotonic clock
    data: bytes  # still serialised: most frames are never used


class CameraSubscription:
    def __init__(self, node: GraphNode, topic: str, max_age: float) -> None:
        self._node, self._name, self._max_age = node, topic, max_age
        validate_topic_name(topic)
        self.topic = node.resolve_topic_name(topic)
        self._subscription = None
        self._qos = None
        self._frame: _Frame | None = None
        self._arrived = threading.Condition()
        self._created = time.monotonic()
        node.every(LOOK_PERIOD, self._look)

    def frame(self, since: float, timeout: float, or_since: float = math.inf) -> PointCloud2:
        """The latest frame, if it arrives after `since` within `timeout`, or else came after `or_since`."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._has_frame(since), timeout)
            frame = self._frame if self._has_frame(min(since, or_since)) else None
        if frame is None:
            raise GrasplineError(self._silence(), Status.NO_CLOUD)
        return deserialize_message(frame.data, PointCloud2)

    def _has_frame(self, since: float) -> bool:
        """A latched cloud stands until it is replaced, so it is never too old."""
        latched = self._qos is not None and self._qos.durability == qos.LATCHED.durability
        return self._frame is not None and (latched or self._frame.arrival >= since)

    def _keep(self, data: bytes) -> None:
        with self._arrived:
            self._frame = _Frame(time.monotonic(), data)
            self._arrived.notify_all()

    def _look(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        offered = [publisher.qos_profile for publisher in publishers if publisher.topic_type == CLOUD_TYPE]
        wanted = qos.matching(offered)
        if self._qos is None or (offered and wanted != self._qos):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._qos = wanted
            self._subscription = self._node.create_subscription(
                PointCloud2, self._name, self._keep, wanted, raw=True
            )
        now = time.monotonic()
        if self._has_frame(now - self._max_age):
            self._node.diagnostics.report(self.topic, OK, f"Receiving ({wanted.reliability.name.lower()}).")
        elif now - self._created > GRACE:
            self._node.diagnostics.report(self.topic, WARN, self._silence(), log=bool(offered))

    def _silence(self) -> str:
        types = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(self.topic)}
        if CLOUD_TYPE in types:
            lossy = self._qos is not None and self._qos.reliability != qos.NEWEST.reliability
            small = lossy and largest_socket_buffer() < LARGE_BUFFER
            hint = f" Best effort loses large clouds here, until: {BUFFER_COMMAND}" if small else ""
            if self._frame is None:
                return f"{self.topic} has a publisher, but no cloud has arrived.{hint}"
            return f"{self.topic} has been silent for {time.monotonic() - self._frame.arrival:.1f} s.{hint}"
        if types:
            return f"{self.topic} carries {', '.join(sorted(types))}, not {CLOUD_TYPE}."
        clouds = [name for name, kinds in self._node.get_topic_names_and_types() if CLOUD_TYPE in kinds]
        others = ", ".join(name for name in clouds if name != self.topic and not name.endswith(OUR_CLOUDS))
        hint = f" Clouds are on: {others}." if others else ""
        return f"Nobody publishes {self.topic}. Set `cloud_topics`, or send a cloud in the request.{hint}"
