"""What a camera could and could not see, from a depth map drawn of the surfaces that it saw."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.depth_buffer import NEAR_PLANE, draw_points
from grasp_common.geometry.kernel_frames import Frame, Vector, frame_of, in_frame
from grasp_common.geometry.point_sets import centroid
from grasp_common.geometry.poses import make_pose, placed, unit_frame
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints, as_unsigned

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


def image_of(points: Floats, rows: Ints, pose: Floats, max_tangent: float = math.inf) -> Floats:
    """The tangents u and v, and the depth (3, n), of some `rows` of `points`, for a camera at `pose` (4, 4).

    The tangents are clipped at `max_tangent`.
    """
    image = np.empty((3, len(rows)))
    _project(np.ascontiguousarray(points, np.float64), as_unsigned(rows), pose, max_tangent, image)
    return image


class View:
    """A pinhole camera at `viewpoint` (3,) that looks at `centre` (3,). Both are in metres."""

    def __init__(self, viewpoint: Floats, centre: Floats) -> None:
        self.distance = max(math.dist(centre, viewpoint), MIN_DISTANCE)
        self.pose = make_pose(unit_frame(centre - viewpoint).T, viewpoint)  # its z is the optical axis

    def project(self, points: Floats) -> Floats:
        """The image (3, N) of `points` (N, 3). Its rows are the tangents u and v, and the depth in metres."""
        return image_of(points, np.arange(len(points), dtype=np.int32), self.pose)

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
        points = np.ascontiguousarray(points, np.float64)
        _distances_behind(points, self._view.pose, self._depths, *self._grid, distances)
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

    def hidden_at(self, poses: Floats, probes: Floats) -> Floats:
        """The same (K, P) for `probes`, (P, 3) or (K, P, 3), in the frame of each of `poses` (K, 4, 4)."""
        places = placed(poses, probes)
        return self.hidden(places.reshape(-1, 3)).reshape(places.shape[:2])


@subroutine
def projected(camera: Frame, x: float, y: float, z: float) -> Vector:
    """The tangents u and v of a point's sight line, and its depth."""
    right, down, depth = in_frame(camera, x, y, z)
    inverse_depth = 1.0 / max(depth, NEAR_PLANE)
    return right * inverse_depth, down * inverse_depth, depth


@kernel
def _project(points: Floats, rows: Ints, pose: Floats, max_tangent: float, image: Floats) -> None:
    camera = frame_of(pose)
    for i in range(len(rows)):
        row = rows[i]
        u, v, depth = projected(camera, points[row, 0], points[row, 1], points[row, 2])
        image[U, i] = min(max(u, -max_tangent), max_tangent)
        image[V, i] = min(max(v, -max_tangent), max_tangent)
        image[DEPTH, i] = depth


@kernel
def _distances_behind(
    points: Floats, pose: Floats, surface: Floats, u0: float, v0: float, scale: float, out: Floats
) -> None:
    """Fills in each point's depth beyond the farthest of the four cells of `surface` around it."""
    camera = frame_of(pose)
    height, width = surface.shape
    for i in range(len(out)):
        u, v, depth = projected(camera, points[i, 0], points[i, 1], points[i, 2])
        u = (u - u0) * scale
        v = (v - v0) * scale
        out[i] = -np.inf
        if (u >= 0) & (u < height - 1) & (v >= 0) & (v < width - 1):
            row = np.uint32(u)
            column = np.uint32(v)
            upper = max(surface[row, column], surface[row, column + 1])
            lower = max(surface[row + 1, column], surface[row + 1, column + 1])
            out[i] = depth - max(upper, lower)
