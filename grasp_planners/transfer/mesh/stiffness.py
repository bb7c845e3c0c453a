"""The cotangent Laplacian of a mesh, and the factors of such matrices."""

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix, diags, spmatrix
from scipy.sparse.linalg import SuperLU, splu

from grasp_common.types.arrays import Floats
from grasp_planners.transfer.mesh.triangles import Mesh

MOLLIFICATION = 1e-4  # of the mean edge, added to every edge so that a sliver's cotangents stay finite


def cotangents(mesh: Mesh) -> Floats:
    """The cotangent (F, 3) of the angle opposite each half-edge of `mesh`."""
    corners = mesh.vertices[mesh.faces]
    lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    squares = (lengths + MOLLIFICATION * lengths.mean()) ** 2
    # Heron's formula gives each face's area, and the law of cosines the angle opposite each half-edge.
    four_areas = np.sqrt(squares.sum(axis=1) ** 2 - 2 * (squares**2).sum(axis=1))
    return np.asarray((squares.sum(axis=1, keepdims=True) - 2 * squares) / four_areas[:, None])


def laplacian(mesh: Mesh) -> csc_matrix:
    """The cotangent stiffness matrix (V, V) of `mesh`, which is positive semi-definite."""
    count = len(mesh.vertices)
    one_way = coo_matrix((cotangents(mesh).ravel() / 2, tuple(mesh.half_edges.T)), shape=(count, count))
    weights = one_way + one_way.T
    return csc_matrix(diags(np.asarray(weights.sum(axis=1)).ravel()) - weights)


def factorised(matrix: spmatrix) -> SuperLU:
    """The factors of a symmetric, positive definite `matrix`, which needs no pivoting."""
    return splu(csc_matrix(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
