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

__all__ = ["cloud_from_ros", "cloud_to_ros", "is_absent", "points_to_ros"]


def is_absent(message: PointCloud2) -> bool:
    """Whether a request's cloud was left out, as opposed to sent with no points."""
    return not (message.fields or len(message.data) or message.width)


def cloud_to_ros(cloud: Cloud, header: Header | None = None) -> PointCloud2:
    """The same numbers exactly: float32 where that loses nothing, and float64 otherwise."""
    parts = {POINT_FIELDS: cloud.points, NORMAL_FIELDS: cloud.normals, VIEWPOINT_FIELDS: cloud.viewpoints}
    given = {names: _narrowed(values) for names, values in parts.items() if values is not None}
    return _packed(given, len(cloud), header)


def points_to_ros(points: Floats, header: Header, colours: NDArray[np.uint8] | None = None) -> PointCloud2:
    """Points (N, 3) or an image of them (rows, columns, 3) as float32, with `colours` (N, 3) for RViz."""
    parts: dict[tuple[str, ...], NDArray[Any]] = {POINT_FIELDS: points.reshape(-1, 3).astype(np.float32)}
    if colours is not None:
        parts["rgb",] = (colours @ np.array([1 << 16, 1 << 8, 1])).astype(np.uint32).view(np.float32)[:, None]
    message = _packed(parts, points.size // 3, header)
    if points.ndim == 3:
        message.height, message.width = points.shape[:2]
        message.row_step = message.width * message.point_step
    return message


def _narrowed(values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = values.astype(np.float32)
        return narrow if ((narrow == values) | np.isnan(narrow)).all() else values


def _packed(parts: Mapping[Any, NDArray[Any]], count: int, header: Header | None) -> PointCloud2:
    layout = np.dtype([(names[0], values.dtype, (len(names),)) for names, values in parts.items()])
    message = PointCloud2(header=header or Header(), height=1, width=count, point_step=layout.itemsize)
    message.row_step, offset = count * layout.itemsize, 0
    for names, values in parts.items():
        datatype = PointField.FLOAT32 if values.itemsize == 4 else PointField.FLOAT64
        for name in names:
            message.fields.append(PointField(name=name, offset=offset, datatype=datatype, count=1))
            offset += values.itemsize
    records = parts[POINT_FIELDS]
    if len(parts) > 1:
        records = np.empty(count, layout)
        for names, values in parts.items():
            records[names[0]] = values
    fill(message.data, np.ascontiguousarray(records).reshape(-1).view(np.uint8))
    return message
