"""A camera's intrinsic calibration, and the sight line of each of its pixels."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from grasp_common.camera.lenses import Lens, undistort
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

FORMS = "fx,fy,cx,cy in pixels, a 3 x 3 camera matrix, or a calibration file"
MATRIX_SHAPES = {9: (3, 3), 12: (3, 4), 16: (4, 4)}  # by the number of entries
CACHED_CAMERAS = 8  # whose sight lines are kept: 15 MB each at 1280 x 720
QUOTED_VALUE = 80  # characters of a wrong value that an error repeats


@dataclass(frozen=True)
class Calibration:
    """The focal lengths, the principal point and the skew in pixels, and what else a calibration states."""

    fx: float
    fy: float
    cx: float
    cy: float
    skew: float = 0.0
    size: tuple[int, int] | None = None  # the image's width and height
    lens: Lens | None = None  # None for no distortion
    depth_scale: float | None = None  # as a file states it: `depth_images.stated_scale` finds its unit


def finite_numbers(value: Any, name: str) -> Floats:
    """`value` as a flat array. Raises `InputError`, calling it `name`, unless it holds finite numbers."""
    try:
        numbers = np.array(value, dtype=np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be numbers, not {str(value)[:QUOTED_VALUE]}.")
    return numbers


def pinhole(value: Any, name: str) -> Calibration:
    """The camera of fx, fy, cx, cy, or of a 3 x 3, 3 x 4 or 4 x 4 matrix. Errors call it `name`."""
    numbers = finite_numbers(value, name)
    if len(numbers) in MATRIX_SHAPES:
        camera = _from_matrix(numbers, name)
    elif len(numbers) == 4:
        fx, fy, cx, cy = numbers.tolist()
        camera = Calibration(fx, fy, cx, cy)
    else:
        raise InputError(f"{name} must be fx,fy,cx,cy or a camera matrix, and has {len(numbers)} numbers.")
    if min(camera.fx, camera.fy) <= 1:
        raise InputError(f"{name} gives the focal lengths {camera.fx:g} and {camera.fy:g}, not pixels.")
    return camera


def _from_matrix(numbers: Floats, name: str) -> Calibration:
    shape = MATRIX_SHAPES[len(numbers)]
    # Open3D and MATLAB list a matrix column by column.
    for matrix in (numbers.reshape(shape), numbers.reshape(shape, order="F")):
        if not np.tril(matrix[:3, :3], -1).any() and matrix[2, 2] == 1:
            (fx, skew, cx), (_, fy, cy) = matrix[:2, :3].tolist()
            return Calibration(fx, fy, cx, cy, skew)
    raise InputError(f"{name} is no camera matrix, whose rows are fx 0 cx, 0 fy cy and 0 0 1.")


@lru_cache(CACHED_CAMERAS)
def sight_lines(camera: Calibration, width: int, height: int) -> tuple[Floats, Floats]:
    """x / z and y / z of each pixel, each (height, width) and shared between callers. NaN for no line."""
    _check_resolution(camera, width, height)
    rows, columns = np.indices((height, width))
    y: Floats = (rows - camera.cy) / camera.fy
    x: Floats = (columns - camera.cx - camera.skew * y) / camera.fx
    if camera.lens is not None:
        x, y = undistort(camera.lens, x.ravel(), y.ravel())
    return x.reshape(height, width), y.reshape(height, width)


def _check_resolution(camera: Calibration, width: int, height: int) -> None:
    if camera.size is not None:
        if camera.size != (width, height):
            raise InputError(
                f"The intrinsics are for an image of {camera.size}, and this one is {(width, height)}."
            )
    elif not (width / 4 < camera.cx < width * 3 / 4 and 0 <= camera.cy <= height):
        raise InputError(
            f"The principal point ({camera.cx:g}, {camera.cy:g}) is far from the middle of this "
            f"{width} x {height} image. Give --intrinsics fx,fy,cx,cy for this resolution, or for a "
            "cropped image a calibration file with its width and height."
        )
