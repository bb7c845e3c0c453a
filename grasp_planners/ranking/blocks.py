"""A scene's points in a hierarchy of spheres, so that a kernel can skip all that lie far from the hand.

The points are put in Morton order, in which neighbours mostly stay together, and cut into blocks of one size.
A k-d tree from SciPy cannot be searched from inside a Numba kernel, and these blocks can.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import GRID_SHIFT
from grasp_common.geometry.kernel_frames import Frame, Vector
from grasp_common.runtime.bit_masks import EMPTY_MASK, bit, pop_lowest
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.status import InputError

BLOCK_SIZE = 32  # points in a block, and blocks in a group; a loop of this length is vectorised whole
MICROMETRES = 1e6  # in a metre. The kernels count them, as the least of many integers is vectorised.
ROUNDING = 100.0  # micrometres added to each radius, which covers the errors of single precision
NOWHERE = 1e9  # micrometres; the last block is filled up with points that lie this far out
MORTON_CELL = 0.008  # m
MORTON_BITS = 10  # along each axis. Points beyond the grid share its outermost cells.
ROW_BITS = 32

Singles = tuple[np.float32, ...]  # twice as many of these fit in a vector register

# A cell's index, with two zeros after each of its bits.
_SPREAD = (np.arange(1 << MORTON_BITS)[:, None] >> np.arange(MORTON_BITS) & 1) @ 8 ** np.arange(MORTON_BITS)


class PointBlocks(NamedTuple):
    """Block b holds `BLOCK_SIZE` points from b times that on. Lengths are in micrometres."""

    coordinates: Floats  # (3, n), in single precision
    scene_rows: Ints  # (n,), where each point stands in the scene's own arrays
    spheres: Floats  # (4, blocks): the x, y and z of their centres, and their radii
    group_spheres: Floats  # (4, groups), likewise


@np.errstate(invalid="ignore", over="ignore")
def sort_into_blocks(points: Floats) -> PointBlocks:
    """The blocks of `points` (N, 3), which are in metres."""
    group_count = -(-len(points) // BLOCK_SIZE**2)
    rows = np.zeros(-(-len(points) // BLOCK_SIZE) * BLOCK_SIZE, np.int32)
    keys = np.empty(len(points), np.int64)
    _morton_keys(np.ascontiguousarray(points, np.float64), _SPREAD, keys)
    keys.sort()
    rows[: len(points)] = keys & ((1 << ROW_BITS) - 1)
    coordinates = np.empty((3, len(rows)), np.float32)
    np.multiply(points.take(rows, 0).T, MICROMETRES, out=coordinates, casting="same_kind")
    coordinates[:, len(points) :] = NOWHERE

    # The last group is filled up with spheres of a negative radius, which reach nothing.
    spheres = np.full((4, group_count * BLOCK_SIZE), -NOWHERE, np.float32)
    group_spheres = np.empty((4, group_count), np.float32)
    if len(points):
        starts = np.arange(0, len(points), BLOCK_SIZE)
        low = np.minimum.reduceat(coordinates[:, : len(points)], starts, axis=1)
        high = np.maximum.reduceat(coordinates[:, : len(points)], starts, axis=1)
        _enclose(low, high, spheres[:, : len(starts)])
        starts = np.arange(0, len(starts), BLOCK_SIZE)
        _enclose(np.minimum.reduceat(low, starts, 1), np.maximum.reduceat(high, starts, 1), group_spheres)
    if not np.isfinite(group_spheres).all():
        raise InputError("The scene has a point that is not finite.")
    return PointBlocks(coordinates, rows, spheres, group_spheres)


def block_list(blocks: PointBlocks) -> Ints:
    """Scratch space for `blocks_near`."""
    return np.empty(blocks.spheres.shape[1], np.uint32)


def _enclose(low: Floats, high: Floats, spheres: Floats) -> None:
    """Writes the `spheres` (4, K) through the corners `low` and `high` (3, K) of some boxes."""
    half_sides = (high - low) / 2
    spheres[:3] = low + half_sides
    spheres[3] = np.sqrt((half_sides * half_sides).sum(axis=0)) + ROUNDING


@kernel
def _morton_keys(points: Floats, spread: Ints, keys: Ints) -> None:
    """Each key holds the interleaved bits of a point's cell, and beneath them its row."""
    for i in range(len(points)):
        code = 0
        for axis in range(3):
            index = points[i, axis] / MORTON_CELL + GRID_SHIFT + len(spread) // 2
            code |= spread[np.uint32(min(max(0.0, index), len(spread) - 1.0))] << axis  # NaN goes to 0
        keys[i] = code << ROW_BITS | i


