"""TF: `tf2_ros` where it is installed, and a small listener on the same topics where it is not."""

import threading
import time
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time as RosTime
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from grasp_common.geometry.frame_tree import FrameTree, NoTransform
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import ERROR, OK, Diagnostics
from grasp_common.ros.geometry import poses_to_ros, seconds_from_ros, transform_from_ros, transform_of
from grasp_common.types.arrays import Floats

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

POLL = 0.005  # s between tries at a transform that may be on its way


class Transforms:
    """Looks transforms up. Its node must be spinning in another thread."""

    def __init__(self, node: Node, diagnostics: Diagnostics | None = None) -> None:
        self._diagnostics = diagnostics
        self._listener = _OwnListener(node) if tf2_ros is None else _UpstreamListener(node)

    def lookup(self, target: str, source: str, stamp: Time | None = None, timeout: float = 1.0) -> Floats:
        """Returns T_target_source (4, 4), or raises `NoTransform`, which names both frames.

        Args:
            target: The frame that the transform takes points to.
            source: The frame that it takes them from.
            stamp: The time at which it holds, or None for the latest.
            timeout: How long to wait for it to arrive, in seconds.
        """
        target = target.lstrip("/")
        source = source.lstrip("/")
        if target == source:
            return np.eye(4)
        deadline = time.monotonic() + timeout
        while True:
            try:
                pose = self._listener.lookup(target, source, stamp or Time())
            except NoTransform as error:
                if time.monotonic() < deadline and target and source:
                    time.sleep(POLL)
                    continue
                message = f"No transform from '{source}' to '{target}': {str(error).rstrip('.')}"
                message += "" if message.endswith("?") else "."
                self._report(ERROR, message)
                raise NoTransform(message) from None
            self._report(OK, "The last look-up succeeded.")
            return pose

    def _report(self, level: bytes, message: str) -> None:
        if self._diagnostics is not None:
            self._diagnostics.report("transforms", level, message)


class Broadcaster:
    """Publishes transforms, given as {(parent, child): T_parent_child}."""

    def __init__(self, node: Node) -> None:
        self._moving = node.create_publisher(TFMessage, "/tf", qos.TF)
        self._static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        self._fixed: dict[tuple[str, str], Floats] = {}

    def send(self, poses: Mapping[tuple[str, str], Floats], stamp: Time) -> None:
        self._moving.publish(transforms_to_ros(poses, stamp))

    def send_static(self, poses: Mapping[tuple[str, str], Floats], stamp: Time) -> None:
        self._fixed.update(poses)  # Only the last message is latched, so it carries them all.
        self._static.publish(transforms_to_ros(self._fixed, stamp))


def transforms_to_ros(poses: Mapping[tuple[str, str], Floats], stamp: Time) -> TFMessage:
    transforms = [
        TransformStamped(
            header=Header(stamp=stamp, frame_id=parent), child_frame_id=child, transform=transform_of(pose)
        )
        for (parent, child), pose in zip(poses, poses_to_ros(list(poses.values())), strict=True)
    ]
    return TFMessage(transforms=transforms)


class _OwnListener:
    """Listens to TF without `tf2_ros`, which an install from pip does not have."""

    def __init__(self, node: Node) -> None:
        self._tree = FrameTree()
        self._lock = threading.Lock()
        node.create_subscription(TFMessage, "/tf", self._add_moving, qos.TF)
        node.create_subscription(TFMessage, "/tf_static", self._add_static, qos.TF_STATIC)

    def _add_moving(self, message: TFMessage) -> None:
        self._add(message, static=False)

    def _add_static(self, message: TFMessage) -> None:
        self._add(message, static=True)

    def _add(self, message: TFMessage, static: bool) -> None:
        with self._lock:
            for link in message.transforms:
                parent = link.header.frame_id.lstrip("/")
                child = link.child_frame_id.lstrip("/")
                translation = link.transform.translation
                rotation = link.transform.rotation
                position = (translation.x, translation.y, translation.z)
                xyzw = (rotation.x, rotation.y, rotation.z, rotation.w)
                sample = (seconds_from_ros(link.header.stamp), position, xyzw)
                self._tree.add(parent, child, sample, static)

    def lookup(self, target: str, source: str, stamp: Time) -> Floats:
        with self._lock:
            return self._tree.lookup(target, source, seconds_from_ros(stamp))


class _UpstreamListener:
    """Listens to TF through `tf2_ros`."""

    def __init__(self, node: Node) -> None:
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, target: str, source: str, stamp: Time) -> Floats:
        try:
            found = self._buffer.lookup_transform(target, source, RosTime.from_msg(stamp))
        except tf2_ros.TransformException as error:
            raise NoTransform(str(error).strip()) from None
        return transform_from_ros(found.transform)
