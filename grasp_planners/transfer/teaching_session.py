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
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import TARGET_REACH, PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_planners import registry
from grasp_planners.ranking.batch import best_first
from grasp_planners.ranking.duplicates import non_max_suppression
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.scans import Scan, scans_of
from grasp_planners.transfer.surface import SpectralMesh

REGIONS = 7  # as in the paper
MAX_GRASPS = 120  # that a model keeps
SAME_POSITION = 0.004  # m; of grasps that are nearer than this, and than SAME_ANGLE, one is kept
SAME_ANGLE = np.radians(10)
MIN_PAD_SHARE = 0.3  # a grasp at the region's very border counts as if this much of its pad were inside
PAD_SHARE_POWER = 4  # how steeply the quality falls as a pad reaches into the next region
ALIGNMENT_POWER = 4  # how strongly, among near duplicates, normals along the closing axis are preferred


class TeachingSession:
    """An object, meshed and cut into regions, that waits for the choice of one.

    Args:
        scene: the object seen from all round, perhaps among others.
        point: (3,) in the cloud's frame, m. The object nearest to it is taught, or else the largest.
        seed: of the k-means that makes the regions.

    Attributes:
        vertices: (V, 3) of the mesh, in the cloud's frame, m.
        faces: (F, 3) of the mesh.
        regions: (V,), each vertex's region, from 1 to 7.
    """

    def __init__(self, scene: Scene, point: ArrayLike | None = None, seed: int = 0) -> None:
        self.scene = scene
        self._scan = _choose_scan(scene, point)
        try:
            self._mesh = self._scan.mesh
        except InputError as error:
            raise InputError(f"Cannot teach: {str(error).rstrip('.')}.") from None
        self.vertices = transform_points(scene.T_cloud_scene, self._mesh.vertices)
        self.faces = self._mesh.faces
        self.regions = regions_of(self._mesh.vertices, seed)

    @property
    def colours(self) -> NDArray[np.uint8]:
        """The RGB colour (V, 3) of each vertex's region."""
        palette = np.array([object_colour(region) for region in range(REGIONS + 1)], np.uint8)
        return palette[self.regions]

    def region_at(self, point: ArrayLike) -> int:
        """The region at `point` (3,), which is in the cloud's frame, in metres."""
        gaps = np.linalg.norm(self.vertices - as_vector(point, "The point"), axis=1)
        if gaps.min() > TARGET_REACH:
            raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the object.")
        return int(self.regions[gaps.argmin()])

    def teach(self, region: int, gripper: str | Gripper = "pg70") -> GraspModel:
        """The model with the best grasps whose contacts all lie in one region.

        Args:
            region: its number, from 1 to 7.
            gripper: a parallel gripper, or its preset's name or file.
        """
        if isinstance(region, bool) or not isinstance(region, Integral) or not 1 <= region <= REGIONS:
            raise InputError(f"The region must be a number from 1 to {REGIONS}, not {region!r}.")
        hand = load_gripper(gripper)
        if not hand.is_parallel:
            raise InputError(f"Grasps are taught for two fingers, and {hand.name} has {hand.fingers}.")

        candidates = self._locomo_candidates(hand)
        rows = self._rows_in_region(candidates, region, hand)
        quality = candidates.quality[rows] * self._border_penalty(candidates.contacts[rows], region, hand)
        kept = _best_distinct(candidates.poses[rows], candidates.normals[rows], quality)
        basis = SpectralMesh(self._mesh).basis
        return GraspModel(
            vertices=self._mesh.vertices,
            faces=self._mesh.faces,
            on_table=int(self.scene.table is not None),
            regions=self.regions,
            region=int(region),
            eigenvalues=basis.values,
            eigenfunctions=basis.functions,
            poses=candidates.poses[rows[kept]],
            contacts=candidates.contacts[rows[kept]],
            quality=quality[kept],
            turns=candidates.turns,
        )

    def _locomo_candidates(self, hand: Gripper) -> Candidates:
        """LoCoMo's grasps on this object alone."""
        labels = np.zeros_like(self.scene.labels)
        labels[self._scan.rows] = 1
        return registry.propose("locomo", replace(self.scene, labels=labels), PlanRequest(hand, "locomo"))

    def _rows_in_region(self, candidates: Candidates, region: int, hand: Gripper) -> Ints:
        """The candidates with both contacts in `region`. If none has, the error suggests other regions."""
        first, second = self.regions[self._mesh.nearest(candidates.contacts)].T
        rows = np.flatnonzero((first == region) & (second == region))
        if len(rows):
            return rows
        graspable = ", ".join(map(str, np.unique(first[first == second])))
        hint = f"These regions have some: {graspable}" if graspable else candidates.reason
        hint = hint or "Nor has any other"
        message = f"Region {region} has no grasp for {hand.name}. {hint[0].upper()}{hint[1:]}."
        raise GrasplineError(message, Status.NO_GRASPS)

    def _border_penalty(self, contacts: Floats, region: int, hand: Gripper) -> Floats:
        """A factor (K,) that is below 1 where a pad about `contacts` (K, 2, 3) reaches out of the region."""
        to_border, _ = KDTree(self._mesh.vertices[self.regions != region]).query(contacts)
        pad_radius = np.hypot(hand.finger_width / 2, hand.finger_tip)
        return np.asarray(np.clip(to_border.min(axis=1) / pad_radius, MIN_PAD_SHARE, 1) ** PAD_SHARE_POWER)


def regions_of(vertices: Floats, seed: int) -> Ints:
    """The k-means cluster (V,) of each of `vertices` (V, 3), numbered from 1 along their longest axis."""
    scaled = (vertices - vertices.mean(axis=0)) / vertices.std(axis=0).max()
    centres, _ = kmeans(scaled, REGIONS, seed=np.random.default_rng(seed))
    axis = np.linalg.eigh(scaled.T @ scaled).eigenvectors[:, -1]
    skewness = ((scaled @ axis) ** 3).sum()
    axis *= np.sign(skewness) or 1  # so the numbering starts at the same end in any frame
    clusters, _ = vq(scaled, centres[np.argsort(centres @ axis)])
    return np.asarray(clusters + 1)


def _best_distinct(poses: Floats, normals: Floats, quality: Floats) -> Ints:
    """The rows of up to `MAX_GRASPS` grasps that differ from each other, in the order of their quality."""
    alignment = np.abs(np.einsum("kfi,ki->kf", normals, poses[:, :3, 1])).min(axis=1)
    order = best_first(quality * alignment**ALIGNMENT_POWER)
    kept, _ = non_max_suppression(poses, order, MAX_GRASPS, SAME_POSITION, SAME_ANGLE, True)
    return kept[best_first(quality[kept])]


def _choose_scan(scene: Scene, point: ArrayLike | None) -> Scan:
    scans = scans_of(scene)
    if not scans:
        raise GrasplineError("There is no object to teach a grasp on.", Status.NO_OBJECTS)
    if point is None:
        return scans[0]
    in_scene = transform_points(invert(scene.T_cloud_scene), as_vector(point, "The point"))
    gaps = np.array([np.linalg.norm(scan.points - in_scene, axis=1).min() for scan in scans])
    if gaps.min() > TARGET_REACH:
        raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the nearest object.")
    return scans[gaps.argmin()]
