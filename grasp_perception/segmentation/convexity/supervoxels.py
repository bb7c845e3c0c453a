"""Voxel cloud connectivity segmentation (VCCS): small connected patches that stop at creases."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids
from grasp_common.types.arrays import Floats, Ints, unit

NORMAL_WEIGHT = 4.0  # against 1 for distance, as in the superquadric paper's program; colour is not used


class Supervoxels(NamedTuple):
    """Patches of points, and the borders between them."""

    owners: Ints  # (N,), each point's patch
    centres: Floats  # (S, 3)
    normals: Floats  # (S, 3)
    sizes: Ints  # (S,), in points
    pairs: Ints  # (E, 2), adjacent patches, each pair once
    borders: Floats  # (E,), how many pairs of points touch across each border


def supervoxels(
    points: Floats, normals: Floats, starts: Ints, neighbours: Ints, size: float, touch: float
) -> Supervoxels:
    """Patches about `size` metres across. Two are adjacent where their points come within `touch`."""
    cells = cell_ids(points, size)[0].astype(np.int64)
    starts, neighbours = _touching(points, starts, neighbours, touch)
    owners = _grow(points, normals, starts, neighbours, cells, size)
    centres, directions, sizes = _means(points, normals, owners)
    pairs, borders = _borders(starts, neighbours, owners, len(sizes))
    return Supervoxels(owners, centres, unit(directions), sizes, pairs, borders)


@njit(cache=True, nogil=True)
def _squared(a: Floats, i: int, b: Floats, j: int) -> float:
    return (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 + (a[i, 2] - b[j, 2]) ** 2


@njit(cache=True, nogil=True)
def _touching(points: Floats, starts: Ints, neighbours: Ints, touch: float) -> tuple[Ints, Ints]:
    """The graph's edges of at most `touch` metres. Unsigned rows spare Numba its test for negative ones."""
    new_starts, kept = np.zeros(len(starts), np.uint32), np.empty(len(neighbours) + 1, np.uint32)
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for at in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            j = np.uint32(neighbours[at])
            kept[np.uint32(count)] = j
            count += (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 + (points[j, 2] - z) ** 2 <= touch**2
        new_starts[i + 1] = count
    return new_starts, kept[:count]


@njit(cache=True, nogil=True)
def _means(points: Floats, normals: Floats, owners: Ints) -> tuple[Floats, Floats, Ints]:
    count = 0
    for owner in owners:
        count = max(count, owner + 1)
    centres, directions, sizes = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count, np.int64)
    for i in range(len(points)):
        sizes[owners[i]] += 1
    for i in range(len(points)):
        for k in range(3):
            centres[owners[i], k] += points[i, k] / sizes[owners[i]]
            directions[owners[i], k] += normals[i, k] / sizes[owners[i]]
    return centres, directions, sizes


@njit(cache=True, nogil=True)
def _grow(points: Floats, normals: Floats, starts: Ints, neighbours: Ints, cells: Ints, size: float) -> Ints:
    """Each point's patch. One spreads from the most typical point of each of the seed grid's `cells`.

    All spread a ring at a time, and take a point from another patch if it is more like themselves.
    """
    centres, directions, sizes = _means(points, normals, cells)
    total, count = len(points), len(sizes)
    seeds, typical = np.zeros(count, np.int64), np.full(count, np.inf)
    for i in range(total):
        s = cells[i]
        unlike = _squared(points, i, centres, s) / size**2 + _squared(normals, i, directions, s)
        if unlike < typical[s]:
            seeds[s], typical[s] = i, unlike

    owners, best = np.full(total, -1, np.int64), np.full(total, np.inf)
    queue, waiting = np.empty(total, np.int64), np.zeros(total, np.bool_)
    origin = np.empty(total, np.int64)
    head = tail = patches = unclaimed = 0
    least = total / count / 4  # a cell that only clips the surface plants no seed
    for s in range(count):
        if sizes[s] >= least:
            i = seeds[s]
            owners[i], best[i], origin[patches], queue[tail], waiting[i] = patches, 0.0, i, i, True
            tail, patches = tail + 1, patches + 1
    while True:
        if head == tail:  # an island that no seed reached becomes a patch of its own
            while unclaimed < total and owners[unclaimed] >= 0:
                unclaimed += 1
            if unclaimed == total:
                return owners
            i = unclaimed
            owners[i], best[i], origin[patches], queue[tail % total] = patches, 0.0, i, i
            tail, patches = tail + 1, patches + 1
        i = queue[head % total]
        head, waiting[i], owner = head + 1, False, owners[i]
        s = cells[origin[owner]]
        for at in range(starts[i], starts[i + 1]):
            j = neighbours[at]
            if owners[j] == owner:
                continue
            turn = 0.5 * _squared(normals, j, directions, s)
            unlike = math.sqrt(_squared(points, j, centres, s)) / size + NORMAL_WEIGHT * turn
            if unlike < best[j]:
                owners[j], best[j] = owner, unlike
                if not waiting[j]:
                    queue[tail % total], waiting[j] = j, True
                    tail += 1


@njit(cache=True, nogil=True)
def _borders(starts: Ints, neighbours: Ints, owners: Ints, count: int) -> tuple[Ints, Floats]:
    first, following = np.full(count, -1, np.int64), np.empty(len(owners), np.int64)
    for i in range(len(owners)):
        following[i], first[owners[i]] = first[owners[i]], i
    pairs, borders = np.empty((len(neighbours), 2), np.int64), np.empty(len(neighbours))
    row_of, rows = np.full(count, -1, np.int64), 0
    for a in range(count):
        i, own_rows = first[a], rows
        while i >= 0:
            for at in range(starts[i], starts[i + 1]):
                j = neighbours[at]
                b = owners[j]
                if b > a:
                    if row_of[b] < own_rows:
                        row_of[b], pairs[rows, 0], pairs[rows, 1], borders[rows] = rows, a, b, 0.0
                        rows += 1
                    borders[row_of[b]] += 1.0
            i = following[i]
    return pairs[:rows], borders[:rows]
