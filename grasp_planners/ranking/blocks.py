"""A scene's points sorted into small blocks, so that a kernel can skip all that lie far from the hand.

A k-d tree from SciPy cannot be searched from inside a Numba kernel, and these blocks can.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, grouped
from grasp_common.types.arrays import Floats, Ints

BLOCK_SIDE = 0.024  # m; about a finger's width, so that few blocks meet any one part of the hand

Vector = tuple[float, float, float]


class PointBlocks(NamedTuple):
    """Block b holds `points[starts[b]:starts[b + 1]]`, all within `radii[b]` of `centres[b]`."""

    points: Floats  # (N, 3), m
    scene_rows: Ints  # (N,), where each point stands in the scene's own arrays
    starts: Ints  # (blocks + 1,)
    centres: Floats  # (blocks, 3), m
    radii: Floats  # (blocks,), m


def sort_into_blocks(points: Floats, padding: float) -> PointBlocks:
    """The blocks of `points` (N, 3). Each radius is `padding` metres larger than it need be."""
    block_ids, count = cell_ids(points, BLOCK_SIDE)
    starts, order = grouped(block_ids, count)
    sorted_points = points.take(order, 0)
    centres = cell_means(points, block_ids, count)
    offsets = sorted_points - centres.repeat(np.diff(starts), 0)
    squared_distances = np.einsum("ij,ij->i", offsets, offsets)
    radii = np.sqrt(np.maximum.reduceat(squared_distances, starts[:-1]))
    return PointBlocks(sorted_points, order, starts, centres, radii + padding)


class Frame(NamedTuple):
    """A pose as plain numbers, which a kernel can keep in registers."""

    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    origin: Vector


@njit(cache=True, nogil=True)
def frame_of(pose: Floats) -> Frame:
    """The columns of `pose` (4, 4)."""
    return Frame(
        (pose[0, 0], pose[1, 0], pose[2, 0]),
        (pose[0, 1], pose[1, 1], pose[2, 1]),
        (pose[0, 2], pose[1, 2], pose[2, 2]),
        (pose[0, 3], pose[1, 3], pose[2, 3]),
    )


@njit(cache=True, nogil=True, fastmath=True)
def in_frame(frame: Frame, x: float, y: float, z: float) -> Vector:
    """The coordinates in `frame` of the scene's point (x, y, z)."""
    x_axis, y_axis, z_axis, origin = frame
    dx = x - origin[0]
    dy = y - origin[1]
    dz = z - origin[2]
    return (
        x_axis[0] * dx + x_axis[1] * dy + x_axis[2] * dz,
        y_axis[0] * dx + y_axis[1] * dy + y_axis[2] * dz,
        z_axis[0] * dx + z_axis[1] * dy + z_axis[2] * dz,
    )
