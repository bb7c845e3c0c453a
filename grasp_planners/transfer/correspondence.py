"""Which vertex of one shape is which of another, however it is bent, turned or meshed."""

from typing import Any

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.status import unknown_name
from grasp_planners.transfer.bcicp import bcicp
from grasp_planners.transfer.elastic import relaxed
from grasp_planners.transfer.functional import functional_map
from grasp_planners.transfer.limbs import Limbs
from grasp_planners.transfer.rigid import rigid_map
from grasp_planners.transfer.search import best_map
from grasp_planners.transfer.settings import MATCHINGS, REFINEMENTS
from grasp_planners.transfer.surface import EIGENFUNCTIONS, SpectralMesh
from grasp_planners.transfer.working_copy import WorkingCopy
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

SIZE_AFTER_SEARCH = 60  # eigenfunctions at which ZoomOut takes over: fewer forget a cable's roll
ZOOM_STEP = 10  # eigenfunctions that each step of ZoomOut adds


def correspond(source: Any, target: Any, refine: str = "zoomout", *, matching: str = "search") -> Ints:
    """The target vertex (V,) of each source vertex.

    Each mesh must be one piece, closed or nearly so. Its size, pose, winding and resolution are free. A
    mesh that cannot be used raises `InputError`.

    Args:
        source: a mesh, as (vertices (V, 3), faces (F, 3)), in any unit.
        target: another mesh, given in the same way.
        refine: "zoomout" or "bcicp", for the search's best map.
        matching: "search", or "paper" for one functional map and then BCICP.
    """
    if refine not in REFINEMENTS:
        raise unknown_name("refinement", refine, REFINEMENTS)
    if matching not in MATCHINGS:
        raise unknown_name("matching", matching, MATCHINGS)
    source_copy = WorkingCopy(source, "The source mesh")
    target_copy = WorkingCopy(target, "The target mesh")
    return source_copy.carry_back(
        match(source_copy.surface, target_copy.surface, refine, matching), target_copy
    )


def match(
    source: SpectralMesh,
    target: SpectralMesh,
    refine: str = "zoomout",
    matching: str = "search",
    level: bool = False,
) -> Ints:
    """The target vertex (V,) of each source vertex.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        refine: "zoomout" or "bcicp", for the search's best map.
        matching: "search" or "paper".
        level: whether z is up for both surfaces.
    """
    if matching == "paper":
        to_source = functional_map(target, source, EIGENFUNCTIONS)
        to_target = functional_map(source, target, EIGENFUNCTIONS)
        return _refined_by_bcicp(source, target, to_source, to_target)

    if (unbent := rigid_map(source, target, level)) is not None:
        return unbent
    limbs = Limbs(source, target)
    images = best_map(source, target, limbs, level)
    if refine == "bcicp":
        to_source = pullback(source.fine, target.whole, images, SIZE_AFTER_SEARCH)
        return _refined_by_bcicp(source, target, to_source, to_source.T)
    images = zoom_out(source.fine, target.whole, images, range(SIZE_AFTER_SEARCH, EIGENFUNCTIONS, ZOOM_STEP))
    images = point_map(
        source.whole, target.whole, pullback(source.fine, target.whole, images, EIGENFUNCTIONS)
    )
    return relaxed(source, target, limbs.untwisted(images), anchors=images)


def _refined_by_bcicp(
    source: SpectralMesh, target: SpectralMesh, to_source: Floats, to_target: Floats
) -> Ints:
    """The point map (V,) that BCICP makes of the functional maps (k, k) in the two directions."""
    forward = point_map(source.whole, target.whole, to_source)
    backward = point_map(target.whole, source.whole, to_target)
    forward, _ = bcicp(source, target, forward, backward)
    return forward
