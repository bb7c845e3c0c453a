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
OWN_CLOUD_TOPICS = ("/perception/cloud", "/grasp_regions")  # graspline's own, never suggested as cameras
CHECK_PERIOD = 0.25  # s between checks of who publishes
START_UP_TIME = 5.0  # s that a camera may take to start before its silence is logged


@dataclass(frozen=True)
class _Frame:
    arrival: float  # s, on the monotonic clock
    data: bytes  # still serialised, because most frames are never used


class CameraSubscription:
    """Keeps the latest frame of a PointCloud2 topic, and reports in the diagnostics whether frames arrive.

    Args:
        node: The node that subscribes.
        topic: The topic's name, before remapping.
        max_age: A camera with no frame for this long is reported as silent, s.
    """

    def __init__(self, node: GraphNode, topic: str, max_age: float) -> None:
        validate_topic_name(topic)
        self.topic = node.resolve_topic_name(topic)
        self._unresolved_topic = topic
        self._node = node
        self._max_age = max_age
        self._subscription = None
        self._qos = None
        self._frame: _Frame | None = None
        self._arrived = threading.Condition()
        self._created = time.monotonic()
        node.every(CHECK_PERIOD, self._check_publishers)

    def frame(self, since: float, timeout: float, fallback_since: float = math.inf) -> PointCloud2:
        """Waits for a fresh frame, and returns it.

        Args:
            since: A frame is fresh if it arrived after this time, s on the monotonic clock.
            timeout: How long to wait for one, s.
            fallback_since: If none comes, a frame that arrived after this earlier time will do.

        Raises:
            GrasplineError: There is no such frame. The message gives the likeliest cause.
        """
        with self._arrived:
            self._arrived.wait_for(lambda: self._has_frame(since), timeout)
            frame = self._frame if self._has_frame(min(since, fallback_since)) else None
        if frame is None:
            raise GrasplineError(self._explain_silence(), Status.NO_CLOUD)
        return deserialize_message(frame.data, PointCloud2)

    def _has_frame(self, since: float) -> bool:
        """Whether a frame came after `since`. A latched one stands until it is replaced, so it counts too."""
        latched = self._qos is not None and self._qos.durability == qos.LATCHED.durability
        return self._frame is not None and (latched or self._frame.arrival >= since)

    def _on_cloud(self, data: bytes) -> None:
        with self._arrived:
            self._frame = _Frame(time.monotonic(), data)
            self._arrived.notify_all()

    def _check_publishers(self) -> None:
        """Subscribes again if the publishers need another quality of service, and updates the diagnostics."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        offered = [publisher.qos_profile for publisher in publishers if publisher.topic_type == CLOUD_TYPE]
        wanted = qos.matching(offered)
        if self._qos is None or (offered and wanted != self._qos):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._qos = wanted
            self._subscription = self._node.create_subscription(
                PointCloud2, self._unresolved_topic, self._on_cloud, wanted, raw=True
            )

        now = time.monotonic()
        if self._has_frame(now - self._max_age):
            self._node.diagnostics.report(self.topic, OK, f"Receiving ({wanted.reliability.name.lower()}).")
        elif now - self._created > START_UP_TIME:
            self._node.diagnostics.report(self.topic, WARN, self._explain_silence(), log=bool(offered))

    def _explain_silence(self) -> str:
        """Tells the user why no frame arrives, and what to try."""
        types = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(self.topic)}
        if not types:
            advice = f"Set `cloud_topics`, or send a cloud in the request.{self._other_topics_hint()}"
            return f"Nobody publishes {self.topic}. {advice}"
        if CLOUD_TYPE not in types:
            return f"{self.topic} carries {', '.join(sorted(types))}, not {CLOUD_TYPE}."
        if self._frame is None:
            return f"{self.topic} has a publisher, but no cloud has arrived.{self._buffer_hint()}"
        age = time.monotonic() - self._frame.arrival
        return f"{self.topic} has been silent for {age:.1f} s.{self._buffer_hint()}"

    def _buffer_hint(self) -> str:
        best_effort = self._qos is not None and self._qos.reliability != qos.NEWEST.reliability
        if best_effort and largest_socket_buffer() < LARGE_BUFFER:
            return f" Best effort loses large clouds here, until: {BUFFER_COMMAND}"
        return ""

    def _other_topics_hint(self) -> str:
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if CLOUD_TYPE in types and name != self.topic and not name.endswith(OWN_CLOUD_TOPICS)
        ]
        return f" Clouds are on: {', '.join(others)}." if others else ""
