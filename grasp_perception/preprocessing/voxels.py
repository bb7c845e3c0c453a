"""From raw points to an even surface: the voxel filter, outlier removal and normals."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell, radius_graph
from grasp_common.types.arrays import Floats, Ints, unit

REACH = 2.5  # spacings within which points are neighbours
USUAL_NEIGHBOURS = 19  # that a flat, evenly covered surface has within that reach
MIN_NEIGHBOURS = 3  # a point with fewer is an outlier
COARSEST = 0.02  # m, the widest spacing at which points still describe a graspable thing


@dataclass(frozen=True, eq=False)
class VoxelSurface:
    points: Floats  # (M, 3)
    normals: Floats  # (M, 3)
    views: Ints  # (M,)
    owners: Ints  # the row of `points` that stands for each raw point, or -1 for an outlier
    spacing: float
    graph: tuple[Ints, Ints]  # of `radius_graph`


@njit(cache=True, nogil=True, fastmath=True)
def plane_normals(points: Floats, starts: Ints, neighbours: Ints, normals: Floats) -> None:
    """The direction in which each point's neighbourhood spreads least, of either sign."""
    for i in range(len(points)):
        sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for j in neighbours[starts[i] : starts[i + 1]]:
            x, y, z = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            sx, sy, sz, xx, xy, xz = sx + x, sy + y, sz + z, xx + x * x, xy + x * y, xz + x * z
            yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
        share = 1.0 / (starts[i + 1] - starts[i] + 1)
        xx, xy, xz = xx - sx * sx * share, xy - sx * sy * share, xz - sx * sz * share
        yy, yz, zz = yy - sy * sy * share, yz - sy * sz * share, zz - sz * sz * share
        # The adjugate's greatest eigenvector is the covariance's least. Squaring brings it out.
        a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
        d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
        for _ in range(5):
            k = 1.0 / max(a + d + f, 1e-40)
            a, b, c, d, e, f = a * k, b * k, c * k, d * k, e * k, f * k
            a, b, c, d, e, f = (
                a * a + b * b + c * c,
                a * b + b * d + c * e,
                a * c + b * e + c * f,
                b * b + d * d + e * e,
                b * c + d * e + e * f,
                c * c + e * e + f * f,
            )
        x, y, z = (a, b, c) if a >= d and a >= f else (b, d, e) if d >= f else (c, e, f)
        length = np.sqrt(x * x + y * y + z * z)
        if length > 1e-3:
            normals[i, 0], normals[i, 1], normals[i, 2] = x / length, y / length, z / length
        else:
            normals[i, 0], normals[i, 1], normals[i, 2] = 0.0, 0.0, 1.0


def build_surface(
    points: Floats, normals: Floats | None, views: Ints, viewpoints: Floats, voxel: float
) -> VoxelSurface:
    """Each view is filtered by itself, so that the two sides of a thin wall keep their own normals."""
    if len(viewpoints) < 2 or not len(points):
        return _one_view(points, normals, voxel)
    parts, owners, count = [], np.full(len(points), -1, np.int32), 0
    for view, viewpoint in enumerate(viewpoints):
        rows = np.flatnonzero(views == view)
        part = _one_view(points[rows], None if normals is None else normals[rows], voxel)
        owners[rows] = np.where(part.owners < 0, -1, part.owners + count)
        parts.append(
            (part.points, facing(part.points, part.normals, viewpoint), np.full(len(part.points), view))
        )
        count += len(part.points)
    points, normals, views = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    ids, count = _two_sided_cells(points, normals, voxel)
    merged = cell_means(points, ids, count)
    spacing, graph = _neighbourhoods(merged, voxel)
    normals, views = unit(cell_means(normals, ids, count)), views[first_in_cell(ids, count)]
    return VoxelSurface(merged, normals, views, np.append(ids, -1)[owners], spacing, graph)


def facing(points: Floats, normals: Floats, viewpoint: Floats) -> Floats:
    """`normals`, turned towards `viewpoint`."""
    # The points of one image row lie in a plane through the camera; the nudge settles that tie in any frame.
    sights = viewpoint + 1e-8 * np.array([0.48, 0.31, 0.82]) - points
    return normals * np.where(np.einsum("ij,ij->i", normals, sights) < 0, -1.0, 1.0)[:, None]


def _one_view(raw: Floats, given: Floats | None, voxel: float) -> VoxelSurface:
    ids, count = cell_ids(raw, voxel) if given is None else _two_sided_cells(raw, given, voxel)
    points = cell_means(raw, ids, count)
    spacing, (starts, neighbours) = _neighbourhoods(points, voxel)
    normals = np.empty_like(points)
    plane_normals(points, starts, neighbours, normals)
    if given is not None:
        means = unit(cell_means(given, ids, count))
        normals = np.where(means.any(axis=1, keepdims=True), means, normals)
    kept = np.diff(starts) >= MIN_NEIGHBOURS
    renumbered = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
    graph = subgraph((starts, neighbours), renumbered)
    points, normals = points.compress(kept, 0), normals.compress(kept, 0)
    return VoxelSurface(points, normals, np.zeros(len(points), int), renumbered.take(ids), spacing, graph)


def _two_sided_cells(points: Floats, normals: Floats, voxel: float) -> tuple[Ints, int]:
    """Cells, each split in two where its normals oppose each other."""
    ids, count = cell_ids(points, voxel)
    opposed = np.einsum("ij,ij->i", normals, normals[first_in_cell(ids, count)[ids]]) < 0
    split, extra = np.unique(ids[opposed], return_inverse=True)
    ids[opposed] = count + extra
    return ids, count + len(split)


def _neighbourhoods(points: Floats, spacing: float) -> tuple[float, tuple[Ints, Ints]]:
    """The points' spacing, which is the voxel's unless they are sparser, and their neighbours."""
    while True:
        starts, neighbours = radius_graph(points, REACH * spacing)
        counts = np.sort(np.diff(starts))[::-1]
        # Strays off a noisy table can outnumber a small object, so the best covered tenth decides.
        dense = not len(counts) or counts[len(counts) // 10] >= 0.6 * USUAL_NEIGHBOURS
        if dense or spacing >= COARSEST:
            return spacing, (starts, neighbours)
        spacing = min(
            spacing * min(np.sqrt(USUAL_NEIGHBOURS / (counts[len(counts) // 3] + 1)), 2.0), COARSEST
        )


@njit(cache=True, nogil=True)
def _renumber(
    starts: Ints, neighbours: Ints, renumbered: Ints, new_starts: Ints, new_neighbours: Ints
) -> None:
    count = 0
    for i in range(len(renumbered)):
        if renumbered[i] >= 0:
            for j in neighbours[starts[i] : starts[i + 1]]:
                new_neighbours[count] = renumbered[j]
                count += renumbered[j] >= 0
            new_starts[renumbered[i] + 1] = count


def subgraph(graph: tuple[Ints, Ints], renumbered: Ints) -> tuple[Ints, Ints]:
    """The graph among the points whose new number, in rising order, is not -1."""
    if (renumbered >= 0).all():
        return graph
    starts, neighbours = (
        np.zeros((renumbered >= 0).sum() + 1, np.int32),
        np.empty(len(graph[1]) + 1, np.int32),
    )
    _renumber(*graph, renumbered.astype(np.int32), starts, neighbours)
    return starts, neighbours[: starts[-1]]
