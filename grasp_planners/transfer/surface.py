"""A mesh with what matching needs of it: its Laplace-Beltrami basis, and evenly spread samples.

The mesh is scaled to unit area, so lengths here are in units of the root of the original's area.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import diags, identity
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, eigsh

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.charts import Flows
from grasp_planners.transfer.mesh import Mesh, factorised, geodesic_graph, laplacian

EIGENFUNCTIONS = 100
SPARSE_SAMPLES = 130  # that starting maps are made on
COARSE_SAMPLES = 300  # that they are compared on
FINE_SAMPLES = 1000  # that the best is refined on
COARSE_EIGENFUNCTIONS = 40  # that the sparse and the coarse samples carry
PATCHES = 48  # their centres are the first samples
ANCHORS = 200  # the first samples, from which the distances along the surface are known
GIRTH_TIMES = (0.002, 0.008)  # in which heat spreads about as far as round a thin limb, and a thick one
SPECTRAL_SPREAD = 0.015  # the length that an eigenfunction counts as beside a position, when sampling
SPREAD_FUNCTIONS = 8  # that count so
NORMAL_LENGTH = 0.03  # the length that a normal counts as beside a position, to part a thin limb's sides

MIN_VERTEX_AREA = 1e-4  # of the mean, so that the mass matrix can be inverted
SPECTRAL_SHIFT = 10.0  # makes the Laplacian invertible; about the first eigenvalue of a shape of unit area
EIGEN_TOLERANCE = 1e-5  # relative; the functions are kept in float32 anyway
RIDGE = 1e-2  # keeps the least squares solvable for a function that is zero at every sample


@dataclass(frozen=True, eq=False)
class Basis:
    """The eigenpairs of a mesh of unit area. The functions are orthonormal under its vertices' areas."""

    values: Floats  # (k,), rising from zero
    functions: Floats  # (V, k), float32


