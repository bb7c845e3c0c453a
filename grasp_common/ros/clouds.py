"""`Cloud` to and from `sensor_msgs/PointCloud2`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from grasp_common.io.point_fields import NORMAL_FIELDS, POINT_FIELDS, VIEWPOINT_FIELDS, cloud_from_ros
from grasp_common.ros.arrays import fill
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud

__all__ = ["HELD_OBJECT_TOPIC", "cloud_from_ros", "cloud_to_ros", "is_absent", "points_to_ros"]

# Latched: the points of what the hand holds, in a frame that moves with the hand. No points: nothing.
HELD_OBJECT_TOPIC = "held_object"
RGB_FIELDS = ("rgb",)
RGB_PLACE_VALUES = np.array([1 << 16, 1 << 8, 1])  # RViz reads a colour as 0x00RRGGBB in a float32's bits

# The arrays (N, K) that make up a cloud, each under the names of its K fields in the message.
Columns = Mapping[Any, NDArray[Any]]


def is_absent(message: PointCloud2) -> bool:
    """Returns whether a request's cloud was left out, as opposed to sent with no points."""
    return not (message.fields or len(message.data) or message.width)


def cloud_to_ros(cloud: Cloud, header: Header | None = None) -> PointCloud2:
    """Returns exactly the same numbers: as float32 where that loses nothing, and as float64 otherwise."""
    columns = {POINT_FIELDS: cloud.points, NORMAL_FIELDS: cloud.normals, VIEWPOINT_FIELDS: cloud.viewpoints}
    given = {names: _float32_if_exact(values) for names, values in columns.items() if values is not None}
    return _organised(_pack(given, len(cloud), header), cloud.shape)


def points_to_ros(points: Floats, header: Header, colours: NDArray[np.uint8] | None = None) -> PointCloud2:
    """Returns points as float32, as a camera or a display would send them.

    Args:
        points: Points (N, 3) in metres, or an image of them (rows, columns, 3), which stays organised.
        header: Their frame and stamp.
        colours: Red, green and blue (N, 3) from 0 to 255, for RViz.
    """
    flat_points = points.reshape(-1, 3).astype(np.float32)
    columns: dict[tuple[str, ...], NDArray[Any]] = {POINT_FIELDS: flat_points}
    if colours is not None:
        packed_colours = (colours @ RGB_PLACE_VALUES).astype(np.uint32)
        columns[RGB_FIELDS] = packed_colours.view(np.float32)[:, None]
    return _organised(
        _pack(columns, len(flat_points), header), points.shape[:2] if points.ndim == 3 else None
    )


def _organised(message: PointCloud2, shape: tuple[int, ...] | None) -> PointCloud2:
    """Gives `message` the rows and columns of `shape`, if there is one, and returns it."""
    if shape is not None:
        message.height, message.width = shape
        message.row_step = message.width * message.point_step
    return message


def _float32_if_exact(values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = values.astype(np.float32)
        is_exact = ((narrow == values) | np.isnan(narrow)).all()
    return narrow if is_exact else values


def _pack(columns: Columns, count: int, header: Header | None) -> PointCloud2:
    """Returns an unorganised cloud of `count` points, each a record of its row in every array."""
    layout = np.dtype([(names[0], values.dtype, (len(names),)) for names, values in columns.items()])
    message = PointCloud2(
        header=header or Header(),
        height=1,
        width=count,
        fields=_point_fields(columns),
        point_step=layout.itemsize,
        row_step=count * layout.itemsize,
    )
    if len(columns) == 1:
        records = columns[POINT_FIELDS]  # Bare points are laid out as records already.
    else:
        records = np.empty(count, layout)
        for names, values in columns.items():
            records[names[0]] = values
    fill(message.data, np.ascontiguousarray(records).reshape(-1).view(np.uint8))
    return message


def _point_fields(columns: Columns) -> list[PointField]:
    point_fields = []
    offset = 0
    for names, values in columns.items():
        datatype = PointField.FLOAT32 if values.itemsize == 4 else PointField.FLOAT64
        for name in names:
            point_fields.append(PointField(name=name, offset=offset, datatype=datatype, count=1))
            offset += values.itemsize
    return point_fields
