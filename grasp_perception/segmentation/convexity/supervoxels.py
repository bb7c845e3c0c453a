"""Voxel cloud connectivity segmentation (VCCS): small connected patches that stop at creases."""

import math
from typing import Any, NamedTuple

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means, grouped
from grasp_common.runtime.bit_masks import EMPTY_MASK, MASK_BITS, bit, pop_lowest
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Bools, Floats, Ints, as_unsigned, unit

NORMAL_WEIGHT = 4.0  # against 1 for distance, as in the superquadric paper's program; colour is not used
MIN_SEED_SHARE = 0.25  # of the mean number of points in a cell; one that only clips the surface has no seed
TIED_COST = 1e-9  # the two points of a cell are equally like its mean, and rounding must not choose


class Supervoxels(NamedTuple):
    """S patches of N points, and the E borders between them."""

    owners: Ints  # (N,), each point's patch
    centres: Floats  # (S, 3), m
    normals: Floats  # (S, 3), of length one
    sizes: Ints  # (S,), in points
    pairs: Ints  # (E, 2), adjacent patches, each pair once
    borders: Floats  # (E,), how many pairs of points touch across each border


def supervoxels(
    points: Floats, normals: Floats, starts: Ints, neighbours: Ints, size: float, touch_distance: float
) -> Supervoxels:
    """Divides a surface into patches.

    Args:
        points: (N, 3), m.
        normals: (N, 3), outward.
        starts: (N + 1,). Point i's neighbours are `neighbours[starts[i]:starts[i + 1]]`.
        neighbours: Rows of `points`.
        size: The distance between seeds, and so about the width of a patch, m.
        touch_distance: Patches grow through, and are adjacent at, neighbours that are this near, m.
    """
    graph = (np.zeros(len(starts), np.uint32), np.empty(len(neighbours), np.uint32))
    _keep_short_edges(points, as_unsigned(starts), as_unsigned(neighbours), touch_distance, *graph)
    owners, count = _patches_of(points, normals, graph, size)

    patch_starts, order = grouped(owners, count)
    pairs = np.empty((int(graph[0][-1]), 2), np.int64)
    borders = np.empty(len(pairs))
    border_with = np.full(count, -1)
    found = _count_borders(*graph, owners, patch_starts, order, border_with, pairs, borders)
    centres = cell_means(points, owners, count)
    mean_normals = unit(cell_means(normals, owners, count))
    return Supervoxels(owners, centres, mean_normals, np.diff(patch_starts), pairs[:found], borders[:found])


class _Growth(NamedTuple):
    """The state of the patches while they spread. Each array is (N,)."""

    owners: Ints  # each point's patch, or -1
    costs: Floats  # how unlike each point is to the patch that has it
    cell_of_patch: Ints  # of the seed grid
    queue: Ints  # a ring buffer of the points that have yet to spread their patch
    queued: Bools


def _patches_of(points: Floats, normals: Floats, graph: tuple[Ints, Ints], size: float) -> tuple[Ints, int]:
    """Each point's patch (N,), and their number. The seeds lie in the cells of a grid, `size` metres wide."""
    cells, cell_count = cell_ids(points, size)
    cell_centres = cell_means(points, cells, cell_count)
    cell_normals = cell_means(normals, cells, cell_count)
    seeds = np.zeros(cell_count, np.int64)
    _find_seeds(points, normals, cells, cell_centres, cell_normals, size, np.full(cell_count, np.inf), seeds)
    seeds = seeds[np.bincount(cells) >= MIN_SEED_SHARE * len(points) / cell_count]

    growth = _Growth(
        owners=np.full(len(points), -1, np.int32),
        costs=np.full(len(points), np.inf),
        cell_of_patch=np.empty(len(points), np.uint32),
        queue=np.empty(1 << len(points).bit_length(), np.uint32),
        queued=np.zeros(len(points), bool),
    )
    growth.owners[seeds] = np.arange(len(seeds))
    growth.costs[seeds] = 0.0
    growth.cell_of_patch[: len(seeds)] = cells[seeds]
    growth.queue[: len(seeds)] = seeds
    growth.queued[seeds] = True
    count = _grow_patches(
        points, normals, *graph, cells, cell_centres, cell_normals, size, len(seeds), growth
    )
    return growth.owners, count


@subroutine
def _squared_distance(a: Floats, i: Any, b: Floats, j: Any) -> float:
    """The squared distance between row `i` of `a` and row `j` of `b`."""
    x, y, z = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
    return float(x * x + y * y + z * z)


