"""Depth images, as points in the camera's optical frame: x right, y down, z ahead."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import Contents, point_fields
from grasp_perception.readers.intrinsics import FORMS, Intrinsics, load_intrinsics
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.units import metres_per_unit

SATURATED = 65535  # what a 16-bit camera reports beyond its range


def read_depth_image(path: Path, options: ReadOptions) -> Contents:
    """The points of a 16-bit or float picture, which Pillow decodes."""
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG", "TIFF", "PPM"]) as image:
        limits.check_count(image.width * image.height, "pixels")
        if image.mode[0] not in "IF":
            raise InputError(
                f"This is a colour or 8-bit picture (mode {image.mode}), which holds no true depth. "
                "Save the depth as a 16-bit PNG, or a float TIFF or NPY."
            )
        return depth_contents(np.asarray(image), options)


def depth_contents(
    image: np.ndarray, options: ReadOptions, own_intrinsics: Any = None, own_scale: Any = None
) -> Contents:
    """The points of a depth image (height, width).

    `own_intrinsics` and `own_scale` (metres a count) were saved with the image. `options` come first.
    """
    given = own_intrinsics if options.intrinsics is None else options.intrinsics
    if given is None:
        raise InputError(f"A depth image needs --intrinsics: {FORMS}.")
    if image.dtype.kind not in "fiu" or image.dtype.itemsize == 1:
        raise InputError(f"A depth image holds 16-bit counts or floats, not {image.dtype}.")
    camera = load_intrinsics(given)
    own_scale = camera.depth_scale if own_scale is None else own_scale.item()
    if own_scale is None and image.dtype.kind == "f":
        own_scale = 1.0  # floats are metres
    scale = depth_scale(options, own_scale)
    points = back_project(image.squeeze(), camera, scale)
    return Contents(point_fields(points), np.zeros(3), in_metres=True)


def depth_scale(options: ReadOptions, otherwise: float | None) -> float:
    """The metres in one count of a depth image: as `options` give them, or else `otherwise`."""
    if options.depth_scale is not None and options.units is not None:
        raise InputError("For a depth image give --depth-scale or --units, not both.")
    scale = metres_per_unit(options.units) if options.units else options.depth_scale
    scale = otherwise if scale is None else scale
    if scale is None:
        raise InputError(
            "The image holds counts of an unknown size. Give --depth-scale in metres a count: "
            "0.001 for millimetres, as most cameras and ROS use."
        )
    if not is_number(scale) or not 0 < scale <= 1:
        hint = f" For {scale:g} counts a metre, give {1 / scale:g}." if is_number(scale) and scale > 1 else ""
        raise InputError(f"--depth-scale is metres a count, above 0 and at most 1, not {scale}.{hint}")
    return float(scale)


def back_project(image: np.ndarray, camera: Intrinsics, scale: float) -> Floats:
    """A point in metres for each pixel (height x width, 3), NaN where there is no depth.

    image: (height, width) depths along the optical axis, in counts.
    camera: the intrinsics at the image's resolution.
    scale: metres a count.
    """
    seen = np.isfinite(image) & (image > 0) & (image.astype(np.float64) != SATURATED)
    z = np.where(seen, image.astype(np.float64) * scale, np.nan)
    x, y = camera.rays(image.shape[1], image.shape[0])
    return np.stack([x * z, y * z, z], axis=-1).reshape(-1, 3)
