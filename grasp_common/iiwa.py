"""The KUKA LBR iiwa 14 R820 and its wrist camera, as the simulator and the motion planner share them.

The limits and the camera's mount are read from `config/robot/iiwa14.urdf`.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose
from grasp_common.io.files import share_dir
from grasp_common.io.urdf import Urdf, parse_urdf
from grasp_common.types.arrays import Floats, unit

JOINT_NAMES = tuple(f"lbr_A{number}" for number in range(1, 8))
BASE_FRAME = "lbr_link_0"
FLANGE_FRAME = "lbr_link_ee"
TCP_FRAME = "tcp"
CAMERA_FRAME = "camera_depth_optical_frame"
FIXED_CAMERA_FRAME = "fixed_camera_depth_optical_frame"
HOME = (0.0, 0.2, 0.0, -1.4, 0.0, 1.5, 0.0)  # rad: the hand points down, half a metre above the table
# m. The paper's 0.40 is too near: there the elbow's range forbids lifting with the hand upright.
TASK_CENTRE = (0.55, 0.0)
SHELF_CENTRE = (0.9, 0.0, 0.35)  # m; a camera that faces it sees both the board and the edge of the roof
SCENES = ("table", "tote", "shelf")  # what the simulated objects may be on or in
CAMERAS = ("wrist", "fixed")  # where the simulated camera may be
ACCELERATIONS = (8.57, 8.57, 8.74, 11.36, 12.23, 15.72, 15.72)  # rad/s^2, from RobotLocomotion/models
PARALLEL = 1e-6  # the sine of an angle below which two directions count as one


@dataclass(frozen=True, eq=False)
class Limits:
    """The joints' limits. Each is (7,), and the same in both directions."""

    position: Floats  # rad
    speed: Floats  # rad/s
    acceleration: Floats  # rad/s^2
    torque: Floats  # N m


def urdf_path() -> Path:
    """The description of the arm and its camera, without a hand."""
    return share_dir() / "config" / "robot" / "iiwa14.urdf"


@cache
def limits() -> Limits:
    """The limits of the joints, in the order of `JOINT_NAMES`."""
    joint_limits = [_urdf().joints[name].limit for name in JOINT_NAMES]
    return Limits(
        position=np.array([limit.upper for limit in joint_limits]),
        speed=np.array([limit.velocity for limit in joint_limits]),
        acceleration=np.array(ACCELERATIONS),
        torque=np.array([limit.effort for limit in joint_limits]),
    )


def T_flange_camera() -> Floats:
    """The pose (4, 4) of the wrist camera's optical frame on the flange."""
    return _urdf().joints["camera_mount"].origin.pose


def look_at(eye: ArrayLike, target: ArrayLike, top: ArrayLike = (0.0, 0.0, 1.0)) -> Floats:
    """The pose (4, 4) of an optical frame at `eye` that faces `target`, both (3,) in metres.

    The top of its image is toward the direction `top` (3,), unless the camera looks along that.
    """
    ahead = unit(np.subtract(target, eye, dtype=float))
    right = np.cross(ahead, np.asarray(top, dtype=float))
    if np.linalg.norm(right) <= PARALLEL:
        another_direction = np.roll(ahead, 1) * (1, -1, 1)
        right = np.cross(ahead, another_direction)
    right = unit(right)
    down = np.cross(ahead, right)
    return make_pose(np.column_stack([right, down, ahead]), eye)


@cache
def _urdf() -> Urdf:
    return parse_urdf(urdf_path().read_text(encoding="utf-8"), str(urdf_path()))
