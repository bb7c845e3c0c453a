"""Algorithm 1: a point map carries a model's grasps to the scanned object."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from grasp_common.geometry.poses import grasp_poses, make_pose, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.grasp import Candidates, Shape
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.patches import nearest_rotations
from grasp_planners.transfer.scans import Scan
from grasp_planners.transfer.settings import TransferSettings

AVERAGED = 8  # vertices around a contact whose images place it, more finely than one vertex could
PROBE = 1.5  # point spacings: the radius of the line along which the fingers' contacts are looked for
SEARCH = 0.012  # m beyond each carried contact that the part's surface is looked for
MISS = 0.008  # m between the fingers and their matched points, at which the quality is halved
PROUD = 0.005  # m; what stands out this far beyond a contact is touched first
CLEARANCE = 0.005  # m that the open fingers keep from the part and from its neighbour

REASONS = {
    "region": "no taught grasp lands with both fingers on the matched region",
    "stroke": "the matched region is wider than the hand opens",
    "other part": "the fingers would close on another part first, and the gap is too narrow for one",
}


def rigid_motion(before: Floats, after: Floats) -> Floats:
    """Eq. 2: the motion that takes the points `before` nearest to `after`."""
    start, end = before.mean(axis=0), after.mean(axis=0)
    rotation = nearest_rotations((after - end).T @ (before - start))
    return make_pose(rotation, end - rotation @ start)


def carried(
    model: GraspModel, scan: Scan, images: Ints, gripper: Gripper, settings: TransferSettings
) -> Candidates:
    """The model's grasps on `scan`, whose mesh has the vertex `images` (V,) for each of the model's.

    The ranking then tests them afresh for collision and reach, best first.
    """
    from grasp_planners.transfer.replanning import replanned

    mapped = scan.mesh.vertices[images]
    motion = rigid_motion(model.vertices[model.taught], mapped[model.taught])
    around = KDTree(model.vertices).query(model.contacts, AVERAGED)[1]
    offsets = model.contacts - model.vertices[around].mean(axis=2)
    goals = mapped[around].mean(axis=2) + transform_vectors(motion, offsets)
    part = _Part(scan, model.taught[KDTree(mapped).query(scan.points)[1]], gripper)

    removed, kept = dict.fromkeys(REASONS, 0), []
    moved = zip(
        motion @ model.poses, transform_points(motion, model.contacts), goals, model.quality, strict=True
    )
    for pose, contacts, goal, quality in moved:
        pose = replanned(pose, contacts, goal, settings.contact_weight, settings.pose_weight)
        grip = part.gripped(pose, float(np.linalg.norm(contacts[1] - contacts[0])))
        if isinstance(grip, str):
            removed[grip] += 1
        else:
            miss = np.linalg.norm(grip.contacts - goal, axis=1).mean()
            kept.append((grip, np.clip(quality, 0, 1) / (1 + (miss / MISS) ** 2)))

    shapes = (Shape("region", scan.id, scan.points[part.inside]),)
    if not kept:
        return Candidates.none("transfer", REASONS[max(removed, key=removed.__getitem__)], removed, shapes)
    contacts = np.array([grip.contacts for grip, _ in kept])
    poses = np.array([grip.pose for grip, _ in kept])
    if model.turns > 1 and scan.scene.up is not None:  # as when it was taught, the first turn is from above
        poses = grasp_poses(poses[:, :3, 3], poses[:, :3, 1], -scan.scene.up)
    rows = scan.rows[scan.tree.query(contacts)[1]]
    return Candidates(
        "transfer",
        poses=poses,
        contacts=contacts,
        normals=scan.scene.normals[rows],
        widths=np.linalg.norm(contacts[:, 1] - contacts[:, 0], axis=1),
        quality=np.array([quality for _, quality in kept]),
        object_ids=scan.scene.labels[rows[:, 0]],
        turns=model.turns,
        removed=removed,
        shapes=shapes,
    )


@dataclass(frozen=True, eq=False)
class _Grip:
    pose: Floats
    contacts: Floats  # (2, 3)


class _Part:
    """The matched region among the scene's other points."""

    def __init__(self, scan: Scan, inside: Bools, gripper: Gripper) -> None:
        self.inside, self._gripper, self._probe = inside, gripper, PROBE * scan.scene.spacing
        foreign = ~scan.scene.estimated
        foreign[scan.rows[inside]] = False
        self._own, self._normals = scan.points[inside], scan.scene.normals[scan.rows[inside]]
        self._foreign = scan.scene.points[foreign]

    def gripped(self, pose: Floats, width: float) -> _Grip | str:
        """The contacts on the closing line of `pose`, and the hand slid along it. Or why there are none."""
        gripper, closing = self._gripper, pose[:3, 1]
        along, off = _about(pose, self._own)
        near, facing = (off < self._probe) & (np.abs(along) < width / 2 + SEARCH), self._normals @ closing
        if not (near & (facing < 0)).any() or not (near & (facing > 0)).any():
            return "region"
        low, high = along[near & (facing < 0)].min(), along[near & (facing > 0)].max()
        if high <= low:
            return "region"
        if high - low >= gripper.opening:
            return "stroke"

        # Beside a neighbour, such as the other handle of shut pliers, one finger goes down the gap.
        along, off = _about(pose, self._foreign)
        beside = along[off < np.hypot(gripper.finger_width / 2, gripper.finger_tip) + CLEARANCE]
        outer = gripper.opening / 2 + gripper.finger_thickness + CLEARANCE
        inner = gripper.opening / 2 - CLEARANCE / 2
        least = max(beside[beside < low - PROUD].max(initial=-np.inf) + outer, high - inner)
        most = min(beside[beside > high + PROUD].min(initial=np.inf) - outer, low + inner)
        middle = (low + high) / 2
        slide = np.clip(middle, least, most) if least <= most else middle

        swept = along[(off < gripper.finger_tip) & (np.abs(along - slide) < gripper.opening / 2)]
        if ((swept < low - PROUD) | (swept > high + PROUD)).any():
            return "other part"
        return _Grip(pose @ make_pose(None, (0, slide, 0)), pose[:3, 3] + np.outer((low, high), closing))


def _about(pose: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far `points` lie along the closing line of `pose`, and how far off it."""
    local = (points - pose[:3, 3]) @ pose[:3, :3]
    return local[:, 1], np.hypot(local[:, 0], local[:, 2])
