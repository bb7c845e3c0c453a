"""Cuts the foreground's voxels into segments, each of which may be an object."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grasp_common.geometry.grid import NeighbourGraph, grouped
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Bools, Floats, Ints, as_unsigned
from grasp_perception.preprocessing.voxels import VoxelSurface, subgraph


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments are numbered from 1, the largest first.

    Arrays by segment have a row 0, for the voxels in none. It has a size, and is not otherwise measured.
    """

    of_voxel: Ints  # (M,)
    count: int  # with row 0
    eligible: Bools  # (M,), the voxels that were segmented

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self._groups[0])

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        starts, order = grouped(self.of_voxel, self.count)
        return starts.astype(np.intp), order.astype(np.intp)

    def rows(self, segment: int) -> Ints:
        """The voxels of one segment."""
        starts, order = self._groups
        return order[starts[segment] : starts[segment + 1]]

    def mean(self, values: Floats | Bools) -> Floats:
        """The mean (..., count) over each segment of `values` (..., M)."""
        return self._reduced(np.add, values.take(self._order, -1), 0.0) / np.maximum(self.sizes, 1)

    def lowest(self, values: Floats) -> Floats:
        """The least (..., count) in each segment of `values` (..., M)."""
        return self._reduced(np.minimum, values.take(self._order, -1), np.inf)

    def highest(self, values: Floats) -> Floats:
        return self._reduced(np.maximum, values.take(self._order, -1), -np.inf)

    def extents(self, points: Floats, directions: Floats) -> Floats:
        """How far (D, count) each segment of `points` (M, 3) extends along each of `directions` (D, 3)."""
        along = directions @ points.take(self._order, 0).T
        return self._reduced(np.maximum, along, 0.0) - self._reduced(np.minimum, along, 0.0)

    @cached_property
    def _order(self) -> Ints:
        """The voxels that are in a segment, one segment after another."""
        starts, order = self._groups
        return order[starts[1] :]

    @cached_property
    def _starts(self) -> Ints:
        """Where each segment begins in `_order`. None is empty."""
        starts, _ = self._groups
        return np.asarray(starts[1:-1] - starts[1])

    def _reduced(self, operation: np.ufunc, in_order: Floats | Bools, of_row_zero: float) -> Floats:
        reduced = np.empty((*in_order.shape[:-1], self.count))
        reduced[..., 0] = of_row_zero
        operation.reduceat(in_order, self._starts, -1, float, reduced[..., 1:])
        return reduced

    def touching(self, graph: NeighbourGraph) -> Bools:
        """Which segments (count, count) have neighbouring voxels."""
        touching = np.zeros((self.count, self.count), bool)
        _mark_touching(as_unsigned(self.of_voxel), *graph.unsigned(), touching)
        touching[0] = touching[:, 0] = False
        return touching


def cut_into_segments(
    surface: VoxelSurface, normals: Floats, eligible: Bools, by_convexity: bool, noise: float, min_points: int
) -> Segments:
    """Segments the `eligible` voxels (M,) as connected or as locally convex surfaces.

    Args:
        surface: The voxels.
        normals: (M, 3), outward.
        eligible: (M,), the voxels that may belong to an object.
        by_convexity: Whether touching things are told apart at their creases.
        noise: The sensor's standard deviation, m.
        min_points: The fewest voxels of a segment.
    """
    of_voxel = np.zeros(len(eligible), np.int32)
    rows = np.flatnonzero(eligible)
    if not len(rows):
        return Segments(of_voxel, 1, eligible)
    if by_convexity:
        from grasp_perception.segmentation.convexity import convex_segments

        graph = subgraph(surface.graph, np.where(eligible, np.cumsum(eligible) - 1, -1))
        parts = convex_segments(
            surface.points.take(rows, 0), normals.take(rows, 0), *graph, surface.spacing, noise, min_points
        )
    else:
        parts = connected_parts(surface.graph, eligible)
    sizes = np.bincount(parts)
    sizes[0] = 0
    largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= min_points)]
    numbers = np.zeros(len(sizes), np.int32)
    numbers[largest_first] = np.arange(1, len(largest_first) + 1)
    of_voxel[rows] = numbers[parts]
    return Segments(of_voxel, len(largest_first) + 1, eligible)


def connected_parts(graph: NeighbourGraph, chosen: Bools) -> Ints:
    """The connected part, from 1, of each of the `chosen` points (M,) of `graph`."""
    parts = np.zeros(np.count_nonzero(chosen), np.int32)
    flood(*subgraph(graph, np.where(chosen, np.cumsum(chosen) - 1, -1)), parts, np.empty_like(parts))
    return parts


@kernel
def flood(starts: Ints, neighbours: Ints, labels: Ints, stack: Ints) -> None:
    """Numbers the graph's connected parts from 1, in `labels`, which starts as zeros."""
    count = 0
    for seed in range(len(labels)):
        if labels[seed]:
            continue
        count += 1
        labels[seed] = count
        stack[0] = seed
        size = 1
        while size:
            size -= 1
            point = stack[size]
            for other in neighbours[starts[point] : starts[point + 1]]:
                if not labels[other]:
                    labels[other] = count
                    stack[size] = other
                    size += 1


@kernel
def _mark_touching(segments: Ints, starts: Ints, neighbours: Ints, touching: Bools) -> None:
    for i in range(len(segments)):
        for edge in range(starts[i], starts[i + 1]):
            other = segments[neighbours[edge]]
            if other != segments[i]:
                touching[segments[i], other] = True
