"""Takes a camera's noise out along its sight lines, keeping edges and slopes.

The points are binned into the cells of a depth map. Each cell fits a plane to the cells around it that lie on
the same surface, and each point then slides along its sight line onto its cell's plane.
"""

import numpy as np
from numpy.typing import NDArray

from grasp_common.geometry.visibility import View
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

# A cell of the depth map. The image coordinates u and v are in cells, and depths are in metres.
_CELL = np.dtype(
    [
        ("count", np.float64),  # of the points on the cell's nearest surface
        ("u", np.float64),  # the mean of those points
        ("v", np.float64),
        ("depth", np.float64),
        ("nearest", np.float64),  # the least depth in the cell; zero while it is empty
    ],
    align=True,
)
# A cell's plane: its depth at the cell's mean u and v, and the change of depth per cell along each.
_PLANE = np.dtype([("depth", np.float64), ("slope_u", np.float64), ("slope_v", np.float64)], align=True)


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
    image = view.project(points.take(rows, 0))  # (3, N): u, v and depth
    raster, shape = view.raster(image, CELL_SIZE, MAX_CELLS)
    band = SAME_SURFACE * noise

    cells = np.zeros(shape, _CELL)
    _average_nearest_surface(image, *raster, NEAREST_BAND * band, cells)

    planes = np.zeros(shape, _PLANE)
    planes["depth"] = cells["depth"]

    def fit(strip: slice) -> None:
        for width in (LOOSE_BAND * band, band):
            _refit_planes(cells, strip.start, strip.stop, width, planes)

    in_halves(fit, len(cells), MIN_ROWS_TO_SHARE)

    depth_factors = np.empty(len(rows))
    _project_onto_planes(image, *raster, LOOSE_BAND * band, cells, planes, depth_factors)
    _scale_ranges(points, as_unsigned(rows), np.ascontiguousarray(viewpoint), depth_factors)


@kernel
def _scale_ranges(points: Floats, rows: Ints, viewpoint: Floats, factors: Floats) -> None:
    for i in range(len(rows)):
        for axis in range(3):
            points[rows[i], axis] = viewpoint[axis] + (points[rows[i], axis] - viewpoint[axis]) * factors[i]


@kernel
def _average_nearest_surface(
    image: Floats, u_origin: float, v_origin: float, scale: float, band: float, cells: NDArray
) -> None:
    """Fills `cells`. One sweep finds each cell's least depth, and a second averages the points near that."""
    for sweep in range(2):
        for i in range(image.shape[1]):
            u = (image[0, i] - u_origin) * scale
            v = (image[1, i] - v_origin) * scale
            depth = image[2, i]
            if 0 <= u < cells.shape[0] and 0 <= v < cells.shape[1]:
                cell = cells[int(u), int(v)]
                if sweep == 0:
                    cell["nearest"] = depth if cell["nearest"] == 0 else min(cell["nearest"], depth)
                elif depth < cell["nearest"] + band:
                    cell["count"] += 1
                    cell["u"] += (u - cell["u"]) / cell["count"]
                    cell["v"] += (v - cell["v"]) / cell["count"]
                    cell["depth"] += (depth - cell["depth"]) / cell["count"]


@kernel
def _refit_planes(cells: NDArray, first_row: int, end_row: int, band: float, planes: NDArray) -> None:
    """Refits some rows' planes, by weighted least squares, to the neighbours within `band` metres of each."""
    rows, columns = cells.shape
    for row in range(first_row, end_row):
        for column in range(columns):
            cell = cells[row, column]
            if cell["count"] == 0:
                continue
            plane = planes[row, column]

            # Weighted sums over the neighbours' offsets in u, v and depth (d).
            total = sum_u = sum_v = sum_d = 0.0
            sum_uu = sum_uv = sum_vv = sum_ud = sum_vd = 0.0
            for other_row in range(max(row - WINDOW, 0), min(row + WINDOW + 1, rows)):
                for other_column in range(max(column - WINDOW, 0), min(column + WINDOW + 1, columns)):
                    other = cells[np.uint64(other_row), np.uint64(other_column)]
                    du = other["u"] - cell["u"]
                    dv = other["v"] - cell["v"]
                    dd = other["depth"] - plane["depth"]
                    residual = (dd - plane["slope_u"] * du - plane["slope_v"] * dv) / band
                    on_plane = max(1 - residual * residual, 0.0)
                    nearby = max(1 - (du * du + dv * dv) / WEIGHT_RADIUS**2, 0.0)
                    weight = on_plane * nearby
                    total += weight
                    sum_u += weight * du
                    sum_v += weight * dv
                    sum_d += weight * dd
                    sum_uu += weight * du * du
                    sum_uv += weight * du * dv
                    sum_vv += weight * dv * dv
                    sum_ud += weight * du * dd
                    sum_vd += weight * dv * dd

            if total > 0:  # The normal equations, in moments about the mean, are solved by Cramer's rule.
                uu = sum_uu - sum_u * sum_u / total + SLOPE_DAMPING
                uv = sum_uv - sum_u * sum_v / total
                vv = sum_vv - sum_v * sum_v / total + SLOPE_DAMPING
                ud = sum_ud - sum_u * sum_d / total
                vd = sum_vd - sum_v * sum_d / total
                determinant = uu * vv - uv * uv
                plane["slope_u"] = (vv * ud - uv * vd) / determinant
                plane["slope_v"] = (uu * vd - uv * ud) / determinant
                plane["depth"] += (sum_d - plane["slope_u"] * sum_u - plane["slope_v"] * sum_v) / total


@kernel
def _project_onto_planes(
    image: Floats,
    u_origin: float,
    v_origin: float,
    scale: float,
    band: float,
    cells: NDArray,
    planes: NDArray,
    depth_factors: Floats,
) -> None:
    """Writes the factor on each point's depth that takes it onto its cell's plane.

    A point past an edge takes a neighbouring cell's plane. One that is within `band` metres of none stays.
    """
    for i in range(image.shape[1]):
        u = (image[0, i] - u_origin) * scale
        v = (image[1, i] - v_origin) * scale
        depth = image[2, i]
        depth_factors[i] = 1.0
        if 1 <= u < cells.shape[0] - 1 and 1 <= v < cells.shape[1] - 1:
            for step in range(9):
                place = (step + 4) % 9  # in the 3 x 3 block, starting at its middle: the point's own cell
                row = int(u) + place // 3 - 1
                column = int(v) + place % 3 - 1
                cell = cells[row, column]
                plane = planes[row, column]
                fitted = plane["depth"] + plane["slope_u"] * (u - cell["u"])
                fitted += plane["slope_v"] * (v - cell["v"])
                if cell["count"] > 0 and abs(fitted - depth) < min(band, depth):
                    depth_factors[i] = fitted / depth
                    break
