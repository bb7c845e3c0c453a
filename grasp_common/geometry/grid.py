"""Hashed cubic cells: the voxel filter and the radius search, in time linear in the points.

SciPy's k-d tree finds the same neighbours, but more slowly; `graspline.benchmarks.speed` compares the two.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from grasp_common.runtime.bit_masks import EMPTY_MASK, bit, pop_lowest
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Floats, Ints, as_unsigned

GRID_SHIFT = 0.37  # cells by which a grid starts before its first point, so that no point lies on a boundary
# A cell's key is one 64-bit integer that holds its three indices, each counted from the middle of its range.
_AXIS_BITS = 21
_MIDDLE_INDEX = 1 << (_AXIS_BITS - 1)
# The hash folds a key's high bits onto its low ones, multiplies, and keeps the product's upper half.
_HASH_FOLD = 29
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D
_HASH_SHIFT = 32
_MIN_POINTS_TO_GUESS = 20_000  # from which a table is first made for fewer cells than points
_USUAL_POINTS_A_CELL = 2
_BATCH = 256  # points
_RUN = 32  # candidates that are tested at a time; a loop of this length is vectorised whole
_BLOCK_CELLS = 27  # a cell and those that touch it: 3 x 3 x 3
_BLOCK_STEPS = np.array(
    [(i << 2 * _AXIS_BITS) + (j << _AXIS_BITS) + k for i, j, k in product((-1, 0, 1), repeat=3)]
)
MIN_CELLS_TO_SHARE = 1000  # between two threads


class NeighbourGraph(NamedTuple):
    """Each point's neighbours, as compressed rows: point i has `neighbours[starts[i]:starts[i + 1]]`."""

    starts: Ints  # (N + 1,)
    neighbours: Ints  # (E,), rows of the points

    def unsigned(self) -> tuple[Ints, Ints]:
        """Both arrays, as a kernel reads them fastest."""
        return as_unsigned(self.starts), as_unsigned(self.neighbours)


class _HashedCells(NamedTuple):
    """The occupied cells of a grid, numbered from 0 in order of appearance."""

    ids: Ints  # (N,), the cell of each point
    keys: Ints  # (C,), the key of each cell
    table: Ints  # a hash table with linear probing; a slot holds a cell's number, or -1


class _Links(NamedTuple):
    """Each point's neighbours, in any order of the points: `counts[i]` of them from `firsts[i]` on."""

    neighbours: Ints
    firsts: Ints
    counts: Ints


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
    means = np.zeros((count, 3))
    _average_by_cell(np.ascontiguousarray(values, np.float64), as_unsigned(ids), np.zeros(count), means)
    return means


def first_in_cell(ids: Ints, count: int) -> Ints:
    """The first row (count,) that lies in each cell. `ids` (N,) holds each row's cell."""
    starts, order = grouped(ids, count)
    return order.take(starts[:-1], mode="clip")


