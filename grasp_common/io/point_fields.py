"""Decodes a `sensor_msgs/PointCloud2`, from rclpy or from a bag: any field order, types, padding, byte order.

Besides x, y and z it reads PCL's `normal_x`.. and `vp_x`.. (where the camera stood), if all three are there.
It is written by hand because `sensor_msgs_py` needs ROS, and bags are read without it.
"""

from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import MAX_POINTS, Cloud
from grasp_common.types.status import InputError

POINT_FIELDS = ("x", "y", "z")
NORMAL_FIELDS = ("normal_x", "normal_y", "normal_z")
VIEWPOINT_FIELDS = ("vp_x", "vp_y", "vp_z")
# NumPy's code for each of PointField's datatypes.
DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def cloud_from_ros(message: Any) -> Cloud:
    """The cloud in a PointCloud2 message. Raises `InputError` if the message contradicts itself."""
    _check_layout(message)
    fields = {field.name.lower(): field for field in message.fields}
    points = _read_vectors(message, fields, POINT_FIELDS)
    if points is None:
        raise InputError(f"The cloud needs the fields x, y and z, and has: {', '.join(fields) or 'none'}.")
    normals = _read_vectors(message, fields, NORMAL_FIELDS)
    viewpoints = _read_vectors(message, fields, VIEWPOINT_FIELDS)
    if viewpoints is not None and len(viewpoints) and (viewpoints[1:] == viewpoints[:-1]).all():
        viewpoints = viewpoints[0]  # one camera saw every point
    if message.height > 1 and message.width > 1:
        points = points.reshape(message.height, message.width, 3)
    return Cloud(points, normals, viewpoints)


def _row_step(message: Any) -> int:
    """The bytes from one row to the next. Many publishers leave that at zero, and one row needs none."""
    stated = message.row_step if message.height > 1 else 0
    return int(stated or message.width * message.point_step)


def _check_layout(message: Any) -> None:
    """Refuses a message whose data is not as long as its sizes promise."""
    count = message.width * message.height
    row_bytes = message.width * message.point_step
    size = f"{message.width} x {message.height} points of {message.point_step} bytes"
    if count > MAX_POINTS:
        raise InputError(f"The cloud's {count:,} points are past the limit of {MAX_POINTS:,}.")
    if _row_step(message) < row_bytes:
        raise InputError(f"The cloud's row_step of {message.row_step} is too short for {size}.")
    min_bytes = (message.height - 1) * _row_step(message) + row_bytes if count else 0
    max_bytes = max(message.height * message.row_step, min_bytes)  # the last row may be padded, or not
    if not min_bytes <= len(message.data) <= max_bytes:
        raise InputError(f"The cloud promises {size}, and its data has {len(message.data):,} bytes.")


def _read_vectors(message: Any, fields: dict[str, Any], names: tuple[str, str, str]) -> Floats | None:
    """The three named fields as an array (N, 3), or None unless the message has them all."""
    if not all(name in fields for name in names):
        return None
    shape = (message.height, message.width)
    layout = [(_field_dtype(message, fields[name]), fields[name].offset) for name in names]
    vectors = np.empty((*shape, 3))
    if not vectors.size:
        return vectors.reshape(-1, 3)
    strides = (_row_step(message), message.point_step)
    dtype = layout[0][0]
    is_packed = layout == [(dtype, axis * dtype.itemsize) for axis in range(3)]
    with np.errstate(invalid="ignore"):  # signalling NaNs
        if is_packed and message.point_step == 3 * dtype.itemsize:  # one pass over the data is then enough
            vectors[...] = np.ndarray(vectors.shape, dtype, message.data, 0, (*strides, dtype.itemsize))
        else:
            for axis, (dtype, offset) in enumerate(layout):
                vectors[..., axis] = np.ndarray(shape, dtype, message.data, offset, strides)
    return vectors.reshape(-1, 3)


def _field_dtype(message: Any, field: Any) -> np.dtype:
    if field.datatype not in DATATYPES:
        raise InputError(f"The cloud's field '{field.name}' has the unknown datatype {field.datatype}.")
    byte_order = ">" if message.is_bigendian else "<"
    dtype = np.dtype(byte_order + DATATYPES[field.datatype])
    if field.offset + dtype.itemsize > message.point_step:
        raise InputError(f"The cloud's field '{field.name}' ends past its point_step.")
    return dtype
