"""A coarse model of a whole cloud: small oriented patches of surface, on which planes are found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell, radius_graph
from grasp_common.geometry.point_sets import centroid, distances_from, moved
from grasp_common.geometry.poses import transform_vectors
from grasp_common.types.arrays import Floats, Ints, lengths
from grasp_perception.preprocessing.normals import plane_normals

CELL = 0.015  # m, the side of a surfel near the camera
NEIGHBOURHOOD = 2.1  # cells within which surfels are neighbours, and give each other a normal
EVEN_RANGE = 0.8  # m from the camera; beyond it surfels grow, as the pixels and the noise do


@dataclass(frozen=True, eq=False)
class Surfels:
    """Rows (S,) of patches. Lengths are in metres."""

    points: Floats  # (S, 3)
    normals: Floats  # (S, 3), towards the camera
    areas: Floats
    cameras: Floats  # (S, 3), where each was seen from
    ranges: Floats  # the distance from there
    starts: Ints  # the neighbours of surfel i are `neighbours[starts[i]:starts[i + 1]]`
    neighbours: Ints
    sample: Floats  # (n, 3), the raw points that the surfels were made of
    owners: Ints  # (n,), the surfel of each of those
    cameras_known: bool  # otherwise `cameras` is a guess, and `ranges` say nothing

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def counts(self) -> Ints:
        """The raw points of each surfel."""
        return np.bincount(self.owners, minlength=len(self))

    def transformed(self, T_new_old: Floats) -> "Surfels":
        return replace(
            self,
            points=moved(T_new_old, self.points),
            normals=transform_vectors(T_new_old, self.normals),
            cameras=moved(T_new_old, self.cameras),
            sample=moved(T_new_old, self.sample),
        )


def build_surfels(sample: Floats, seen_by: Ints, viewpoints: Floats, cameras_known: bool) -> Surfels:
    """The surfels of raw points `sample` (n, 3), seen from the rows `seen_by` (n,) of `viewpoints` (V, 3).

    Unless `cameras_known`, the cameras only turn the normals, and all surfels have one size.
    """
    shrunk = sample
    if cameras_known:
        centre = centroid(viewpoints)
        factors = _shrinkage(distances_from(centre, sample))
        shrunk = np.empty_like(sample)
        for axis in range(3):  # NumPy is several times faster down a column than along rows of three
            shrunk[:, axis] = centre[axis] + (sample[:, axis] - centre[axis]) * factors
    owners, count = cell_ids(shrunk, CELL)
    points = cell_means(sample, owners, count)
    starts, neighbours = radius_graph(cell_means(shrunk, owners, count), NEIGHBOURHOOD * CELL)
    normals = plane_normals(points, starts, neighbours)

    views = seen_by[first_in_cell(owners, count)] if len(viewpoints) > 1 else np.zeros(count, np.intp)
    cameras = viewpoints.take(views, 0)
    sight_lines = cameras - points
    normals *= np.where(np.einsum("ij,ij->i", normals, sight_lines) < 0, -1.0, 1.0)[:, None]
    ranges = lengths(sight_lines) if cameras_known else np.full(count, EVEN_RANGE)
    areas = (CELL / _shrinkage(ranges)) ** 2
    owners = owners.astype(np.intp)  # NumPy would convert them at every look-up
    return Surfels(points, normals, areas, cameras, ranges, starts, neighbours, sample, owners, cameras_known)


def _shrinkage(ranges: Floats) -> Floats:
    """The factor that draws far points in, so that cells of one size cover more of them."""
    relative = np.maximum(ranges / EVEN_RANGE, 1.0)
    return np.asarray((1 + np.log(relative)) / relative)
