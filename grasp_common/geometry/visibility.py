"""What a camera could and could not see, from a depth map drawn of the surfaces that it saw."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.depth_buffer import NEAR_PLANE, draw_points
from grasp_common.geometry.point_sets import centroid
from grasp_common.geometry.poses import unit_frame
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats

MAX_TANGENT = 2.0  # of the half field of view that a map covers
MIN_SPAN = 1e-9  # of the tangents, so that a single point still has a map
MAX_CELLS = 512  # along a side of a map
MIN_DISTANCE = 5 * NEAR_PLANE  # m from a camera to what it looks at
BORDER = 1.37  # cells before the first point; no whole number, so that regular points miss the cells' edges
SPARE_CELLS = 4  # along a side, for the border at both ends
CENTRE_SAMPLES = 200  # points, at most, whose mean a camera looks at
STAMP = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # the cells that a point covers, which closes the gaps
U, V, DEPTH = range(3)  # the rows of an image


class MapGrid(NamedTuple):
    """The tangents (u, v) fall in the row (u - u0) * scale and the column (v - v0) * scale of a map."""

    u0: float
    v0: float
    scale: float


class View:
    """A pinhole camera at `viewpoint` (3,) that looks at `centre` (3,). Both are in metres."""

    def __init__(self, viewpoint: Floats, centre: Floats) -> None:
        self.viewpoint = np.array(viewpoint, np.float64)
        self.distance = max(float(np.linalg.norm(centre - viewpoint)), MIN_DISTANCE)
        self.axes = unit_frame(centre - viewpoint)

    def project(self, points: Floats) -> Floats:
        """The image (3, N) of `points` (N, 3). Its rows are the tangents u and v, and the depth in metres."""
        image = np.empty((3, len(points)))
        _project(np.ascontiguousarray(points, np.float64), self.viewpoint, self.axes, image)
        return image

    def raster(
        self, image: Floats, cell: float, max_cells: int = MAX_CELLS
    ) -> tuple[MapGrid, tuple[int, int]]:
        """The grid and the shape of a map over `image` (3, N), with cells at least `cell` metres wide."""
        tangents = image[:2]
        low, high = np.array([tangents.min(axis=1), tangents.max(axis=1)]).clip(-MAX_TANGENT, MAX_TANGENT)
        span = high - low
        scale = min(self.distance / cell, max_cells / max(float(span.max()), MIN_SPAN))
        rows, columns = (span * scale).astype(int) + SPARE_CELLS
        u0, v0 = low - BORDER / scale
        return MapGrid(u0, v0, scale), (rows, columns)


class DepthMap:
    """Surface `points` (N, 3), `spacing` metres apart, as seen from `viewpoint` (3,), with gaps closed."""

    def __init__(self, points: Floats, viewpoint: Floats, spacing: float) -> None:
        centre = centroid(points[:: len(points) // CENTRE_SAMPLES + 1])
        self._view = View(viewpoint, centre)
        image = self._view.project(points)
        self._grid, shape = self._view.raster(image, spacing)
        rows, columns, depths = image
        rows -= self._grid.u0
        rows *= self._grid.scale
        columns -= self._grid.v0
        columns *= self._grid.scale
        depths[depths <= NEAR_PLANE] = np.inf
        self._depths = np.full(shape, np.inf)
        draw_points(self._depths, rows, columns, depths, STAMP)

    def behind(self, points: Floats) -> Floats:
        """Metres (N,) that `points` (N, 3) lie behind the surface; negative in front of it, or beside it."""
        distances = np.empty(len(points))
        _distances_behind(self._depths, self._view.project(points), *self._grid, distances)
        return distances


class Visibility:
    """Surface `points` (N, 3), `spacing` metres apart, as seen from each of `viewpoints` (V, 3)."""

    def __init__(self, points: Floats, viewpoints: Floats, spacing: float) -> None:
        self._maps = [DepthMap(points, viewpoint, spacing) for viewpoint in viewpoints] if len(points) else []

    def hidden(self, points: Floats) -> Floats:
        """Metres (N,) that `points` (N, 3) lie in the space that no view saw. With no views, none does."""
        if not self._maps:
            return np.full(len(points), -np.inf)
        return reduce(np.minimum, (depth_map.behind(points) for depth_map in self._maps))


@kernel
def _project(points: Floats, viewpoint: Floats, axes: Floats, image: Floats) -> None:
    """Fills in each point's tangents and depth."""
    for i in range(len(points)):
        x = points[i, 0] - viewpoint[0]
        y = points[i, 1] - viewpoint[1]
        z = points[i, 2] - viewpoint[2]
        depth = axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z
        inverse_depth = 1.0 / max(depth, NEAR_PLANE)
        image[U, i] = (axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z) * inverse_depth
        image[V, i] = (axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z) * inverse_depth
        image[DEPTH, i] = depth


@kernel
def _distances_behind(
    surface: Floats, image: Floats, u0: float, v0: float, scale: float, out: Floats
) -> None:
    """Fills in each point's depth beyond the farthest of the four cells of `surface` around it."""
    height, width = surface.shape
    for i in range(len(out)):
        u = (image[U, i] - u0) * scale
        v = (image[V, i] - v0) * scale
        out[i] = -np.inf
        if 0 <= u < height - 1 and 0 <= v < width - 1:
            row = int(u)
            column = int(v)
            upper = max(surface[row, column], surface[row, column + 1])
            lower = max(surface[row + 1, column], surface[row + 1, column + 1])
            out[i] = image[DEPTH, i] - max(upper, lower)
