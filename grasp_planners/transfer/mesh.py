"""A triangle mesh, and the clean-up that makes one closed, outward-facing piece of a caller's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.status import InputError

MAX_FACES = 5_000_000
WELD = 1e-7  # of the mesh's extent: nearer vertices are one, as in an STL file
MAIN_PIECE = 0.8  # of the area; with less, the mesh is several things
MAX_HOLE = 0.25  # of the area; a hemisphere's hole is 0.5
LEAST_VOLUME = 1e-4  # over area^1.5; a ball has 0.094, and a wire 1,000 diameters long 0.0045


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3), anticlockwise from outside

    @cached_property
    def face_vectors(self) -> Floats:
        """Each face's normal times its area."""
        a, b, c = self.vertices[self.faces.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def face_areas(self) -> Floats:
        return np.asarray(np.linalg.norm(self.face_vectors, axis=1))

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @property
    def volume(self) -> float:
        corners = self.vertices[self.faces[:, 0]] - self.vertices.mean(axis=0)
        return float((corners * self.face_vectors).sum() / 3)

    @cached_property
    def vertex_areas(self) -> Floats:
        return np.asarray(
            np.bincount(self.faces.ravel(), np.repeat(self.face_areas / 3, 3), len(self.vertices))
        )

    @cached_property
    def normals(self) -> Floats:
        """Outward, at the vertices."""
        sums = np.zeros(self.vertices.shape)
        np.add.at(sums, self.faces, self.face_vectors[:, None])
        return unit(sums)

    @cached_property
    def edges(self) -> Ints:
        """(E, 2), each once."""
        return self.sides[np.unique(self.side_edges, return_index=True)[1]]

    @cached_property
    def sides(self) -> Ints:
        """(3 F, 2): each face's three directed sides in turn."""
        return self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    @cached_property
    def side_edges(self) -> Ints:
        """The row of `edges` that each side runs along."""
        keys = self.sides.min(axis=1).astype(np.int64) * len(self.vertices) + self.sides.max(axis=1)
        return np.unique(keys, return_inverse=True)[1]

    @cached_property
    def graph(self) -> csr_matrix:
        """The edges' lengths, as a symmetric matrix."""
        a, b = self.edges.T
        lengths = np.linalg.norm(self.vertices[a] - self.vertices[b], axis=1) + 1e-300
        half = coo_matrix((lengths, (a, b)), shape=(len(self.vertices),) * 2)
        return csr_matrix(half + half.T)

    @property
    def is_closed(self) -> bool:
        """Whether exactly two faces meet at every edge."""
        return bool((np.bincount(self.side_edges) == 2).all())

    def nearest(self, points: Floats) -> Ints:
        """The vertex nearest to each of `points` (..., 3)."""
        return np.asarray(self._tree.query(points)[1])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.vertices)


def as_mesh(value: Any, name: str) -> Mesh:
    """A caller's (vertices, faces), or anything with those two attributes, checked but not altered."""
    try:
        vertices, faces = (value.vertices, value.faces) if hasattr(value, "faces") else value
        vertices, faces = np.asarray(vertices), np.asarray(faces)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (vertices, faces): a (V, 3) and an (F, 3) array.") from None
    if vertices.dtype.kind not in "fiu" or vertices.ndim != 2 or vertices.shape[1] != 3:
        raise InputError(f"{name}'s vertices must be (V, 3) numbers, not {vertices.shape} {vertices.dtype}.")
    if faces.dtype.kind not in "fiu" or faces.ndim != 2 or faces.shape[1] != 3:
        raise InputError(f"{name}'s faces must be (F, 3) triangles, not {faces.shape} {faces.dtype}.")
    if not 4 <= len(faces) <= MAX_FACES:
        raise InputError(f"{name} has {len(faces):,} faces, and needs from 4 to {MAX_FACES:,}.")
    if not np.isfinite(vertices).all():
        raise InputError(f"{name} has vertices that are not finite.")
    if not (faces == np.floor(faces)).all() or faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"{name}'s faces must be vertex numbers from 0 to {len(vertices) - 1}.")
    return Mesh(vertices.astype(np.float64), faces.astype(np.int64))


def cleaned(mesh: Mesh, name: str) -> Mesh:
    """`mesh` welded, without its crumbs, with its holes capped and every face turned outwards."""
    mesh = welded(mesh)
    if not mesh.area > 0:
        raise InputError(f"{name} has no area.")
    piece = largest_piece(mesh)
    if piece.area < MAIN_PIECE * mesh.area:
        raise InputError(
            f"{name} is in pieces, the largest {piece.area / mesh.area:.0%} of it. Give one piece."
        )
    closed = _capped(_wound_alike(piece))
    if closed.area > (1 + MAX_HOLE) * piece.area:
        holes = closed.area / piece.area - 1
        raise InputError(
            f"{name} is not closed: its holes are {holes:.0%} of its area (at most {MAX_HOLE:.0%})."
        )
    if abs(closed.volume) < LEAST_VOLUME * closed.area**1.5:
        raise InputError(f"{name} is flat: it encloses no volume.")
    return outward(closed)


