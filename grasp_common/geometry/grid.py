"""Hashed cubic cells: the voxel filter and the radius search, in time linear in the points.

SciPy's k-d tree finds the same neighbours, but more slowly; `graspline.benchmarks.speed` compares the two.
The kernels fill arrays that their callers allocate, because allocation inside a kernel is slow to compile.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

GRID_SHIFT = 0.37  # cells by which a grid starts before its first point, so that no point lies on a boundary
# A cell's key is one 64-bit integer that holds its three indices, each counted from the middle of its range.
_AXIS_BITS = 21
_MIDDLE_INDEX = 1 << (_AXIS_BITS - 1)
# The hash folds a key's high bits onto its low ones, multiplies, and keeps the product's upper half.
_HASH_FOLD = 29
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D
_HASH_SHIFT = 32
_BLOCK_CELLS = 27  # a cell and those that touch it: 3 x 3 x 3


class NeighbourGraph(NamedTuple):
    """Each point's neighbours, as compressed rows: point i has `neighbours[starts[i]:starts[i + 1]]`."""

    starts: Ints  # (N + 1,)
    neighbours: Ints  # (E,), rows of the points


class _HashedCells(NamedTuple):
    """The occupied cells of a grid, numbered from 0 in order of appearance."""

    ids: Ints  # (N,), the cell of each point
    keys: Ints  # (C,), the key of each cell
    table: Ints  # a hash table with linear probing; a slot holds a cell's number, or -1


def cell_ids(points: Floats, size: float) -> tuple[Ints, int]:
    """Sorts points into cubic cells.

    Args:
        points: (N, 3), m.
        size: The side of a cell, m.

    Returns:
        The cell (N,) of each point, numbered from 0 in order of appearance, and the number of cells.
    """
    cells = _hash_cells(points, size)
    return cells.ids, len(cells.keys)


def cell_means(values: Floats, ids: Ints, count: int) -> Floats:
    """The mean (count, 3) of the `values` (N, 3) in each cell. `ids` (N,) holds each value's cell."""
    sums = np.zeros((count, 3))
    sizes = np.zeros(count)
    _sum_by_cell(np.ascontiguousarray(values, np.float64), ids.astype(np.int32, copy=False), sums, sizes)
    return sums / np.maximum(sizes, 1.0)[:, None]


def first_in_cell(ids: Ints, count: int) -> Ints:
    """The first row (count,) that lies in each cell. `ids` (N,) holds each row's cell."""
    first = np.zeros(count, np.int64)
    first[ids[::-1]] = np.arange(len(ids) - 1, -1, -1)  # backwards, so that the first row is written last
    return first


def grouped(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """Groups rows by their cell, with a counting sort.

    Args:
        ids: (N,), each row's cell.
        count: The number of cells.

    Returns:
        `starts` (count + 1,) and `order` (N,). The rows of cell c are `order[starts[c]:starts[c + 1]]`.
    """
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(ids, minlength=count), out=starts[1:])
    order = np.empty(len(ids), np.int32)
    _place_rows(ids.astype(np.int32, copy=False), starts.copy(), order)
    return starts, order


def radius_graph(points: Floats, radius: float) -> NeighbourGraph:
    """Finds, for each of `points` (N, 3), the other points that lie within `radius` metres of it."""
    points = np.ascontiguousarray(points, np.float64)
    cells = _hash_cells(points, radius)
    cell_starts, order = grouped(cells.ids, len(cells.keys))
    adjacent = np.empty((len(cells.keys), _BLOCK_CELLS + 1), np.int32)
    max_pairs = _list_adjacent_cells(cells.keys, cells.table, cell_starts, adjacent)
    starts = np.zeros(len(points) + 1, np.int32)
    neighbours = np.empty(max_pairs + 1, np.int32)
    _link_points(
        points, float(radius), cells.ids, cell_starts, order, points[order], adjacent, starts, neighbours
    )
    return NeighbourGraph(starts, neighbours[: starts[-1]])


