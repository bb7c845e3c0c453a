"""TF: `tf2_ros` where it is installed, and a small listener on the same topics where it is not."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time as RosTime
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from grasp_common.geometry.frame_tree import CLOCK_RESET, FrameTree, NoTransform
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import ERROR, OK, Diagnostics
from grasp_common.ros.geometry import poses_to_ros, seconds_from_ros, transform_from_ros, transform_of
from grasp_common.ros.tf_queue import TransformQueue, links_in
from grasp_common.types.arrays import Floats

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

POLL = 0.005  # s between tries at a transform that may be on its way
TOPICS = ("/tf", "/tf_static")
READ_PERIOD = 0.25  # s between readings of the queue while nothing is looked up


class Transforms:
    """Looks transforms up, from any thread. Its node need not be spinning.

    Args:
        node: The node that listens. When its clock is set back, the moving transforms are forgotten.
        diagnostics: Hears of each failed `lookup`.
        listen: Whether to subscribe now. If not, call `listen_apart`.
    """

    def __init__(self, node: Node, diagnostics: Diagnostics | None = None, listen: bool = True) -> None:
        self._node = node
        self._diagnostics = diagnostics
        self._listener = _OwnListener() if tf2_ros is None else _UpstreamListener()
        self._lock = threading.Lock()
        self._queues: list[tuple[TransformQueue, bool]] = []  # each with whether its transforms are static
        self._apart: Node | None = None
        reset = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-CLOCK_RESET), on_clock_change=False
        )
        self._on_reset = node.get_clock().create_jump_callback(
            reset, post_callback=lambda _: self._forget_moving()
        )
        if listen:
            self._subscribe(node)

    def listen_apart(self) -> None:
        """Listens on a connection of its own, until `close`.

        A node that receives cameras needs that. Their frames overrun the socket that it shares among all its
        topics, and a transform that is lost there holds up the later ones for seconds.
        """
        self._apart = _node_apart(self._node)
        self._subscribe(self._apart)

    def close(self) -> None:
        with self._lock:
            self._queues = []
        if self._apart is not None:
            self._apart.destroy_node()
            self._apart.context.try_shutdown()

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
                self._read_queues()
                with self._lock:
                    return self._listener.lookup(target, source, stamp or Time())
            except NoTransform:
                if time.monotonic() >= deadline or not (target and source):
                    raise
            time.sleep(POLL)

    def _subscribe(self, node: Node) -> None:
        self._queues = [
            (TransformQueue(node, "/tf_static", qos.TF_STATIC), True),
            (TransformQueue(node, "/tf", qos.TF), False),
        ]
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def _keep_reading(self) -> None:
        """Keeps the queues from overflowing. A timer of the node's would cost more than the reading."""
        with suppress(InvalidHandle):  # The node has been destroyed.
            while self._queues and self._node.context.ok():
                self._read_queues()
                time.sleep(READ_PERIOD)

    def _read_queues(self) -> None:
        with self._lock:
            for queue, static in self._queues:
                for data in queue.take_all():
                    self._listener.add(data, static)

    def _forget_moving(self) -> None:
        self._read_queues()  # What is still waiting there was sent before the clock was set back.
        with self._lock:
            self._listener.forget_moving()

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


def _node_apart(owner: Node) -> Node:
    """A hidden node in a ROS context of its own, which hears TF's topics under the same names as `owner`."""
    context = rclpy.Context()
    domain_id = owner.context.get_domain_id()
    rclpy.init(args=[], context=context, domain_id=domain_id, signal_handler_options=SignalHandlerOptions.NO)
    arguments = ["--ros-args"]
    for topic in TOPICS:
        arguments += ["--remap", f"{topic}:={owner.resolve_topic_name(topic)}"]
    return rclpy.create_node(
        f"_{owner.get_name()}_tf",
        context=context,
        cli_args=arguments,
        namespace=owner.get_namespace(),
        enable_rosout=False,
        start_parameter_services=False,
    )


class _OwnListener:
    """Keeps transforms without `tf2_ros`, which an install from pip does not have."""

    def __init__(self) -> None:
        self._tree = FrameTree()

    def forget_moving(self) -> None:
        self._tree.forget_moving()

    def add(self, data: bytes, static: bool) -> None:
        for link in links_in(data):
            self._tree.add(link.parent, link.child, link.sample, static)

    def lookup(self, target: str, source: str, stamp: Time) -> Floats:
        return self._tree.lookup(target, source, seconds_from_ros(stamp))


class _UpstreamListener:
    """Keeps transforms in the buffer of `tf2_ros`."""

    def __init__(self) -> None:
        self._buffer = tf2_ros.Buffer()

    def forget_moving(self) -> None:
        self._buffer.clear()  # It keeps the static transforms.

    def add(self, data: bytes, static: bool) -> None:
        store = self._buffer.set_transform_static if static else self._buffer.set_transform
        for transform in deserialize_message(data, TFMessage).transforms:
            store(transform, "default_authority")  # as its own listener names the sender

    def lookup(self, target: str, source: str, stamp: Time) -> Floats:
        try:
            found = self._buffer.lookup_transform(target, source, RosTime.from_msg(stamp))
        except tf2_ros.TransformException as error:
            raise NoTransform(str(error).strip()) from None
        return transform_from_ros(found.transform)
