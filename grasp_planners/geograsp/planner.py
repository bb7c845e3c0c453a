"""The planner: cut each object, find what fingers can press on both sides of the cut, and rank tuples."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import grasp_poses
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_common.types.settings import Settings, setting
from grasp_planners.geograsp.contacts import NORMAL, POSITION, Contacts, as_table
from grasp_planners.geograsp.cuts import cuts_of, min_contact_heights
from grasp_planners.geograsp.regions import CutSides, cut_sides, surface_contacts
from grasp_planners.geograsp.search import best_tuples
from grasp_planners.geograsp.two_fingers import best_pairs
from grasp_planners.hands.apertures import why_no_tuples, windows_of
from grasp_planners.hands.wrist import ContactTuples, hand_candidates
from grasp_planners.protocol import Traits

NAME = "geograsp"
CLEARANCE = 0.003  # m that is left between the palm and the object, and between the hand and the table
TURNS = 12  # wrist poses about each pair of a parallel gripper's contacts
HALF_TURN = np.array([[-1.0], [-1.0], [1.0]])  # turns a cut about its z, so the thumb takes the other side


@dataclass(frozen=True)
class GeoGraspSettings(Settings):
    """The settings of the `geograsp` planner."""

    slice: float = setting(0.007, "The seeds lie within this of the cutting plane, m.", 0.001, 0.1)
    facing: float = setting(0.8, "The most that a contact's normal is off the closing axis, rad.", 0.05, 1.57)
    other_axes: bool = setting(True, "Cut across other axes too, not the main one alone.")


SETTINGS = GeoGraspSettings
TRAITS = Traits(serves_hands=True)


def propose(scene: Scene, request: PlanRequest, settings: GeoGraspSettings) -> Candidates:
    """For every object, every cut through it and every place for the thumb, the best tuple of contacts."""
    gripper = request.gripper
    removed = Counter[str]()
    found: list[ContactTuples] = []
    for item in scene.objects:
        found.extend(_object_tuples(item, scene, gripper, settings, removed))
    if not found:
        reason = "no cut through the centroid has two opposed sides that the fingers can reach"
        if removed["aperture"]:
            reason = "the opposed sides have no room for every finger within its aperture"
        return Candidates.none(NAME, why_no_tuples(scene, gripper, reason), dict(removed))
    candidates = hand_candidates(NAME, found, dict(removed))
    return _as_parallel_grasps(candidates) if gripper.is_parallel else candidates


def _object_tuples(
    item: SceneObject, scene: Scene, gripper: Gripper, settings: GeoGraspSettings, removed: Counter[str]
) -> Iterator[ContactTuples]:
    """Sections II-B and II-C of the paper, for one object. What is dropped is counted in `removed`."""
    voxel_size = max(gripper.tip_size / 2, scene.spacing)  # eq. 1
    windows = windows_of(gripper, scene.spacing)
    centroid = item.points.mean(axis=0)
    points = item.points - centroid
    cuts = cuts_of(points, centroid, scene, settings.other_axes)
    surface = surface_contacts(points, item.normals, cuts[0], voxel_size)
    max_depth = np.inf if gripper.is_parallel else -gripper.finger_root - CLEARANCE
    min_heights = min_contact_heights(cuts, scene, gripper) + CLEARANCE - centroid[2]

    for cut, min_height in zip(cuts, min_heights, strict=True):
        sides = cut_sides(
            surface, cut, settings.slice, settings.facing, min_height, max_depth, voxel_size, scene.spacing
        )
        if sides is None:
            continue
        if sides.gap > gripper.opening:
            removed["stroke"] += 1
            continue
        for thumb_side in (0,) if gripper.is_parallel else (0, 1):
            choice = _best_for_each_thumb(sides, thumb_side, gripper, windows, scene.spacing)
            (valid,) = (choice.quality >= 0).nonzero()
            if not gripper.is_parallel:
                removed["aperture"] += len(choice.thumbs) - len(valid)
            if len(valid):
                axes = cut * HALF_TURN if thumb_side else cut
                yield _in_scene_frame(item.id, choice, valid, axes, centroid)


class _Choice(NamedTuple):
    """The contacts that oppose each of T places for the thumb, in a cut's frame."""

    thumbs: Contacts  # (T,)
    opposing: Contacts  # all that the other fingers could choose from
    chosen: Ints  # (T, fingers - 1), rows of `opposing`
    quality: Floats  # (T,), negative where no choice is valid


def _best_for_each_thumb(
    sides: CutSides, thumb_side: int, gripper: Gripper, windows: Floats, spacing: float
) -> _Choice:
    thumbs = sides.near_seed(thumb_side, thumb_side)
    opposing = sides.near_seed(1 - thumb_side, thumb_side)
    if gripper.is_parallel:
        chosen, quality = best_pairs(thumbs, opposing, sides.gap - spacing, gripper.opening)
    else:
        opposing, starts = sides.finger_sets(opposing, thumb_side, windows)
        chosen, quality = best_tuples(thumbs, opposing, starts, windows, gripper.opening, gripper.tip_size)
    return _Choice(thumbs, opposing, chosen, quality)


def _in_scene_frame(
    object_id: int, choice: _Choice, valid: Ints, cut: Floats, centroid: Floats
) -> ContactTuples:
    """The rows `valid` of `choice`, whose frame has the axes `cut` (3, 3) and the origin `centroid`."""
    thumbs = as_table(choice.thumbs)[valid, None]
    opposing = as_table(choice.opposing)[choice.chosen[valid]]
    contacts = np.concatenate([thumbs, opposing], axis=1)
    positions = contacts[..., POSITION] @ cut + centroid
    normals = contacts[..., NORMAL] @ cut
    approaches = cut[2:].repeat(len(valid), axis=0)
    return ContactTuples(object_id, positions, normals, approaches, choice.quality[valid])


def _as_parallel_grasps(candidates: Candidates) -> Candidates:
    """Two jaws close exactly along the line between their contacts, and may turn about it."""
    lines = candidates.contacts[:, 1] - candidates.contacts[:, 0]
    approaches = candidates.poses[:, :3, 2]
    poses = grasp_poses(candidates.contacts.mean(axis=1), lines, approaches)
    return replace(candidates, poses=poses, widths=np.linalg.norm(lines, axis=1), turns=TURNS)