@kernel
def _keep_short_edges(
    points: Floats, starts: Ints, neighbours: Ints, max_length: float, new_starts: Ints, new_neighbours: Ints
) -> None:
    """Copies the graph's edges of at most `max_length` metres."""
    count = 0
    for i in range(np.uint32(len(points))):
        end = np.int64(starts[i + 1])
        for first in range(np.int64(starts[i]), end, MASK_BITS):
            short = EMPTY_MASK
            for place in range(min(MASK_BITS, end - first)):
                j = neighbours[np.uint64(first + place)]
                short |= bit(
                    place, _squared_distance(points, np.uint32(i), points, j) <= max_length * max_length
                )
            while short:
                lowest, short = pop_lowest(short)
                new_neighbours[np.uint64(count)] = neighbours[np.uint64(first + lowest)]
                count += 1
        new_starts[i + 1] = count


@kernel
def _find_seeds(
    points: Floats,
    normals: Floats,
    cells: Ints,
    cell_centres: Floats,
    cell_normals: Floats,
    size: float,
    least_costs: Floats,
    seeds: Ints,
) -> None:
    """A cell's seed is the point that is most like the cell's mean."""
    for i in range(len(points)):
        cell = np.uint32(cells[i])
        cost = _squared_distance(points, np.uint32(i), cell_centres, cell) / (size * size)
        cost += _squared_distance(normals, np.uint32(i), cell_normals, cell)
        if cost < least_costs[cell] - TIED_COST:
            seeds[cell] = i
            least_costs[cell] = cost


@kernel
def _grow_patches(
    points: Floats,
    normals: Floats,
    starts: Ints,
    neighbours: Ints,
    cells: Ints,
    cell_centres: Floats,
    cell_normals: Floats,
    size: float,
    patch_count: int,
    growth: _Growth,
) -> int:
    """Spreads the `patch_count` patches of `growth` over all points. Returns how many there then are.

    All patches spread a ring at a time. One takes a point from another if the point is more like its own
    seed's cell, in position and in normal.
    """
    owners, costs, cell_of_patch, queue, queued = growth
    wrap = len(queue) - 1  # its length is a power of two
    head = 0
    tail = patch_count
    unclaimed = 0
    while True:
        if head == tail:  # an island that no seed reached becomes a patch of its own
            while unclaimed < len(points) and owners[unclaimed] >= 0:
                unclaimed += 1
            if unclaimed == len(points):
                return patch_count
            owners[unclaimed] = patch_count
            costs[unclaimed] = 0.0
            cell_of_patch[patch_count] = cells[unclaimed]
            patch_count += 1
            queue[tail & wrap] = unclaimed
            tail += 1

        i = queue[head & wrap]
        queued[i] = False
        head += 1
        patch = owners[i]
        cell = cell_of_patch[patch]
        for edge in range(starts[i], starts[i + 1]):
            j = neighbours[edge]
            if owners[j] == patch:
                continue
            distance = math.sqrt(_squared_distance(points, j, cell_centres, cell))
            turn = 0.5 * _squared_distance(normals, j, cell_normals, cell)  # about one minus the cosine
            cost = distance / size + NORMAL_WEIGHT * turn
            if cost < costs[j]:
                owners[j] = patch
                costs[j] = cost
                if not queued[j]:
                    queue[tail & wrap] = j
                    queued[j] = True
                    tail += 1


@kernel
def _count_borders(
    starts: Ints,
    neighbours: Ints,
    owners: Ints,
    patch_starts: Ints,
    by_patch: Ints,
    border_with: Ints,
    pairs: Ints,
    borders: Floats,
) -> int:
    """Lists the `pairs` of adjacent patches, and how many pairs of points touch across each border.

    Returns their number. `border_with` starts as -1, and holds the latest pair that ends at each patch.
    """
    count = 0
    for patch in range(len(border_with)):
        first_own_border = count
        for slot in range(patch_starts[patch], patch_starts[patch + 1]):
            i = by_patch[slot]
            for edge in range(starts[i], starts[i + 1]):
                other = owners[neighbours[edge]]
                if other > patch:
                    if border_with[other] < first_own_border:
                        border_with[other] = count
                        pairs[count, 0] = patch
                        pairs[count, 1] = other
                        borders[count] = 0.0
                        count += 1
                    borders[border_with[other]] += 1.0
    return count
