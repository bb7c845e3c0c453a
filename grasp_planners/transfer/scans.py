"""The scanned objects of a scene, each with its mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.meshing import reconstruct

MIN_POINTS = 100  # that a mesh is made from
HANGING_HEIGHT = 0.015  # m; an object with no point this near the table is not standing on it
MAX_HIDDEN_STEM = 0.025  # m between such a piece and what it belongs to
SEEN_WITHIN = 2.0  # point spacings; a vertex this near to a point was seen
MIN_SEEN_SHARE = 0.6  # of the mesh's area off the table; one view has about 0.5
TINY_AREA = 1e-12  # m^2; keeps a quotient finite


@dataclass(frozen=True, eq=False)
class Scan:
    """The seen points of one object, in the scene's frame."""

    scene: Scene
    rows: Ints  # (N,), of the scene's points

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
        mesh = reconstruct(self.points, self.scene.normals[self.rows], on_table=self.scene.table is not None)
        seen = self._seen_share(mesh)
        if seen < MIN_SEEN_SHARE:
            raise InputError(f"only {seen:.0%} of object {self.id} was seen: stitch views from all round it")
        return mesh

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
