"""Takes a camera's noise out along its sight lines, keeping edges and slopes.

The points are binned into the cells of a depth map. Each cell fits a plane to the cells around it that lie on
the same surface, and each point then slides along its sight line onto its cell's plane.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from grasp_common.geometry.visibility import SPARE_CELLS, View, image_of
from grasp_common.runtime.kernels import kernel
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Floats, Ints, as_unsigned

NOISY = 0.003  # m; less noise than this averages out in the voxel filter
LEFT_OVER = 0.4  # the share of the noise that is left after smoothing

CELL_SIZE = 0.003  # m, the side of the depth map's cells
MAX_CELLS = 260  # along a side of the map; a view of a whole room gets larger cells, which bounds the work
MIN_ROWS_TO_SHARE = 40  # of the map, between two threads
WINDOW = 3  # cells to each side that a plane is fitted to
WEIGHT_RADIUS = WINDOW + 0.6  # cells at which a neighbour's weight falls to zero, just past the window
SLOPE_DAMPING = 1.0  # cells squared; it keeps a plane's slopes defined when its neighbours lie in a line

SAME_SURFACE = 3.5  # standard deviations of the noise between depths that are averaged
NEAREST_BAND = 1.5  # times that, behind a cell's nearest point, which is itself an extreme of the noise
LOOSE_BAND = 1.3  # times that, about a plane that has no slope yet, and for single points

MAP_SIDE = MAX_CELLS + SPARE_CELLS  # the most cells along a row
_PADDED = (np.float32, MAP_SIDE + 2 * WINDOW)  # a row, with empty cells for the window at both ends
_BY_COLUMN = (np.float32, MAP_SIDE)

# The map is held row by row in single precision, so that the fit is vectorised along a row. A cell has the
# mean u, v and depth of the points on its nearest surface. u and v count cells; depths are in metres.
_CELL_ROW = np.dtype([(name, *_PADDED) for name in ("count", "u", "v", "depth", "nearest")])
# A cell's plane: its depth at the cell's mean u and v, and the change of depth per cell along each.
_PLANE_ROW = np.dtype([(name, *_BY_COLUMN) for name in ("depth", "slope_u", "slope_v")])
# Weighted sums over the neighbours' offsets in u, v and depth (d).
_SUMS_ROW = np.dtype([(name, *_BY_COLUMN) for name in ("total", "u", "v", "d", "uu", "uv", "vv", "ud", "vd")])
# The steps to the cells round a point, starting with its own.
_BLOCK_STEPS = np.roll(np.array(list(product((-1.0, 0.0, 1.0), repeat=2))), -4, axis=0)
_ONE = np.float32(1)
_ZERO = np.float32(0)


def smooth(points: Floats, rows: Ints, viewpoint: Floats, centre: Floats, noise: float) -> None:
    """Moves some of `points`, each along its sight line onto a plane fitted to its surroundings.

    Args:
        points: (M, 3), m. They are changed in place.
        rows: (N,), of those to be moved, which were all seen from one place.
        viewpoint: (3,), where the camera stood, m.
        centre: (3,), a point that the camera looked at, m.
        noise: The standard deviation of the depths, m.
    """
    view = View(viewpoint, centre)
    image = image_of(points, rows, view.pose)  # (3, N): u, v and depth
    raster, shape = view.raster(image, CELL_SIZE, MAX_CELLS)
    band = SAME_SURFACE * noise

    cells = np.zeros(shape[0], _CELL_ROW)
    _sum_nearest_surface(image, *raster, shape[1], NEAREST_BAND * band, cells)
    for mean in ("u", "v", "depth"):
        cells[mean] /= np.maximum(cells["count"], 1)
    planes = np.zeros(shape[0], _PLANE_ROW)
    planes["depth"] = cells["depth"][:, WINDOW:-WINDOW]

    def fit(strip: slice) -> None:
        for width in (LOOSE_BAND * band, band):
            sums = np.zeros(strip.stop - strip.start, _SUMS_ROW)
            _sum_neighbours(cells, planes, strip.start, shape[1], np.float32(1 / width), sums)
            _solve_planes(sums, planes[strip])

    in_halves(fit, len(cells), MIN_ROWS_TO_SHARE)

    eye = tuple(viewpoint.tolist())
    _project_onto_planes(
        image, *raster, shape[1], LOOSE_BAND * band, cells, planes, eye, as_unsigned(rows), points
    )


@kernel
def _sum_nearest_surface(
    image: Floats, u_origin: float, v_origin: float, scale: float, columns: int, band: float, cells: NDArray
) -> None:
    """One sweep finds each cell's least depth, and a second sums the points near that."""
    for sweep in range(2):
        for i in range(image.shape[1]):
            u = (image[0, i] - u_origin) * scale
            v = (image[1, i] - v_origin) * scale
            depth = image[2, i]
            if (u >= 0) & (u < len(cells)) & (v >= 0) & (v < columns):
                row = cells[np.uint32(u)]
                at = np.uint32(v + WINDOW)
                if sweep == 0:
                    row.nearest[at] = depth if row.nearest[at] == 0 else min(row.nearest[at], depth)
                elif depth < row.nearest[at] + band:
                    row.count[at] += _ONE
                    row.u[at] += u
                    row.v[at] += v
                    row.depth[at] += depth


