"""Simple passes over many points (N, 3), compiled because NumPy is slow along rows of only three numbers."""

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints, as_unsigned


def moved(T_a_b: Floats, points_b: Floats, rows: Ints | None = None) -> Floats:
    """As `poses.transform_points`, for all of `points_b` (N, 3) or for some `rows` of them."""
    rows = np.arange(len(points_b), dtype=np.int32) if rows is None else rows
    points_a = np.empty((len(rows), 3))
    _transform(np.ascontiguousarray(T_a_b), np.ascontiguousarray(points_b), as_unsigned(rows), points_a)
    return points_a


def distances_from(place: Floats, points: Floats) -> Floats:
    """The distance (N,) of each of `points` (N, 3) from `place` (3,)."""
    distances = np.empty(len(points))
    _distances(place[0], place[1], place[2], np.ascontiguousarray(points), distances)
    return distances


def centroid(points: Floats) -> Floats:
    """The mean (3,) of `points` (N, 3), of which there is at least one."""
    return np.ones(len(points)) @ points / len(points)


def bounds(points: Floats) -> Floats:
    """The lowest and the highest corner (2, 3) of the box round `points` (N, 3)."""
    corners = np.empty((2, 3))
    _extremes(np.ascontiguousarray(points), corners)
    return corners


@kernel
def _transform(T: Floats, points: Floats, rows: Ints, out: Floats) -> None:
    to_x = (T[0, 0], T[0, 1], T[0, 2], T[0, 3])
    to_y = (T[1, 0], T[1, 1], T[1, 2], T[1, 3])
    to_z = (T[2, 0], T[2, 1], T[2, 2], T[2, 3])
    for i in range(len(rows)):
        x, y, z = points[rows[i], 0], points[rows[i], 1], points[rows[i], 2]
        out[i, 0] = to_x[0] * x + to_x[1] * y + to_x[2] * z + to_x[3]
        out[i, 1] = to_y[0] * x + to_y[1] * y + to_y[2] * z + to_y[3]
        out[i, 2] = to_z[0] * x + to_z[1] * y + to_z[2] * z + to_z[3]


@kernel
def _distances(x: float, y: float, z: float, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        dx = points[i, 0] - x
        dy = points[i, 1] - y
        dz = points[i, 2] - z
        out[i] = np.sqrt(dx * dx + dy * dy + dz * dz)


@kernel
def _extremes(points: Floats, corners: Floats) -> None:
    for axis in range(3):
        low = np.inf
        high = -np.inf
        for i in range(len(points)):
            low = min(low, points[i, axis])
            high = max(high, points[i, axis])
        corners[0, axis] = low
        corners[1, axis] = high
