"""Seeds, and the voxels that are each finger's candidates (section II-B of the paper).

Every grid here is laid out from the object's own cut and seeds, so none has a place of its own to fall.
A row of voxels or points is a position, an outward normal and a curvature.
"""

import math

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, radius_graph
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.hands.wrist import HAIR

CURVATURE_RADIUS = 0.03  # m
FAR_SIDE = -0.5 + HAIR  # a neighbour whose normal has a lower cosine is on a thin object's other side
CURVATURE, COLUMNS = 6, 7


class CutSurface:
    """An object's points about their centroid, with the curvature of each one's voxel along `cut`."""

    def __init__(self, points: Floats, normals: Floats, cut: Floats, voxel: float, spacing: float) -> None:
        ids, count = cell_ids(points @ cut.T + voxel / 2, voxel)
        means, curvatures = cell_means(points, ids, count), np.empty(count)
        graph = radius_graph(means @ cut.T, min(max(CURVATURE_RADIUS, 1.5 * voxel), 4 * voxel) + HAIR)
        _curvatures(means, cell_means(normals, ids, count), *graph, curvatures)
        self.rows, self.voxel, self.spacing = (
            np.column_stack([points, normals, curvatures[ids]]),
            voxel,
            spacing,
        )

    def sides(
        self, cut: Floats, thickness: float, facing: float, floor: float, depth: float
    ) -> "Sides | None":
        """What fingers could press along the cut's y: within `facing` of it, above the height `floor`, and at
        most `depth` along z from the nearest point. None unless the slice has such points on both sides.
        """
        rows, counts, seeds = np.empty((2, *self.rows.shape)), np.zeros(2, np.int64), np.zeros((2, 3))
        _pressable(self.rows, cut, math.cos(facing), floor, depth, rows, counts)
        sides = rows[0, : counts[0]], rows[1, : counts[1]]
        found = all(
            _seed(sides[side], 2.0 * side - 1, max(thickness, self.spacing), self.spacing, seeds[side])
            for side in (0, 1)
        )
        return Sides(sides, seeds, self.voxel) if found and seeds[1, 1] > seeds[0, 1] else None


class Sides:
    """The two sides of a cut, 0 at -y and 1 at +y. Voxels are returned with the side `thumb` turned to -y."""

    def __init__(self, rows: tuple[Floats, Floats], seeds: Floats, voxel: float) -> None:
        self._rows, self._seeds, self._voxel = rows, seeds, voxel
        self.gap, width = float(seeds[1, 1] - seeds[0, 1]), math.dist(*seeds.tolist())
        self.radius = 4 * voxel  # eq. 2
        if 2 * self.radius >= width:
            self.radius = max(0.35 * width, 1.5 * voxel)  # eq. 3, but never a single voxel

    def near(self, side: int, thumb: int) -> Floats:
        """The voxels within the grasping radius of a side's seed."""
        return self._voxels(side, thumb, (self.radius, 0.0), self._voxel)

    def finger_sets(self, near: Floats, thumb: int, windows: Floats) -> tuple[Floats, Ints]:
        """The fingers' candidates, and where each finger's start, from the voxels `near` the opposite seed.

        These voxels are at most half a window long, so that no window falls between two of them.
        """
        ends = windows.tolist()
        along = min(self._voxel, *((high - low) / 2 for low, high in ends))
        voxels = self._voxels(1 - thumb, thumb, (1.5 * self.radius, max(-ends[0][0], ends[-1][1])), along)
        rows, starts = np.empty((len(ends) * len(voxels), COLUMNS + 1)), np.zeros(len(ends) + 1, np.int64)
        _finger_sets(voxels, near, windows, self.radius / 2, rows, starts)
        return rows[: starts[-1]], starts

    def _voxels(self, side: int, thumb: int, reach: tuple[float, float], along: float) -> Floats:
        rows, cell = self._rows[side], (along, self._voxel)
        voxels = np.empty((len(rows), COLUMNS + 1))
        return voxels[: _voxels_near(rows, self._seeds, side, 1.0 - 2 * thumb, reach, cell, voxels)]


@njit(cache=True, nogil=True, fastmath=True)
def _curvatures(points: Floats, normals: Floats, starts: Ints, neighbours: Ints, values: Floats) -> None:
    for i in range(len(points)):
        n, a, b, c = 1.0, normals[i, 0], normals[i, 1], normals[i, 2]
        sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
        for j in neighbours[starts[i] : starts[i + 1]]:
            if a * normals[j, 0] + b * normals[j, 1] + c * normals[j, 2] > FAR_SIDE:
                x, y = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
                z = points[j, 2] - points[i, 2]
                n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
                xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
        xx, yy, zz = xx - sx * sx / n, yy - sy * sy / n, zz - sz * sz / n
        xy, xz, yz = xy - sx * sy / n, xz - sx * sz / n, yz - sy * sz / n
        mean = (xx + yy + zz) / 3  # the eigenvalues are the roots of a cubic, in its trigonometric form
        a, b, c = xx - mean, yy - mean, zz - mean
        spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
        determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
        angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
        values[i] = max(mean + 2 * spread * np.cos(angle + 2 * np.pi / 3), 0.0) / (3 * mean + 1e-30)


