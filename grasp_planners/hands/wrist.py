"""The wrist pose that puts a hand's fingertips on their contacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.grasp import Candidates, Grasp
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners.mass_properties import why_no_grip

HAIR = 1e-9  # added to round limits, which estimated points meet exactly, so that rounding never decides
WINDOW = 1.25  # spacings; an aperture narrower than this could fall between two rows of points
# Contacts scatter by a voxel, which would tip the hand into the table. Within this cosine of the approach
# that they were searched for, that approach is kept, and the pads take up the difference.
NEARLY = np.cos(np.radians(20))


@dataclass(frozen=True, eq=False)
class Tuples:
    """The contacts found on one object. The thumb's comes first."""

    object_id: int
    contacts: Floats  # (K, F, 3)
    normals: Floats  # (K, F, 3)
    approaches: Floats  # (K, 3), the z of the frame that each was searched in
    quality: Floats  # (K,)


def windows_of(gripper: Gripper, spacing: float) -> Floats:
    """The apertures (N, 2), each widened about its middle until it is sure to hold points."""
    apertures = np.array(gripper.apertures, np.float64).reshape(-1, 2)
    extra = np.maximum(WINDOW * spacing - np.diff(apertures), 0.0) / 2 + HAIR
    return np.asarray(apertures + extra * (-1, 1))


def wrist_poses(contacts: Floats, normals: Floats, approaches: Floats) -> tuple[Floats, Floats]:
    """The TCP poses (K, 4, 4) and the widths.

    The hand closes midway between the pads' mean normal and the line from the thumb to the fingers, and comes
    at right angles to that and to the row of fingers. The TCP lies opposite the thumb, half way across.
    """
    thumb = contacts[:, 0]
    line = contacts[:, 1:].mean(axis=1) - thumb
    closing = unit(line) + unit(normals[:, 1:].mean(axis=1) - normals[:, 0])
    z = unit(np.cross(contacts[:, -1] - contacts[:, 1], closing))
    z = np.where(_dot(z, approaches) > NEARLY, approaches, z)
    y = unit(closing - _dot(closing, z) * z)
    poses, widths = np.zeros((len(z), 4, 4)), _dot(line, y)
    poses[:, :3, 0], poses[:, :3, 1], poses[:, :3, 2] = np.cross(y, z), y, z
    poses[:, :3, 3], poses[:, 3, 3] = thumb + (widths * y + _dot(line, z) * z) / 2, 1.0
    return poses, widths[:, 0]


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ki,ki->k", a, b)[:, None])


def hand_candidates(planner: str, found: Sequence[Tuples], removed: dict[str, int]) -> Candidates:
    """A row for each tuple."""
    contacts, normals, approaches, quality = (
        np.concatenate([getattr(tuples, name) for tuples in found])
        for name in ("contacts", "normals", "approaches", "quality")
    )
    poses, widths = wrist_poses(contacts, normals, approaches)
    ids = np.repeat([tuples.object_id for tuples in found], [len(tuples.quality) for tuples in found])
    return Candidates(planner, poses, contacts, normals, widths, quality, ids, removed=removed)


def least_span(gripper: Gripper) -> float:
    """The shortest object that all of a hand's fingers touch, with half a fingertip beyond each end."""
    if not gripper.apertures:
        return 0.0
    return max(gripper.apertures[-1][0], 0.0) - min(gripper.apertures[0][1], 0.0) + gripper.tip_size


def why_no_tuples(scene: Scene, gripper: Gripper, otherwise: str) -> str:
    """That the objects are too small or too wide for the hand, if they are, as a phrase for the user."""
    longest, needed = max(map(_length, scene.objects)), least_span(gripper)
    if longest < needed:
        sizes = f"longest side {1000 * longest:.0f} mm, and its fingers need {1000 * needed:.0f} mm"
        return f"too small for {gripper.name}: {sizes}"
    return why_no_grip(scene, gripper, otherwise)


def too_small(scene: Scene, gripper: Gripper, grasps: Sequence[Grasp]) -> str:
    """A sentence, after a space, that names the objects with no grasp that are too small for a hand."""
    needed, grasped = least_span(gripper), {grasp.object_id for grasp in grasps}
    ids = [
        str(item.id) for item in scene.objects if needed and item.id not in grasped and _length(item) < needed
    ]
    if not ids:
        return ""
    listed = f"object{'s' * (len(ids) > 1)} {', '.join(ids)}"
    return f" Too small for {gripper.name}, whose fingers need {1000 * needed:.0f} mm: {listed}."


def _length(item: SceneObject) -> float:
    points = item.points - item.points.mean(axis=0)
    return float(np.ptp(points @ np.linalg.eigh(points.T @ points)[1][:, 2]))
