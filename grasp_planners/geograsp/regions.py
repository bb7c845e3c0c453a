"""Seeds, and the voxels that are each finger's candidates (section II-B of the paper).

Every grid here is laid out from the object's own cut and seeds, so none has a place of its own to fall.
A row of voxels or points is a position, an outward normal and a curvature.
"""

import numpy as np
from numba import njit

from grasp_common.arrays import Floats, Ints
from grasp_common.grid import cell_ids, cell_means, radius_graph

CURVATURE_RADIUS = 0.03  # m
CURVATURE, COLUMNS = 6, 7


def curvatures(points: Floats, normals: Floats, voxel: float) -> Floats:
    """At each point, its voxel's least covariance eigenvalue over their sum. `points` are in a cut's frame."""
    ids, count = cell_ids(points + voxel / 2, voxel)
    means, values = cell_means(points, ids, count), np.empty(count)
    radius = min(max(CURVATURE_RADIUS, 1.5 * voxel), 4 * voxel)
    _curvatures(means, cell_means(normals, ids, count), *radius_graph(means, radius), values)
    return values[ids]


@njit(cache=True, nogil=True, fastmath=True)
def _curvatures(points: Floats, normals: Floats, starts: Ints, neighbours: Ints, values: Floats) -> None:
    for i in range(len(points)):
        n = 1.0
        sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
        for j in neighbours[starts[i] : starts[i + 1]]:
            # The far side of a thin object is near, but is another surface.
            if (
                normals[i, 0] * normals[j, 0] + normals[i, 1] * normals[j, 1] + normals[i, 2] * normals[j, 2]
                > -0.5
            ):
                x, y, z = (
                    points[j, 0] - points[i, 0],
                    points[j, 1] - points[i, 1],
                    points[j, 2] - points[i, 2],
                )
                n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                xx, yy, zz, xy, xz, yz = (
                    xx + x * x,
                    yy + y * y,
                    zz + z * z,
                    xy + x * y,
                    xz + x * z,
                    yz + y * z,
                )
        xx, yy, zz = xx - sx * sx / n, yy - sy * sy / n, zz - sz * sz / n
        xy, xz, yz = xy - sx * sy / n, xz - sx * sz / n, yz - sy * sz / n
        mean = (xx + yy + zz) / 3  # the eigenvalues are the roots of a cubic, in its trigonometric form
        a, b, c = xx - mean, yy - mean, zz - mean
        spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
        determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
        angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
        values[i] = max(mean + 2 * spread * np.cos(angle + 2 * np.pi / 3), 0.0) / (3 * mean + 1e-30)


@njit(cache=True, nogil=True, fastmath=True)
def in_frame(rows: Floats, frame: Floats, facing: float, lowest: float, up: Floats, out: Floats) -> tuple:
    """Puts into `out` the rows that a finger could press along y, and that are `lowest` or more along `up`.

    Returns their count, and the least z of all the rows.
    """
    count, first = 0, np.inf
    for i in range(len(rows)):
        x, y, z, a, b, c = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5]
        first = min(first, frame[2, 0] * x + frame[2, 1] * y + frame[2, 2] * z)
        faces = abs(frame[1, 0] * a + frame[1, 1] * b + frame[1, 2] * c) >= facing
        if faces and up[0] * x + up[1] * y + up[2] * z >= lowest:
            for axis in range(3):
                out[count, axis] = frame[axis, 0] * x + frame[axis, 1] * y + frame[axis, 2] * z
                out[count, 3 + axis] = frame[axis, 0] * a + frame[axis, 1] * b + frame[axis, 2] * c
            out[count, CURVATURE] = rows[i, CURVATURE]
            count += 1
    return count, first


