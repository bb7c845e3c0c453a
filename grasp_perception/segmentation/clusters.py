"""Which voxels make an object, and which are merely in the way."""

import numpy as np
from numba import njit

from grasp_common.geometry.grid import grouped
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_perception.preprocessing.voxels import VoxelSurface, subgraph
from grasp_perception.settings import PerceptionSettings

OVER_TABLE = 0.2  # the least share of an object that lies over the table that was seen
SPECK, AFLOAT = 3, 0.05  # times the fewest points of an object, and m above the table
NEAR = 1.2  # m; beyond this, depth is far worse than on the part of the table that gave the noise


@njit(cache=True, nogil=True)
def flood(starts: Ints, neighbours: Ints, labels: Ints, stack: Ints) -> None:
    """Numbers the graph's connected parts from 1, in `labels`, which starts as zeros."""
    count = 0
    for seed in range(len(labels)):
        if labels[seed]:
            continue
        count += 1
        labels[seed], stack[0], size = count, seed, 1
        while size:
            size -= 1
            for other in neighbours[starts[stack[size]] : starts[stack[size] + 1]]:
                if not labels[other]:
                    labels[other], stack[size] = count, other
                    size += 1


def label_objects(
    surface: VoxelSurface,
    normals: Floats,
    eligible: Bools,
    over_table: Bools,
    lowest: float,
    noise: float,
    viewpoints: Floats,
    settings: PerceptionSettings,
) -> Ints:
    """Each voxel's object, from 1 for the largest, or 0. An object rises above the height `lowest`."""
    rows = np.flatnonzero(eligible)
    labels = np.zeros(len(eligible), np.int32)
    if not len(rows):
        return labels
    points, graph = (
        surface.points[rows],
        subgraph(surface.graph, np.where(eligible, np.cumsum(eligible) - 1, -1)),
    )
    parts: Ints = np.zeros(len(rows), np.int32)
    if settings.method == "convexity" or (settings.method == "auto" and len(viewpoints) == 1):
        from grasp_perception.segmentation.convexity import convex_segments

        parts = convex_segments(points, normals[rows], *graph, surface.spacing, noise, settings.min_points)
    else:
        flood(*graph, parts, np.empty(len(rows), np.int32))
    sizes = np.bincount(parts)
    sizes[0] = 0
    starts, order = grouped(parts, len(sizes))
    count = 0
    for part in np.argsort(-sizes, kind="stable")[: (sizes >= settings.min_points).sum()]:
        own = rows[order[starts[part] : starts[part + 1]]]
        x, y, z = surface.points[own].T
        fits = max(np.ptp(x), np.ptp(y), np.ptp(z)) <= settings.max_object_size
        real = z.max() > lowest
        if len(viewpoints) == 1 and lowest > 0:
            real &= not _is_artefact(surface.points[own], viewpoints[0], lowest, settings.min_points)
        if fits and real and over_table[own].mean() >= OVER_TABLE:
            count += 1
            labels[own] = count
    return labels


def _is_artefact(points: Floats, viewpoint: Floats, lowest: float, min_points: int) -> bool:
    """A speck in mid-air, or a far part of the table that the camera's growing error has lifted."""
    if len(points) < SPECK * min_points and points[:, 2].min() > AFLOAT:
        return True
    near = max(NEAR, 1.2 * float(np.linalg.norm(viewpoint)))  # the scene's origin is the table's middle
    distance = float(np.linalg.norm(points[0] - viewpoint))
    return distance > near and float(np.median(points[:, 2])) < lowest * (distance / near) ** 2 - lowest / 2