@kernel
def _sum_neighbours(
    cells: NDArray, planes: NDArray, first_row: int, columns: int, per_band: np.float32, sums: NDArray
) -> None:
    """Fills `sums` for the rows from `first_row` on, over the neighbours within a band round each plane."""
    for index in range(len(sums)):
        row = first_row + index
        own, plane, summed = cells[row], planes[row], sums[index]
        start, end = 0, columns
        while start < end and own.count[start + WINDOW] == 0:
            start += 1
        while start < end and own.count[end - 1 + WINDOW] == 0:
            end -= 1
        for other_row in range(max(row - WINDOW, 0), min(row + WINDOW + 1, len(cells))):
            other = cells[other_row]
            for offset in range(np.uint64(2 * WINDOW + 1)):
                for at in range(np.uint64(start), np.uint64(end)):
                    du = other.u[at + offset] - own.u[at + np.uint64(WINDOW)]
                    dv = other.v[at + offset] - own.v[at + np.uint64(WINDOW)]
                    dd = other.depth[at + offset] - plane.depth[at]
                    residual = (dd - plane.slope_u[at] * du - plane.slope_v[at] * dv) * per_band
                    on_plane = max(_ONE - residual * residual, _ZERO)
                    nearby = max(_ONE - (du * du + dv * dv) * np.float32(1 / WEIGHT_RADIUS**2), _ZERO)
                    weight = on_plane * nearby
                    summed.total[at] += weight
                    summed.u[at] += weight * du
                    summed.v[at] += weight * dv
                    summed.d[at] += weight * dd
                    summed.uu[at] += weight * du * du
                    summed.uv[at] += weight * du * dv
                    summed.vv[at] += weight * dv * dv
                    summed.ud[at] += weight * du * dd
                    summed.vd[at] += weight * dv * dd


@kernel
def _solve_planes(sums: NDArray, planes: NDArray) -> None:
    """Refits each plane by weighted least squares, with Cramer's rule on the moments about the mean."""
    for row in range(len(sums)):
        summed, plane = sums[row], planes[row]
        for at in range(MAP_SIDE):
            total = summed.total[at]
            if total > 0:
                mean_u, mean_v, mean_d = summed.u[at] / total, summed.v[at] / total, summed.d[at] / total
                uu = summed.uu[at] - summed.u[at] * mean_u + np.float32(SLOPE_DAMPING)
                uv = summed.uv[at] - summed.u[at] * mean_v
                vv = summed.vv[at] - summed.v[at] * mean_v + np.float32(SLOPE_DAMPING)
                ud = summed.ud[at] - summed.u[at] * mean_d
                vd = summed.vd[at] - summed.v[at] * mean_d
                determinant = uu * vv - uv * uv
                plane.slope_u[at] = (vv * ud - uv * vd) / determinant
                plane.slope_v[at] = (uu * vd - uv * ud) / determinant
                plane.depth[at] += mean_d - plane.slope_u[at] * mean_u - plane.slope_v[at] * mean_v


@kernel
def _project_onto_planes(
    image: Floats,
    u_origin: float,
    v_origin: float,
    scale: float,
    columns: int,
    band: float,
    cells: NDArray,
    planes: NDArray,
    viewpoint: tuple[float, ...],
    rows: Ints,
    points: Floats,
) -> None:
    """Slides each of the `rows` of `points` along its sight line onto its cell's plane.

    A point past an edge takes a neighbouring cell's plane. One that is within `band` metres of none stays.
    """
    for i in range(len(rows)):
        u = (image[0, i] - u_origin) * scale
        v = (image[1, i] - v_origin) * scale
        depth = image[2, i]
        if (u >= 1) & (u < len(cells) - 1) & (v >= 1) & (v < columns - 1):
            for step in range(len(_BLOCK_STEPS)):
                row = np.uint32(u + _BLOCK_STEPS[step, 0])
                column = np.uint32(v + _BLOCK_STEPS[step, 1])
                cell, plane = cells[row], planes[row]
                fitted = plane.depth[column] + plane.slope_u[column] * (u - cell.u[column + WINDOW])
                fitted += plane.slope_v[column] * (v - cell.v[column + WINDOW])
                if cell.count[column + WINDOW] > 0 and abs(fitted - depth) < min(band, depth):
                    for axis in range(3):
                        points[rows[i], axis] += (points[rows[i], axis] - viewpoint[axis]) * (
                            fitted / depth - 1
                        )
                    break
