"""Which vertex of one shape is which of another, however it is bent, turned or meshed."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Ints
from grasp_common.types.status import unknown_name
from grasp_planners.transfer.bcicp import bcicp
from grasp_planners.transfer.functional import MAP_SIZE, functional_map
from grasp_planners.transfer.mesh import Mesh, as_mesh, cleaned, subdivided
from grasp_planners.transfer.meshing import VERTICES, decimated
from grasp_planners.transfer.search import best_map
from grasp_planners.transfer.settings import REFINEMENTS
from grasp_planners.transfer.surface import EIGENFUNCTIONS, SpectralMesh
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

SIZE_AFTER_SEARCH = 60  # eigenfunctions at which ZoomOut takes over: fewer forget a cable's roll
ZOOM_STEP = 10  # eigenfunctions that each step of ZoomOut adds
MAX_EDGE = 0.06  # of the root of the area: a sixth of the last eigenfunction's wavelength
COARSE_MESH_EDGE = 0.6  # of that, for a mesh with few vertices, which would otherwise keep too few
MAX_VERTICES = 2 * VERTICES  # a finer mesh is matched through a decimated copy


def correspond(source: Any, target: Any, refine: str = "zoomout") -> Ints:
    """The target vertex (V,) of each source vertex.

    Each mesh must be one piece, closed or nearly so. Its size, pose, winding and resolution are free. A
    mesh that cannot be used raises `InputError`.

    Args:
        source: a mesh, as (vertices (V, 3), faces (F, 3)), in any unit.
        target: another mesh, given in the same way.
        refine: "zoomout" or "bcicp".
    """
    if refine not in REFINEMENTS:
        raise unknown_name("refinement", refine, REFINEMENTS)
    source_mesh = _scaled_to_unit_size(as_mesh(source, "The source mesh"))
    target_mesh = _scaled_to_unit_size(as_mesh(target, "The target mesh"))
    source_copy = _working_copy(source_mesh, "The source mesh")
    target_copy = _working_copy(target_mesh, "The target mesh")
    images = match(SpectralMesh(source_copy), SpectralMesh(target_copy), refine)

    # The map between the working copies is carried back to the caller's vertices.
    mapped_points = target_copy.vertices[images[source_copy.nearest(source_mesh.vertices)]]
    used = np.unique(target_mesh.faces)
    _, rows = KDTree(target_mesh.vertices[used]).query(mapped_points)
    return np.asarray(used[rows])


def match(
    source: SpectralMesh,
    target: SpectralMesh,
    refine: str = "zoomout",
    search: bool = True,
    level: bool = False,
) -> Ints:
    """The target vertex (V,) of each source vertex.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        refine: "zoomout" or "bcicp".
        search: whether several starts are tried. Without it, the only start is the paper's.
        level: whether z is up for both surfaces.
    """
    to_source = functional_map(target, source)
    to_target = functional_map(source, target)
    if search:
        size = SIZE_AFTER_SEARCH
        images = best_map(source, target, np.stack([to_source, to_target.T]), level)
        to_source = pullback(source.fine, target.whole, images, size)
        to_target = to_source.T
    else:
        size = MAP_SIZE
        images = point_map(source.fine, target.whole, to_source)

    if refine == "bcicp":
        forward = point_map(source.whole, target.whole, to_source)
        backward = point_map(target.whole, source.whole, to_target)
        forward, _ = bcicp(source, target, forward, backward)
        return forward
    images = zoom_out(source.fine, target.whole, images, range(size, EIGENFUNCTIONS, ZOOM_STEP))
    to_source = pullback(source.fine, target.whole, images, EIGENFUNCTIONS)
    return point_map(source.whole, target.whole, to_source)


def _scaled_to_unit_size(mesh: Mesh) -> Mesh:
    vertices = mesh.vertices - mesh.vertices[mesh.faces[0, 0]]
    size = np.abs(vertices[mesh.faces]).max() or 1.0
    return Mesh(vertices / size, mesh.faces)


def _working_copy(mesh: Mesh, name: str) -> Mesh:
    """A clean copy that is neither too fine to match quickly nor too coarse to carry the basis."""
    mesh = cleaned(mesh, name)
    if len(mesh.vertices) > MAX_VERTICES:
        mesh = decimated(mesh)
    max_edge = MAX_EDGE * np.sqrt(mesh.area)
    if len(mesh.vertices) <= VERTICES / 2:
        max_edge *= COARSE_MESH_EDGE
    mesh = subdivided(mesh, max_edge)
    return decimated(mesh) if len(mesh.vertices) > MAX_VERTICES else mesh