def welded(mesh: Mesh) -> Mesh:
    """Without repeated or unused vertices, and without collapsed or repeated faces."""
    used = mesh.vertices[np.unique(mesh.faces)]
    cells = np.round((mesh.vertices - used.min(axis=0)) / (WELD * np.ptp(used, axis=0).max() or 1.0))
    _, first, inverse = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    faces = first[inverse.ravel()][mesh.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    once = np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])
    return _of_faces(mesh.vertices, faces[once])


def largest_piece(mesh: Mesh) -> Mesh:
    pieces = components(len(mesh.vertices), mesh.edges)[mesh.faces[:, 0]]
    return _of_faces(mesh.vertices, mesh.faces[pieces == np.bincount(pieces, mesh.face_areas).argmax()])


def outward(mesh: Mesh) -> Mesh:
    return mesh if mesh.volume > 0 else Mesh(mesh.vertices, mesh.faces[:, ::-1].copy())


def subdivided(mesh: Mesh, longest: float) -> Mesh:
    """The same shape, with edges halved until none is longer than `longest`."""
    while True:
        lengths = np.linalg.norm(np.subtract(*mesh.vertices[mesh.edges.T]), axis=1)
        long = lengths > max(longest, lengths.max() / 2)
        if not long.any():
            return mesh
        middles = np.append(np.cumsum(long) - 1 + len(mesh.vertices), -1)
        lengths = np.append(np.where(long, lengths, 0), 0)  # row -1 stands for the new edges
        faces, sides = mesh.faces, mesh.side_edges.reshape(-1, 3)
        for _ in range(3):
            split = lengths[sides].any(axis=1)
            turn = (lengths[sides[split]].argmax(axis=1)[:, None] + np.arange(3)) % 3
            a, b, c = np.take_along_axis(faces[split], turn, axis=1).T
            ab, bc, ca = np.take_along_axis(sides[split], turn, axis=1).T
            middle, new = middles[ab], np.full(len(a), -1)
            faces = np.vstack([faces[~split], np.c_[a, middle, c], np.c_[middle, b, c]])
            sides = np.vstack([sides[~split], np.c_[new, new, ca], np.c_[new, bc, new]])
        mesh = Mesh(np.vstack([mesh.vertices, mesh.vertices[mesh.edges[long]].mean(axis=1)]), faces)


def components(count: int, pairs: Ints) -> Ints:
    """The connected component of each of `count` things that `pairs` (N, 2) join."""
    links = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def _of_faces(vertices: Floats, faces: Ints) -> Mesh:
    used, inverse = np.unique(faces, return_inverse=True)
    return Mesh(vertices[used], inverse.reshape(-1, 3))


def _wound_alike(mesh: Mesh) -> Mesh:
    """Neighbours made to agree. Each face and its reverse are nodes, and agreeing nodes are joined."""
    count = len(mesh.faces)
    order = np.argsort(mesh.side_edges, kind="stable")
    a, b = order[np.bincount(mesh.side_edges)[mesh.side_edges[order]] == 2].reshape(-1, 2).T
    clash = mesh.sides[a, 0] == mesh.sides[b, 0]
    if not clash.any():
        return mesh
    pairs = np.stack([a // 3, b // 3 + count * clash], axis=1)
    kept, turned = components(2 * count, np.vstack([pairs, (pairs + count) % (2 * count)])).reshape(2, -1)
    sizes = np.bincount(kept, minlength=2 * count)
    turn = (sizes[turned] > sizes[kept]) | ((sizes[turned] == sizes[kept]) & (turned < kept))
    return Mesh(mesh.vertices, np.where(turn[:, None], mesh.faces[:, ::-1], mesh.faces))


def _capped(mesh: Mesh) -> Mesh:
    """Each hole closed by a fan of faces about its middle."""
    rim = mesh.sides[np.bincount(mesh.side_edges)[mesh.side_edges] == 1]
    if not len(rim):
        return mesh
    holes = np.unique(components(len(mesh.vertices), rim)[rim[:, 0]], return_inverse=True)[1]
    sums = np.stack([np.bincount(holes, axis) for axis in mesh.vertices[rim].mean(axis=1).T], axis=1)
    fans = np.column_stack([rim[:, ::-1], holes + len(mesh.vertices)])
    return Mesh(np.vstack([mesh.vertices, sums / np.bincount(holes)[:, None]]), np.vstack([mesh.faces, fans]))
