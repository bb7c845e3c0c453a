"""Conformal coordinates on a closed surface, from a steady flow between two of its points.

The flow's potential is the level along the way, and its stream function is the angle round the way. On a tube
they are the length in radii and the roll. Bending a tube does not turn its stream lines about its axis.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.csgraph import breadth_first_order

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh, cotangents, factorised, laplacian

LEAK = 1e-9  # at every vertex; it fixes the potential's constant, so that the Laplacian can be inverted
FIRST_FACE = 0  # where the angle is zero


class Charts(NamedTuple):
    """The coordinates of V vertices in each of N flows. Both are known only up to a constant."""

    levels: Floats  # (N, V), falling from the inlet to the outlet
    angles: Floats  # (N, V), rad


class Flows:
    """The flows on one `mesh`. Round a handle the angle has no one value, and it jumps somewhere."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._factors = factorised(laplacian(mesh) + LEAK * identity(len(mesh.vertices)))

        # The angle is summed from face to face, along a tree that spans them.
        count = len(mesh.faces)
        leaving, entering = np.hstack([mesh.twins, mesh.twins[::-1]])
        neighbours = csr_matrix((np.ones(len(leaving)), (leaving // 3, entering // 3)), (count, count))
        _, parents = breadth_first_order(neighbours, FIRST_FACE)
        in_tree = np.flatnonzero(parents[entering // 3] == leaving // 3)
        children, first = np.unique(entering[in_tree] // 3, return_index=True)
        crossings = in_tree[first]
        to_edges = _angles_to_edges(mesh)
        steps = to_edges[leaving[crossings]] - to_edges[entering[crossings]]
        self._from_parents = _summing(children, count) @ steps
        self._parents = np.where(parents < 0, FIRST_FACE, parents)

    def __reduce__(self) -> tuple[type["Flows"], tuple[Mesh]]:
        """SciPy's factors cannot be copied or pickled, and a grasp model that holds them must be."""
        return Flows, (self._mesh,)

    def charts(self, inlets: Ints, outlets: Ints, vertices: Ints) -> Charts:
        """The coordinates of `vertices` (N, S) or (S,), in the flows from `inlets` (N,) to `outlets` (N,)."""
        # Flows add up. So one is solved for each distinct end, and they all drain at the first.
        ends, rows = np.unique(np.stack([inlets, outlets]), return_inverse=True)
        sources = np.zeros((len(self._mesh.vertices), len(ends)))
        sources[ends, np.arange(len(ends))] = 2 * np.pi  # so the angle gains a full turn round an end
        sources[ends[0]] -= 2 * np.pi
        levels = self._factors.solve(sources)
        angles = self._angles(levels)
        inlet_rows, outlet_rows = rows.reshape(2, -1, 1)
        return Charts(
            levels[vertices, inlet_rows] - levels[vertices, outlet_rows],
            angles[vertices, inlet_rows] - angles[vertices, outlet_rows],
        )

    def _angles(self, levels: Floats) -> Floats:
        """The harmonic conjugates (V, N) of `levels` (V, N)."""
        of_faces = (self._from_parents @ levels).astype(np.float32)
        ancestors = self._parents
        while (ancestors != FIRST_FACE).any():  # each pass doubles the stretch of the tree that is summed
            of_faces = of_faces + of_faces[ancestors]
            ancestors = ancestors[ancestors]
        at_corners = _summing(self._mesh.faces.ravel(), len(levels))
        around_vertices = at_corners @ _summing(np.arange(len(of_faces)).repeat(3), len(of_faces)).T
        return np.asarray(np.arctan2(around_vertices @ np.sin(of_faces), around_vertices @ np.cos(of_faces)))


def _angles_to_edges(mesh: Mesh) -> csr_matrix:
    """The matrix (3 F, V) that takes levels to the angle from each face's centre to its edges' middles.

    Between the middles of two edges, the angle gains what flows out of the corner that they share.
    """
    count = len(mesh.vertices)
    starts, ends = mesh.half_edges.T
    falls = _summing(starts, count).T - _summing(ends, count).T
    flows = csr_matrix(falls.multiply(cotangents(mesh).reshape(-1, 1) / 2))
    half_edges = np.arange(len(starts)).reshape(-1, 3)
    previous = np.roll(half_edges, 1, axis=1).ravel()
    following = np.roll(half_edges, -1, axis=1).ravel()
    out_of_corners = flows - flows[previous]
    return csr_matrix((out_of_corners - out_of_corners[following]) / 3)


def _summing(rows: Ints, count: int) -> csr_matrix:
    """The matrix (count, N) that adds each of N values to its one of `rows` (N,)."""
    return csr_matrix((np.ones(len(rows), np.float32), (rows, np.arange(len(rows)))), (count, len(rows)))
