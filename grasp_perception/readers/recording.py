"""The cameras and the transforms that one bag has recorded."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grasp_common.camera.calibration import Calibration
from grasp_common.camera.loading import calibration_from_ros, load_calibration
from grasp_common.geometry.frame_tree import FrameTree
from grasp_common.io.depth_messages import depth_from_ros, encoding_of, is_rectified, raw_topic
from grasp_common.io.point_fields import cloud_from_ros
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers.bag_messages import IMAGE, BagMessages
from grasp_perception.readers.depth import depth_cloud
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.units import metres_per_unit

CLOUD = "sensor_msgs/msg/PointCloud2"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
NANOSECOND = 1e-9  # s

# RealSense Viewer records, for example, /device_0/sensor_0/Depth_0/image/data.
_REALSENSE_TOPIC = re.compile(r"(?P<stream>(?P<sensor>.*)/[^/]+)/image/data")
_NOT_DEPTH = re.compile(r"(^|[/_])(ir|infra\w*|confidence|amplitude|intensity)($|[/_])", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """Where one message is, and when and in which frame it was measured."""

    topic: str
    index: int
    recorded: int  # ns
    tie: int  # how many messages of the topic were recorded before it in the same nanosecond
    stamp: float  # s
    frame: str


class Recording:
    """The clouds, depth images and transforms in an open bag."""

    def __init__(self, bag: BagMessages) -> None:
        self._bag = bag

    def camera_topics(self, asked: Sequence[str] | None) -> list[str]:
        """The topics asked for, or else the only one with clouds, or else the only one with depth."""
        if asked:
            known = {name.lstrip("/"): name for name in self._bag.topics(CLOUD, IMAGE, COMPRESSED_IMAGE)}
            for name in asked:
                if name.lstrip("/") not in known:
                    raise unknown_name("cloud or image topic", name, known.values())
            return [known[name.lstrip("/")] for name in asked]
        found = self._bag.topics(CLOUD) or self._depth_topics(IMAGE) or self._depth_topics(COMPRESSED_IMAGE)
        if len(found) > 1:
            raise InputError(f"Several topics could be the camera: {', '.join(found)}. Choose with --topic.")
        if not found:
            topics = ", ".join(self._bag.types) or "none"
            raise InputError(f"The bag has no PointCloud2 and no depth image. Its topics: {topics}.")
        return found

    def entries(self, topic: str) -> list[Entry]:
        """An entry for each of the topic's messages, in the order of recording."""
        entries: list[Entry] = []
        for index, (recorded, message) in enumerate(self._bag.read(topic)):
            tie = entries[-1].tie + 1 if entries and entries[-1].recorded == recorded else 0
            frame = message.header.frame_id.lstrip("/")
            entries.append(Entry(topic, index, recorded, tie, _seconds(message.header.stamp), frame))
        if not entries:
            raise InputError(f"The bag is cut off: the messages on {topic} are missing.")
        return entries

    def frames(self) -> FrameTree:
        """Every transform in the bag."""
        tree = FrameTree(math.inf)
        for topic in self._bag.topics(*TRANSFORMS):
            for _, message in self._bag.read(topic):
                for link in message.transforms:
                    shift = link.transform.translation
                    turn = link.transform.rotation
                    sample = (
                        _seconds(link.header.stamp),
                        (shift.x, shift.y, shift.z),
                        (turn.x, turn.y, turn.z, turn.w),
                    )
                    parent = link.header.frame_id.lstrip("/")
                    child = link.child_frame_id.lstrip("/")
                    tree.add(parent, child, sample, static=topic.endswith("tf_static"))
        return tree

    def cloud(self, entry: Entry, options: ReadOptions) -> Cloud:
        """One message's points in metres, in its own frame."""
        _, message = list(self._bag.read(entry.topic, entry.recorded, entry.recorded + 1))[entry.tie]
        if self._bag.types[entry.topic] != CLOUD:
            return self._depth_cloud(entry.topic, message, options)
        cloud = cloud_from_ros(message)
        scale = metres_per_unit(options.units)
        viewpoints = None if cloud.viewpoints is None else cloud.viewpoints * scale
        return Cloud(cloud.points.reshape(*(cloud.shape or [-1]), 3) * scale, cloud.normals, viewpoints)

    def _depth_topics(self, message_type: str) -> list[str]:
        """Those in an encoding of depth. mono16 may as well be infrared, so its name must say depth too."""
        encodings = {topic: encoding_of(self._bag.first(topic)) for topic in self._bag.topics(message_type)}
        return [topic for topic, encoding in encodings.items() if encoding in ("16UC1", "32FC1")] or [
            topic
            for topic, encoding in encodings.items()
            if encoding == "mono16" and "depth" in topic.lower() and not _NOT_DEPTH.search(topic)
        ]

    def _depth_cloud(self, topic: str, image: Any, options: ReadOptions) -> Cloud:
        try:
            depth = depth_from_ros(image)
        except InputError as error:
            raise InputError(f"{topic}: {error}") from None
        if options.intrinsics is None:
            height, width = depth.counts.shape
            camera = self._calibration(topic, image.header.frame_id, (width, height))
        else:
            camera = load_calibration(options.intrinsics)
        return depth_cloud(depth.counts, camera, options, self._realsense_scale(topic, image) or depth.scale)

    def _realsense_scale(self, topic: str, image: Any) -> float | None:
        """The metres a count that RealSense Viewer records. A D405's or an L515's are not millimetres."""
        if getattr(image, "depth_units", 0) > 0:
            return float(image.depth_units)
        realsense = _REALSENSE_TOPIC.fullmatch(topic)
        option = f"{realsense['sensor']}/option/Depth Units/value" if realsense else ""
        return float(self._bag.first(option).data) if option in self._bag.types else None

    def _calibration(self, topic: str, frame: str, size: tuple[int, int]) -> Calibration:
        """From a CameraInfo for the image's `size`: the one beside its topic, or else one of its `frame`."""
        realsense = _REALSENSE_TOPIC.fullmatch(topic)
        folders = [raw_topic(topic).rpartition("/")[0], f"{realsense['stream']}/info" if realsense else None]
        infos = {name: self._bag.first(name) for name in self._bag.topics(CAMERA_INFO)}
        beside = [info for name, info in infos.items() if name.rpartition("/")[0] in folders]
        is_telling = bool(frame) or len(infos) == 1  # cameras that all lack a frame cannot be told apart
        same_frame = [info for info in infos.values() if is_telling and info.header.frame_id == frame]
        for info in beside + same_frame:
            if (info.width, info.height) == size or info.roi.width or info.binning_x > 1:
                camera = calibration_from_ros(info, is_rectified(topic))
                if camera.size == size:
                    return camera
        raise InputError(f"The bag has no CameraInfo for {topic}. Give --intrinsics fx,fy,cx,cy.")


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * NANOSECOND)
