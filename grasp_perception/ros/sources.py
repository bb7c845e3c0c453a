"""The two ways in which a camera publishes: a cloud, or a depth image with its CameraInfo."""

import struct
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from std_msgs.msg import Header

from grasp_common.io.depth_messages import cloud_from_depth_message, is_rectified, raw_topic
from grasp_common.ros.clouds import HELD_OBJECT_TOPIC, cloud_from_ros
from grasp_common.ros.matched import MatchedSubscription
from grasp_common.ros.tf_queue import ENCAPSULATION_SIZE
from grasp_common.ros.transport import MAX_RECEIVE_BUFFER
from grasp_common.runtime.machine import BUFFER_COMMAND, largest_socket_buffer
from grasp_common.types.cloud import Cloud

OWN_CLOUD_TOPICS = ("/perception/cloud", "/grasp_regions", HELD_OBJECT_TOPIC)  # never suggested as cameras


class CloudSource:
    """A PointCloud2 topic. `on_frame` gets each message's class and its serialised bytes."""

    kinds: tuple[Any, ...] = (PointCloud2,)
    parameter = "cloud_topics"

    def __init__(self, node: Node, topic: str, on_frame: Callable[[Any, bytes], None]) -> None:
        self._node = node
        self.frames = MatchedSubscription(node, topic, self.kinds, on_frame)

    def check(self) -> None:
        """Follows the publishers. The thread that spins the node must call it now and then."""
        self.frames.check()

    def decode(self, message: Any) -> Cloud:
        return cloud_from_ros(message)

    def why_unusable(self) -> str:
        """What is missing besides a frame, or nothing."""
        return ""

    def why_unheard(self) -> str:
        """Why no frame can come, and what to try. It is empty if the topic has a fitting publisher."""
        topic = self.frames.topic
        types = self.frames.published_types()
        if not types:
            advice = f"Set `{self.parameter}`, or send a cloud in the request.{self._other_topics_hint()}"
            return f"Nobody publishes {topic}. {advice}"
        if types.isdisjoint(self.frames.kinds):
            return (
                f"{topic} carries {', '.join(sorted(types))}, not {' or '.join(self.frames.kinds)}. "
                "Clouds go in `cloud_topics`, and depth images in `depth_topics`."
            )
        return ""

    def loss_hint(self) -> str:
        """What to do about frames that the transport loses, with a leading space, or nothing."""
        if self.frames.is_reliable:
            return ""
        hints = [] if self.parameter == DepthSource.parameter else ["give the depth image in `depth_topics`"]
        if largest_socket_buffer() < MAX_RECEIVE_BUFFER:
            hints.append(f"run: {BUFFER_COMMAND}")
        return f" Best effort loses large frames, so {', or '.join(hints)}" if hints else ""

    def _other_topics_hint(self) -> str:
        clouds = []
        images = []
        for name, types in self._node.get_topic_names_and_types():
            if name == self.frames.topic or name.endswith(OWN_CLOUD_TOPICS):
                continue
            if "sensor_msgs/msg/PointCloud2" in types:
                clouds.append(name)
            elif "sensor_msgs/msg/Image" in types and "depth" in name:
                images.append(name)
        found = {"Clouds": clouds, "Depth images, for `depth_topics`,": images}
        return "".join(f" {what} are on: {', '.join(names)}." for what, names in found.items() if names)


class DepthSource(CloudSource):
    """A topic of depth images, plain or compressed, with `camera_info` beside it."""

    kinds = (Image, CompressedImage)
    parameter = "depth_topics"

    def __init__(self, node: Node, topic: str, on_frame: Callable[[Any, bytes], None]) -> None:
        super().__init__(node, topic, on_frame)
        folder = raw_topic(self.frames.topic).rpartition("/")[0]
        self._infos = MatchedSubscription(node, f"{folder}/camera_info", [CameraInfo], self._on_info)
        self._info = b""

    def check(self) -> None:
        super().check()
        self._infos.check()

    def decode(self, message: Any) -> Cloud:
        info = deserialize_message(self._info, CameraInfo)
        return cloud_from_depth_message(message, info, rectified=is_rectified(self.frames.topic))

    def why_unusable(self) -> str:
        return "" if self._info else f"No CameraInfo for {self.frames.topic} has come on {self._infos.topic}."

    def _on_info(self, _: Any, data: bytes) -> None:
        self._info = data


def header_of(data: bytes) -> Header:
    """The header at the start of a serialised message, read without the megabytes that follow it."""
    layout = struct.Struct("<iII" if data[1] & 1 else ">iII")
    seconds, nanoseconds, length = layout.unpack_from(data, ENCAPSULATION_SIZE)
    start = ENCAPSULATION_SIZE + layout.size
    frame_id = data[start : start + length].rstrip(b"\0").decode(errors="replace")
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)
