"""A mesh with what matching needs of it: its Laplace-Beltrami basis, even samples and patches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import coo_matrix, csc_matrix, diags, identity
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh

EIGENFUNCTIONS = 100
MOLLIFY = 1e-4  # of the mean edge, added to every edge so that a sliver's cotangents stay finite
SPARSE, COARSE, FINE = 130, 300, 1000  # samples that starts are made on, compared on and refined on
FEW = 20  # eigenfunctions that the sparse and the coarse samples carry
PATCHES = 48
SHIFT = 10.0  # makes the Laplacian invertible; about the first eigenvalue of a shape of unit area
BLOCK = 100_000  # products at a time, which stay in the processor's cache
NORMAL_LENGTH = 0.03  # over root area: what a normal counts as beside a position, to part a thin limb's sides


@dataclass(frozen=True, eq=False)
class Basis:
    """Of a mesh scaled to unit area. The functions are orthonormal under its vertices' areas."""

    values: Floats  # (k,), rising from zero
    functions: Floats  # (V, k), float32


def laplacian(mesh: Mesh) -> csc_matrix:
    """The cotangent stiffness matrix, positive semi-definite."""
    corners = mesh.vertices[mesh.faces]
    lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    squares = (lengths + MOLLIFY * lengths.mean()) ** 2
    four_areas = np.sqrt(squares.sum(axis=1) ** 2 - 2 * (squares**2).sum(axis=1))
    cotangents = (squares.sum(axis=1, keepdims=True) - 2 * squares) / four_areas[:, None]
    half = coo_matrix((cotangents.ravel() / 2, tuple(mesh.sides.T)), shape=(len(mesh.vertices),) * 2)
    weights = half + half.T
    return csc_matrix(diags(np.asarray(weights.sum(axis=1)).ravel()) - weights)


def eigenbasis(mesh: Mesh, count: int = EIGENFUNCTIONS) -> Basis:
    """The first `count` solutions of L f = lambda A f, by shift-and-invert Lanczos."""
    size = len(mesh.vertices)
    scale = diags(np.maximum(mesh.vertex_areas / mesh.area, 1e-4 / size) ** -0.5)
    shifted = csc_matrix(scale @ laplacian(mesh) @ scale + SHIFT * identity(size))
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    inverse = LinearOperator((size, size), lambda v: factors.solve(v.astype(np.float64)), dtype=np.float32)
    start = np.random.default_rng(0).standard_normal(size, np.float32)
    inverses, vectors = eigsh(inverse, count, v0=start, tol=1e-5)
    functions, values = scale @ vectors[:, ::-1], np.maximum(1 / inverses[::-1].astype(np.float64) - SHIFT, 0)
    functions[:, 0], values[0] = 1.0, 0.0
    return Basis(values, functions.astype(np.float32))


def nearest(queries: Floats, among: Floats) -> Ints:
    """The row of `among` (M, D) nearest to each of `queries` (N, D). Either may be a batch (B, ., D).

    One matrix product a block beats a tree at these sizes, and by far in 100 dimensions.
    """
    if among.ndim == 3:
        batch = np.broadcast_to(queries, (len(among), *queries.shape[-2:]))
        return np.array([nearest(one, other) for one, other in zip(batch, among, strict=True)])
    size = among.shape[1]
    left, right = (
        np.ones((queries.size // size, size + 1), np.float32),
        np.empty((size + 1, len(among)), np.float32),
    )
    left[:, :size], right[:size] = queries.reshape(-1, size), among.T
    right[size] = np.einsum("dm,dm->m", right[:size], right[:size]) / -2
    rows, step = np.empty(len(left), np.intp), max(BLOCK // len(among), 2 * size)
    for start in range(0, len(left), step):
        (left[start : start + step] @ right).argmax(axis=1, out=rows[start : start + step])
    return rows.reshape(queries.shape[:-1])


@dataclass(frozen=True, eq=False)
class Samples:
    """Evenly spread vertices of a surface. A map on samples is an array of the other's rows."""

    vertices: Ints  # (S,)
    points: Floats  # (S, 3)
    normals: Floats  # (S, 3)
    functions: Floats  # (S, k)

    @cached_property
    def placed(self) -> Floats:
        """(S, 6): positions and weighted normals, as closest points are searched among."""
        return np.hstack([self.points, NORMAL_LENGTH * self.normals])

    def coefficients(self, values: Floats, k: int) -> Floats:
        """The least-squares coefficients (..., k, D) of `values` (..., S, D) in the first k functions."""
        q, r_inverse = self._factors
        return r_inverse[:k, :k] @ (q[:, :k].T @ values)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """One QR factorisation serves every k. A slight ridge covers functions that miss the samples."""
        size, k = self.functions.shape
        q, r = np.linalg.qr(np.vstack([self.functions, 1e-2 * np.eye(k)]))
        return q[:size].astype(np.float32), solve_triangular(r, np.eye(k)).astype(np.float32)


class SpectralMesh:
    """A clean mesh, centred and scaled to unit area, so that shapes of any size compare."""

    def __init__(self, mesh: Mesh, basis: Basis | None = None) -> None:
        self.original = mesh
        centre = np.average(mesh.vertices, axis=0, weights=mesh.vertex_areas)
        self.mesh = Mesh((mesh.vertices - centre) / np.sqrt(mesh.area), mesh.faces)
        self.basis = basis or eigenbasis(self.mesh)

    @cached_property
    def sparse(self) -> Samples:
        return self._samples(self._spread[:SPARSE], FEW)

    @cached_property
    def coarse(self) -> Samples:
        return self._samples(self._spread[:COARSE], FEW)

    @cached_property
    def fine(self) -> Samples:
        return self._samples(self._spread)

    @cached_property
    def whole(self) -> Samples:
        return self._samples(np.arange(len(self.mesh.vertices)))

    @cached_property
    def patch_distances(self) -> Floats:
        """(PATCHES, V): along the surface, from each patch's centre."""
        return np.asarray(dijkstra(self.mesh.graph, indices=self._spread[:PATCHES]), dtype=np.float32)

    @cached_property
    def _spread(self) -> Ints:
        """Farthest-point order: every prefix covers the surface evenly."""
        rows = np.hstack([self.mesh.vertices, NORMAL_LENGTH / 3 * self.mesh.normals])
        squares, ones = (rows**2).sum(axis=1), np.ones(len(rows))
        left = np.column_stack([-2 * rows, ones, squares]).astype(
            np.float32
        )  # left @ right: square distances
        right = np.vstack([rows.T, squares, ones]).astype(np.float32, order="C")
        order, gaps = [int(squares.argmax())], np.full(len(rows), np.inf, np.float32)
        for _ in range(min(FINE, len(rows)) - 1):
            np.minimum(gaps, left[order[-1]] @ right, out=gaps)
            order.append(int(gaps.argmax()))
        return np.array(order)

    def _samples(self, vertices: Ints, k: int = EIGENFUNCTIONS) -> Samples:
        points, normals = (a[vertices].astype(np.float32) for a in (self.mesh.vertices, self.mesh.normals))
        return Samples(vertices, points, normals, self.basis.functions[vertices, :k])
