"""The copy of a caller's mesh that is matched, and the way back to the caller's vertices."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh, as_mesh, cleaned, subdivided
from grasp_planners.transfer.meshing import VERTICES, decimated
from grasp_planners.transfer.surface import SpectralMesh

MAX_EDGE = 0.06  # of the root of the area: a sixth of the last eigenfunction's wavelength
COARSE_MESH_EDGE = 0.6  # of that, for a mesh with few vertices, which would otherwise keep too few
MAX_VERTICES = 2 * VERTICES  # a finer mesh is matched through a decimated copy
NORMAL_LENGTH = 0.01  # of the root of the area, that a normal counts as when a vertex is looked up


class WorkingCopy:
    """A clean copy that is neither too fine to match quickly nor too coarse to carry the basis.

    Args:
        value: the caller's mesh, as `as_mesh` takes it.
        name: what an `InputError` calls it.
    """

    def __init__(self, value: Any, name: str) -> None:
        self._given = _scaled_to_unit_size(as_mesh(value, name))
        self._clean = cleaned(self._given, name)
        self._mesh = _resampled(self._clean)

    @cached_property
    def surface(self) -> SpectralMesh:
        return SpectralMesh(self._mesh)

    def carry_back(self, images: Ints, target: "WorkingCopy") -> Ints:
        """The map between the callers' meshes that `images`, from this copy to `target`, stands for."""
        in_clean = self._clean.nearest(self._given.vertices)
        in_copy = _nearest_facing_alike(self._clean, self._mesh)[in_clean]
        in_clean_target = _nearest_facing_alike(target._mesh, target._clean)[images[in_copy]]
        used = np.unique(target._given.faces)
        _, rows = KDTree(target._given.vertices[used]).query(target._clean.vertices[in_clean_target])
        return np.asarray(used[rows])


def _scaled_to_unit_size(mesh: Mesh) -> Mesh:
    vertices = mesh.vertices - mesh.vertices[mesh.faces[0, 0]]
    size = np.abs(vertices[mesh.faces]).max() or 1.0
    return Mesh(vertices / size, mesh.faces)


def _resampled(mesh: Mesh) -> Mesh:
    if len(mesh.vertices) > MAX_VERTICES:
        mesh = decimated(mesh)
    max_edge = MAX_EDGE * np.sqrt(mesh.area)
    if len(mesh.vertices) <= VERTICES / 2:
        max_edge *= COARSE_MESH_EDGE
    mesh = subdivided(mesh, max_edge)
    return decimated(mesh) if len(mesh.vertices) > MAX_VERTICES else mesh


def _nearest_facing_alike(mesh: Mesh, other: Mesh) -> Ints:
    """The vertex of `other` for each of `mesh`. Their normals tell apart two parts that touch."""

    def oriented_points(one: Mesh) -> Floats:
        return np.hstack([one.vertices, NORMAL_LENGTH * np.sqrt(mesh.area) * one.normals])

    _, vertices = KDTree(oriented_points(other)).query(oriented_points(mesh))
    return np.asarray(vertices)
