"""The curvature of an object's voxels: the least eigenvalue's share of the covariance around each."""

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, radius_graph
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.hands.apertures import ROUNDING_MARGIN

RADIUS = 0.03  # m, of the neighbourhood
MIN_RADIUS = 1.5  # voxels, so that the diagonal neighbours are in it
MAX_RADIUS = 4  # voxels, so that small voxels do not make it slow
FAR_SIDE_COSINE = -0.5 + ROUNDING_MARGIN  # a neighbour whose normal agrees less is on a thin object's back
TINY = 1e-30  # keeps a quotient finite


def voxel_curvatures(points: Floats, normals: Floats, axes: Floats, voxel_size: float) -> Floats:
    """The curvature (N,) of the voxel that each point lies in.

    Args:
        points: (N, 3), m. A voxel is centred on their origin.
        normals: (N, 3), outward.
        axes: (3, 3), the axes of the voxel grid as rows.
        voxel_size: m.
    """
    voxel_of_point, count = cell_ids(points @ axes.T + voxel_size / 2, voxel_size)
    centres = cell_means(points, voxel_of_point, count)
    radius = min(max(RADIUS, MIN_RADIUS * voxel_size), MAX_RADIUS * voxel_size) + ROUNDING_MARGIN
    starts, neighbours = radius_graph(centres @ axes.T, radius)
    curvatures = np.empty(count)
    _fill_curvatures(centres, cell_means(normals, voxel_of_point, count), starts, neighbours, curvatures)
    return curvatures[voxel_of_point]


@njit(cache=True, nogil=True, fastmath=True)
def _fill_curvatures(points: Floats, normals: Floats, starts: Ints, neighbours: Ints, out: Floats) -> None:
    """The neighbours of point i are `neighbours[starts[i] : starts[i + 1]]`."""
    for i in range(len(points)):
        count = 1.0
        sum_x = sum_y = sum_z = 0.0
        xx = yy = zz = xy = xz = yz = 0.0
        for j in neighbours[starts[i] : starts[i + 1]]:
            cosine = normals[i, 0] * normals[j, 0] + normals[i, 1] * normals[j, 1]
            if cosine + normals[i, 2] * normals[j, 2] > FAR_SIDE_COSINE:
                x = points[j, 0] - points[i, 0]
                y = points[j, 1] - points[i, 1]
                z = points[j, 2] - points[i, 2]
                count += 1
                sum_x += x
                sum_y += y
                sum_z += z
                xx += x * x
                yy += y * y
                zz += z * z
                xy += x * y
                xz += x * z
                yz += y * z
        # The sums of products become the covariance, times the count.
        xx -= sum_x * sum_x / count
        yy -= sum_y * sum_y / count
        zz -= sum_z * sum_z / count
        xy -= sum_x * sum_y / count
        xz -= sum_x * sum_z / count
        yz -= sum_y * sum_z / count

        # Its eigenvalues are the roots of a cubic, in trigonometric form. LAPACK is slow for a 3 x 3.
        mean = (xx + yy + zz) / 3
        xx -= mean
        yy -= mean
        zz -= mean
        spread = np.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + TINY
        determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
        angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
        least_eigenvalue = mean + 2 * spread * np.cos(angle + 2 * np.pi / 3)
        out[i] = max(least_eigenvalue, 0.0) / (3 * mean + TINY)
