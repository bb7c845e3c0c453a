"""Grasp poses in the frames of other planners, and back.

| convention | approach | closing | origin |
|---|---|---|---|
| graspline | +z | y | the TCP |
| `gpd` | +x | y | the middle of the hand's base, `depth` behind the fingertips |
| `graspnet` | +x | y | the grasp point, `depth` behind the fingertips |
| `contact_graspnet` | +z | x | the hand's frame, `depth` behind the line between the contacts |
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import as_pose, invert, make_pose
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError, unknown_name

__all__ = ["from_convention", "to_convention"]

CONTACT_GRASPNET_DEPTH = 0.1034  # m, the Panda's, which its networks were trained with

# The columns of each rotation are the other planner's axes, in the TCP's frame.
_APPROACH_ALONG_X = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
_CLOSING_ALONG_X = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


class _Convention(NamedTuple):
    """Another planner's grasp frame. Its origin lies on the TCP's z axis, `depth` behind `reference_z`."""

    rotation: Floats  # (3, 3)
    reference_z: float  # m
    default_depth: float  # m


def to_convention(
    pose: ArrayLike, convention: str, gripper: str | Gripper = "pg70", depth: float | None = None
) -> Floats:
    """The pose (4, 4) that another planner would give for the same grasp.

    Args:
        pose: The TCP's pose (4, 4), in metres.
        convention: "gpd", "graspnet" or "contact_graspnet".
        gripper: A preset's name, a YAML file or a `Gripper`. It tells where the fingertips are.
        depth: In metres. It is GPD's `hand_depth` (by default the gripper's finger length), the `depth` of
            a GraspNet grasp (by default the one that puts its origin at the TCP), or Contact-GraspNet's
            `gripper_depth` (by default the Panda's).
    """
    return as_pose(pose, "The pose") @ _T_tcp_other(convention, load_gripper(gripper), depth)


def from_convention(
    pose: ArrayLike, convention: str, gripper: str | Gripper = "pg70", depth: float | None = None
) -> Floats:
    """The TCP's pose (4, 4) for another planner's `pose` (4, 4). It is the inverse of `to_convention`."""
    return as_pose(pose, "The pose") @ invert(_T_tcp_other(convention, load_gripper(gripper), depth))


def _T_tcp_other(name: str, gripper: Gripper, depth: float | None) -> Floats:
    """The pose (4, 4) of the other planner's grasp frame in the TCP's frame."""
    tip = gripper.finger_tip
    conventions = {
        "gpd": _Convention(_APPROACH_ALONG_X, reference_z=tip, default_depth=tip - gripper.finger_root),
        "graspnet": _Convention(_APPROACH_ALONG_X, reference_z=tip, default_depth=tip),
        "contact_graspnet": _Convention(
            _CLOSING_ALONG_X, reference_z=0.0, default_depth=CONTACT_GRASPNET_DEPTH
        ),
    }
    if name not in conventions:
        raise unknown_name("convention", name, conventions)
    convention = conventions[name]
    if depth is None:
        depth = convention.default_depth
    elif not is_number(depth):
        raise InputError(f"depth must be a number of metres, not {depth!r}.")
    return make_pose(convention.rotation, (0, 0, convention.reference_z - depth))
