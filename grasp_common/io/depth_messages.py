"""Decodes the depth in a `sensor_msgs/Image` or `CompressedImage`, from rclpy or from a bag.

It is written by hand because cv_bridge and image_transport need ROS, and bags are read without it.
"""

import io
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from grasp_common.camera.depth_images import MILLIMETRE
from grasp_common.camera.loading import calibration_from_ros
from grasp_common.io.rvl import decode_rvl
from grasp_common.types.cloud import Cloud, check_pixel_count
from grasp_common.types.status import InputError

DTYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
PNG_SIGNATURE = b"\x89PNG"
_DEPTH_HEADER = struct.Struct("<iff")  # of compressedDepth: a format, and the two terms of inverse depth
_RVL_SIZE = struct.Struct("<II")  # the width and the height


class DepthImage(NamedTuple):
    """The pixels of a depth message."""

    counts: np.ndarray  # (height, width)
    scale: float  # metres a count, by REP 118: integers are millimetres, and floats are metres


def cloud_from_depth_message(
    image: Any, camera_info: Any, *, rectified: bool = False, depth_scale: float | None = None
) -> Cloud:
    """The organised cloud of a depth message, in its optical frame. Raises `InputError` for a bad message.

    Args:
        image: An Image or a CompressedImage.
        camera_info: Its CameraInfo.
        rectified: Whether the image is free of lens distortion. `is_rectified` tells it by the topic.
        depth_scale: Metres a count, for a camera that does not keep to REP 118.
    """
    depth = depth_from_ros(image)
    camera = calibration_from_ros(camera_info, rectified)
    return Cloud.from_depth(depth.counts, camera, depth.scale if depth_scale is None else depth_scale)


def is_rectified(topic: str) -> bool:
    """Whether an image topic is named as rectified ones are, such as `depth/image_rect_raw`."""
    return re.search("(^|_)rect", raw_topic(topic).rpartition("/")[2]) is not None


def raw_topic(topic: str) -> str:
    """An image topic without its transport's suffix. Its CameraInfo lies beside that."""
    return re.sub(r"/compressed(Depth)?$", "", topic)


def encoding_of(message: Any) -> str:
    """The encoding of an Image, or the one that a CompressedImage had before it was compressed."""
    return str(message.encoding if hasattr(message, "encoding") else message.format.partition(";")[0].strip())


def depth_from_ros(message: Any) -> DepthImage:
    """The depth in an Image (16UC1, mono16 or 32FC1) or a CompressedImage (compressedDepth, or a PNG)."""
    counts = _raw_pixels(message) if hasattr(message, "encoding") else _compressed_pixels(message)
    return DepthImage(counts, 1.0 if counts.dtype.kind == "f" else MILLIMETRE)


def _raw_pixels(image: Any) -> np.ndarray:
    if image.encoding not in DTYPES:
        raise InputError(f"A {image.encoding} image is not depth, which is one of {', '.join(DTYPES)}.")
    dtype = np.dtype((">" if image.is_bigendian else "<") + DTYPES[image.encoding])
    check_pixel_count(image.width, image.height)
    row_bytes = image.width * dtype.itemsize
    step = image.step or row_bytes
    if (
        step < row_bytes
        or not (image.height - 1) * step + row_bytes <= len(image.data) <= image.height * step
    ):
        raise InputError(
            f"The image promises {image.width} x {image.height} pixels of {image.encoding} in rows of "
            f"{step} bytes, and its data has {len(image.data):,} bytes."
        )
    return np.ndarray((image.height, image.width), dtype, image.data, 0, (step, dtype.itemsize))


def _compressed_pixels(image: Any) -> np.ndarray:
    data = bytes(image.data)
    if data.startswith(PNG_SIGNATURE):  # the `compressed` transport, set to PNG
        return _decode_png(data)
    encoding = encoding_of(image)
    codec = image.format.partition(";")[2].split()
    if encoding not in DTYPES or codec not in (
        [],
        *(["compressedDepth", *c] for c in ([], ["png"], ["rvl"])),
    ):
        raise InputError(f"An image compressed as '{image.format}' holds no true depth. Use compressedDepth.")
    if len(data) < _DEPTH_HEADER.size + _RVL_SIZE.size:
        raise InputError("The compressed depth image is cut off.")
    _, numerator, offset = _DEPTH_HEADER.unpack_from(data)
    body = data[_DEPTH_HEADER.size :]
    if "rvl" in codec:
        width, height = _RVL_SIZE.unpack_from(body)
        check_pixel_count(width, height)
        counts = decode_rvl(body[_RVL_SIZE.size :], width * height).reshape(height, width)
    else:
        counts = _decode_png(body)
    if encoding != "32FC1":
        return counts
    with np.errstate(all="ignore"):  # floats travel as quantised inverse depth
        return np.where(counts > 0, numerator / (counts.astype(np.float64) - offset), np.nan)


def _decode_png(data: bytes) -> np.ndarray:
    from PIL.PngImagePlugin import PngImageFile

    try:
        with PngImageFile(io.BytesIO(data)) as picture:
            check_pixel_count(picture.width, picture.height)
            pixels = np.asarray(picture) if picture.mode.startswith("I") else None
    except (OSError, SyntaxError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"The compressed depth image is damaged: {error}") from None
    if pixels is None:
        raise InputError("The compressed image is colour or 8-bit, and holds no true depth.")
    return pixels