@njit(cache=True, nogil=True, fastmath=True)
def find_seeds(rows: Floats, thickness: float, deepest: float, give: float, seeds: Floats) -> bool:
    """The slice's extremes (2, 3) at -y and +y, among the points that face that way, no deeper than `deepest`.

    On a flat side noise would pick the extreme, so a seed is the mean of the points within `give` of it.
    """
    for side in range(2):
        sign, end, total = 2.0 * side - 1, -np.inf, 0.0
        seeds[side, 0] = seeds[side, 1] = seeds[side, 2] = 0.0
        for averaging in range(2):
            for i in range(len(rows)):
                if abs(rows[i, 0]) < thickness and sign * rows[i, 4] > 0 and rows[i, 2] <= deepest:
                    end = max(end, sign * rows[i, 1])
                    weight = averaging * max(sign * rows[i, 1] - end + give, 0.0)
                    total += weight
                    for axis in range(3):
                        seeds[side, axis] += weight * rows[i, axis]
        if total == 0:
            return False
        for axis in range(3):
            seeds[side, axis] /= total
    return seeds[1, 1] > seeds[0, 1]


@njit(cache=True, nogil=True, fastmath=True)
def voxels_near(
    rows: Floats, side: int, seeds: Floats, deepest: float, reach: tuple, cell: tuple, out: Floats
) -> int:
    """The voxels of one side, within a distance of its seed: `reach` is that, then a length along x to add.

    `cell` is a voxel's length along x, and across. Returns how many there are.
    """
    (radius, length), (along, across), sign = reach, cell, 2.0 * side - 1
    x, y, z, middle = seeds[side, 0], seeds[side, 1], seeds[side, 2], (seeds[0, 2] + seeds[1, 2]) / 2
    nx, ny = int((radius + length + abs(x)) / along) + 1, int(radius / across) + 2
    grid, count = np.zeros((2 * nx + 1, 2 * ny + 1, 2 * ny + 1), np.int32), 0
    level = middle + across * np.floor((z - middle) / across + 0.5)  # both sides share their rows
    for i in range(len(rows)):
        squared = max(abs(rows[i, 0] - x) - length, 0.0) ** 2 + (rows[i, 1] - y) ** 2 + (rows[i, 2] - z) ** 2
        if sign * rows[i, 4] > 0 and rows[i, 2] <= deepest and squared <= radius * radius:
            a, b = int(rows[i, 0] / along + nx + 0.5), int((rows[i, 1] - y) / across + ny + 0.5)
            c = int((rows[i, 2] - level) / across + ny + 0.5)
            if not grid[a, b, c]:
                for column in range(COLUMNS + 1):
                    out[count, column] = 0.0
                count += 1
                grid[a, b, c] = count
            for column in range(COLUMNS):
                out[grid[a, b, c] - 1, column] += rows[i, column]
            out[grid[a, b, c] - 1, COLUMNS] += 1
    for v in range(count):
        size = np.sqrt(out[v, 3] ** 2 + out[v, 4] ** 2 + out[v, 5] ** 2)
        for column in range(COLUMNS):
            out[v, column] /= size if 3 <= column < 6 else out[v, COLUMNS]
    return count


@njit(cache=True, nogil=True, fastmath=True)
def finger_sets(
    voxels: Floats, near: Floats, windows: Floats, radius: float, out: Floats, starts: Ints
) -> None:
    """Finger k gets `out[starts[k]:starts[k + 1]]`: the `voxels` within `radius` of a voxel of `near` that has
    been moved along x by any length in its window.
    """
    count = 0
    for k in range(len(windows)):
        for v in range(len(voxels)):
            for i in range(len(near)):
                shift = voxels[v, 0] - near[i, 0]
                x = max(windows[k, 0] - shift, shift - windows[k, 1], 0.0)
                if x * x + (voxels[v, 1] - near[i, 1]) ** 2 + (voxels[v, 2] - near[i, 2]) ** 2 <= radius**2:
                    for column in range(voxels.shape[1]):
                        out[count, column] = voxels[v, column]
                    count += 1
                    break
        starts[k + 1] = count
