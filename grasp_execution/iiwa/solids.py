"""What the motion planner takes the robot to be: spheres along the arm, and convex solids on the hand."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grasp_common.geometry.poses import invert, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.iiwa import T_flange_camera
from grasp_common.types.arrays import Floats, unit
from grasp_execution.iiwa.kinematics import FOREARM, SHOULDER, UPPER_ARM, WRIST

# Metres from the base along the straight arm, and the radius that covers the links' meshes there.
ARM_SPHERES = np.array([
    (0.00, 0.156), (0.08, 0.156), (0.16, 0.152), (0.24, 0.112), (0.30, 0.130), (0.36, 0.137),
    (0.42, 0.130), (0.48, 0.100), (0.54, 0.082), (0.60, 0.080), (0.66, 0.098), (0.72, 0.116),
    (0.78, 0.121), (0.84, 0.113), (0.90, 0.097), (0.96, 0.078), (1.02, 0.078), (1.08, 0.096),
    (1.13, 0.105), (1.18, 0.105), (1.24, 0.072), (1.285, 0.058),
])  # fmt: skip
FIXED_SPHERES = 6  # those up to the shoulder never move, so nothing is planned around them
INNER_SPHERES = 17  # those that the hand can be folded onto
WRIST_SPHERES = 3  # the last ones, which can be folded onto the fixed ones
CAMERA_BOX = (-0.045, -0.0125, -0.025, 0.045, 0.0125, 0.0)  # in the optical frame

_JOINTS = np.cumsum([0, SHOULDER, UPPER_ARM, FOREARM, WRIST])
# (spheres, 5): the centres are this matrix times the five points of `kinematics.chain`.
SPHERE_WEIGHTS = np.stack([np.interp(ARM_SPHERES[:, 0], _JOINTS, row) for row in np.eye(5)], axis=1)
_AXES = np.vstack([-np.eye(3), np.eye(3)])
_AROUND = unit(np.array([way for way in product(range(-2, 3), repeat=3) if np.gcd.reduce(way) == 1], float))


@dataclass(frozen=True, eq=False)
class ConvexSolid:
    """A convex body in the TCP's frame."""

    planes: Floats  # (P, 4): a point is inside where n . p + d < 0 for all
    corners: Floats  # (C, 3)


def hand_solids(gripper: Gripper, gap: float | None = None) -> list[ConvexSolid]:
    """The hand, with its fingers `gap` apart or else open, and the camera."""
    T_tcp_camera = invert(gripper.T_flange_tcp) @ T_flange_camera()
    return [*(_box(box, np.eye(4)) for box in gripper.boxes(gap)), _box(np.array(CAMERA_BOX), T_tcp_camera)]


def solid_around(points: Floats) -> ConvexSolid:
    """The smallest solid with faces in 98 fixed directions that holds `points`."""
    heights = points @ _AROUND.T
    return ConvexSolid(
        np.column_stack([_AROUND, -heights.max(axis=0)]), points[np.unique(heights.argmax(axis=0))]
    )


def _box(box: Floats, pose: Floats) -> ConvexSolid:
    corners = transform_points(pose, np.array(list(product(*box.reshape(2, 3).T))))
    normals = transform_vectors(pose, _AXES)
    return ConvexSolid(np.column_stack([normals, -(corners @ normals.T).max(axis=0)]), corners)