@njit(cache=True, nogil=True)
def _pressable(
    rows: Floats, cut: Floats, facing: float, floor: float, depth: float, out: Floats, counts: Ints
) -> None:
    nearest = 1e9
    for i in range(len(rows)):
        nearest = min(nearest, cut[2, 0] * rows[i, 0] + cut[2, 1] * rows[i, 1] + cut[2, 2] * rows[i, 2])
    for i in range(len(rows)):
        x, y, z, a, b, c = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5]
        cosine, deep = (
            cut[1, 0] * a + cut[1, 1] * b + cut[1, 2] * c,
            cut[2, 0] * x + cut[2, 1] * y + cut[2, 2] * z,
        )
        if (abs(cosine) >= facing) & (z >= floor) & (deep - nearest <= depth):
            side = int(cosine > 0)
            at = counts[side]
            for axis in range(3):
                out[side, at, axis] = cut[axis, 0] * x + cut[axis, 1] * y + cut[axis, 2] * z
                out[side, at, 3 + axis] = cut[axis, 0] * a + cut[axis, 1] * b + cut[axis, 2] * c
            out[side, at, CURVATURE], counts[side] = rows[i, CURVATURE], at + 1


@njit(cache=True, nogil=True)
def _seed(rows: Floats, sign: float, thickness: float, give: float, seed: Floats) -> bool:
    """The slice's extreme along y. On a flat side noise would pick it, so the points within `give` of it
    are averaged, and those level with the centroid count most.
    """
    end, total = -np.inf, 0.0
    for i in range(len(rows)):
        if abs(rows[i, 0]) < thickness:
            end = max(end, sign * rows[i, 1])
    for i in range(len(rows)):
        if abs(rows[i, 0]) < thickness and sign * rows[i, 1] > end - give:
            weight = (sign * rows[i, 1] - end + give) / (thickness**2 + rows[i, 2] ** 2) ** 2
            total += weight
            for axis in range(3):
                seed[axis] += (rows[i, axis] - seed[axis]) * weight / total
    return total > 0


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _voxels_near(
    rows: Floats, seeds: Floats, side: int, turn: float, reach: tuple, cell: tuple, out: Floats
) -> int:
    """Counts the voxels within a radius of a line along x through the seed. `turn` is -1 for a half turn.

    `reach` is that radius and half the line's length. `cell` is a voxel's length along x, and across.
    """
    (radius, length), (along, across) = reach, cell
    x, y, z, middle = seeds[side, 0], seeds[side, 1], seeds[side, 2], (seeds[0, 2] + seeds[1, 2]) / 2
    nx, ny = int((radius + length + abs(x)) / along) + 1, int(radius / across) + 2
    grid, count = np.zeros((2 * nx + 1, 2 * ny + 1, 2 * ny + 1), np.int32), 0
    level = middle + across * np.floor((z - middle) / across + 0.5)  # both sides share their rows
    for i in range(len(rows)):
        beyond = max(abs(rows[i, 0] - x) - length, 0.0)
        if beyond**2 + (rows[i, 1] - y) ** 2 + (rows[i, 2] - z) ** 2 <= radius * radius:
            a, b = int(rows[i, 0] / along + nx + 0.5), int((rows[i, 1] - y) / across + ny + 0.5)
            c = int((rows[i, 2] - level) / across + ny + 0.5)
            if not grid[a, b, c]:
                for column in range(COLUMNS + 1):
                    out[count, column] = 0.0
                count += 1
                grid[a, b, c] = count
            v = grid[a, b, c] - 1
            for column in range(COLUMNS):
                out[v, column] += rows[i, column]
            out[v, COLUMNS] += 1
    for v in range(count):
        size = np.sqrt(out[v, 3] ** 2 + out[v, 4] ** 2 + out[v, 5] ** 2)
        for column in range(COLUMNS):
            out[v, column] /= size if 3 <= column < 6 else out[v, COLUMNS]
            out[v, column] *= turn if column < 6 and column % 3 < 2 else 1.0
    return count


@njit(cache=True, nogil=True, fastmath=True)
def _finger_sets(
    voxels: Floats, near: Floats, windows: Floats, radius: float, out: Floats, starts: Ints
) -> None:
    """A finger gets the `voxels` within `radius` of any of `near`, moved along x within its window."""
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
