"""A scene's points sorted into small blocks, so that a kernel can skip all that lie far from the hand.

A k-d tree from SciPy cannot be searched from inside a Numba kernel, and these blocks can.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import cell_ids, grouped
from grasp_common.runtime.bit_masks import EMPTY_MASK, MASK_BITS, bit, pop_lowest
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints

BLOCK_SIDE = 0.024  # m; about a finger's width, so that few blocks meet any one part of the hand
ROUNDING = 1e-4  # m added to each radius, which covers the errors of single precision

Vector = tuple[float, float, float]
Singles = tuple[np.float32, ...]  # twice as many of these fit in a vector register


class PointBlocks(NamedTuple):
    """Block b holds `points[starts[b]:starts[b + 1]]`, all within its sphere."""

    points: Floats  # (N, 3), m
    scene_rows: Ints  # (N,), where each point stands in the scene's own arrays
    starts: Ints  # (blocks + 1,), unsigned, which spares the kernels a test for a negative index
    spheres: Floats  # (4, blocks), m, in single precision: the x, y and z of their centres, and their radii


def sort_into_blocks(points: Floats) -> PointBlocks:
    """The blocks of `points` (N, 3)."""
    block_ids, count = cell_ids(points, BLOCK_SIDE)
    starts, order = grouped(block_ids, count)
    spheres = np.empty((4, count), np.float32)
    blocks = PointBlocks(points.take(order, 0), order, starts.view(np.uint32), spheres)
    _fit_spheres(blocks.points, blocks.starts, spheres)
    return blocks


def block_list(blocks: PointBlocks) -> Ints:
    """Scratch space for `blocks_near`."""
    return np.empty(len(blocks.starts), np.uint32)


@kernel
def _fit_spheres(points: Floats, starts: Ints, spheres: Floats) -> None:
    """Each is centred on the box round its block's points, and passes through that box's corners."""
    for block in range(len(starts) - 1):
        squared_diagonal = 0.0
        for axis in range(3):
            low = np.inf
            high = -np.inf
            for i in range(starts[block], starts[block + 1]):
                low = min(low, points[i, axis])
                high = max(high, points[i, axis])
            spheres[axis, block] = (low + high) / 2
            squared_diagonal += (high - low) * (high - low)
        spheres[3, block] = np.sqrt(squared_diagonal) / 2 + ROUNDING


class Frame(NamedTuple):
    """A pose as plain numbers, which a kernel can keep in registers."""

    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    origin: Vector


@subroutine
def frame_of(poses: Floats, k: int) -> Frame:
    """The columns of `poses[k]`."""
    return Frame(
        (poses[k, 0, 0], poses[k, 1, 0], poses[k, 2, 0]),
        (poses[k, 0, 1], poses[k, 1, 1], poses[k, 2, 1]),
        (poses[k, 0, 2], poses[k, 1, 2], poses[k, 2, 2]),
        (poses[k, 0, 3], poses[k, 1, 3], poses[k, 2, 3]),
    )


@subroutine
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


@subroutine
def blocks_near(frame: Frame, low: Vector, high: Vector, spheres: Floats, found: Ints) -> int:
    """Lists in `found` the blocks that may reach into the box from `low` to `high`, and counts them.

    The box's corners are in `frame`.
    """
    along_x = _faces(frame.x_axis, frame.origin, low[0], high[0])
    along_y = _faces(frame.y_axis, frame.origin, low[1], high[1])
    along_z = _faces(frame.z_axis, frame.origin, low[2], high[2])
    count = 0
    for first in range(0, spheres.shape[1], MASK_BITS):
        near = EMPTY_MASK
        for place in range(min(MASK_BITS, spheres.shape[1] - first)):
            block = np.uint64(first + place)
            sphere = (spheres[0, block], spheres[1, block], spheres[2, block], spheres[3, block])
            near |= bit(
                place, _reaches(sphere, along_x) & _reaches(sphere, along_y) & _reaches(sphere, along_z)
            )
        while near:
            lowest, near = pop_lowest(near)
            found[np.uint64(count)] = first + lowest
            count += 1
    return count


@subroutine
def _faces(axis: Vector, origin: Vector, low: float, high: float) -> Singles:
    """Two opposite faces of a box: their direction, their middle along it, and half their distance."""
    middle = axis[0] * origin[0] + axis[1] * origin[1] + axis[2] * origin[2] + (low + high) / 2
    single = np.float32
    return single(axis[0]), single(axis[1]), single(axis[2]), single(middle), single((high - low) / 2)


@subroutine
def _reaches(sphere: Singles, faces: Singles) -> bool:
    """Whether a sphere reaches in between two `_faces`."""
    x, y, z, radius = sphere
    axis_x, axis_y, axis_z, middle, half_distance = faces
    return bool(abs(axis_x * x + axis_y * y + axis_z * z - middle) < half_distance + radius)