def _hash_cells(points: Floats, size: float) -> _HashedCells:
    slots = 1 << (3 * len(points) // 2 + 1).bit_length()  # a power of two, at most two thirds full
    table = np.full(slots, -1, np.int32)
    keys = np.empty(len(points), np.int64)
    ids = np.empty(len(points), np.int32)
    count = _insert_points(np.ascontiguousarray(points, np.float64), 1 / size, table, keys, ids)
    return _HashedCells(ids, keys[:count], table)


@njit(cache=True, nogil=True, inline="always")
def _cell_key(x: float, y: float, z: float, cells_per_metre: float) -> int:
    """The key of the cell that holds a point. Indices are clamped so that adjacent cells have keys too."""
    i = min(max(np.floor(x * cells_per_metre) + _MIDDLE_INDEX, 1.0), 2.0 * _MIDDLE_INDEX - 2)
    j = min(max(np.floor(y * cells_per_metre) + _MIDDLE_INDEX, 1.0), 2.0 * _MIDDLE_INDEX - 2)
    k = min(max(np.floor(z * cells_per_metre) + _MIDDLE_INDEX, 1.0), 2.0 * _MIDDLE_INDEX - 2)
    return (int(i) << (2 * _AXIS_BITS)) | (int(j) << _AXIS_BITS) | int(k)


@njit(cache=True, nogil=True, inline="always")
def _find_slot(table: Ints, keys: Ints, key: int) -> int:
    """The slot of `table` that holds the cell with `key`, or the empty one where it belongs."""
    mask = len(table) - 1
    slot = ((key ^ (key >> _HASH_FOLD)) * _HASH_MULTIPLIER >> _HASH_SHIFT) & mask
    while table[slot] >= 0 and keys[table[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@njit(cache=True, nogil=True)
def _insert_points(points: Floats, cells_per_metre: float, table: Ints, keys: Ints, ids: Ints) -> int:
    """Fills `table`, `keys` and `ids`, as `_HashedCells` describes them. Returns the number of cells."""
    count = 0
    cell = 0
    previous_key = -1
    for i in range(len(points)):
        key = _cell_key(points[i, 0], points[i, 1], points[i, 2], cells_per_metre)
        if key != previous_key:  # consecutive pixels mostly share a cell, which saves the look-up
            slot = _find_slot(table, keys, key)
            if table[slot] < 0:
                table[slot] = count
                keys[count] = key
                count += 1
            cell = table[slot]
            previous_key = key
        ids[i] = cell
    return count


@njit(cache=True, nogil=True)
def _sum_by_cell(values: Floats, ids: Ints, sums: Floats, sizes: Floats) -> None:
    """Adds each row of `values` to its cell's row of `sums`, and counts it in `sizes`."""
    for i in range(len(ids)):
        cell = ids[i]
        for axis in range(3):
            sums[cell, axis] += values[i, axis]
        sizes[cell] += 1.0


@njit(cache=True, nogil=True)
def _place_rows(ids: Ints, next_free: Ints, order: Ints) -> None:
    """Writes each row into `order`, at the next free place of its cell."""
    for i in range(len(ids)):
        order[next_free[ids[i]]] = i
        next_free[ids[i]] += 1


@njit(cache=True, nogil=True)
def _list_adjacent_cells(keys: Ints, table: Ints, cell_starts: Ints, adjacent: Ints) -> int:
    """Lists in `adjacent` the occupied cells around each cell, itself included, ended by -1.

    Returns the number of pairs of points in adjacent cells, which bounds the number of neighbours.
    """
    max_pairs = 0
    for cell in range(len(keys)):
        size = cell_starts[cell + 1] - cell_starts[cell]
        found = 0
        for step in range(_BLOCK_CELLS):
            di = step // 9 - 1
            dj = step // 3 % 3 - 1
            dk = step % 3 - 1
            other_key = keys[cell] + (di << (2 * _AXIS_BITS)) + (dj << _AXIS_BITS) + dk
            other = table[_find_slot(table, keys, other_key)]
            if other >= 0:
                adjacent[cell, found] = other
                found += 1
                max_pairs += size * (cell_starts[other + 1] - cell_starts[other])
        adjacent[cell, found] = -1
    return max_pairs


@njit(cache=True, nogil=True)
def _link_points(
    points: Floats,
    radius: float,
    ids: Ints,
    cell_starts: Ints,
    order: Ints,
    points_by_cell: Floats,
    adjacent: Ints,
    starts: Ints,
    neighbours: Ints,
) -> None:
    """Fills `starts` and `neighbours`, by testing each point against all those in the adjacent cells.

    Every candidate is written, and the count moves on only for a true neighbour, so the inner loop has no
    branch. Unsigned indices spare Numba its test for negative ones.
    """
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for cell in adjacent[ids[i]]:
            if cell < 0:
                break
            for at in range(np.uint32(cell_starts[cell]), np.uint32(cell_starts[cell + 1])):
                dx = points_by_cell[at, 0] - x
                dy = points_by_cell[at, 1] - y
                dz = points_by_cell[at, 2] - z
                neighbours[np.uint64(count)] = order[at]
                count += (dx * dx + dy * dy + dz * dz < radius * radius) & (order[at] != i)
        starts[i + 1] = count
