"""Grasp poses in the frames of other planners, and back.

| convention | approach | closing | origin |
|---|---|---|---|
| graspline | +z | y | the TCP |
| `gpd` | +x | y | the middle of the hand's base, `depth` behind the fingertips |
| `graspnet` | +x | y | the grasp point, `depth` behind the fingertips |
| `contact_graspnet` | +z | x | the hand's frame, `depth` behind the line between the contacts |
"""

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import as_pose, invert, make_pose
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError, unknown_name

__all__ = ["from_convention", "to_convention"]

CONTACT_GRASPNET_DEPTH = 0.1034  # m, the Panda's, which its networks were trained with

_X_APPROACH = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
_X_CLOSING = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


def to_convention(
    pose: ArrayLike, convention: str, gripper: str | Gripper = "pg70", depth: float | None = None
) -> Floats:
    """A TCP pose (4, 4) as the other planner would give the same grasp.

    `depth` is GPD's `hand_depth` (by default the gripper's finger length), the `depth` of a GraspNet grasp
    (by default that which puts its origin at the TCP), or Contact-GraspNet's `gripper_depth`.
    """
    return as_pose(pose, "The pose") @ _T_tcp_other(convention, load_gripper(gripper), depth)


def from_convention(
    pose: ArrayLike, convention: str, gripper: str | Gripper = "pg70", depth: float | None = None
) -> Floats:
    """The TCP pose (4, 4) of the other planner's grasp. The inverse of `to_convention`."""
    return as_pose(pose, "The pose") @ invert(_T_tcp_other(convention, load_gripper(gripper), depth))


def _T_tcp_other(convention: str, gripper: Gripper, depth: float | None) -> Floats:
    tip = gripper.finger_tip
    frames = {  # the axes, the z that depth is measured back from, and the default depth
        "gpd": (_X_APPROACH, tip, tip - gripper.finger_root),
        "graspnet": (_X_APPROACH, tip, tip),
        "contact_graspnet": (_X_CLOSING, 0.0, CONTACT_GRASPNET_DEPTH),
    }
    if convention not in frames:
        raise unknown_name("convention", convention, frames)
    if depth is not None and not is_number(depth):
        raise InputError(f"depth must be a number of metres, not {depth!r}.")
    axes, datum, default = frames[convention]
    return make_pose(axes, (0, 0, datum - (default if depth is None else depth)))
