"""From raw points to an even surface: the voxel filter, outlier removal and each point's neighbours."""

import math
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.grid import NeighbourGraph, cell_ids, cell_means, first_in_cell, radius_graph
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_perception.preprocessing.normals import facing, plane_normals

REACH = 2.5  # spacings within which points are neighbours
USUAL_NEIGHBOURS = 19  # that a flat, evenly covered surface has within that reach
MIN_NEIGHBOURS = 3  # a point with fewer is an outlier
MAX_SPACING = 0.02  # m, the widest spacing at which points still describe a graspable thing
MIN_VOXEL_GROWTH = 1.1  # the least factor by which too many voxels grow, so that few attempts are needed
MAX_SPACING_GROWTH = 2.0  # the factor by which one attempt may widen the spacing
# A surface is dense enough if one point in `DENSE_ONE_IN` has `DENSE_SHARE` of the usual neighbours.
# So few decide because strays off a noisy table can outnumber a small object.
DENSE_ONE_IN = 10
DENSE_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class VoxelSurface:
    """One point for each occupied voxel, or two where the voxel holds both sides of a thin wall."""

    points: Floats  # (M, 3), m
    normals: Floats  # (M, 3); with several views they face their cameras, and otherwise have either sign
    views: Ints  # (M,), the index of the viewpoint that saw each point
    owners: Ints  # (N,), the row of `points` that stands for each raw point, or -1 for an outlier
    voxel_size: float  # m
    spacing: float  # m, the usual distance between neighbouring points
    graph: NeighbourGraph  # the points within `REACH` spacings of each point


def build_surface(
    points: Floats,
    normals: Floats | None,
    views: Ints,
    viewpoints: Floats,
    voxel_size: float,
    max_area: float = math.inf,
) -> VoxelSurface:
    """Voxel-filters raw points, removes the outliers, and gives each remaining point a normal.

    Each view is filtered by itself first, so that the two sides of a thin wall keep their own normals.

    Args:
        points: (N, 3), m.
        normals: (N, 3), the cloud's own unit normals, zero where one is missing. None has them all fitted.
        views: (N,), the row of `viewpoints` that saw each point.
        viewpoints: (V, 3), where the cameras stood, m.
        voxel_size: The side of a voxel, m.
        max_area: Square metres. A single view with more surface gets larger voxels, and no more of them.
    """
    if len(viewpoints) < 2 or not len(points):
        return _filter_one_view(points, normals, voxel_size, max_area / voxel_size**2)

    points_by_view = []
    normals_by_view = []
    owners = np.full(len(points), -1, np.int32)
    filtered_count = 0
    for view, viewpoint in enumerate(viewpoints):
        rows = np.flatnonzero(views == view)
        part = _filter_one_view(points[rows], None if normals is None else normals[rows], voxel_size)
        points_by_view.append(part.points)
        normals_by_view.append(facing(part.points, part.normals, viewpoint))
        owners[rows] = np.where(part.owners < 0, -1, part.owners + filtered_count)
        filtered_count += len(part.points)
    all_points = np.concatenate(points_by_view)
    all_normals = np.concatenate(normals_by_view)
    all_views = np.repeat(np.arange(len(viewpoints)), [len(seen) for seen in points_by_view])

    ids, count = _two_sided_cells(all_points, all_normals, voxel_size)
    merged = cell_means(all_points, ids, count)
    spacing, graph = _find_neighbours(merged, voxel_size)
    return VoxelSurface(
        points=merged,
        normals=unit(cell_means(all_normals, ids, count)),
        views=all_views[first_in_cell(ids, count)],
        owners=np.append(ids, -1)[owners],  # an outlier's -1 picks the appended -1
        voxel_size=voxel_size,
        spacing=spacing,
        graph=graph,
    )


