"""What a camera could and could not see, from a depth map drawn of the surfaces that it saw."""

import numpy as np
from numba import njit

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats

WIDEST = 2.0  # tangent of the half field of view that a map covers
MAX_CELLS = 512  # along a side of a map
NEAREST = 0.01  # m; nothing closer to the camera is drawn


@njit(cache=True, nogil=True)
def _project(points: Floats, viewpoint: Floats, axes: Floats, out: Floats) -> None:
    for i in range(len(points)):
        x, y, z = points[i, 0] - viewpoint[0], points[i, 1] - viewpoint[1], points[i, 2] - viewpoint[2]
        depth = axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z
        inverse = 1.0 / max(depth, NEAREST)
        out[0, i] = (axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z) * inverse
        out[1, i] = (axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z) * inverse
        out[2, i] = depth


@njit(cache=True, nogil=True)
def _draw(image: Floats, u0: float, v0: float, scale: float, depths: Floats) -> None:
    for i in range(image.shape[1]):
        u, v, depth = (image[0, i] - u0) * scale, (image[1, i] - v0) * scale, image[2, i]
        if 0 <= u < depths.shape[0] - 1 and 0 <= v < depths.shape[1] - 1 and depth > NEAREST:
            for row in range(int(u), int(u) + 2):
                for column in range(int(v), int(v) + 2):
                    depths[row, column] = min(depths[row, column], depth)


@njit(cache=True, nogil=True)
def _behind(image: Floats, u0: float, v0: float, scale: float, depths: Floats, out: Floats) -> None:
    for i in range(image.shape[1]):
        u, v = (image[0, i] - u0) * scale, (image[1, i] - v0) * scale
        out[i] = -np.inf
        if 0 <= u < depths.shape[0] - 1 and 0 <= v < depths.shape[1] - 1:
            row, column = int(u), int(v)
            first = max(depths[row, column], depths[row, column + 1])
            out[i] = image[2, i] - max(first, max(depths[row + 1, column], depths[row + 1, column + 1]))


class View:
    """A pinhole camera at `viewpoint` that looks at `centre`."""

    def __init__(self, viewpoint: Floats, centre: Floats) -> None:
        self.viewpoint = np.array(viewpoint, np.float64)
        self.distance = max(float(np.linalg.norm(centre - viewpoint)), 5 * NEAREST)
        self.axes = unit_frame(centre - viewpoint)

    def project(self, points: Floats) -> Floats:
        """Rows (3, N) of the two tangents and the depth."""
        image = np.empty((3, len(points)))
        _project(np.ascontiguousarray(points, np.float64), self.viewpoint, self.axes, image)
        return image

    def raster(self, image: Floats, cell: float) -> tuple[tuple[float, float, float], tuple[int, int]]:
        """The corner and scale, and the shape, of a map over `image` with cells `cell` metres wide."""
        low = np.clip(image[:2].min(axis=1), -WIDEST, WIDEST)
        span = np.clip(image[:2].max(axis=1), -WIDEST, WIDEST) - low
        scale = min(self.distance / cell, MAX_CELLS / max(float(span.max()), 1e-9))
        rows, columns = (span * scale).astype(int) + 4
        return (low[0] - 1.37 / scale, low[1] - 1.37 / scale, scale), (rows, columns)


class DepthMap:
    """Surface `points`, `spacing` apart, as seen from `viewpoint`. Gaps between them are closed."""

    def __init__(self, points: Floats, viewpoint: Floats, spacing: float) -> None:
        self._view = View(viewpoint, points[:: len(points) // 200 + 1].mean(axis=0))
        image = self._view.project(points)
        self._raster, shape = self._view.raster(image, spacing)
        self._depths = np.full(shape, np.inf)
        _draw(image, *self._raster, self._depths)

    def behind(self, points: Floats) -> Floats:
        """How far each point lies behind the surface; negative in front of it, or beside it."""
        out = np.empty(len(points))
        _behind(self._view.project(points), *self._raster, self._depths, out)
        return out


class Visibility:
    """Several views of the same surfaces."""

    def __init__(self, points: Floats, viewpoints: Floats, spacing: float) -> None:
        self._maps = [DepthMap(points, viewpoint, spacing) for viewpoint in viewpoints] if len(points) else []

    def hidden(self, points: Floats) -> Floats:
        """How deep each point lies in the space that no view saw. With no views, nothing is hidden."""
        if not self._maps:
            return np.full(len(points), -np.inf)
        return np.asarray(np.minimum.reduce([depths.behind(points) for depths in self._maps]))
