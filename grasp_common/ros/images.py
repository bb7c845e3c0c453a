"""Masks and labels to and from `sensor_msgs/Image`. cv_bridge would do it, but pip cannot install that."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from grasp_common.ros.arrays import fill
from grasp_common.types.arrays import Bools, Ints
from grasp_common.types.labels import as_labels, as_mask
from grasp_common.types.status import InputError

# NumPy's code for a pixel of each encoding. An array is sent as the first encoding that has its type.
ENCODINGS = {
    "mono8": "u1",
    "16UC1": "u2",
    "32SC1": "i4",
    "32FC1": "f4",
    "64FC1": "f8",
    "8UC1": "u1",
    "8SC1": "i1",
    "mono16": "u2",
    "16SC1": "i2",
}
# The channels, of a byte each, of the encodings in which a grey picture may be stored as colour.
COLOUR_CHANNELS = {"rgb8": 3, "bgr8": 3, "8UC3": 3, "rgba8": 4, "bgra8": 4}
WHITE = 255  # of a mask's pixels that are true, so that an image viewer shows them


def is_absent_image(message: Image) -> bool:
    """Returns whether a request's image was left out."""
    return not (message.encoding or len(message.data) or message.width or message.height)


def image_to_ros(pixels: NDArray, header: Header | None = None) -> Image:
    """Returns `pixels` (rows, columns) as an image of one channel. A row (N,) becomes an image of one row."""
    pixels = np.atleast_2d(pixels)
    message = Image(
        header=header or Header(),
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=next(name for name, code in ENCODINGS.items() if pixels.dtype == np.dtype("<" + code)),
        step=pixels.shape[1] * pixels.itemsize,
    )
    fill(message.data, np.ascontiguousarray(pixels).view(np.uint8))
    return message


def mask_to_ros(mask: Bools | None) -> Image:
    """Returns a mask, (N,) or (rows, columns), as mono8. The image is empty for None."""
    return Image() if mask is None else image_to_ros(mask * np.uint8(WHITE))


def mask_from_ros(message: Image) -> Bools | None:
    """Returns the mask (rows, columns), or None for an image that was left out."""
    if is_absent_image(message):
        return None
    return as_mask(_pixels(message, "The target's mask").max(axis=2))


def labels_to_ros(labels: ArrayLike | None) -> Image:
    """Returns labels, (N,) or (rows, columns), as 16UC1. The image is empty for None."""
    return Image() if labels is None else image_to_ros(as_labels(labels).astype(np.uint16))


def labels_from_ros(message: Image) -> Ints | None:
    """Returns the labels (rows, columns), or None for an image that was left out."""
    if is_absent_image(message):
        return None
    pixels = _pixels(message, "The label image")
    if pixels.shape[2] > 1 and (pixels != pixels[..., :1]).any():
        raise InputError("The label image is in colour. Send each object's id as mono8, 16UC1 or 32SC1.")
    return as_labels(pixels[..., 0])


def _pixels(message: Image, name: str) -> NDArray:
    """Returns the image (rows, columns, channels) without its alpha. `name` is what an error calls it."""
    if message.encoding not in ENCODINGS | COLOUR_CHANNELS:
        known = ", ".join([*ENCODINGS, *COLOUR_CHANNELS])
        raise InputError(f"{name} has the encoding '{message.encoding}', which is none of: {known}.")
    dtype = np.dtype((">" if message.is_bigendian else "<") + ENCODINGS.get(message.encoding, "u1"))
    pixel_bytes = COLOUR_CHANNELS.get(message.encoding, 1) * dtype.itemsize
    row_bytes = message.width * pixel_bytes
    step = message.step or row_bytes
    min_bytes = (message.height - 1) * step + row_bytes  # the last row may be padded, or not
    if not (0 < row_bytes <= step and 0 < min_bytes <= len(message.data) <= message.height * step):
        raise InputError(
            f"{name} promises {message.width} x {message.height} pixels of {message.encoding} in rows of "
            f"{step} bytes, and its data has {len(message.data):,} bytes."
        )
    shape = (message.height, message.width, 3 if message.encoding in COLOUR_CHANNELS else 1)
    return np.ndarray(shape, dtype, message.data, 0, (step, pixel_bytes, dtype.itemsize))
