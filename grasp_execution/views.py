"""Where the wrist camera looks from."""

from functools import cache

import numpy as np

from grasp_common.geometry.poses import invert, pose_from_quaternion
from grasp_common.gripper import Gripper
from grasp_common.iiwa import T_flange_camera, look_at
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_execution.iiwa.kinematics import inverse
from grasp_execution.settings import PickSettings

DISTANCE = 0.48  # m from the target: the hand then passes above an object 0.27 m tall
TILTS = np.radians(np.arange(45.0, -1.0, -5.0))  # from straight down; the first within reach is taken
FOUR_SIDES = (-135.0, -55.0, 55.0, 135.0)  # degrees about the target; 0 is the far side from the robot
ELBOW_ANGLES = np.radians([0.0, 30.0, -30.0, 60.0, -60.0])
MARGIN = 0.1  # rad from the ends of the joints' ranges


def view_poses(gripper: Gripper, settings: PickSettings) -> list[Floats]:
    """The TCP poses of one look: those that the settings give, else a ring within the iiwa's reach."""
    if settings.view_poses:
        return [pose_from_quaternion(row[:3], row[3:]) for row in np.reshape(settings.view_poses, (-1, 7))]
    return [flange @ gripper.T_flange_tcp for flange in _ring(settings.look_at, settings.views)]


@cache
def _ring(target: tuple[float, ...], count: int) -> list[Floats]:
    """Flange poses. The top of the image points away from the base, so the wrist barely turns."""
    outward = np.arctan2(target[1], target[0])
    sides = (
        FOUR_SIDES
        if count == len(FOUR_SIDES)
        else np.sort((135 + np.arange(count) * 360 / max(count, 1) + 180) % 360 - 180)
    )
    top, T_camera_flange = (np.cos(outward), np.sin(outward), 0.0), invert(T_flange_camera())
    flanges = []
    for side in outward + np.radians(sides):
        ways = np.column_stack([np.sin(TILTS) * np.cos(side), np.sin(TILTS) * np.sin(side), np.cos(TILTS)])
        poses = np.array([look_at(target + DISTANCE * way, target, top) for way in ways]) @ T_camera_flange
        reached = np.isfinite(inverse(poses, ELBOW_ANGLES, MARGIN)).any(axis=(1, 2, 3))
        if not reached.any():
            raise InputError(f"The arm cannot look at {target}. Change look_at, or give view_poses.")
        flanges.append(poses[reached.argmax()])
    return flanges
