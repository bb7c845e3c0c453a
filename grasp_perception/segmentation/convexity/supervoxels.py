"""Voxel cloud connectivity segmentation (VCCS): small connected patches that stop at creases."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids
from grasp_common.types.arrays import Floats, Ints, unit

NORMAL_WEIGHT = 4.0  # against 1 for distance, as in the superquadric paper's program; colour is not used
MIN_SEED_SHARE = 0.25  # of the mean number of points in a cell; one that only clips the surface has no seed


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
    seed_cells, _ = cell_ids(points, size)
    starts, neighbours = _touching_graph(points, starts, neighbours, touch_distance)
    owners = _grow_patches(points, normals, starts, neighbours, seed_cells.astype(np.int64), size)
    centres, mean_normals, sizes = _group_means(points, normals, owners)
    pairs, borders = _count_borders(starts, neighbours, owners, len(sizes))
    return Supervoxels(owners, centres, unit(mean_normals), sizes, pairs, borders)


@njit(cache=True, nogil=True)
def _squared_distance(a: Floats, i: int, b: Floats, j: int) -> float:
    """The squared distance between row `i` of `a` and row `j` of `b`."""
    return (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2


@njit(cache=True, nogil=True)
def _touching_graph(points: Floats, starts: Ints, neighbours: Ints, max_length: float) -> tuple[Ints, Ints]:
    """The `starts` and `neighbours` of the graph's edges of at most `max_length` metres.

    Unsigned indices spare Numba its test for negative ones.
    """
    new_starts = np.zeros(len(starts), np.uint32)
    new_neighbours = np.empty(len(neighbours) + 1, np.uint32)
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for at in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            j = np.uint32(neighbours[at])
            squared_length = (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 + (points[j, 2] - z) ** 2
            new_neighbours[np.uint32(count)] = j
            count += squared_length <= max_length**2
        new_starts[i + 1] = count
    return new_starts, new_neighbours[:count]


@njit(cache=True, nogil=True)
def _group_means(points: Floats, normals: Floats, groups: Ints) -> tuple[Floats, Floats, Ints]:
    """The mean point (G, 3), the mean normal (G, 3) and the number of points (G,) of each group."""
    count = 0
    for group in groups:
        count = max(count, group + 1)
    centres = np.zeros((count, 3))
    mean_normals = np.zeros((count, 3))
    sizes = np.zeros(count, np.int64)
    for i in range(len(points)):
        sizes[groups[i]] += 1
    for i in range(len(points)):
        group = groups[i]
        for axis in range(3):
            centres[group, axis] += points[i, axis] / sizes[group]
            mean_normals[group, axis] += normals[i, axis] / sizes[group]
    return centres, mean_normals, sizes


@njit(cache=True, nogil=True)
def _grow_patches(
    points: Floats, normals: Floats, starts: Ints, neighbours: Ints, cells: Ints, size: float
) -> Ints:
    """Each point's patch (N,). `cells` (N,) holds each point's cell of the seed grid, `size` metres wide.

    All patches spread a ring at a time. One takes a point from another if the point is more like its own
    seed's cell, in position and in normal.
    """
    cell_centres, cell_normals, cell_sizes = _group_means(points, normals, cells)
    point_count = len(points)
    cell_count = len(cell_sizes)

    # A cell's seed is the point that is most like the cell's mean.
    seeds = np.zeros(cell_count, np.int64)
    seed_cost = np.full(cell_count, np.inf)
    for i in range(point_count):
        cell = cells[i]
        cost = _squared_distance(points, i, cell_centres, cell) / size**2
        cost += _squared_distance(normals, i, cell_normals, cell)
        if cost < seed_cost[cell]:
            seeds[cell] = i
            seed_cost[cell] = cost

    owners = np.full(point_count, -1, np.int64)
    owner_cost = np.full(point_count, np.inf)  # how unlike each point is to the patch that has it
    cell_of_patch = np.empty(point_count, np.int64)
    patch_count = 0
    queue = np.empty(point_count, np.int64)  # a ring buffer of the points that have yet to spread their patch
    queued = np.zeros(point_count, np.bool_)
    head = tail = 0
    for cell in range(cell_count):
        if cell_sizes[cell] >= MIN_SEED_SHARE * point_count / cell_count:
            seed = seeds[cell]
            owners[seed] = patch_count
            owner_cost[seed] = 0.0
            cell_of_patch[patch_count] = cell
            patch_count += 1
            queue[tail] = seed
            queued[seed] = True
            tail += 1

    unclaimed = 0
    while True:
        if head == tail:  # an island that no seed reached becomes a patch of its own
            while unclaimed < point_count and owners[unclaimed] >= 0:
                unclaimed += 1
            if unclaimed == point_count:
                return owners
            owners[unclaimed] = patch_count
            owner_cost[unclaimed] = 0.0
            cell_of_patch[patch_count] = cells[unclaimed]
            patch_count += 1
            queue[tail % point_count] = unclaimed
            tail += 1

        i = queue[head % point_count]
        queued[i] = False
        head += 1
        patch = owners[i]
        cell = cell_of_patch[patch]
        for at in range(starts[i], starts[i + 1]):
            j = neighbours[at]
            if owners[j] == patch:
                continue
            distance = math.sqrt(_squared_distance(points, j, cell_centres, cell))
            turn = 0.5 * _squared_distance(normals, j, cell_normals, cell)  # about one minus the cosine
            cost = distance / size + NORMAL_WEIGHT * turn
            if cost < owner_cost[j]:
                owners[j] = patch
                owner_cost[j] = cost
                if not queued[j]:
                    queue[tail % point_count] = j
                    queued[j] = True
                    tail += 1


@njit(cache=True, nogil=True)
def _count_borders(starts: Ints, neighbours: Ints, owners: Ints, patch_count: int) -> tuple[Ints, Floats]:
    """The pairs (E, 2) of adjacent patches, and how many pairs of points (E,) touch across each border."""
    # A linked list, ended by -1, of each patch's points.
    first_point = np.full(patch_count, -1, np.int64)
    next_point = np.empty(len(owners), np.int64)
    for i in range(len(owners)):
        next_point[i] = first_point[owners[i]]
        first_point[owners[i]] = i

    pairs = np.empty((len(neighbours), 2), np.int64)
    borders = np.empty(len(neighbours))
    border_with = np.full(patch_count, -1, np.int64)  # the latest row of `pairs` that ends at each patch
    count = 0
    for patch in range(patch_count):
        first_own_border = count
        i = first_point[patch]
        while i >= 0:
            for at in range(starts[i], starts[i + 1]):
                other = owners[neighbours[at]]
                if other > patch:
                    if border_with[other] < first_own_border:
                        border_with[other] = count
                        pairs[count, 0] = patch
                        pairs[count, 1] = other
                        borders[count] = 0.0
                        count += 1
                    borders[border_with[other]] += 1.0
            i = next_point[i]
    return pairs[:count], borders[:count]