def grouped(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """Groups rows by their cell, with a counting sort.

    Args:
        ids: (N,), each row's cell.
        count: The number of cells.

    Returns:
        `starts` (count + 1,) and `order` (N,). The rows of cell c are `order[starts[c]:starts[c + 1]]`.
    """
    starts = np.zeros(count + 2, np.int32)
    order = np.empty(len(ids), np.int32)
    _sort_by_cell(as_unsigned(ids), starts, order)
    return starts[:-1], order


def radius_graph(points: Floats, radius: float) -> NeighbourGraph:
    """Finds, for each of `points` (N, 3), the other points that lie within `radius` metres of it."""
    points = np.ascontiguousarray(points, np.float64)
    cells = _hash_cells(points, radius)
    cell_starts, order = grouped(cells.ids, len(cells.keys))
    adjacent = np.empty((len(cells.keys), _BLOCK_CELLS + 1), np.int32)
    candidates = np.empty(len(cells.keys), np.int64)
    _list_adjacent_cells(cells.keys, cells.table, cell_starts, adjacent, candidates)
    most_pairs = np.append(0, np.cumsum(candidates * np.diff(cell_starts)))
    by_cell = (as_unsigned(cell_starts), order, points.take(order, 0))
    links = _Links(np.empty(most_pairs[-1], np.int32), *np.empty((2, len(points)), np.int64))

    def link(chosen: slice) -> None:
        size = int(candidates.max(initial=0)) + _RUN
        scratch = (np.empty((3, size)), np.empty(size, np.int32))
        first_free = most_pairs[chosen.start]
        _link_points(
            chosen.start, chosen.stop, float(radius), adjacent, *by_cell, *scratch, first_free, links
        )

    in_halves(link, len(candidates), MIN_CELLS_TO_SHARE)
    starts = np.zeros(len(points) + 1, np.int32)
    np.cumsum(links.counts, out=starts[1:])
    neighbours = np.empty(starts[-1], np.int32)
    _copy_in_order(links, neighbours)
    return NeighbourGraph(starts, neighbours)


def _hash_cells(points: Floats, size: float) -> _HashedCells:
    """A small table is quicker, and is enough for raw points, of which several share each cell."""
    points = np.ascontiguousarray(points, np.float64)
    ids = np.empty(len(points), np.int32)
    capacity = len(points) if len(points) < _MIN_POINTS_TO_GUESS else len(points) // _USUAL_POINTS_A_CELL
    while True:
        table = np.full(2 << capacity.bit_length(), -1, np.int32)  # a power of two, at most half full
        keys = np.empty(len(table) // 2, np.int64)
        count = _insert_points(points, 1 / size, table, keys, np.empty(_BATCH, np.int64), ids)
        if count >= 0:
            return _HashedCells(ids, keys[:count], table)
        capacity = len(points)


@subroutine
def _cell_index(place: float) -> int:
    """The index of the cell at `place`, in cells. It is clamped so that adjacent cells have one too."""
    return int(np.int32(min(max(np.floor(place) + _MIDDLE_INDEX, 1.0), 2.0 * _MIDDLE_INDEX - 2)))


@subroutine
def _find_slot(table: Ints, keys: Ints, key: int) -> int:
    """The slot of `table` that holds the cell with `key`, or the empty one where it belongs."""
    mask = len(table) - 1
    slot = ((key ^ (key >> _HASH_FOLD)) * _HASH_MULTIPLIER >> _HASH_SHIFT) & mask
    while table[slot] >= 0 and keys[np.uint32(table[slot])] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def _insert_points(
    points: Floats, cells_per_metre: float, table: Ints, keys: Ints, batch: Ints, ids: Ints
) -> int:
    """Fills `table`, `keys` and `ids`, as `_HashedCells` describes them.

    Returns the number of cells, or -1 if `keys` is too short. The keys of a `batch` of points are worked out
    in a loop of their own, which is vectorised.
    """
    count = 0
    for first in range(0, len(points), len(batch)):
        size = min(len(batch), len(points) - first)
        for place in range(size):
            i = np.uint64(first + place)
            key = _cell_index(points[i, 0] * cells_per_metre) << 2 * _AXIS_BITS
            key |= _cell_index(points[i, 1] * cells_per_metre) << _AXIS_BITS
            batch[place] = key | _cell_index(points[i, 2] * cells_per_metre)
        for place in range(size):
            slot = _find_slot(table, keys, batch[place])
            if table[slot] < 0:
                if count == len(keys):
                    return -1
                table[slot] = count
                keys[count] = batch[place]
                count += 1
            ids[np.uint64(first + place)] = table[slot]
    return count


@kernel
def _average_by_cell(values: Floats, ids: Ints, sizes: Floats, means: Floats) -> None:
    """Fills `means` and `sizes`, which start as zeros."""
    for i in range(len(ids)):
        cell = ids[i]
        x, y, z = values[i, 0], values[i, 1], values[i, 2]
        means[cell, 0] += x
        means[cell, 1] += y
        means[cell, 2] += z
        sizes[cell] += 1.0
    for cell in range(len(sizes)):
        for axis in range(3):
            means[cell, axis] /= max(sizes[cell], 1.0)


@kernel
def _sort_by_cell(ids: Ints, starts: Ints, order: Ints) -> None:
    """`starts` begins as zeros, and has one entry to spare.

    Its entry c + 1 is the next free place of cell c, and so ends as the start of the cell after it.
    """
    for i in range(len(ids)):
        starts[ids[i] + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(len(ids)):
        order[np.uint32(starts[ids[i] + 1])] = i
        starts[ids[i] + 1] += 1


@kernel
def _list_adjacent_cells(
    keys: Ints, table: Ints, cell_starts: Ints, adjacent: Ints, candidates: Ints
) -> None:
    """Lists in `adjacent` the occupied cells around each cell, itself included, ended by -1.

    `candidates` gets the number of points in those cells, which bounds the number of a point's neighbours.
    """
    for cell in range(len(keys)):
        found = 0
        candidates[cell] = 0
        for step in _BLOCK_STEPS:
            other = table[_find_slot(table, keys, keys[cell] + step)]
            if other >= 0:
                adjacent[cell, found] = other
                found += 1
                candidates[cell] += cell_starts[other + 1] - cell_starts[other]
        adjacent[cell, found] = -1


@kernel
def _link_points(
    first_cell: int,
    end_cell: int,
    radius: float,
    adjacent: Ints,
    cell_starts: Ints,
    order: Ints,
    points_by_cell: Floats,
    around: Floats,
    rows_around: Ints,
    next_free: int,
    links: _Links,
) -> None:
    """Fills in `links` for the points of some cells, and writes their neighbours from `next_free` on.

    `around` (3, C) and `rows_around` (C,) are scratch space for the points in the cells around one cell.
    """
    for cell in range(first_cell, end_cell):
        count = 0
        for slot in range(_BLOCK_CELLS):
            other = adjacent[cell, slot]
            if other < 0:
                break
            for at in range(cell_starts[other], cell_starts[other + 1]):
                for axis in range(3):
                    around[axis, np.uint64(count)] = points_by_cell[at, axis]
                rows_around[np.uint64(count)] = order[at]
                count += 1

        for padding in range(_RUN):
            around[0, np.uint64(count + padding)] = np.inf
        for at in range(cell_starts[cell], cell_starts[cell + 1]):
            x, y, z = points_by_cell[at, 0], points_by_cell[at, 1], points_by_cell[at, 2]
            row = order[at]
            links.firsts[row] = next_free
            for first in range(0, count, _RUN):
                near = EMPTY_MASK
                for place in range(_RUN):
                    i = np.uint64(first + place)
                    dx, dy, dz = around[0, i] - x, around[1, i] - y, around[2, i] - z
                    near |= bit(
                        place, (dx * dx + dy * dy + dz * dz < radius * radius) & (rows_around[i] != row)
                    )
                while near:
                    lowest, near = pop_lowest(near)
                    links.neighbours[np.uint64(next_free)] = rows_around[np.uint64(first + lowest)]
                    next_free += 1
            links.counts[row] = next_free - links.firsts[row]


@kernel
def _copy_in_order(links: _Links, neighbours: Ints) -> None:
    copied = 0
    for row in range(len(links.counts)):
        first = links.firsts[row]
        for i in range(links.counts[row]):
            neighbours[np.uint64(copied + i)] = links.neighbours[np.uint64(first + i)]
        copied += links.counts[row]
