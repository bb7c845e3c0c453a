"""The wrist pose that puts a hand's fingertips on their contacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grasp_common.arrays import Floats, unit
from grasp_common.grasp import Candidates
from grasp_common.gripper import Gripper
from grasp_common.poses import grasp_poses
from grasp_common.scene import Scene
from grasp_planners.bodies import why_no_grip

WINDOW = 1.25  # spacings; an aperture narrower than this could fall between two rows of points


@dataclass(frozen=True, eq=False)
class Tuples:
    """The contacts found on one object. The thumb's comes first."""

    object_id: int
    contacts: Floats  # (K, F, 3)
    normals: Floats  # (K, F, 3)
    quality: Floats  # (K,)


def windows_of(gripper: Gripper, spacing: float) -> Floats:
    """The apertures (N, 2), each widened about its middle until it is sure to hold points."""
    apertures = np.array(gripper.apertures, np.float64).reshape(-1, 2)
    extra = np.maximum(WINDOW * spacing - np.diff(apertures), 0.0) / 2
    return np.asarray(apertures + extra * (-1, 1))


def wrist_poses(contacts: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The TCP poses (K, 4, 4) and the widths.

    x runs along the row of fingers. y is as near as it can then be to both the pads' mean normal and the line
    from the thumb to the fingers. The TCP lies opposite the thumb, half way to the fingers.
    """
    thumb, fingers = contacts[:, 0], contacts[:, 1:].mean(axis=1)
    line = fingers - thumb
    closing = unit(line) + unit(normals[:, 1:].mean(axis=1) - normals[:, 0])
    x = unit(contacts[:, -1] - contacts[:, 1])
    z = unit(np.cross(x, closing))
    y = np.cross(z, x)
    centres = thumb + (line - np.einsum("ki,ki->k", line, x)[:, None] * x) / 2
    return grasp_poses(centres, y, z), np.einsum("ki,ki->k", line, y)


def hand_candidates(planner: str, found: Sequence[Tuples], removed: dict[str, int]) -> Candidates:
    """A row for each tuple."""
    contacts = np.concatenate([tuples.contacts for tuples in found])
    normals = np.concatenate([tuples.normals for tuples in found])
    poses, widths = wrist_poses(contacts, normals)
    quality = np.concatenate([tuples.quality for tuples in found])
    ids = np.concatenate([np.full(len(tuples.quality), tuples.object_id) for tuples in found])
    return Candidates(planner, poses, contacts, normals, widths, quality, ids, removed=removed)


def least_span(gripper: Gripper) -> float:
    """The shortest length, along x, that all of a hand's fingers can touch."""
    return (
        max(gripper.apertures[-1][0], 0.0) - min(gripper.apertures[0][1], 0.0) if gripper.apertures else 0.0
    )


def why_no_tuples(scene: Scene, gripper: Gripper, otherwise: str) -> str:
    """That the objects are too small or too wide for the hand, if they are, as a phrase for the user."""
    longest = 0.0
    for item in scene.objects:
        points = item.points - item.points.mean(axis=0)
        longest = max(longest, np.ptp(points @ np.linalg.eigh(points.T @ points)[1][:, 2]))
    if longest < least_span(gripper) + gripper.tip_size:
        return (
            f"too small for {gripper.name}: longest side {1000 * longest:.0f} mm, and its {1000 * gripper.tip_size:.0f}"
            f" mm fingertips touch at least {1000 * least_span(gripper):.0f} mm apart"
        )
    return why_no_grip(scene, gripper, otherwise)
