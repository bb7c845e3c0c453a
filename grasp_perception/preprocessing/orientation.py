"""Settles what a cloud claims against what its points show: the viewpoint, and the normals' signs."""

import numpy as np

from grasp_common.types.arrays import Floats, cross, lengths, unit
from grasp_perception.preprocessing.normals import facing
from grasp_perception.preprocessing.viewpoints import (
    OcclusionTest,
    checked_viewpoint,
    guessed_viewpoint,
    outward_signs,
)
from grasp_perception.preprocessing.voxels import VoxelSurface

MIN_FACING = 0.85  # the mean sign of the normals towards a viewpoint that saw them all
MIN_OUTWARDNESS = 0.3  # a mean sign or cosine beyond this tells which way given normals point
MIN_AGREEMENT = 0.6  # the share of neighbouring normals that agree in sign; random signs give one half
AGREEMENT_SAMPLE = 1000  # points, at most, on which that share is measured

WRONG_VIEWPOINT = "The points cannot have been seen from the stated viewpoint."
GUESSED_VIEWPOINT = "The camera's place is a guess; give `viewpoints` for better grasps."
INWARD_NORMALS = "The normals pointed inwards, and were turned."


def find_viewpoints(
    test: OcclusionTest, surface: VoxelSurface, stated: Floats, origin: Floats, has_normals: bool
) -> tuple[Floats, list[str]]:
    """Decides where the cameras stood: where the cloud says, at its origin, at a guess, or nowhere.

    Args:
        test: Tells how much of the scene a viewpoint could not have seen.
        surface: The voxel-filtered points, in the scene's frame.
        stated: (V, 3), the viewpoints that the cloud states, in the scene's frame, m. Several are believed.
        origin: (3,), the origin of the cloud's frame, in the scene's, m.
        has_normals: Whether the surface's normals came with the cloud.

    Returns:
        The viewpoints (V, 3), which are none for a scan from all round, and notes for the user.
    """
    if len(stated) > 1 or not len(surface.points):
        return stated, []
    claimed = stated[0] if len(stated) else None
    viewpoint = checked_viewpoint(test, claimed, origin)
    if viewpoint is not None and viewpoint is claimed:
        return stated, []

    notes = [] if claimed is None else [WRONG_VIEWPOINT]
    signs_matter = has_normals and _has_consistent_signs(surface)

    def normals_allow(towards_camera: Floats) -> bool:
        """Given normals all face a true camera, or all face away from it."""
        if not signs_matter:
            return True
        signs = np.sign((surface.normals * towards_camera).sum(axis=1))
        return bool(abs(signs.mean()) > MIN_FACING)

    if viewpoint is not None and normals_allow(viewpoint - surface.points):
        return viewpoint[None], [f"{note} The origin is used." for note in notes]
    if test.table is not None or normals_allow(surface.normals.mean(axis=0)):
        viewpoint = guessed_viewpoint(test, surface.normals)
        if viewpoint is not None and normals_allow(viewpoint - surface.points):
            return viewpoint[None], [*notes, GUESSED_VIEWPOINT]
    return stated[:0], [f"{note} They are taken as a scan from all round." for note in notes]


def outward_normals(
    test: OcclusionTest, surface: VoxelSurface, viewpoints: Floats, given: bool, notes: list[str]
) -> Floats:
    """The surface's normals (M, 3), turned out of the objects.

    Args:
        test: Tells which places can see the surface.
        surface: The voxel-filtered points, in the scene's frame.
        viewpoints: (V, 3), as `find_viewpoints` settled them, m.
        given: Whether the surface's normals came with the cloud.
        notes: The notes for the user. One is added if the given normals pointed inwards.
    """
    points = surface.points
    normals = surface.normals
    if len(viewpoints) > 1 or not len(points):
        return normals  # `build_surface` has turned each view's normals towards its camera
    if len(viewpoints) == 1:
        return facing(points, _with_lines_edge_on(surface, viewpoints[0]), viewpoints[0])

    # This is a scan from all round. Given normals with consistent signs are kept or turned all together.
    consistent = given and _has_consistent_signs(surface)
    outwardness = np.einsum("ij,ij->", normals, unit(points - points.mean(axis=0))) / len(points)
    if not (consistent and abs(outwardness) > MIN_OUTWARDNESS):
        signs = outward_signs(test, normals)
        outwardness = signs.mean()
        if not (consistent and abs(outwardness) > MIN_OUTWARDNESS):
            return normals * signs[:, None]
    if outwardness < 0:
        notes.append(INWARD_NORMALS)
    return np.asarray(normals * np.sign(outwardness))


def _with_lines_edge_on(surface: VoxelSurface, viewpoint: Floats) -> Floats:
    """The normals (M, 3), with one for each point on a line: that of a face seen edge on."""
    starts, neighbours = surface.graph
    rows = np.flatnonzero((lengths(surface.normals) == 0) & (np.diff(starts) > 0))
    if not len(rows):
        return surface.normals
    along_lines = surface.points[neighbours[starts[rows]]] - surface.points[rows]
    normals = surface.normals.copy()
    normals[rows] = unit(cross(along_lines, viewpoint - surface.points[rows]))
    return normals


def _has_consistent_signs(surface: VoxelSurface) -> bool:
    """Whether neighbouring normals mostly agree, so that their signs mean something."""
    starts, neighbours = surface.graph
    with_neighbours = np.flatnonzero(np.diff(starts))
    rows = with_neighbours[:: len(starts) // AGREEMENT_SAMPLE + 1]
    first_neighbours = neighbours[starts[rows]]
    agree = np.einsum("ij,ij->i", surface.normals[rows], surface.normals[first_neighbours]) > 0
    return bool(agree.sum() > MIN_AGREEMENT * len(rows))