def eigenbasis(mesh: Mesh, count: int = EIGENFUNCTIONS) -> Basis:
    """The first `count` solutions of L f = lambda A f on `mesh`, by shift-and-invert Lanczos."""
    size = len(mesh.vertices)
    masses = np.maximum(mesh.vertex_areas / mesh.area, MIN_VERTEX_AREA / size)
    scale = diags(masses**-0.5)  # turns the generalised problem into an ordinary, symmetric one
    factors = factorised(scale @ laplacian(mesh) @ scale + SPECTRAL_SHIFT * identity(size))
    inverse = LinearOperator((size, size), lambda v: factors.solve(v.astype(np.float64)), dtype=np.float32)
    start = np.random.default_rng(0).standard_normal(size, np.float32)
    inverse_values, vectors = eigsh(inverse, count, v0=start, tol=EIGEN_TOLERANCE)

    values = np.maximum(1 / inverse_values[::-1].astype(np.float64) - SPECTRAL_SHIFT, 0)
    functions = scale @ vectors[:, ::-1]
    values[0] = 0.0  # the first eigenpair is known exactly: the constant
    functions[:, 0] = 1.0
    return Basis(values, functions.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Samples:
    """Evenly spread vertices of a surface. A point map lists a row of the target's samples for each."""

    vertices: Ints  # (S,), rows of the mesh
    points: Floats  # (S, 3)
    normals: Floats  # (S, 3)
    functions: Floats  # (S, k), the eigenfunctions there

    @cached_property
    def oriented_points(self) -> Floats:
        """Positions beside weighted normals (S, 6): the space in which closest points are searched."""
        return np.hstack([self.points, NORMAL_LENGTH * self.normals])

    def coefficients(self, values: Floats, k: int) -> Floats:
        """The least-squares coefficients (..., k, D) of `values` (..., S, D) in the first `k` functions."""
        q, r_inverse = self._qr_factors
        return r_inverse[:k, :k] @ (q[:, :k].T @ values)

    @cached_property
    def _qr_factors(self) -> tuple[Floats, Floats]:
        """Q and the inverse of R. One factorisation of the functions serves every k."""
        size, k = self.functions.shape
        q, r = np.linalg.qr(np.vstack([self.functions, RIDGE * np.eye(k)]))
        return q[:size].astype(np.float32), solve_triangular(r, np.eye(k)).astype(np.float32)


class SpectralMesh:
    """A clean mesh, centred and scaled to unit area so that shapes of any size compare.

    `sparse`, `coarse`, `fine` and `whole` are ever denser samples of it. `basis` is computed if not given.
    """

    def __init__(self, mesh: Mesh, basis: Basis | None = None) -> None:
        self.original = mesh
        centre = np.average(mesh.vertices, axis=0, weights=mesh.vertex_areas)
        self.mesh = Mesh((mesh.vertices - centre) / np.sqrt(mesh.area), mesh.faces)
        self.basis = basis or eigenbasis(self.mesh)

    @cached_property
    def sparse(self) -> Samples:
        return self._samples(self._farthest_point_order[:SPARSE_SAMPLES], COARSE_EIGENFUNCTIONS)

    @cached_property
    def coarse(self) -> Samples:
        return self._samples(self._farthest_point_order[:COARSE_SAMPLES], COARSE_EIGENFUNCTIONS)

    @cached_property
    def fine(self) -> Samples:
        return self._samples(self._farthest_point_order, EIGENFUNCTIONS)

    @cached_property
    def whole(self) -> Samples:
        return self._samples(np.arange(len(self.mesh.vertices)), EIGENFUNCTIONS)

    @cached_property
    def geodesics(self) -> Floats:
        """The distances (ANCHORS, V) along the surface, from each of the first samples to every vertex."""
        anchors = self._farthest_point_order[:ANCHORS]
        return np.asarray(dijkstra(geodesic_graph(self.mesh), indices=anchors), dtype=np.float32)

    @cached_property
    def girths(self) -> Floats:
        """The logarithm (V, 2) of the girth at each vertex, up to a constant, at two scales.

        The heat that stays at a point of a tube is inversely proportional to its girth, so this is minus
        the logarithm of the heat kernel signature. Unlike a ray across the part, it ignores what touches it.
        """
        decay = np.exp(-np.outer(self.basis.values, GIRTH_TIMES)).astype(np.float32)
        return np.asarray(-np.log(self.basis.functions**2 @ decay))

    @cached_property
    def flows(self) -> Flows:
        return Flows(self.mesh)

    @cached_property
    def _farthest_point_order(self) -> Ints:
        """Up to `FINE_SAMPLES` vertices, in an order of which every prefix covers the surface evenly.

        The first eigenfunctions keep apart what is near in space only, such as a limb folded on the body.
        """
        spectral = SPECTRAL_SPREAD * self.basis.functions[:, 1:SPREAD_FUNCTIONS]
        points = np.hstack([self.mesh.vertices, NORMAL_LENGTH / 3 * self.mesh.normals, spectral])
        squares = (points**2).sum(axis=1)
        ones = np.ones(len(points))
        # left[i] @ right gives the squared distances from point i to all the points.
        left = np.column_stack([-2 * points, ones, squares]).astype(np.float32)
        right = np.vstack([points.T, squares, ones]).astype(np.float32, order="C")
        order = [int(squares.argmax())]
        squared_gaps = np.full(len(points), np.inf, np.float32)
        for _ in range(min(FINE_SAMPLES, len(points)) - 1):
            np.minimum(squared_gaps, left[order[-1]] @ right, out=squared_gaps)
            order.append(int(squared_gaps.argmax()))
        return np.array(order)

    def _samples(self, vertices: Ints, function_count: int) -> Samples:
        return Samples(
            vertices,
            points=self.mesh.vertices[vertices].astype(np.float32),
            normals=self.mesh.normals[vertices].astype(np.float32),
            functions=self.basis.functions[vertices, :function_count],
        )
