"""Choosing the grasps that a model keeps: LoCoMo's on one region, tried on the taught scan itself."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.grasp import Candidates, PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind
from grasp_planners import registry
from grasp_planners.ranking import rank
from grasp_planners.ranking.batch import best_first
from grasp_planners.ranking.duplicates import non_max_suppression
from grasp_planners.transfer.carrying import carried
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.scans import Scan
from grasp_planners.transfer.settings import NAME, TransferSettings
from grasp_planners.transfer.surface import SpectralMesh

MAX_TRIED = 300  # of a region's distinct grasps
MAX_GRASPS = 120  # that a model keeps
ENOUGH_PLACES = 5  # pairs of contacts that pass the ranking; a region with fewer is given its far side too
MIN_PLACES = 2  # a single one would be lost to the least difference between two scans
FAR_SIDE_REACH = 2.0  # point spacings about a contact on the far side, that join the region
SAME_POSITION = 0.004  # m; of grasps that are nearer than this, and than SAME_ANGLE, one is kept
SAME_ANGLE = np.radians(10)
MIN_PAD_SHARE = 0.3  # a grasp at the region's very border counts as if this much of its pad were inside
PAD_SHARE_POWER = 2  # how steeply the quality falls as a pad reaches into the next region
ALIGNMENT_POWER = 4  # how strongly, among near duplicates, normals along the closing axis are preferred


class RegionGrasps:
    """LoCoMo's grasps on one object, sorted into its regions.

    Args:
        scan: the object.
        surface: its mesh, with the basis.
        regions: (V,), each vertex's region.
        gripper: a parallel gripper.

    Attributes:
        reasons: why each region that was asked for in vain has no model, as a phrase for the user.
    """

    def __init__(self, scan: Scan, surface: SpectralMesh, regions: Ints, gripper: Gripper) -> None:
        self.reasons: dict[int, str] = {}
        self._scan = scan
        self._surface = surface
        self._regions = regions
        self._gripper = gripper
        self._candidates = _locomo_candidates(scan, gripper)
        self._contact_vertices = scan.mesh.nearest(self._candidates.contacts)

    def model_for(self, region: int) -> GraspModel | None:
        """The model for `region`, or None if too few of its grasps would be found again on this very scan."""
        best = None
        most_places = MIN_PLACES - 1
        self.reasons[region] = self._candidates.reason or "no two opposite faces of it fit in the hand"
        for regions in (self._regions, self._with_far_side(region)):
            model = self._model(regions, region)
            if not len(model.poses):
                continue
            result = self._try(model)
            passed = self._rows_of(model, result)
            if len(passed) > most_places:
                best = _with_best_kept(model, passed)
                most_places = len(passed)
            if most_places >= ENOUGH_PLACES:
                break
            why = "only one place on it can be grasped" if result.grasps else result.message
            self.reasons[region] = why[0].lower() + why[1:].rstrip(".")
        return best

    def _with_far_side(self, region: int) -> Ints:
        """The regions (V,), with what lies opposite `region` joined to it.

        On a stout thing, such as a can, a k-means region is a patch of one side.
        """
        inside = self._regions[self._contact_vertices] == region
        far_contacts = self._candidates.contacts[inside[:, ::-1] & ~inside]
        gaps, _ = KDTree(far_contacts).query(self._scan.mesh.vertices)
        return np.where(gaps < FAR_SIDE_REACH * self._scan.scene.spacing, region, self._regions)

    def _model(self, regions: Ints, region: int) -> GraspModel:
        """A model with up to `MAX_TRIED` distinct grasps whose contacts both lie in `region` of `regions`.

        One of them must lie in what the user chose. A far side that is a thin wall can be pinched alone.
        """
        candidates = self._candidates
        taught = regions == region
        on_chosen = (self._regions[self._contact_vertices] == region).any(axis=1)
        rows = np.flatnonzero(taught[self._contact_vertices].all(axis=1) & on_chosen)
        quality = candidates.quality[rows] * self._border_penalty(candidates.contacts[rows], taught)
        kept = _best_distinct(candidates.poses[rows], candidates.normals[rows], quality)
        return GraspModel(
            vertices=self._scan.mesh.vertices,
            faces=self._scan.mesh.faces,
            on_table=int(self._scan.scene.table is not None),
            regions=regions,
            region=region,
            eigenvalues=self._surface.basis.values,
            eigenfunctions=self._surface.basis.functions,
            poses=candidates.poses[rows[kept]],
            contacts=candidates.contacts[rows[kept]],
            quality=quality[kept],
            turns=candidates.turns,
        )

    def _border_penalty(self, contacts: Floats, taught: Bools) -> Floats:
        """A factor (K,) that is below 1 where a pad about `contacts` (K, 2, 3) reaches out of the region."""
        to_border, _ = KDTree(self._scan.mesh.vertices[~taught]).query(contacts)
        pad_radius = np.hypot(self._gripper.finger_width / 2, self._gripper.finger_tip)
        return np.asarray(np.clip(to_border.min(axis=1) / pad_radius, MIN_PAD_SHARE, 1) ** PAD_SHARE_POWER)

    def _try(self, model: GraspModel) -> PlanResult:
        """What the transfer and the ranking make of `model` on the scan that it was taught on."""
        unmoved = np.arange(len(model.vertices))
        request = PlanRequest(self._gripper, NAME, MAX_TRIED)
        found = carried(model, self._scan, unmoved, request, TransferSettings())
        return rank(self._scan.scene, request, [found])

    def _rows_of(self, model: GraspModel, result: PlanResult) -> Ints:
        """The rows of `model` that the grasps of `result` came from, each once."""
        if not result.grasps:
            return np.empty(0, int)
        taught = transform_points(self._scan.scene.T_cloud_scene, model.contacts)
        found = np.array([grasp.contacts for grasp in result.grasps])
        _, rows = KDTree(taught.reshape(len(taught), -1)).query(found.reshape(len(found), -1))
        return np.unique(rows)


def _locomo_candidates(scan: Scan, gripper: Gripper) -> Candidates:
    """LoCoMo's grasps on this object's skin alone."""
    points, normals = scan.skin
    empty = scan.scene.subset(np.empty(0, int))
    alone = empty.extended(points, Kind.OBJECT, normals=normals, labels=np.ones(len(points), int))
    return registry.propose("locomo", alone, PlanRequest(gripper, "locomo"))


def _best_distinct(poses: Floats, normals: Floats, quality: Floats) -> Ints:
    """The rows of up to `MAX_TRIED` grasps that differ from each other, in the order of their quality."""
    alignment = np.abs(np.einsum("kfi,ki->kf", normals, poses[:, :3, 1])).min(axis=1)
    order = best_first(quality * alignment**ALIGNMENT_POWER)
    kept, _ = non_max_suppression(poses, order, MAX_TRIED, SAME_POSITION, SAME_ANGLE, True)
    return kept[best_first(quality[kept])]


def _with_best_kept(model: GraspModel, passed: Ints) -> GraspModel:
    """`model` with `MAX_GRASPS` grasps: the rows that `passed`, then others that another pose may free."""
    others = np.setdiff1d(np.arange(len(model.poses)), passed)
    rows = np.sort(np.concatenate([passed, others])[:MAX_GRASPS])
    return replace(model, poses=model.poses[rows], contacts=model.contacts[rows], quality=model.quality[rows])
