"""TF: `tf2_ros` where it is installed, and a small listener on the same topics where it is not."""

import threading
import time
from collections.abc import Mapping

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time as RosTime
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from grasp_common.geometry.frame_tree import CLOCK_RESET, FrameTree, NoTransform
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import ERROR, OK, Diagnostics
from grasp_common.ros.geometry import poses_to_ros, seconds_from_ros, transform_from_ros, transform_of
from grasp_common.ros.node import spin
from grasp_common.types.arrays import Floats

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

POLL = 0.005  # s between tries at a transform that may be on its way
TOPICS = ("/tf", "/tf_static")
SHUTDOWN_TIMEOUT = 1.0  # s for the thread that listens apart to end


class Transforms:
    """Looks transforms up. Its node must be spinning in another thread.

    Args:
        node: The node that listens. When its clock is set back, the moving transforms are forgotten.
        diagnostics: Hears of each failed `lookup`.
        listen: Whether to subscribe now. If not, call `listen_apart`.
    """

    def __init__(self, node: Node, diagnostics: Diagnostics | None = None, listen: bool = True) -> None:
        self._node = node
        self._diagnostics = diagnostics
        self._listener = _OwnListener() if tf2_ros is None else _UpstreamListener()
        self._apart: _NodeApart | None = None
        reset = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-CLOCK_RESET), on_clock_change=False
        )
        self._on_reset = node.get_clock().create_jump_callback(
            reset, post_callback=lambda _: self._listener.forget_moving()
        )
        if listen:
            self._listener.subscribe(node)

    def listen_apart(self) -> None:
        """Listens on a connection and a thread of its own, until `close`.

        A node that receives cameras needs that. Their frames overrun the socket that it shares among all its
        topics, and a transform that is lost there holds up the later ones for seconds.
        """
        self._apart = _NodeApart(self._node)
        self._listener.subscribe(self._apart.node)
        self._apart.start()

    def close(self) -> None:
        if self._apart is not None:
            self._apart.close()

    def find(self, target: str, source: str, stamp: Time, timeout: float = 0.0) -> Floats | None:
        """As `lookup`, but None stands for no transform, and it waits only if the frames are connected."""
        try:
            return self._wait(target, source, stamp, 0.0)
        except NoTransform:
            pass
        try:
            self._wait(target, source, None, 0.0)
            return self._wait(target, source, stamp, timeout)
        except NoTransform:
            return None

    def lookup(self, target: str, source: str, stamp: Time | None = None, timeout: float = 1.0) -> Floats:
        """Returns T_target_source (4, 4), or raises `NoTransform`, which names both frames.

        Args:
            target: The frame that the transform takes points to.
            source: The frame that it takes them from.
            stamp: The time at which it holds, or None for the latest.
            timeout: How long to wait for it to arrive, in seconds.
        """
        try:
            pose = self._wait(target, source, stamp, timeout)
        except NoTransform as error:
            message = f"No transform from '{source}' to '{target}': {str(error).rstrip('.')}"
            message += "" if message.endswith("?") else "."
            self._report(ERROR, message)
            raise NoTransform(message) from None
        self._report(OK, "The last look-up succeeded.")
        return pose

    def _wait(self, target: str, source: str, stamp: Time | None, timeout: float) -> Floats:
        target = target.lstrip("/")
        source = source.lstrip("/")
        if target == source:
            return np.eye(4)
        deadline = time.monotonic() + timeout
        while True:
            try:
                return self._listener.lookup(target, source, stamp or Time())
            except NoTransform:
                if time.monotonic() >= deadline or not (target and source):
                    raise
            time.sleep(POLL)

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


class _NodeApart:
    """A hidden node in a ROS context of its own, which hears TF's topics under the same names as `owner`."""

    def __init__(self, owner: Node) -> None:
        context = rclpy.Context()
        domain_id = owner.context.get_domain_id()
        rclpy.init(
            args=[], context=context, domain_id=domain_id, signal_handler_options=SignalHandlerOptions.NO
        )
        arguments = ["--ros-args"]
        for topic in TOPICS:
            arguments += ["--remap", f"{topic}:={owner.resolve_topic_name(topic)}"]
        self.node = rclpy.create_node(
            f"_{owner.get_name()}_tf",
            context=context,
            cli_args=arguments,
            namespace=owner.get_namespace(),
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._thread = threading.Thread(target=spin, args=(self._executor, self.node), daemon=True)

    def start(self) -> None:
        self._executor.add_node(self.node)
        self._thread.start()

    def close(self) -> None:
        self.node.context.try_shutdown()
        self._thread.join(SHUTDOWN_TIMEOUT)
        self._executor.shutdown(0)
        self.node.destroy_node()


class _OwnListener:
    """Listens to TF without `tf2_ros`, which an install from pip does not have."""

    def __init__(self) -> None:
        self._tree = FrameTree()
        self._lock = threading.Lock()

    def forget_moving(self) -> None:
        with self._lock:
            self._tree.forget_moving()

    def subscribe(self, node: Node) -> None:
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

    def __init__(self) -> None:
        self._buffer = tf2_ros.Buffer()

    def forget_moving(self) -> None:
        self._buffer.clear()  # It keeps the static transforms.

    def subscribe(self, node: Node) -> None:
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, target: str, source: str, stamp: Time) -> Floats:
        try:
            found = self._buffer.lookup_transform(target, source, RosTime.from_msg(stamp))
        except tf2_ros.TransformException as error:
            raise NoTransform(str(error).strip()) from None
        return transform_from_ros(found.transform)
