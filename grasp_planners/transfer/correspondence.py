"""Which vertex of one shape is which of another, however it is bent, turned or meshed."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Ints
from grasp_common.types.status import unknown_name
from grasp_planners.transfer.bcicp import bcicp
from grasp_planners.transfer.functional import SIZE, functional_map
from grasp_planners.transfer.mesh import Mesh, as_mesh, cleaned, subdivided
from grasp_planners.transfer.meshing import VERTICES, decimated
from grasp_planners.transfer.search import best_map
from grasp_planners.transfer.settings import REFINEMENTS
from grasp_planners.transfer.surface import EIGENFUNCTIONS, SpectralMesh
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

SEARCHED_SIZE = 60  # where ZoomOut takes over from the search: fewer functions forget a cable's roll
STEP = 10  # of ZoomOut
LONGEST_EDGE = 0.06  # over root area: a sixth of the last eigenfunction's wavelength
MAX_VERTICES = 2 * VERTICES  # a finer mesh is matched through a decimated copy


def correspond(source: Any, target: Any, refine: str = "zoomout") -> Ints:
    """The target vertex (V,) of each source vertex. Each mesh is (vertices (V, 3), faces (F, 3)).

    The meshes must each be one piece, closed or nearly so. Their size, pose, winding and resolution
    are free. `refine` is "zoomout" or "bcicp". A mesh that cannot be used raises `InputError`.
    """
    if refine not in REFINEMENTS:
        raise unknown_name("refinement", refine, REFINEMENTS)
    ours, theirs = as_mesh(source, "The source mesh"), as_mesh(target, "The target mesh")
    ours, theirs = _of_unit_size(ours), _of_unit_size(theirs)
    one, two = _working_copy(ours, "The source mesh"), _working_copy(theirs, "The target mesh")
    images = match(SpectralMesh(one), SpectralMesh(two), refine)[one.nearest(ours.vertices)]
    used = np.unique(theirs.faces)
    return np.asarray(used[KDTree(theirs.vertices[used]).query(two.vertices[images])[1]])


def match(
    source: SpectralMesh,
    target: SpectralMesh,
    refine: str = "zoomout",
    search: bool = True,
    level: bool = False,
) -> Ints:
    """The target vertex of each source vertex.

    Without `search`, the only start is the paper's. `level` says that z is up for both.
    """
    towards_source, towards_target = functional_map(target, source), functional_map(source, target)
    if search:
        size, images = (
            SEARCHED_SIZE,
            best_map(source, target, np.stack([towards_source, towards_target.T]), level),
        )
        towards_source = pullback(source.fine, target.whole, images, size)
        towards_target = towards_source.T
    else:
        size, images = SIZE, point_map(source.fine, target.whole, towards_source)
    if refine == "bcicp":
        forward = point_map(source.whole, target.whole, towards_source)
        return bcicp(source, target, forward, point_map(target.whole, source.whole, towards_target))[0]
    images = zoom_out(source.fine, target.whole, images, range(size, EIGENFUNCTIONS, STEP))
    return point_map(source.whole, target.whole, pullback(source.fine, target.whole, images, EIGENFUNCTIONS))


def _of_unit_size(mesh: Mesh) -> Mesh:
    vertices = mesh.vertices - mesh.vertices[mesh.faces[0, 0]]
    return Mesh(vertices / (np.abs(vertices[mesh.faces]).max() or 1.0), mesh.faces)


def _working_copy(mesh: Mesh, name: str) -> Mesh:
    """Clean, and neither too fine to match quickly nor too coarse to carry the basis."""
    mesh = cleaned(mesh, name)
    if len(mesh.vertices) > MAX_VERTICES:
        mesh = decimated(mesh)
    longest = LONGEST_EDGE * np.sqrt(mesh.area)
    mesh = subdivided(mesh, longest if len(mesh.vertices) > VERTICES / 2 else longest * 0.6)
    return decimated(mesh) if len(mesh.vertices) > MAX_VERTICES else mesh
