"""Depth images in picture files, and the options that any depth image takes."""

import logging
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.camera.calibration import FORMS, Calibration
from grasp_common.camera.depth_images import as_depth_image, stated_scale
from grasp_common.camera.loading import load_calibration
from grasp_common.types.cloud import Cloud, check_pixel_count
from grasp_common.types.status import InputError
from grasp_perception.readers.contents import Contents, cloud_contents
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.units import metres_per_unit

SAME_SCALE = 1e-4  # relative; a scale may have been saved as a 32-bit float

log = logging.getLogger(__name__)


def read_depth_image(path: Path, options: ReadOptions) -> Contents:
    """The points of a 16-bit or float picture, which Pillow decodes."""
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with Image.open(path, formats=["PNG", "TIFF", "PPM"]) as image:
            check_pixel_count(image.width, image.height)
            if image.mode[0] not in "IF":
                raise InputError(
                    f"This is a colour or 8-bit picture (mode {image.mode}), which holds no true depth. "
                    "Save the depth as a 16-bit PNG, or a float TIFF or NPY."
                )
            pixels = np.asarray(image)
    return depth_contents(pixels, options, path.stem)


def read_exr(path: Path, options: ReadOptions) -> Contents:
    """The points of an OpenEXR picture's depth channel."""
    import OpenEXR

    with OpenEXR.File(str(path), header_only=True) as file:
        for part in file.parts:
            (left, top), (right, bottom) = part.header["dataWindow"]
            check_pixel_count(int(right) - int(left) + 1, int(bottom) - int(top) + 1)
    with OpenEXR.File(str(path), separate_channels=True) as file:
        channels = {name: channel.pixels for part in file.parts for name, channel in part.channels.items()}
        return depth_contents(_depth_channel(channels, options.key), options, path.stem)


def _depth_channel(channels: dict[str, np.ndarray], key: str | None) -> np.ndarray:
    """The channel that was asked for, or the one named as depth, or the one that all but alpha repeat."""
    if not channels:
        raise InputError("The file is damaged or cut off: none of its pixels can be read.")
    if key is not None:
        names = [name for name in channels if name.lower() == key.lower()]
    elif {"X", "Y", "Z"} <= set(channels):  # positions or normals
        names = []
    else:
        names = [name for name in channels if name.lower().endswith("depth.z") or name.lower() == "z"]
        names = names or [name for name in channels if "depth" in name.lower()]
        names = names or [name for name in channels if name != "A" and channels[name].any()]
    if not names or not all(np.array_equal(channels[n], channels[names[0]], equal_nan=True) for n in names):
        raise InputError(f"Choose the depth among its channels with --key: {', '.join(channels)}.")
    return channels[names[0]]


def depth_contents(image: np.ndarray, options: ReadOptions, name: str, own_camera: Any = None) -> Contents:
    """The points of a depth image.

    Args:
        image: (height, width) counts or floats.
        options: They come before what was saved with the image.
        name: The file's name without its suffix.
        own_camera: The calibration that was saved with the image, in any form.
    """
    given = own_camera if options.intrinsics is None else options.intrinsics
    if given is None:
        raise InputError(f"A depth image needs --intrinsics: {FORMS}.")
    return cloud_contents(depth_cloud(image, load_calibration(given, name), options))


def depth_cloud(
    image: np.ndarray, camera: Calibration, options: ReadOptions, own_scale: float | None = None
) -> Cloud:
    """The image's cloud, at the scale of `options`, or else `own_scale` (m a count), or else the camera's."""
    image = as_depth_image(image)
    if options.units is None:
        return Cloud.from_depth(
            image, camera, own_scale if options.depth_scale is None else options.depth_scale
        )
    if options.depth_scale is not None:
        raise InputError("For a depth image give --depth-scale or --units, not both.")
    return Cloud.from_depth(image, camera, _scale_with_units(image, camera, options.units))


def _scale_with_units(image: np.ndarray, camera: Calibration, units: str) -> float:
    """The metres in a count, where `units` are those of the counts, or of the calibration's depth scale."""
    unit = metres_per_unit(units)
    if camera.depth_scale is None or image.dtype.kind == "f":
        return unit
    scale = stated_scale(image, camera.depth_scale)
    if math.isclose(scale, camera.depth_scale * unit, rel_tol=SAME_SCALE):
        return scale
    if not math.isclose(scale, unit, rel_tol=SAME_SCALE):
        log.warning(f"--units {units} overrides the calibration's depth scale of {scale:g} m a count.")
    return unit
