"""Checking a caller's mesh, and making one closed, outward-facing piece of it."""

from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh.triangles import Mesh, components

MIN_FACES = 4  # a tetrahedron
MAX_FACES = 5_000_000
WELD_DISTANCE = 1e-7  # of the mesh's extent: nearer vertices are one, as in an STL file
MIN_MAIN_PIECE = 0.8  # of the area; with less, the mesh is several things
MAX_HOLES = 0.25  # of the area; a hemisphere's hole is 0.5
MIN_VOLUME = 1e-4  # over the cube of the root area; a ball has 0.094, and a wire 1,000 diameters long 0.0045


def as_mesh(value: Any, name: str) -> Mesh:
    """A caller's mesh, checked but not altered.

    Args:
        value: vertices (V, 3) and faces (F, 3), as a pair or as attributes of those names.
        name: what an `InputError` calls the mesh.
    """
    try:
        vertices, faces = (value.vertices, value.faces) if hasattr(value, "faces") else value
        vertices = np.asarray(vertices)
        faces = np.asarray(faces)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (vertices, faces): a (V, 3) and an (F, 3) array.") from None
    if vertices.dtype.kind not in "fiu" or vertices.ndim != 2 or vertices.shape[1] != 3:
        raise InputError(f"{name}'s vertices must be (V, 3) numbers, not {vertices.shape} {vertices.dtype}.")
    if faces.dtype.kind not in "fiu" or faces.ndim != 2 or faces.shape[1] != 3:
        raise InputError(f"{name}'s faces must be (F, 3) triangles, not {faces.shape} {faces.dtype}.")
    if not MIN_FACES <= len(faces) <= MAX_FACES:
        raise InputError(f"{name} has {len(faces):,} faces, and needs from {MIN_FACES} to {MAX_FACES:,}.")
    if not np.isfinite(vertices).all():
        raise InputError(f"{name} has vertices that are not finite.")
    if not (faces == np.floor(faces)).all() or faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"{name}'s faces must be vertex numbers from 0 to {len(vertices) - 1}.")
    return Mesh(vertices.astype(np.float64), faces.astype(np.int64))


def cleaned(mesh: Mesh, name: str) -> Mesh:
    """`mesh` welded, without its small loose pieces, with its holes capped and every face turned outwards.

    A mesh that cannot be made into one solid raises an `InputError`, which calls it `name`.
    """
    mesh = _welded(mesh)
    if not mesh.area > 0:
        raise InputError(f"{name} has no area.")
    piece = largest_piece(mesh)
    if piece.area < MIN_MAIN_PIECE * mesh.area:
        share = piece.area / mesh.area
        raise InputError(f"{name} is in pieces, the largest {share:.0%} of it. Give one piece.")
    closed = _with_holes_capped(_with_consistent_winding(piece))
    if closed.area > (1 + MAX_HOLES) * piece.area:
        holes = closed.area / piece.area - 1
        raise InputError(
            f"{name} is not closed: its holes are {holes:.0%} of its area (at most {MAX_HOLES:.0%})."
        )
    if abs(closed.volume) < MIN_VOLUME * np.sqrt(closed.area) ** 3:
        raise InputError(f"{name} is flat: it encloses no volume.")
    return outward(closed)


def largest_piece(mesh: Mesh) -> Mesh:
    """The connected piece of `mesh` that has the most area."""
    piece_of_face = components(len(mesh.vertices), mesh.edges)[mesh.faces[:, 0]]
    largest = np.bincount(piece_of_face, mesh.face_areas).argmax()
    return _without_unused_vertices(mesh.vertices, mesh.faces[piece_of_face == largest])


def outward(mesh: Mesh) -> Mesh:
    """A closed `mesh` whose faces all have one winding, with their normals pointing out."""
    return mesh if mesh.volume > 0 else Mesh(mesh.vertices, mesh.faces[:, ::-1].copy())


def _welded(mesh: Mesh) -> Mesh:
    """`mesh` without repeated or unused vertices, and without collapsed or repeated faces."""
    used = mesh.vertices[np.unique(mesh.faces)]
    cell_size = WELD_DISTANCE * np.ptp(used, axis=0).max() or 1.0
    cells = np.round((mesh.vertices - used.min(axis=0)) / cell_size)
    _, first_in_cell, cell_of_vertex = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    faces = first_in_cell[cell_of_vertex.ravel()][mesh.faces]
    has_three_corners = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    faces = faces[has_three_corners]
    _, first_copies = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)
    return _without_unused_vertices(mesh.vertices, faces[np.sort(first_copies)])


def _without_unused_vertices(vertices: Floats, faces: Ints) -> Mesh:
    used, renumbered = np.unique(faces, return_inverse=True)
    return Mesh(vertices[used], renumbered.reshape(-1, 3))


def _with_consistent_winding(mesh: Mesh) -> Mesh:
    """`mesh` with the fewest faces flipped so that all neighbours agree.

    In a graph, node f is face f as it is, and node f + F is that face flipped. Nodes that agree across an
    edge are joined, so each connected component is one consistent winding.
    """
    count = len(mesh.faces)
    half_edge, twin = mesh.twins
    disagree = mesh.half_edges[half_edge, 0] == mesh.half_edges[twin, 0]  # twins should run opposite ways
    if not disagree.any():
        return mesh
    links = np.stack([half_edge // 3, twin // 3 + count * disagree], axis=1)
    links_with_both_flipped = (links + count) % (2 * count)
    as_given, flipped = components(2 * count, np.vstack([links, links_with_both_flipped])).reshape(2, -1)
    votes = np.bincount(as_given, minlength=2 * count)
    wins_tie = (votes[flipped] == votes[as_given]) & (flipped < as_given)
    flip = (votes[flipped] > votes[as_given]) | wins_tie
    return Mesh(mesh.vertices, np.where(flip[:, None], mesh.faces[:, ::-1], mesh.faces))


def _with_holes_capped(mesh: Mesh) -> Mesh:
    """`mesh` with each hole closed by a fan of faces about a new vertex in its middle."""
    rim = mesh.half_edges[mesh.faces_per_edge[mesh.edge_of_half_edge] == 1]
    if not len(rim):
        return mesh
    loops = components(len(mesh.vertices), rim)[rim[:, 0]]
    _, hole_of_edge = np.unique(loops, return_inverse=True)
    midpoints = mesh.vertices[rim].mean(axis=1)
    sums = np.stack([np.bincount(hole_of_edge, coordinate) for coordinate in midpoints.T], axis=1)
    centres = sums / np.bincount(hole_of_edge)[:, None]
    fans = np.column_stack([rim[:, ::-1], hole_of_edge + len(mesh.vertices)])
    return Mesh(np.vstack([mesh.vertices, centres]), np.vstack([mesh.faces, fans]))
