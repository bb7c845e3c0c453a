"""The default views: a ring of wrist-camera poses around a target, each within the iiwa's reach."""

from functools import cache

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.iiwa import T_flange_camera, look_at
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_execution.iiwa.kinematics import inverse

VIEW_DISTANCE = 0.48  # m from the target: the hand then passes above an object 0.27 m tall
TILTS = np.radians(np.arange(45.0, -1.0, -5.0))  # from straight down; the first within reach is taken
# Azimuths are in degrees about the target, and 0 is the far side from the robot.
FOUR_AZIMUTHS = (-135.0, -55.0, 55.0, 135.0)
FIRST_AZIMUTH = 135  # of any other number of views, which are evenly spaced
ELBOW_ANGLES = np.radians([0.0, 30.0, -30.0, 60.0, -60.0])
LIMIT_MARGIN = 0.1  # rad that a view keeps from the ends of each joint's range


@cache
def view_ring(target: tuple[float, ...], count: int) -> list[Floats]:
    """Returns the flange's pose (4, 4) in the base frame for each view.

    The top of every image points away from the base, so the wrist barely turns between views.

    Args:
        target: The x, y and z that the camera faces, m in the base frame.
        count: The number of views.
    """
    outward = np.arctan2(target[1], target[0])
    image_top = (np.cos(outward), np.sin(outward), 0.0)
    T_camera_flange = invert(T_flange_camera())
    ring = []
    for azimuth in outward + np.radians(_azimuths(count)):
        level = np.sin(TILTS)
        directions = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(TILTS)])
        camera_positions = target + VIEW_DISTANCE * directions
        camera_poses = np.array([look_at(position, target, image_top) for position in camera_positions])
        flange_poses = camera_poses @ T_camera_flange
        reachable = np.isfinite(inverse(flange_poses, ELBOW_ANGLES, LIMIT_MARGIN)).any(axis=(1, 2, 3))
        if not reachable.any():
            raise InputError(f"The arm cannot look at {target}. Change look_at, or give view_poses.")
        ring.append(flange_poses[reachable.argmax()])
    return ring


def _azimuths(count: int) -> Floats:
    """Returns the views' azimuths in degrees, rising from -180 to 180."""
    if count == len(FOUR_AZIMUTHS):
        return np.array(FOUR_AZIMUTHS)
    evenly_spaced = FIRST_AZIMUTH + np.arange(count) * 360 / max(count, 1)
    return np.sort((evenly_spaced + 180) % 360 - 180)
