"""A pinhole camera, from four numbers, a matrix or a calibration file.

The lens distortion is undone by hand, since OpenCV would be a large dependency for one short loop.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.io.files import read_small_text, read_yaml
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.readers.limits import QUOTED_HEADER

UNDISTORT_STEPS = 20  # of a fixed-point iteration; an Azure Kinect's corners settle within these
DISTORTION_TERMS = 8  # of the rational polynomial model; plumb_bob has the first five
MATRIX_SIDES = {9: 3, 16: 4}  # of a camera matrix, by its number of entries
LENS_MODELS = ("plumb_bob", "rational_polynomial")
FORMS = "fx,fy,cx,cy in pixels, a 3 x 3 camera matrix, or a calibration file"


@dataclass(frozen=True)
class Intrinsics:
    """The focal lengths and the principal point in pixels, and what else a calibration states."""

    fx: float
    fy: float
    cx: float
    cy: float
    size: tuple[int, int] | None = None  # width and height, where the calibration states them
    distortion: tuple[float, ...] = ()  # k1, k2, p1, p2, k3, k4, k5, k6
    depth_scale: float | None = None  # metres a count

    def rays(self, width: int, height: int) -> tuple[Floats, Floats]:
        """x / z and y / z of each pixel's sight line, each (height, width)."""
        if self.size not in (None, (width, height)):
            raise InputError(
                f"The intrinsics are for an image of {self.size}, and this one is {(width, height)}."
            )
        near_middle = width / 4 < self.cx < width * 3 / 4
        if not (near_middle or self.size) or not 0 <= self.cy <= height:
            raise InputError(
                f"The principal point ({self.cx:g}, {self.cy:g}) is far from the middle of this "
                f"{width} x {height} image. Give --intrinsics fx,fy,cx,cy for this resolution, or for a "
                "cropped image a calibration file with its width and height."
            )
        u, v = np.meshgrid((np.arange(width) - self.cx) / self.fx, (np.arange(height) - self.cy) / self.fy)
        return self._undistorted(u, v) if any(self.distortion) else (u, v)

    def _undistorted(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The normalised image coordinates that the lens maps to `u` and `v`, in OpenCV's notation."""
        padded = self.distortion + (0.0,) * DISTORTION_TERMS
        k1, k2, p1, p2, k3, k4, k5, k6 = padded[:DISTORTION_TERMS]
        x, y = u, v
        for _ in range(UNDISTORT_STEPS):
            r2 = x * x + y * y
            shrink = (1 + r2 * (k4 + r2 * (k5 + r2 * k6))) / (1 + r2 * (k1 + r2 * (k2 + r2 * k3)))
            x, y = (
                (u - 2 * p1 * x * y - p2 * (r2 + 2 * x * x)) * shrink,
                (v - 2 * p2 * x * y - p1 * (r2 + 2 * y * y)) * shrink,
            )
        return x, y


def load_intrinsics(value: ArrayLike | str | Path) -> Intrinsics:
    """The camera in `value`: fx, fy, cx, cy or a matrix, as numbers or text, or a calibration file."""
    if not isinstance(value, str | Path):
        return Intrinsics(*_focal_and_centre(value))
    path = Path(value).expanduser()
    if path.suffix.lower() in (".yaml", ".yml"):
        return intrinsics_from_mapping(read_yaml(path))
    text = read_small_text(path) if path.suffix.lower() in (".txt", ".json") else str(value)
    if not text.lstrip().startswith("{"):
        return Intrinsics(*_focal_and_centre(re.findall(r"[^\s,;\[\]]+", text)))
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    return intrinsics_from_mapping(content)


def intrinsics_from_mapping(content: Mapping[str, Any]) -> Intrinsics:
    """From ROS's calibration files and CameraInfo, Open3D's JSON, or the keys fx, fy, cx and cy."""
    entries = {str(key).lower(): value for key, value in content.items()}

    def first(*keys: str) -> Any:
        value = next((entries[key] for key in keys if key in entries), None)
        return value.get("data") if isinstance(value, Mapping) else value

    matrix = first("k", "camera_matrix", "intrinsic_matrix", "cam_k")
    if matrix is None:
        matrix = [first("fx"), first("fy"), first("cx", "ppx"), first("cy", "ppy")]
    width = first("width", "image_width")
    height = first("height", "image_height")
    coefficients = first("d", "distortion_coefficients")
    distortion = _numbers([] if coefficients is None else coefficients, "The distortion must be numbers")
    model = first("distortion_model") or LENS_MODELS[0]
    if distortion.any() and (model not in LENS_MODELS or distortion[DISTORTION_TERMS:].any()):
        raise InputError(
            f"The lens model '{model}' is not read. Rectify the image, and give its fx,fy,cx,cy."
        )
    size = None
    if width and height:
        columns, rows = map(int, _numbers([width, height], "The width and height must be numbers"))
        size = (columns, rows)
    # BOP's files, known by `cam_K`, give their depth scale in millimetres.
    scale = None if "cam_k" in entries else first("depth_scale")
    return Intrinsics(*_focal_and_centre(matrix), size, tuple(distortion), scale)


def _numbers(value: Any, rule: str) -> Floats:
    try:
        numbers = np.array(value, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise InputError(f"{rule}, not {str(value)[:QUOTED_HEADER]}.")
    return numbers


def _focal_and_centre(value: Any) -> tuple[float, float, float, float]:
    numbers = _numbers(value, f"--intrinsics must be {FORMS}")
    if len(numbers) in MATRIX_SIDES:
        matrix = numbers.reshape(MATRIX_SIDES[len(numbers)], -1)
        matrix = matrix.T if matrix[2, :2].any() else matrix  # Open3D lists it column by column
        numbers = np.array([matrix[0, 0], matrix[1, 1], matrix[0, 2], matrix[1, 2]])
    if len(numbers) != 4 or (numbers[:2] <= 1).any():
        raise InputError(f"--intrinsics must be {FORMS}, not {numbers.tolist()[:9]}.")
    fx, fy, cx, cy = map(float, numbers)
    return fx, fy, cx, cy
