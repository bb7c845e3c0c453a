"""The messages of one bag, through `rosbags`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from grasp_common.geometry.frame_tree import FrameTree
from grasp_common.io.point_fields import cloud_from_ros
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError, unknown_name
from grasp_perception.readers import limits
from grasp_perception.readers.depth import back_project, depth_scale
from grasp_perception.readers.intrinsics import Intrinsics, intrinsics_from_mapping, load_intrinsics
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.units import metres_per_unit

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGE = "sensor_msgs/msg/Image"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
NANOSECOND = 1e-9  # s


class _DepthEncoding(NamedTuple):
    dtype: str
    scale: float  # metres a count, by REP 118


DEPTH_ENCODINGS = {
    "16UC1": _DepthEncoding("u2", 0.001),
    "32FC1": _DepthEncoding("f4", 1.0),
    "mono16": _DepthEncoding("u2", 0.001),  # it may be infrared, so its topic must be asked for
}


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
    """A bag, which is open inside a `with` block."""

    def __init__(self, path: Path) -> None:
        self._reader = AnyReader([path], default_typestore=get_typestore(Stores.LATEST))

    def __enter__(self) -> Self:
        self._reader.open()
        self._types = {name: info.msgtype for name, info in self._reader.topics.items() if info.msgcount}
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def camera_topics(self, asked: Sequence[str] | None) -> list[str]:
        """The topics asked for, or else the only one with clouds, or else the only one with depth."""
        if asked:
            known = {name.lstrip("/"): name for name in self._topics(CLOUD, IMAGE)}
            for name in asked:
                if name.lstrip("/") not in known:
                    raise unknown_name("cloud or image topic", name, known.values())
            return [known[name.lstrip("/")] for name in asked]
        found = self._topics(CLOUD) or [
            topic for topic in self._topics(IMAGE) if self._first(topic).encoding in ("16UC1", "32FC1")
        ]
        if len(found) > 1:
            raise InputError(f"Several topics could be the camera: {', '.join(found)}. Choose with --topic.")
        if not found:
            topics = ", ".join(self._types) or "none"
            raise InputError(
                f"The bag has no PointCloud2 and no uncompressed depth image. Its topics: {topics}."
            )
        return found

    def entries(self, topic: str) -> list[Entry]:
        """An entry for each of the topic's messages, in the order of recording."""
        entries: list[Entry] = []
        for index, (recorded, message) in enumerate(self._messages(topic)):
            tie = entries[-1].tie + 1 if entries and entries[-1].recorded == recorded else 0
            frame = message.header.frame_id.lstrip("/")
            entries.append(Entry(topic, index, recorded, tie, _seconds(message.header.stamp), frame))
        if not entries:
            raise InputError(f"The bag is cut off: the messages on {topic} are missing.")
        return entries

    def frames(self) -> FrameTree:
        """Every transform in the bag."""
        tree = FrameTree(math.inf)
        for topic in self._topics(*TRANSFORMS):
            for _, message in self._messages(topic):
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
        _, message = list(self._messages(entry.topic, entry.recorded, entry.recorded + 1))[entry.tie]
        if self._types[entry.topic] == IMAGE:
            return self._depth_cloud(entry.topic, message, options)
        cloud = cloud_from_ros(message)
        scale = metres_per_unit(options.units)
        viewpoints = None if cloud.viewpoints is None else cloud.viewpoints * scale
        return Cloud(cloud.points * scale, cloud.normals, viewpoints)

    def _depth_cloud(self, topic: str, image: Any, options: ReadOptions) -> Cloud:
        if image.encoding not in DEPTH_ENCODINGS:
            raise InputError(f"{topic} holds {image.encoding} images, which are not depth.")
        encoding = DEPTH_ENCODINGS[image.encoding]
        dtype = np.dtype((">" if image.is_bigendian else "<") + encoding.dtype)
        row_bytes = image.width * dtype.itemsize
        limits.check_count(image.width * image.height, "pixels")
        limits.check_held(image.height * max(image.step, row_bytes), len(image.data), "bytes")
        step = image.step or row_bytes
        depth = np.ndarray((image.height, image.width), dtype, image.data, 0, (step, dtype.itemsize))
        given = options.intrinsics
        camera = self._intrinsics(topic, image) if given is None else load_intrinsics(given)
        points = back_project(depth, camera, depth_scale(options, encoding.scale))
        return Cloud(points, viewpoints=np.zeros(3))

    def _intrinsics(self, topic: str, image: Any) -> Intrinsics:
        """From the CameraInfo beside the image's topic, or else one of the same frame and size."""
        folder, _, name = topic.rpartition("/")
        for other in sorted(self._topics(CAMERA_INFO), key=lambda t: t.rpartition("/")[0] != folder):
            info = {key.lower(): value for key, value in vars(self._first(other)).items()}
            related = other.rpartition("/")[0] == folder or info["header"].frame_id == image.header.frame_id
            if related and (info["width"], info["height"]) == (image.width, image.height):
                if re.search("(^|_)rect", name) and info["p"].any():
                    # A rectified image has the projection matrix for its camera matrix, and no distortion.
                    info |= {"k": info["p"].reshape(3, 4)[:, :3], "d": []}
                return intrinsics_from_mapping(info)
        raise InputError(f"The bag has no CameraInfo for {topic}. Give --intrinsics fx,fy,cx,cy.")

    def _topics(self, *kinds: str) -> list[str]:
        return [name for name, kind in self._types.items() if kind in kinds]

    def _first(self, topic: str) -> Any:
        return next(self._messages(topic))[1]

    def _messages(
        self, topic: str, start: int | None = None, stop: int | None = None
    ) -> Iterator[tuple[int, Any]]:
        connections = [connection for connection in self._reader.connections if connection.topic == topic]
        for connection, recorded, data in self._reader.messages(connections, start, stop):
            yield recorded, self._reader.deserialize(data, connection.msgtype)


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * NANOSECOND)
