"""TF's messages at little cost: they wait in the middleware's queue, and are read without rclpy's classes.

Waking rclpy's executor for a message, and building an object for each of its parts, takes many times longer
than using the numbers. That is why the decoding is written by hand.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from grasp_common.geometry.frame_tree import Sample
from grasp_common.ros.geometry import NANOSECOND

# A serialised message starts with four bytes that name its encoding. Alignment counts from their end.
ENCAPSULATION_SIZE = 4
LITTLE_ENDIAN_CDR = b"\x00\x01"
COUNT = struct.Struct("<I")
STAMP = struct.Struct("<iI")
POSE = struct.Struct("<7d")
DOUBLE_SIZE = 8


class Link(NamedTuple):
    """One transform of a message."""

    parent: str
    child: str
    sample: Sample


class TransformQueue:
    """A subscription of `node` to `topic` that never wakes the node's executor."""

    def __init__(self, node: Node, topic: str, profile: QoSProfile) -> None:
        self._subscription = node.create_subscription(
            TFMessage, topic, lambda _: None, profile, callback_group=_NeverRun(), raw=True
        )

    def take_all(self) -> Iterator[bytes]:
        """Yields the messages that are waiting, oldest first and still serialised."""
        handle = self._subscription.handle
        with handle:
            while (taken := handle.take_message(TFMessage, True)) is not None:
                yield taken[0]


class _NeverRun(ReentrantCallbackGroup):
    """An executor does not wait on what it may not run."""

    def can_execute(self, entity: Any) -> bool:
        return False


def links_in(data: bytes) -> Iterator[Link]:
    """Yields the transforms in a serialised TFMessage. The frames' names lose any leading slash."""
    if not data.startswith(LITTLE_ENDIAN_CDR):  # rclpy reads any encoding, and writes this one.
        data = serialize_message(deserialize_message(data, TFMessage))
    body = data[ENCAPSULATION_SIZE:]
    (count,) = COUNT.unpack_from(body)
    offset = COUNT.size
    for _ in range(count):
        seconds, nanoseconds = STAMP.unpack_from(body, offset)
        parent, offset = _read_name(body, offset + STAMP.size)
        child, offset = _read_name(body, offset)
        offset += -offset % DOUBLE_SIZE
        x, y, z, *xyzw = POSE.unpack_from(body, offset)
        offset += POSE.size
        yield Link(parent, child, Sample(seconds + nanoseconds * NANOSECOND, (x, y, z), xyzw))


def _read_name(body: bytes, offset: int) -> tuple[str, int]:
    """Returns the frame's name that comes next from `offset`, and where it ends."""
    offset += -offset % COUNT.size
    (length,) = COUNT.unpack_from(body, offset)
    start = offset + COUNT.size
    name = body[start : start + length].rstrip(b"\0").decode(errors="replace")
    return name.lstrip("/"), start + length
