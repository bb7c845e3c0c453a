"""Depth images, as points in the camera's optical frame: x right, y down, z ahead."""

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.camera.calibration import Calibration, sight_lines
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError

SATURATED = 65535  # what a 16-bit camera reports beyond its range
MILLIMETRE = 0.001  # m
MAX_COUNT_SIZE = 0.005  # m; no camera's integer counts are coarser
LIKELY_DEPTHS = (0.05, 20.0)  # m, of a depth image's median. They span less than the factor from mm to m.


def as_depth_image(value: ArrayLike) -> np.ndarray:
    """`value` as an image (height, width) of counts or floats. It may have a channel or a batch of one."""
    try:
        image = np.asarray(value)
    except ValueError:
        raise InputError("The depth image's rows differ in length.") from None
    if image.dtype.kind not in "fiu" or image.dtype.itemsize == 1:
        raise InputError(f"A depth image holds 16-bit counts or floats, not {image.dtype}.")
    if image.ndim > 2:
        image = image.squeeze()
    if image.ndim != 2 or not image.size:
        raise InputError(f"A depth image has the shape (height, width), not {image.shape}.")
    return image


def back_project(image: np.ndarray, camera: Calibration, depth_scale: float | None) -> Floats:
    """A point in metres for each pixel (height, width, 3), NaN where there is no depth.

    Args:
        image: (height, width) depths along the optical axis, in counts.
        camera: The calibration at the image's resolution.
        depth_scale: Metres a count. By default it is the calibration's, or 1 for an image of floats.
    """
    scale = _metres_per_count(image, camera, depth_scale)
    height, width = image.shape
    x, y = sight_lines(camera, width, height)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        z = np.multiply(image, scale, dtype=np.float64)
    np.putmask(z, ~_measured(image), np.nan)
    if camera.lens is not None:
        np.putmask(z, np.isnan(x), np.nan)
    points = np.empty((height, width, 3))
    np.multiply(x, z, out=points[..., 0])
    np.multiply(y, z, out=points[..., 1])
    points[..., 2] = z
    return points


def stated_scale(image: np.ndarray, stated: float) -> float:
    """The metres in a count of `image`, from a depth scale that a file states without its unit.

    RealSense's are metres a count, BOP's are millimetres a count, and Open3D's and YCB-Video's are counts a
    metre. Only one of these readings puts a scene where a depth camera can see it.
    """
    depths = image[_measured(image)]
    if not len(depths) or (image.dtype.kind != "f" and stated <= MAX_COUNT_SIZE):
        return stated
    median = float(np.median(depths))
    nearest, farthest = LIKELY_DEPTHS
    readings = {stated, stated * MILLIMETRE, 1 / stated}
    likely = [scale for scale in readings if scale <= 1 and nearest <= median * scale <= farthest]
    if len(likely) != 1:
        raise InputError(
            f"The calibration's depth scale of {stated:g} has no clear unit for this image, whose median "
            f"is {median:g}. Give --depth-scale in metres a count."
        )
    return likely[0]


def _measured(image: np.ndarray) -> np.ndarray:
    """Which pixels hold a depth."""
    measured = (image > 0) & (image != np.uint16(SATURATED))
    return measured & np.isfinite(image) if image.dtype.kind == "f" else measured


def _metres_per_count(image: np.ndarray, camera: Calibration, asked: float | None) -> float:
    if asked is not None:
        if not is_number(asked) or not 0 < asked <= 1:
            is_inverse = is_number(asked) and asked > 1
            hint = f" For {asked:g} counts a metre, give {1 / asked:g}." if is_inverse else ""
            raise InputError(f"--depth-scale is metres a count, above 0 and at most 1, not {asked}.{hint}")
        return float(asked)
    if camera.depth_scale is not None:
        return stated_scale(image, camera.depth_scale)
    if image.dtype.kind == "f":
        return 1.0
    raise InputError(
        "The image holds counts of an unknown size. Give --depth-scale in metres a count: "
        "0.001 for millimetres, as most cameras and ROS use."
    )
