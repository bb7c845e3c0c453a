"""The KUKA LBR iiwa 14 R820 and its wrist camera, as the simulator and the motion planner share them.

The limits and the camera's mount are read from `config/robot/iiwa14.urdf`.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose
from grasp_common.io.files import share_dir
from grasp_common.types.arrays import Floats, unit

JOINT_NAMES = tuple(f"lbr_A{number}" for number in range(1, 8))
BASE_FRAME = "lbr_link_0"
FLANGE_FRAME = "lbr_link_ee"
TCP_FRAME = "tcp"
CAMERA_FRAME = "camera_depth_optical_frame"
HOME = (0.0, 0.2, 0.0, -1.4, 0.0, 1.5, 0.0)  # rad: the hand points down, half a metre above the table
# m. The paper's 0.40 is too near: there the elbow's range forbids lifting with the hand upright.
TASK_CENTRE = (0.55, 0.0)
ACCELERATIONS = (8.57, 8.57, 8.74, 11.36, 12.23, 15.72, 15.72)  # rad/s^2, from RobotLocomotion/models


@dataclass(frozen=True, eq=False)
class Limits:
    """Each is (7,), and the same in both directions."""

    position: Floats  # rad
    speed: Floats  # rad/s
    acceleration: Floats  # rad/s^2
    torque: Floats  # N m


def urdf_path() -> Path:
    return share_dir() / "config" / "robot" / "iiwa14.urdf"


@cache
def limits() -> Limits:
    position, speed, torque = (
        np.array([float(_joint(name, "limit")[key]) for name in JOINT_NAMES])
        for key in ("upper", "velocity", "effort")
    )
    return Limits(position, speed, np.array(ACCELERATIONS), torque)


def T_flange_camera() -> Floats:
    """The pose of the wrist camera's optical frame on the flange."""
    from scipy.spatial.transform import Rotation

    origin = _joint("camera_mount", "origin")
    position, angles = (np.array(origin[key].split(), dtype=float) for key in ("xyz", "rpy"))
    return make_pose(Rotation.from_euler("xyz", angles).as_matrix(), position)


def look_at(eye: ArrayLike, target: ArrayLike, top: ArrayLike = (0.0, 0.0, 1.0)) -> Floats:
    """The pose of an optical frame at `eye` that faces `target`, the top of its image toward `top`."""
    ahead = unit(np.subtract(target, eye, dtype=float))
    right = np.cross(ahead, np.asarray(top, dtype=float))
    right = unit(right if np.linalg.norm(right) > 1e-6 else np.cross(ahead, np.roll(ahead, 1) * (1, -1, 1)))
    return make_pose(np.column_stack([right, np.cross(ahead, right), ahead]), eye)


@cache
def _joint(name: str, tag: str) -> dict[str, str]:
    return ElementTree.parse(urdf_path()).findall(f"joint[@name='{name}']/{tag}")[0].attrib
