"""The paper's Algorithm 1: a point map carries a model's grasps to the scanned object."""

import numpy as np
from scipy.spatial import KDTree

from grasp_common.geometry.poses import grasp_poses, make_pose, transform_points, transform_vectors
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates, Shape
from grasp_common.types.request import PlanRequest
from grasp_planners.transfer.access import weighed_by_access
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.patches import nearest_rotations
from grasp_planners.transfer.regrasping import REASONS, Grip, MatchedRegion
from grasp_planners.transfer.scans import Scan
from grasp_planners.transfer.seating import Seat
from grasp_planners.transfer.settings import NAME, TransferSettings
from grasp_planners.transfer.snapping import snapped

CONTACT_NEIGHBOURS = 8  # vertices around a contact whose images place it, more finely than one vertex could
HALF_QUALITY_MISS = 0.008  # m between the fingers and their matched points, at which the quality is halved
HALF_QUALITY_SLIDE = 0.02  # m off centre, at which it is halved; a pushed object may turn in the hand
POOR_MERIT = 0.4  # of a seat, below which places beside it are tried too


def carried(
    model: GraspModel, scan: Scan, images: Ints, request: PlanRequest, settings: TransferSettings
) -> Candidates:
    """The model's grasps on `scan`, in the scene's frame. The ranking tests them for collision and reach.

    Args:
        model: what was taught.
        scan: the object that it was matched to.
        images: (V,), the vertex of the scan's mesh for each vertex of the model.
        request: its parallel gripper need not be the taught one.
        settings: gives the weights of the re-planning.
    """
    from grasp_planners.transfer.replanning import replan

    mapped_vertices = scan.mesh.vertices[images]
    T_rough = rigid_motion(model.vertices[model.taught], mapped_vertices[model.taught])
    mapped_vertices = snapped(model.surface.original, model.taught, scan.mesh, mapped_vertices, T_rough)
    T_scene_model = rigid_motion(model.vertices[model.taught], mapped_vertices[model.taught])
    moved_poses = T_scene_model @ model.poses
    moved_contacts = transform_points(T_scene_model, model.contacts)
    matched_contacts = _matched_contacts(model, mapped_vertices, T_scene_model)
    region = MatchedRegion(scan, mapped_vertices, model.taught, request)
    seat = Seat(scan, region.on_mesh, request.gripper)

    removed = dict.fromkeys(REASONS, 0)
    grips = []
    qualities = []
    for pose, contacts, goals, taught_quality in zip(
        moved_poses, moved_contacts, matched_contacts, model.quality, strict=True
    ):
        pose = replan(pose, contacts, goals, settings.contact_weight, settings.pose_weight)
        width = float(np.linalg.norm(contacts[1] - contacts[0]))
        pose = seat.squared(pose, width)
        found = region.grips(pose, width, poorly_seated=seat.merit(pose) < POOR_MERIT)
        if isinstance(found, str):
            removed[found] += 1
            continue
        for grip in found:
            miss = np.linalg.norm(grip.contacts - goals, axis=1).mean()
            on_goals = 1 / (1 + (miss / HALF_QUALITY_MISS) ** 2)
            centred = 1 / (1 + (grip.slide / HALF_QUALITY_SLIDE) ** 2)
            grips.append(grip)
            qualities.append(np.clip(taught_quality, 0, 1) * on_goals * centred * seat.merit(grip.pose))

    shapes = (Shape("region", scan.id, region.points),)
    if not grips:
        main_filter = max(removed, key=lambda name: removed[name])
        return Candidates.none(NAME, REASONS[main_filter], removed, shapes)
    candidates = _as_candidates(scan, grips, np.array(qualities), model.turns, removed, shapes)
    openings = np.array([grip.opening for grip in grips])
    return weighed_by_access(scan.scene, candidates, openings, request.gripper)


def rigid_motion(before: Floats, after: Floats) -> Floats:
    """Eq. 2: the rigid motion (4, 4) that takes the points `before` (N, 3) nearest to `after` (N, 3)."""
    centre_before = before.mean(axis=0)
    centre_after = after.mean(axis=0)
    rotation = nearest_rotations((after - centre_after).T @ (before - centre_before))
    return make_pose(rotation, centre_after - rotation @ centre_before)


def _matched_contacts(model: GraspModel, mapped_vertices: Floats, T_scene_model: Floats) -> Floats:
    """Where the map takes the taught contacts (K, 2, 3). Each keeps its offset from the vertices near it."""
    _, neighbours = KDTree(model.vertices).query(model.contacts, CONTACT_NEIGHBOURS)
    offsets = model.contacts - model.vertices[neighbours].mean(axis=2)
    return np.asarray(mapped_vertices[neighbours].mean(axis=2) + transform_vectors(T_scene_model, offsets))


def _as_candidates(
    scan: Scan, grips: list[Grip], quality: Floats, turns: int, removed: dict[str, int], shapes: tuple[Shape]
) -> Candidates:
    scene = scan.scene
    contacts = np.array([grip.contacts for grip in grips])
    poses = np.array([grip.pose for grip in grips])
    if turns > 1 and scene.up is not None:  # as when it was taught, the first turn is from above
        poses = grasp_poses(poses[:, :3, 3], poses[:, :3, 1], -scene.up)
    _, nearest_points = scan.tree.query(contacts[:, 0])
    _, nearest_skin = KDTree(scan.skin.points).query(contacts)
    return Candidates(
        NAME,
        poses=poses,
        contacts=contacts,
        normals=scan.skin.normals[nearest_skin],
        widths=np.linalg.norm(contacts[:, 1] - contacts[:, 0], axis=1),
        quality=quality,
        object_ids=scene.labels[scan.rows[nearest_points]],
        turns=turns,
        removed=removed,
        shapes=shapes,
    )
