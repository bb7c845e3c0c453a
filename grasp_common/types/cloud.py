"""A point cloud as the user has it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.camera.depth_images import as_depth_image, back_project
from grasp_common.camera.loading import load_calibration
from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

MAX_POINTS = 20_000_000  # 480 MB of coordinates; a larger cloud is refused before it exhausts the memory


class Cloud:
    """A point cloud, in any frame. The arrays that it is given are never altered.

    Args:
        points: (N, 3), m. An organised (rows, columns, 3) array is flattened, and `shape` keeps its rows and
            columns. Rows that are not finite are kept, and ignored.
        normals: (N, 3), if they are known.
        viewpoints: Where the camera stood, m: (3,), or (N, 3) for stitched views.
    """

    def __init__(
        self, points: ArrayLike, normals: ArrayLike | None = None, viewpoints: ArrayLike | None = None
    ) -> None:
        self.points = _as_rows(points, "points")
        self.shape: tuple[int, ...] | None = np.shape(points)[:2] if np.ndim(points) == 3 else None
        self.normals = None if normals is None else _as_rows(normals, "normals", len(self))
        self.viewpoints: Floats | None = None
        if viewpoints is not None:
            rows = _as_rows(viewpoints, "viewpoints")
            self.viewpoints = rows[0] if len(rows) == 1 else _as_rows(rows, "viewpoints", len(self))

    @classmethod
    def from_depth(cls, depth: ArrayLike, intrinsics: Any, depth_scale: float | None = None) -> "Cloud":
        """The organised cloud of a depth image, in the optical frame: x right, y down, z ahead.

        Its `shape` is the image's, and its viewpoint is the origin. A pixel of 0, 65535, NaN or infinity
        gives a point of NaN.

        Args:
            depth: (height, width) depths along the optical axis, as integer counts or floats.
            intrinsics: (fx, fy, cx, cy) in pixels, a 3 x 3 camera matrix, a CameraInfo, a calibration
                file's path, or a dictionary with such a file's keys. Lens distortion is undone.
            depth_scale: Metres a count: 0.001 for millimetres. By default it is the calibration's. Floats
                are otherwise metres, and integers are refused.
        """
        image = as_depth_image(depth)
        check_pixel_count(image.shape[1], image.shape[0])
        return cls(back_project(image, load_calibration(intrinsics), depth_scale), viewpoints=np.zeros(3))

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        extras = [name for name in ("normals", "viewpoints") if getattr(self, name) is not None]
        return f"Cloud({', '.join([f'{len(self)} points', *extras])})"

    def transformed(self, T_new_old: Floats) -> "Cloud":
        """The same cloud in another frame. `T_new_old` (4, 4) is the present frame's pose in the new one."""
        with np.errstate(invalid="ignore", over="ignore"):
            return Cloud(
                transform_points(T_new_old, self.points).reshape(*(self.shape or [-1]), 3),
                None if self.normals is None else transform_vectors(T_new_old, self.normals),
                None if self.viewpoints is None else transform_points(T_new_old, self.viewpoints),
            )


def check_pixel_count(width: int, height: int) -> None:
    """Refuses an image that is empty, or too large to be a cloud."""
    if not width * height:
        raise InputError("The image is empty.")
    if width * height > MAX_POINTS:
        raise InputError(f"{width * height:,} pixels are past the limit of {MAX_POINTS:,}.")


def _as_rows(value: ArrayLike, name: str, count: int | None = None) -> Floats:
    """`value` as a contiguous (N, 3) array of floats, where N must be `count` if that is given."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be an (N, 3) array, but its rows differ in length.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be numbers, not {array.dtype}.")
    if array.size and (array.ndim not in (1, 2, 3) or array.shape[-1] != 3):
        raise InputError(f"{name} must have the shape (N, 3), not {array.shape}.")
    if array.size > 3 * MAX_POINTS:
        raise InputError(f"{array.size // 3:,} {name} are past the limit of {MAX_POINTS:,}.")
    if count is not None and array.size != 3 * count:
        raise InputError(f"There are {array.size // 3} {name} for {count} points.")
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray(array.reshape(-1, 3), dtype=np.float64)
