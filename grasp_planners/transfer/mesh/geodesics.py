"""Distances along a mesh's surface, by Dijkstra's algorithm on its edges and across its pairs of faces."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from grasp_planners.transfer.mesh.triangles import MIN_EDGE_LENGTH, Mesh


def geodesic_graph(mesh: Mesh) -> csr_matrix:
    """The edges' lengths (V, V), and the straight way across each pair of neighbouring faces laid flat.

    Paths along edges alone zigzag, by an amount that depends on the triangles. These depend far less.
    """
    half_edge, twin = mesh.twins
    start, end = mesh.vertices[mesh.half_edges[half_edge].T]
    apexes = np.roll(mesh.faces, -2, axis=1).ravel()[np.stack([half_edge, twin])]  # opposite the shared edge
    length = np.linalg.norm(end - start, axis=1) + MIN_EDGE_LENGTH
    offsets = mesh.vertices[apexes] - start
    along = (offsets * (end - start)).sum(axis=-1) / length
    heights = np.sqrt(np.maximum((offsets**2).sum(axis=-1) - along**2, 0)) + MIN_EDGE_LENGTH
    crossing = (along * heights[::-1]).sum(axis=0) / heights.sum(axis=0)
    stays_on_faces = (crossing > 0) & (crossing < length)
    across = np.hypot(along[0] - along[1], heights.sum(axis=0))

    # Two vertices may be joined twice, and a sparse matrix would add the lengths. The first is kept.
    pairs = np.sort(np.vstack([mesh.edges, apexes.T[stays_on_faces]]), axis=1)
    lengths = np.concatenate([mesh.edge_lengths, across[stays_on_faces]]) + MIN_EDGE_LENGTH
    count = len(mesh.vertices)
    _, first = np.unique(pairs @ (count, 1), return_index=True)
    one_way = coo_matrix((lengths[first], tuple(pairs[first].T)), shape=(count, count))
    return csr_matrix(one_way + one_way.T)