@subroutine
def blocks_near(frame: Frame, low: Vector, high: Vector, blocks: PointBlocks, found: Ints) -> int:
    """Lists in `found` the first point of each block that may reach into a box, and counts them.

    The box's corners `low` and `high` are in `frame`, in metres.
    """
    box = (
        _faces(frame.x_axis, frame.origin, low[0], high[0]),
        _faces(frame.y_axis, frame.origin, low[1], high[1]),
        _faces(frame.z_axis, frame.origin, low[2], high[2]),
    )
    count = 0
    for group in range(blocks.group_spheres.shape[1]):
        if not _reaches(blocks.group_spheres, group, box):
            continue
        near = EMPTY_MASK
        for place in range(BLOCK_SIZE):
            near |= bit(place, _reaches(blocks.spheres, group * BLOCK_SIZE + place, box))
        while near:
            lowest, near = pop_lowest(near)
            found[np.uint64(count)] = (group * BLOCK_SIZE + lowest) * BLOCK_SIZE
            count += 1
    return count


@subroutine
def axes_of(frame: Frame) -> tuple[Singles, Singles, Singles]:
    """`frame` as `in_axes` takes it."""
    return (
        _faces(frame.x_axis, frame.origin, 0.0, 0.0),
        _faces(frame.y_axis, frame.origin, 0.0, 0.0),
        _faces(frame.z_axis, frame.origin, 0.0, 0.0),
    )


@subroutine
def in_axes(axes: tuple[Singles, ...], coordinates: Floats, column: int) -> Singles:
    """The point in one `column` of `coordinates`, along each of three `axes` from its middle."""
    at = np.uint64(column)
    x, y, z = coordinates[0, at], coordinates[1, at], coordinates[2, at]
    first, second, third = axes
    return (
        first[0] * x + first[1] * y + first[2] * z - first[3],
        second[0] * x + second[1] * y + second[2] * z - second[3],
        third[0] * x + third[1] * y + third[2] * z - third[3],
    )


@subroutine
def in_micrometres(metres: Vector) -> Singles:
    x, y, z = metres
    return np.float32(x * MICROMETRES), np.float32(y * MICROMETRES), np.float32(z * MICROMETRES)


@subroutine
def _faces(axis: Vector, origin: Vector, low: float, high: float) -> Singles:
    """Two opposite faces of a box: their direction, their middle along it, and half their distance."""
    middle = (
        axis[0] * origin[0] + axis[1] * origin[1] + axis[2] * origin[2] + (low + high) / 2
    ) * MICROMETRES
    half_distance = (high - low) / 2 * MICROMETRES
    single = np.float32
    return single(axis[0]), single(axis[1]), single(axis[2]), single(middle), single(half_distance)


@subroutine
def _reaches(spheres: Floats, index: int, box: tuple[Singles, ...]) -> bool:
    """Whether a sphere reaches in between all three pairs of `_faces` of a `box`."""
    x, y, z = in_axes(box, spheres, index)
    radius = spheres[3, np.uint64(index)]
    return (abs(x) < box[0][4] + radius) & (abs(y) < box[1][4] + radius) & (abs(z) < box[2][4] + radius)
