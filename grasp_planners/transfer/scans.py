"""The scanned things of a scene, each with its mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.meshing import reconstruct

MIN_POINTS = 100
HANGING = 0.015  # m; an object with no point this near the table is not standing on it
JOIN = 0.025  # m, the longest hidden stem between such a piece and what it belongs to
SEEN_WITHIN = 2.0  # point spacings
LEAST_SEEN = 0.6  # of the mesh off the table; one view has about 0.5


@dataclass(frozen=True, eq=False)
class Scan:
    """The seen points of one thing, in the scene's frame."""

    scene: Scene
    rows: Ints

    @property
    def id(self) -> int:
        return int(np.bincount(self.scene.labels[self.rows]).argmax())

    @cached_property
    def points(self) -> Floats:
        return self.scene.points[self.rows]

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def mesh(self) -> Mesh:
        """Raises `InputError` where too little was seen to make one."""
        if len(self.rows) < MIN_POINTS:
            raise InputError(f"object {self.id} has {len(self.rows)} points, and a mesh needs {MIN_POINTS}")
        on_table = self.scene.table is not None
        mesh = reconstruct(self.points, self.scene.normals[self.rows], on_table)
        visible = mesh.vertex_areas * ((mesh.vertices[:, 2] > self.scene.spacing) | (not on_table))
        gaps = self.tree.query(mesh.vertices)[0]
        seen = visible @ (gaps < SEEN_WITHIN * self.scene.spacing) / max(visible.sum(), 1e-12)
        if seen < LEAST_SEEN:
            raise InputError(f"only {seen:.0%} of object {self.id} was seen: stitch views from all round it")
        return mesh


def scans_of(scene: Scene) -> list[Scan]:
    """One for each object, largest first. A piece that hangs in the air belongs to the object next to it.

    The wheel of a valve hides its own stem, so perception takes it for a second object.
    """
    labels = np.where(scene.estimated, 0, scene.labels)
    for item in scene.objects if scene.table is not None else ():
        own = labels == item.id
        others = np.flatnonzero((labels > 0) & ~own)
        if own.any() and len(others) and scene.points[own, 2].min() > HANGING:
            gaps = KDTree(scene.points[own]).query(scene.points[others], distance_upper_bound=JOIN)[0]
            if gaps.min() < JOIN:
                labels[own] = labels[others[gaps.argmin()]]
    scans = [Scan(scene, np.flatnonzero(labels == label)) for label in np.unique(labels[labels > 0])]
    return sorted(scans, key=lambda scan: -len(scan.rows))