def subgraph(graph: NeighbourGraph, renumbered: Ints) -> NeighbourGraph:
    """The part of `graph` among the points that are kept.

    Args:
        graph: The neighbours of N points.
        renumbered: (N,), each point's new row, or -1 if it is dropped. The kept points keep their order.
    """
    kept = renumbered >= 0
    if kept.all():
        return graph
    starts = np.zeros(kept.sum() + 1, np.int32)
    neighbours = np.empty(len(graph.neighbours), np.int32)
    _copy_kept_edges(*graph.unsigned(), renumbered.astype(np.int32), starts, neighbours)
    return NeighbourGraph(starts, neighbours[: starts[-1]])


def _filter_one_view(
    raw_points: Floats, given_normals: Floats | None, voxel_size: float, max_voxels: float = math.inf
) -> VoxelSurface:
    if given_normals is None:
        ids, count = cell_ids(raw_points, voxel_size)
    else:
        ids, count = _two_sided_cells(raw_points, given_normals, voxel_size)
    if count > max_voxels:
        growth = max(math.sqrt(count / max_voxels), MIN_VOXEL_GROWTH)
        return _filter_one_view(raw_points, given_normals, growth * voxel_size, max_voxels)
    points = cell_means(raw_points, ids, count)
    spacing, graph = _find_neighbours(points, voxel_size)

    normals = plane_normals(points, *graph)
    if given_normals is not None:
        mean_normals = unit(cell_means(given_normals, ids, count))
        normals = np.where(mean_normals.any(axis=1, keepdims=True), mean_normals, normals)

    inliers = np.diff(graph.starts) >= MIN_NEIGHBOURS
    renumbered = np.where(inliers, np.cumsum(inliers) - 1, -1).astype(np.int32)
    return VoxelSurface(
        points=points.compress(inliers, 0),
        normals=normals.compress(inliers, 0),
        views=np.zeros(np.count_nonzero(inliers), int),
        owners=renumbered.take(ids),
        voxel_size=voxel_size,
        spacing=spacing,
        graph=subgraph(graph, renumbered),
    )


def _two_sided_cells(points: Floats, normals: Floats, voxel_size: float) -> tuple[Ints, int]:
    """Each point's cell and the number of cells. A voxel whose normals oppose each other is two cells."""
    ids, count = cell_ids(points, voxel_size)
    first_normals = normals[first_in_cell(ids, count)[ids]]
    opposed = np.einsum("ij,ij->i", normals, first_normals) < 0
    split_cells, extra_ids = np.unique(ids[opposed], return_inverse=True)
    ids[opposed] = count + extra_ids
    return ids, count + len(split_cells)


def _find_neighbours(points: Floats, voxel_size: float) -> tuple[float, NeighbourGraph]:
    """The points' spacing (m), which is the voxel's size unless they are sparser, and their neighbours."""
    spacing = voxel_size
    while True:
        graph = radius_graph(points, REACH * spacing)
        counts = np.sort(np.diff(graph.starts))[::-1]  # of each point's neighbours, most first
        dense = not len(counts) or counts[len(counts) // DENSE_ONE_IN] >= DENSE_SHARE * USUAL_NEIGHBOURS
        if dense or spacing >= MAX_SPACING:
            return spacing, graph
        # On a surface, the number of neighbours grows with the square of the spacing.
        typical_count = counts[len(counts) // 3] + 1
        growth = min(np.sqrt(USUAL_NEIGHBOURS / typical_count), MAX_SPACING_GROWTH)
        spacing = min(spacing * growth, MAX_SPACING)


@kernel
def _copy_kept_edges(
    starts: Ints, neighbours: Ints, renumbered: Ints, new_starts: Ints, new_neighbours: Ints
) -> None:
    """Fills `new_starts` and `new_neighbours`."""
    count = 0
    for i in range(len(renumbered)):
        if renumbered[i] >= 0:
            for edge in range(starts[i], starts[i + 1]):
                other = renumbered[neighbours[edge]]
                if other >= 0:
                    new_neighbours[np.uint64(count)] = other
                    count += 1
            new_starts[renumbered[i] + 1] = count
