"""Decodes a `sensor_msgs/PointCloud2`, from rclpy or from a bag: any field order, types, padding, byte order.

Besides x, y and z it reads PCL's `normal_x`.. and `vp_x`.. (where the camera stood), if all three are there.
"""

from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import MAX_POINTS, Cloud
from grasp_common.types.status import InputError

POINT_FIELDS = ("x", "y", "z")
NORMAL_FIELDS = ("normal_x", "normal_y", "normal_z")
VIEWPOINT_FIELDS = ("vp_x", "vp_y", "vp_z")
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # PointField's datatypes


def cloud_from_ros(message: Any) -> Cloud:
    _check_layout(message)
    fields = {field.name.lower(): field for field in message.fields}
    if not all(name in fields for name in POINT_FIELDS):
        raise InputError(f"The cloud needs the fields x, y and z, and has: {', '.join(fields) or 'none'}.")
    points, normals, viewpoints = (
        _columns(message, [fields[name] for name in names]) if set(names) <= set(fields) else None
        for names in (POINT_FIELDS, NORMAL_FIELDS, VIEWPOINT_FIELDS)
    )
    if viewpoints is not None and len(viewpoints) and (viewpoints[1:] == viewpoints[:-1]).all():
        viewpoints = viewpoints[0]
    assert points is not None
    return Cloud(points, normals, viewpoints)


def _row_step(message: Any) -> int:
    """Many publishers leave it at zero, and with one row it means nothing."""
    given = message.row_step if message.height > 1 else 0
    return int(given or message.width * message.point_step)


def _check_layout(message: Any) -> None:
    count, row = message.width * message.height, message.width * message.point_step
    size = f"{message.width} x {message.height} points of {message.point_step} bytes"
    if count > MAX_POINTS:
        raise InputError(f"The cloud's {count:,} points are past the limit of {MAX_POINTS:,}.")
    if _row_step(message) < row:
        raise InputError(f"The cloud's row_step of {message.row_step} is too short for {size}.")
    least = (message.height - 1) * _row_step(message) + row if count else 0
    if not least <= len(message.data) <= max(message.height * message.row_step, least):
        raise InputError(f"The cloud promises {size}, and its data has {len(message.data):,} bytes.")


def _columns(message: Any, fields: list[Any]) -> Floats:
    shape = (message.height, message.width)
    columns = np.empty((*shape, 3))
    for axis, field in enumerate(fields):
        if field.datatype not in TYPES:
            raise InputError(f"The cloud's field '{field.name}' has the unknown datatype {field.datatype}.")
        kind = np.dtype((">" if message.is_bigendian else "<") + TYPES[field.datatype])
        if field.offset + kind.itemsize > message.point_step:
            raise InputError(f"The cloud's field '{field.name}' ends past its point_step.")
        if columns.size:
            strides = (_row_step(message), message.point_step)
            with np.errstate(invalid="ignore"):  # signalling NaNs
                columns[..., axis] = np.ndarray(shape, kind, message.data, field.offset, strides)
    return columns.reshape(-1, 3)
