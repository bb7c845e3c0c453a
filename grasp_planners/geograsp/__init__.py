"""GeoGraspEvo (Páez-Ubieta et al.): contacts for any number of fingers, about a cut through the centroid."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from grasp_common.geometry.poses import grasp_poses
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_common.types.settings import Settings, setting
from grasp_planners.geograsp import regions
from grasp_planners.geograsp.cuts import cuts_of, lowest_contacts
from grasp_planners.geograsp.search import best_tuples
from grasp_planners.geograsp.two_fingers import best_pairs
from grasp_planners.hands.wrist import Tuples, hand_candidates, why_no_tuples, windows_of
from grasp_planners.protocol import Traits

NAME = "geograsp"
CLEARANCE = 0.003  # m that is left between the palm and the object, and between the hand and the table
TURNS = 12  # wrist poses about each pair of a parallel gripper's contacts
HALF_TURN = np.array([[-1.0], [-1.0], [1.0]])  # of a cut's rows, about z: the thumb takes the other side


@dataclass(frozen=True)
class GeoGraspSettings(Settings):
    slice: float = setting(0.007, "The seeds lie within this of the cutting plane, m.", 0.001, 0.1)
    facing: float = setting(0.8, "The most that a contact's normal is off the closing axis, rad.", 0.05, 1.57)
    other_axes: bool = setting(True, "Cut across other axes too, not the main one alone.")


SETTINGS = GeoGraspSettings
TRAITS = Traits(serves_hands=True)


def propose(scene: Scene, request: PlanRequest, settings: GeoGraspSettings) -> Candidates:
    gripper, removed = request.gripper, Counter[str]()
    found = [tuples for item in scene.objects for tuples in _tuples(item, scene, gripper, settings, removed)]
    if not found:
        otherwise = "no cut through the centroid has two opposed sides that the fingers can reach"
        if removed["aperture"]:
            otherwise = "the opposed sides have no room for every finger within its aperture"
        return Candidates.none(NAME, why_no_tuples(scene, gripper, otherwise), dict(removed))
    candidates = hand_candidates(NAME, found, dict(removed))
    if gripper.fingers > 2:
        return candidates
    lines = candidates.contacts[:, 1] - candidates.contacts[:, 0]
    poses = grasp_poses(candidates.contacts.mean(axis=1), lines, candidates.poses[:, :3, 2])
    return replace(candidates, poses=poses, widths=np.linalg.norm(lines, axis=1), turns=TURNS)


def _tuples(
    item: SceneObject, scene: Scene, gripper: Gripper, settings: GeoGraspSettings, removed: Counter[str]
) -> Iterator[Tuples]:
    """Sections II-B and II-C: each thumb candidate's best tuple, for each cut."""
    voxel, windows = max(gripper.tip_size / 2, scene.spacing), windows_of(gripper, scene.spacing)  # eq. 1
    centroid = item.points.mean(axis=0)
    points, hand = item.points - centroid, gripper.fingers > 2
    cuts = cuts_of(points, centroid, scene, settings.other_axes)
    surface = regions.CutSurface(points, item.normals, cuts[0], voxel, scene.spacing)
    depth = -gripper.finger_root - CLEARANCE if hand else np.inf
    floors = lowest_contacts(cuts, scene, gripper) + CLEARANCE - centroid[2]
    for cut, floor in zip(cuts, floors, strict=True):
        sides = surface.sides(cut, settings.slice, settings.facing, floor, depth)
        if sides is None:
            continue
        if sides.gap > gripper.opening:
            removed["stroke"] += 1
            continue
        for side in range(2 if hand else 1):
            thumbs, opposite = sides.near(side, side), sides.near(1 - side, side)
            if hand:
                others, starts = sides.finger_sets(opposite, side, windows)
                chosen, quality = best_tuples(
                    thumbs, others, starts, windows, gripper.opening, gripper.tip_size
                )
                removed["aperture"] += int(np.count_nonzero(quality < 0))
            else:
                others = opposite
                chosen, quality = best_pairs(thumbs, others, sides.gap - scene.spacing, gripper.opening)
            if len(valid := np.flatnonzero(quality >= 0)):
                rows = np.concatenate([thumbs[valid, None], others[chosen[valid]]], axis=1)
                yield _placed(item.id, rows, quality[valid], cut * HALF_TURN if side else cut, centroid)


def _placed(object_id: int, rows: Floats, quality: Floats, cut: Floats, centroid: Floats) -> Tuples:
    approaches = cut[2:].repeat(len(rows), axis=0)
    return Tuples(object_id, rows[..., :3] @ cut + centroid, rows[..., 3:6] @ cut, approaches, quality)
