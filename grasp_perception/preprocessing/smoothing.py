"""Takes a camera's noise out along its sight lines, keeping edges and slopes."""

import numpy as np
from numba import njit

from grasp_common.geometry.visibility import View
from grasp_common.types.arrays import Floats

NOISY = 0.003  # m; less noise than this averages out in the voxel filter
CELL = 0.003  # m, the side of the depth map's cells
WINDOW = 3  # cells to each side that a plane is fitted to
SAME_SURFACE = 3.5  # standard deviations of the noise between depths that are averaged
LEFT_OVER = 0.4  # of the noise, after smoothing


@njit(cache=True, nogil=True)
def _cell_means(image: Floats, u0: float, v0: float, scale: float, band: float, cells: Floats) -> None:
    """Each cell's count, and the mean place and depth of its nearest surface."""
    for sweep in range(2):
        for i in range(image.shape[1]):
            u, v, depth = (image[0, i] - u0) * scale, (image[1, i] - v0) * scale, image[2, i]
            if 0 <= u < cells.shape[0] and 0 <= v < cells.shape[1]:
                cell = cells[int(u), int(v)]
                if sweep == 0:
                    cell[4] = depth if cell[4] == 0 else min(cell[4], depth)
                elif depth < cell[4] + band:
                    cell[0] += 1
                    cell[1] += (u - cell[1]) / cell[0]
                    cell[2] += (v - cell[2]) / cell[0]
                    cell[3] += (depth - cell[3]) / cell[0]


@njit(cache=True, nogil=True, fastmath=True)
def _fit_planes(cells: Floats, band: float, planes: Floats) -> None:
    """Refits each cell's depth and slopes to the neighbours that lie near its present plane."""
    rows, columns = cells.shape[:2]
    for row in range(rows):
        for column in range(columns):
            if cells[row, column, 0] == 0:
                continue
            u, v, plane = cells[row, column, 1], cells[row, column, 2], planes[row, column]
            depth, slope_u, slope_v = plane[0], plane[1], plane[2]
            s = su = sv = sd = suu = suv = svv = sud = svd = 0.0
            for r in range(max(row - WINDOW, 0), min(row + WINDOW + 1, rows)):
                for c in range(max(column - WINDOW, 0), min(column + WINDOW + 1, columns)):
                    du, dv, dd = cells[r, c, 1] - u, cells[r, c, 2] - v, cells[r, c, 3] - depth
                    error = (dd - slope_u * du - slope_v * dv) / band
                    w = max(1 - error * error, 0.0) * max(1 - (du * du + dv * dv) / (WINDOW + 0.6) ** 2, 0.0)
                    s, su, sv, sd = s + w, su + w * du, sv + w * dv, sd + w * dd
                    suu, suv, svv = suu + w * du * du, suv + w * du * dv, svv + w * dv * dv
                    sud, svd = sud + w * du * dd, svd + w * dv * dd
            if s > 0:
                a, b, d = suu - su * su / s + 1.0, suv - su * sv / s, svv - sv * sv / s + 1.0
                e, f = sud - su * sd / s, svd - sv * sd / s
                plane[1], plane[2] = (d * e - b * f) / (a * d - b * b), (a * f - b * e) / (a * d - b * b)
                plane[0] = depth + (sd - plane[1] * su - plane[2] * sv) / s


@njit(cache=True, nogil=True)
def _settle(
    image: Floats, u0: float, v0: float, scale: float, band: float, cells: Floats, planes: Floats, out: Floats
) -> None:
    """The factor that takes each point onto its cell's plane or, past an edge, a neighbour's."""
    for i in range(image.shape[1]):
        u, v, depth = (image[0, i] - u0) * scale, (image[1, i] - v0) * scale, image[2, i]
        out[i] = 1.0
        if 1 <= u < cells.shape[0] - 1 and 1 <= v < cells.shape[1] - 1:
            for step in range(4, 13):  # the point's own cell comes first
                r, c = int(u) + step % 9 // 3 - 1, int(v) + step % 3 - 1
                fitted = planes[r, c, 0] + planes[r, c, 1] * (u - cells[r, c, 1])
                fitted += planes[r, c, 2] * (v - cells[r, c, 2])
                if cells[r, c, 0] > 0 and abs(fitted - depth) < min(band, depth):
                    out[i] = fitted / depth
                    break


def smoothed(points: Floats, viewpoint: Floats, centre: Floats, noise: float) -> Floats:
    """`points`, each moved along its sight line onto a plane fitted to its surroundings."""
    view = View(viewpoint, centre)
    image = view.project(points)
    raster, shape = view.raster(image, CELL)
    cells, planes, band = np.zeros((*shape, 5)), np.zeros((*shape, 3)), SAME_SURFACE * noise
    _cell_means(image, *raster, 1.5 * band, cells)
    planes[..., 0] = cells[..., 3]
    _fit_planes(cells, 1.3 * band, planes)
    _fit_planes(cells, band, planes)
    factors = np.empty(len(points))
    _settle(image, *raster, 1.3 * band, cells, planes, factors)
    return viewpoint + (points - viewpoint) * factors[:, None]
