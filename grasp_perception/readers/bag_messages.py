"""A bag's messages by topic, through `rosbags`.

Its `AnyReader` parses the definition of every recorded type, and fails on one such as a service's. Here a
type is looked up only when one of its messages is read.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

IMAGE = "sensor_msgs/msg/Image"
_DEPTH_UNITS = struct.Struct("<f")  # metres a count, which librealsense appends to ROS 1's Image


class BagMessages:
    """A bag of ROS 1 or 2, which is open inside a `with` block."""

    def __init__(self, path: Path) -> None:
        self._is_ros1 = path.suffix.lower() == ".bag" and path.is_file()
        self._reader = rosbag1.Reader(path) if self._is_ros1 else rosbag2.Reader(path)
        self._stores: dict[str, Typestore] = {}
        self.types: dict[str, str] = {}  # of each topic that has messages

    def __enter__(self) -> "BagMessages":
        self._reader.open()
        recorded = sorted(self._reader.connections, key=lambda connection: connection.topic)
        self.types = {connection.topic: connection.msgtype for connection in recorded if connection.msgcount}
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def topics(self, *types: str) -> list[str]:
        """The topics that have messages of these types."""
        return [topic for topic, own_type in self.types.items() if own_type in types]

    def first(self, topic: str) -> Any:
        """The topic's first message."""
        return next(self.read(topic))[1]

    def read(
        self, topic: str, start: int | None = None, stop: int | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Each message from `start` to before `stop`, with the time of its recording. All are in ns."""
        connections = [connection for connection in self._reader.connections if connection.topic == topic]
        for connection, recorded, data in self._reader.messages(connections, start, stop):
            yield recorded, self._decode(connection, data)

    def _decode(self, connection: Connection, data: bytes) -> Any:
        if connection.msgtype not in self._stores:
            self._stores[connection.msgtype] = self._store_for(connection)
        store = self._stores[connection.msgtype]
        if not self._is_ros1:
            return store.deserialize_cdr(data, connection.msgtype)
        try:
            return store.deserialize_ros1(data, connection.msgtype)
        except (SerdeError, AssertionError):  # older releases of rosbags assert the length
            if connection.msgtype != IMAGE:
                raise
        image: Any = store.deserialize_ros1(data[: -_DEPTH_UNITS.size], IMAGE)
        (image.depth_units,) = _DEPTH_UNITS.unpack(data[-_DEPTH_UNITS.size :])
        return image

    def _store_for(self, connection: Connection) -> Typestore:
        """The types that the bag defines for a connection, or else ROS's standard ones."""
        if connection.msgdef.format == MessageDefinitionFormat.MSG and connection.msgdef.data:
            with suppress(TypesysError):
                store = get_typestore(Stores.EMPTY)
                store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
                return store
        return get_typestore(Stores.ROS1_NOETIC if self._is_ros1 else Stores.LATEST)
