"""Teaching: an object is meshed and cut into regions, and LoCoMo's grasps on one of them are kept."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.cluster.vq import kmeans, vq
from scipy.spatial import KDTree

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats, Ints, as_vector
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_planners import registry
from grasp_planners.ranking.batch import best_first, non_max_suppression
from grasp_planners.target import NEAR
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.scans import Scan, scans_of
from grasp_planners.transfer.surface import SpectralMesh

REGIONS = 7
MAX_GRASPS = 120
SAME_PLACE, SAME_AXIS = 0.004, np.radians(10)  # m and rad; of grasps closer than both, one is kept


class Lesson:
    """An object that waits for the choice of a region. `vertices` are in the cloud's frame.

    The object is the one nearest to `point`, or else the largest of `scene`.
    """

    def __init__(self, scene: Scene, point: ArrayLike | None = None, seed: int = 0) -> None:
        self.scene, self._scan = scene, _chosen(scene, point)
        try:
            self._mesh = self._scan.mesh
        except InputError as error:
            raise InputError(f"Cannot teach: {str(error).rstrip('.')}.") from None
        self.vertices = transform_points(scene.T_cloud_scene, self._mesh.vertices)
        self.faces = self._mesh.faces
        self.regions = regions_of(self._mesh.vertices, seed)

    @property
    def colours(self) -> NDArray[np.uint8]:
        """(V, 3), by region."""
        return np.array([object_colour(region) for region in range(REGIONS + 1)], np.uint8)[self.regions]

    def region_at(self, point: ArrayLike) -> int:
        """The region at a point of the cloud's frame."""
        gaps = np.linalg.norm(self.vertices - as_vector(point, "The point"), axis=1)
        if gaps.min() > NEAR:
            raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the object.")
        return int(self.regions[gaps.argmin()])

    def teach(self, region: int, gripper: str | Gripper = "pg70") -> GraspModel:
        """The model with the grasps whose contacts all lie in `region`."""
        if isinstance(region, bool) or not isinstance(region, Integral) or not 1 <= region <= REGIONS:
            raise InputError(f"The region must be a number from 1 to {REGIONS}, not {region!r}.")
        hand, scene, mesh = load_gripper(gripper), self.scene, self._mesh
        if hand.fingers != 2:
            raise InputError(f"Grasps are taught for two fingers, and {hand.name} has {hand.fingers}.")
        labels = np.zeros_like(scene.labels)
        labels[self._scan.rows] = 1
        found = registry.propose("locomo", replace(scene, labels=labels), PlanRequest(hand, "locomo"))
        touched = self.regions[mesh.nearest(found.contacts)]
        rows = np.flatnonzero((touched == region).all(axis=1))
        if not len(rows):
            others = ", ".join(map(str, np.unique(touched[touched[:, 0] == touched[:, 1]])))
            hint = f"These regions have some: {others}" if others else found.reason or "Nor has any other"
            message = f"Region {region} has no grasp for {hand.name}. {hint[0].upper()}{hint[1:]}."
            raise GrasplineError(message, Status.NO_GRASPS)

        # A pad is wider than a contact, and should not reach into the next region.
        depths = KDTree(mesh.vertices[self.regions != region]).query(found.contacts[rows])[0].min(axis=1)
        corner = np.hypot(hand.finger_width / 2, hand.finger_tip)
        quality = found.quality[rows] * np.clip(depths / corner, 0.3, 1) ** 4
        facing = np.abs(np.einsum("kfi,ki->kf", found.normals[rows], found.poses[rows, :3, 1])).min(axis=1)
        kept, _ = non_max_suppression(
            found.poses[rows], best_first(quality * facing**4), MAX_GRASPS, SAME_PLACE, SAME_AXIS, True
        )
        kept = kept[best_first(quality[kept])]
        basis = SpectralMesh(mesh).basis
        return GraspModel(
            mesh.vertices,
            mesh.faces,
            int(scene.table is not None),
            self.regions,
            int(region),
            basis.values,
            basis.functions,
            found.poses[rows[kept]],
            found.contacts[rows[kept]],
            quality[kept],
            found.turns,
        )


def regions_of(vertices: Floats, seed: int) -> Ints:
    """Each vertex's k-means cluster, numbered from 1 along the object's longest axis."""
    scaled = (vertices - vertices.mean(axis=0)) / vertices.std(axis=0).max()
    centres, _ = kmeans(scaled, REGIONS, seed=np.random.default_rng(seed))
    axis = np.linalg.eigh(scaled.T @ scaled)[1][:, -1]
    axis *= np.sign(((scaled @ axis) ** 3).sum()) or 1
    return np.asarray(vq(scaled, centres[np.argsort(centres @ axis)])[0] + 1)


def _chosen(scene: Scene, point: ArrayLike | None) -> Scan:
    scans = scans_of(scene)
    if not scans:
        raise GrasplineError("There is no object to teach a grasp on.", Status.NO_OBJECTS)
    if point is None:
        return scans[0]
    local = transform_points(invert(scene.T_cloud_scene), as_vector(point, "The point"))
    gaps = np.array([np.linalg.norm(scan.points - local, axis=1).min() for scan in scans])
    if gaps.min() > NEAR:
        raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the nearest object.")
    return scans[gaps.argmin()]
