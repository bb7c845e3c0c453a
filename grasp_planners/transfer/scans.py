"""The scanned objects of a scene, each with its mesh."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.meshing import SHELL_DEPTH, point_spacing, reconstruct, wrap
from grasp_planners.transfer.strays import on_surface

MIN_POINTS = 100  # that a mesh is made from
HANGING_HEIGHT = 0.015  # m; an object with no point this near the table is not standing on it
MAX_HIDDEN_STEM = 0.025  # m between such a piece and what it belongs to
SEEN_WITHIN = 2.0  # point spacings; a vertex this near to a point was seen
MIN_SEEN_SHARE = 0.6  # of the mesh's area off the table; one view has about 0.5
TINY_AREA = 1e-12  # m^2; keeps a quotient finite

# On a thin wall, neighbouring points face opposite ways. Scanned cups have 0.2 to 0.8 of such points, and
# solid things up to 0.1.
THIN_SHARE = 0.15
MAYBE_THIN_SHARE = 0.07  # from which an object is also tried as thin-walled, if it fails as a solid
WALL_NEIGHBOURS = 12
WALL_REACH = 1.5  # point spacings, within which the other side of a thin wall lies
OPPOSED = -0.5  # the cosine between two normals, below which they face opposite ways
WALL_THICKNESS = 0.003  # m that a thin wall is taken to have, since the scan cannot tell


class Skin(NamedTuple):
    """Where fingers may touch an object, in the scene's frame."""

    points: Floats  # (M, 3), m
    normals: Floats  # (M, 3), outward


@dataclass(frozen=True, eq=False)
class Scan:
    """The seen points of one object, in the scene's frame."""

    scene: Scene
    rows: Ints  # (N,), of the scene's points
    thin_walled: bool = False  # whether it is taken as walls with two sides, rather than as a solid

    @property
    def id(self) -> int:
        """The id of the scene's object that most of the points belong to."""
        return int(np.bincount(self.scene.labels[self.rows]).argmax())

    @cached_property
    def points(self) -> Floats:
        return self.scene.points[self.rows]

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def mesh(self) -> Mesh:
        """A closed mesh through the points. Raises `InputError` if too little was seen to make one."""
        if len(self.rows) < MIN_POINTS:
            raise InputError(f"object {self.id} has {len(self.rows)} points, and a mesh needs {MIN_POINTS}")
        if self.thin_walled:
            return wrap(self.points, self._spacing)
        normals = self.scene.normals[self.rows]
        kept = on_surface(self.points, normals, self._spacing)
        mesh = reconstruct(self.points[kept], normals[kept], on_table=self.scene.table is not None)
        seen = self._seen_share(mesh)
        if seen < MIN_SEEN_SHARE:
            raise InputError(f"only {seen:.0%} of object {self.id} was seen: stitch views from all round it")
        return mesh

    @cached_property
    def skin(self) -> Skin:
        """The seen points. A thin wall has only one layer of them, so its mesh gives the two sides."""
        if not self.thin_walled:
            return Skin(self.points, self.scene.normals[self.rows])
        depth = max(SHELL_DEPTH * self._spacing - WALL_THICKNESS / 2, 0.0)
        return Skin(self.mesh.vertices - depth * self.mesh.normals, self.mesh.normals)

    def readings(self) -> list["Scan"]:
        """The object as a solid and, if it may be, as thin walls. The likelier reading comes first."""
        solid = replace(self, thin_walled=False) if self.thin_walled else self
        share = self._two_sided_share()
        if share < MAYBE_THIN_SHARE:
            return [solid]
        walls = replace(self, thin_walled=True)
        return [walls, solid] if share >= THIN_SHARE else [solid, walls]

    @cached_property
    def _spacing(self) -> float:
        return max(point_spacing(self.points), self.scene.spacing)

    def _two_sided_share(self) -> float:
        """The share of the points that have a neighbour which faces the opposite way."""
        if len(self.rows) < MIN_POINTS:
            return 0.0
        normals = self.scene.normals[self.rows]
        gaps, neighbours = self.tree.query(self.points, WALL_NEIGHBOURS)
        opposed = np.einsum("nki,ni->nk", normals[neighbours], normals) < OPPOSED
        return float((opposed & (gaps < WALL_REACH * point_spacing(self.points))).any(axis=1).mean())

    def _seen_share(self, mesh: Mesh) -> float:
        """The share of the mesh's area that has points near it. What lies on the table does not count."""
        areas = mesh.vertex_areas
        if self.scene.table is not None:
            areas = areas * (mesh.vertices[:, 2] > self.scene.spacing)
        gaps, _ = self.tree.query(mesh.vertices)
        was_seen = gaps < SEEN_WITHIN * self.scene.spacing
        return float(areas @ was_seen / max(areas.sum(), TINY_AREA))


def scans_of(scene: Scene) -> list[Scan]:
    """A scan for each object of `scene`, the largest first."""
    labels = np.where(scene.estimated, 0, scene.labels)
    if scene.table is not None:
        labels = _with_hanging_pieces_joined(scene, labels)
    scans = [Scan(scene, np.flatnonzero(labels == label)) for label in np.unique(labels[labels > 0])]
    return sorted(scans, key=lambda scan: -len(scan.rows))


def _with_hanging_pieces_joined(scene: Scene, labels: Ints) -> Ints:
    """`labels` (N,), with each piece that hangs in the air given to the object next to it.

    The wheel of a valve hides its own stem, so perception takes it for a second object.
    """
    labels = labels.copy()
    for item in scene.objects:
        in_piece = labels == item.id
        piece = scene.points[in_piece]
        others = np.flatnonzero((labels > 0) & ~in_piece)
        if len(piece) and len(others) and piece[:, 2].min() > HANGING_HEIGHT:
            gaps, _ = KDTree(piece).query(scene.points[others], distance_upper_bound=MAX_HIDDEN_STEM)
            if gaps.min() < MAX_HIDDEN_STEM:
                labels[in_piece] = labels[others[gaps.argmin()]]
    return labels
