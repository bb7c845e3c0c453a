"""Hashed cubic cells: the voxel filter and the radius search, in time linear in the points."""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

_BITS = 21  # of a cell's key for each axis
_MIDDLE = 1 << (_BITS - 1)


@njit(cache=True, nogil=True, inline="always")
def _key(x: float, y: float, z: float, scale: float) -> int:
    i = min(max(np.floor(x * scale) + _MIDDLE, 1.0), 2.0 * _MIDDLE - 2)
    j = min(max(np.floor(y * scale) + _MIDDLE, 1.0), 2.0 * _MIDDLE - 2)
    k = min(max(np.floor(z * scale) + _MIDDLE, 1.0), 2.0 * _MIDDLE - 2)
    return (int(i) << (2 * _BITS)) | (int(j) << _BITS) | int(k)


@njit(cache=True, nogil=True, inline="always")
def _slot(table: Ints, keys: Ints, key: int) -> int:
    """The slot of `table` that holds the cell with `key`, or the empty one where it belongs."""
    mask = len(table) - 1
    slot = ((key ^ (key >> 29)) * 0x2545F4914F6CDD1D >> 32) & mask
    while table[slot] >= 0 and keys[table[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@njit(cache=True, nogil=True)
def _fill(points: Floats, scale: float, table: Ints, keys: Ints, ids: Ints) -> int:
    count, last, cell = 0, -1, 0
    for i in range(len(points)):
        key = _key(points[i, 0], points[i, 1], points[i, 2], scale)
        if key != last:
            slot = _slot(table, keys, key)
            if table[slot] < 0:
                table[slot], keys[count] = count, key
                count += 1
            cell, last = table[slot], key
        ids[i] = cell
    return count


def _hashed(points: Floats, size: float) -> tuple[Ints, Ints, Ints]:
    table = np.full(1 << (3 * len(points) // 2 + 1).bit_length(), -1, np.int32)
    keys, ids = np.empty(len(points), np.int64), np.empty(len(points), np.int32)
    count = _fill(np.ascontiguousarray(points, np.float64), 1 / size, table, keys, ids)
    return ids, keys[:count], table


def cell_ids(points: Floats, size: float) -> tuple[Ints, int]:
    """The cell of each point, numbered from 0 in order of appearance, and how many cells there are."""
    ids, keys, _ = _hashed(points, size)
    return ids, len(keys)


@njit(cache=True, nogil=True)
def _add_rows(values: Floats, ids: Ints, sums: Floats) -> None:
    for i in range(len(ids)):
        for axis in range(3):
            sums[ids[i], axis] += values[i, axis]
        sums[ids[i], 3] += 1.0


def cell_means(values: Floats, ids: Ints, count: int) -> Floats:
    """The mean (count, 3) of the `values` (N, 3) in each cell."""
    sums = np.zeros((count, 4))
    _add_rows(np.ascontiguousarray(values, np.float64), ids.astype(np.int32, copy=False), sums)
    return sums[:, :3] / np.maximum(sums[:, 3:], 1.0)


def first_in_cell(ids: Ints, count: int) -> Ints:
    """The first row in each cell."""
    first = np.zeros(count, np.int64)
    first[ids[::-1]] = np.arange(len(ids) - 1, -1, -1)
    return first


@njit(cache=True, nogil=True)
def _place(ids: Ints, cursor: Ints, order: Ints) -> None:
    for i in range(len(ids)):
        order[cursor[ids[i]]] = i
        cursor[ids[i]] += 1


def grouped(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """`starts` and `order`, such that the rows of cell c are `order[starts[c]:starts[c + 1]]`."""
    starts, order = np.zeros(count + 1, np.int32), np.empty(len(ids), np.int32)
    np.cumsum(np.bincount(ids, minlength=count), out=starts[1:])
    _place(ids.astype(np.int32, copy=False), starts.copy(), order)
    return starts, order


@njit(cache=True, nogil=True)
def _adjacent_cells(keys: Ints, table: Ints, cells: Ints, adjacent: Ints) -> int:
    """Fills in each cell's occupied neighbours, ended by -1. Returns the most pairs that they can hold."""
    most = 0
    for cell in range(len(keys)):
        found = 0
        for step in range(27):
            shift = ((step // 9 - 1) << (2 * _BITS)) + ((step // 3 % 3 - 1) << _BITS) + step % 3 - 1
            other = table[_slot(table, keys, keys[cell] + shift)]
            if other >= 0:
                adjacent[cell, found] = other
                found += 1
                most += (cells[cell + 1] - cells[cell]) * (cells[other + 1] - cells[other])
        adjacent[cell, found] = -1
    return most


@njit(cache=True, nogil=True)
def _link(
    points: Floats,
    radius: float,
    ids: Ints,
    cells: Ints,
    order: Ints,
    by_cell: Floats,
    adjacent: Ints,
    starts: Ints,
    neighbours: Ints,
) -> None:
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for other in adjacent[ids[i]]:
            if other < 0:
                break
            for at in range(np.uint32(cells[other]), np.uint32(cells[other + 1])):
                squared = (by_cell[at, 0] - x) ** 2 + (by_cell[at, 1] - y) ** 2 + (by_cell[at, 2] - z) ** 2
                neighbours[np.uint64(count)] = order[at]
                count += (squared < radius * radius) & (order[at] != i)
        starts[i + 1] = count


def radius_graph(points: Floats, radius: float) -> tuple[Ints, Ints]:
    """The other points within `radius` of point i are `neighbours[starts[i]:starts[i + 1]]`."""
    points = np.ascontiguousarray(points, np.float64)
    ids, keys, table = _hashed(points, radius)
    cells, order = grouped(ids, len(keys))
    adjacent = np.empty((len(keys), 28), np.int32)
    neighbours = np.empty(_adjacent_cells(keys, table, cells, adjacent) + 1, np.int32)
    starts = np.zeros(len(points) + 1, np.int32)
    _link(points, float(radius), ids, cells, order, points[order], adjacent, starts, neighbours)
    return starts, neighbours[: starts[-1]]
