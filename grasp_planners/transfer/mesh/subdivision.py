"""Splitting a mesh's long edges, without changing its shape."""

import numpy as np

from grasp_common.types.arrays import Bools
from grasp_planners.transfer.mesh.triangles import Mesh

NEW_EDGE = -1  # stands for any edge that a split has just made; it indexes a padding row


def subdivided(mesh: Mesh, max_length: float) -> Mesh:
    """The same shape, with edges halved until none is longer than `max_length`, in the mesh's unit."""
    while True:
        # The longest edges go first, which keeps the triangles from becoming slivers.
        too_long = mesh.edge_lengths > max(max_length, mesh.edge_lengths.max() / 2)
        if not too_long.any():
            return mesh
        mesh = _with_edges_halved(mesh, too_long)


def _with_edges_halved(mesh: Mesh, halve: Bools) -> Mesh:
    """A new vertex in the middle of each edge that `halve` (E,) marks."""
    midpoints = mesh.vertices[mesh.edges[halve]].mean(axis=1)
    midpoint_of_edge = np.append(np.cumsum(halve) - 1 + len(mesh.vertices), NEW_EDGE)
    marked_lengths = np.append(np.where(halve, mesh.edge_lengths, 0), 0)
    faces = mesh.faces
    face_edges = mesh.edge_of_half_edge.reshape(-1, 3)
    for _ in range(3):  # each pass splits one edge of a face
        split = marked_lengths[face_edges].any(axis=1)
        # The corners are named a, b and c, starting so that ab is the longest marked edge.
        longest = marked_lengths[face_edges[split]].argmax(axis=1)
        corner_order = (longest[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(faces[split], corner_order, axis=1).T
        ab, bc, ca = np.take_along_axis(face_edges[split], corner_order, axis=1).T
        middle = midpoint_of_edge[ab]
        new = np.full(len(a), NEW_EDGE)
        faces = np.vstack([faces[~split], np.c_[a, middle, c], np.c_[middle, b, c]])
        face_edges = np.vstack([face_edges[~split], np.c_[new, new, ca], np.c_[new, bc, new]])
    return Mesh(np.vstack([mesh.vertices, midpoints]), faces)
