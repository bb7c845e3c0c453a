"""A triangle mesh, with its areas, normals and edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints, unit

MIN_EDGE_LENGTH = 1e-300  # a sparse matrix would drop an edge whose length is exactly zero
MIN_FACE_AREA = 1e-12  # of the mesh's area; it keeps the gradients on a collapsed face finite


@dataclass(frozen=True, eq=False)
class Mesh:
    """V vertices and F triangles. Each triangle has three directed half-edges, along the E edges."""

    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3), anticlockwise from outside

    @cached_property
    def face_vectors(self) -> Floats:
        """Each face's normal times its area (F, 3)."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first) / 2

    @cached_property
    def face_areas(self) -> Floats:
        return np.asarray(np.linalg.norm(self.face_vectors, axis=1))

    @cached_property
    def corner_gradients(self) -> Floats:
        """On each face, the gradient (F, 3, 3) of each corner's barycentric coordinate."""
        corners = self.vertices[self.faces]
        opposite_edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        inwards = np.cross(unit(self.face_vectors)[:, None], opposite_edges)
        areas = np.maximum(self.face_areas, MIN_FACE_AREA * self.area)
        return np.asarray(inwards / (2 * areas[:, None, None]))

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @property
    def volume(self) -> float:
        """The enclosed volume, which is negative if the faces are turned inwards."""
        corners = self.vertices[self.faces[:, 0]] - self.vertices.mean(axis=0)
        return float((corners * self.face_vectors).sum() / 3)

    @property
    def centroid(self) -> Floats:
        """The centre (3,) of the enclosed volume."""
        apex = self.vertices.mean(axis=0)
        corners = self.vertices[self.faces] - apex
        volumes = (corners[:, 0] * self.face_vectors).sum(axis=1)  # of the tetrahedra, times three
        return np.asarray(apex + volumes @ corners.sum(axis=1) / 4 / volumes.sum())

    @cached_property
    def vertex_areas(self) -> Floats:
        """A third of the area of the faces around each vertex (V,)."""
        corner_areas = np.repeat(self.face_areas / 3, 3)
        return np.asarray(np.bincount(self.faces.ravel(), corner_areas, len(self.vertices)))

    @cached_property
    def normals(self) -> Floats:
        """The outward unit normals (V, 3) at the vertices."""
        sums = np.zeros(self.vertices.shape)
        np.add.at(sums, self.faces, self.face_vectors[:, None])
        return unit(sums)

    @cached_property
    def edges(self) -> Ints:
        """The two vertices of each edge (E, 2). Each edge is listed once."""
        _, first_half_edges = np.unique(self.edge_of_half_edge, return_index=True)
        return self.half_edges[first_half_edges]

    @cached_property
    def half_edges(self) -> Ints:
        """The start and the end of each face's three half-edges in turn (3 F, 2)."""
        return self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    @cached_property
    def edge_of_half_edge(self) -> Ints:
        """The row of `edges` that each half-edge runs along (3 F,)."""
        lower = self.half_edges.min(axis=1).astype(np.int64)
        higher = self.half_edges.max(axis=1)
        return np.unique(lower * len(self.vertices) + higher, return_inverse=True)[1]

    @cached_property
    def faces_per_edge(self) -> Ints:
        """How many faces meet at each edge (E,). The rim of a hole has one."""
        return np.bincount(self.edge_of_half_edge)

    @cached_property
    def twins(self) -> Ints:
        """The two half-edges (2, N) along each edge at which exactly two faces meet."""
        by_edge = np.argsort(self.edge_of_half_edge, kind="stable")
        has_twin = self.faces_per_edge[self.edge_of_half_edge[by_edge]] == 2
        return by_edge[has_twin].reshape(-1, 2).T

    @cached_property
    def edge_lengths(self) -> Floats:
        starts, ends = self.vertices[self.edges.T]
        return np.asarray(np.linalg.norm(starts - ends, axis=1))

    @cached_property
    def graph(self) -> csr_matrix:
        """The edges' lengths, as a symmetric matrix (V, V)."""
        count = len(self.vertices)
        one_way = coo_matrix((self.edge_lengths + MIN_EDGE_LENGTH, tuple(self.edges.T)), shape=(count, count))
        return csr_matrix(one_way + one_way.T)

    @property
    def is_closed(self) -> bool:
        """Whether exactly two faces meet at every edge."""
        return bool((self.faces_per_edge == 2).all())

    @property
    def euler_number(self) -> int:
        """Two for a closed mesh with no handle, and two less for each handle."""
        return len(self.vertices) - len(self.edges) + len(self.faces)

    def nearest(self, points: Floats) -> Ints:
        """The vertex nearest to each of `points` (..., 3)."""
        _, vertices = self._tree.query(points)
        return np.asarray(vertices)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.vertices)


def components(count: int, pairs: Ints) -> Ints:
    """The connected component (count,) of each of `count` nodes, which `pairs` (N, 2) join."""
    links = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    _, labels = connected_components(links, directed=False)
    return np.asarray(labels)
