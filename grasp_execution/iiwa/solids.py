"""What the motion planner takes the robot to be: spheres along the arm, and convex solids on the hand."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grasp_common.geometry.poses import invert, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.iiwa import T_flange_camera
from grasp_common.types.arrays import Floats, unit
from grasp_execution.iiwa.kinematics import FOREARM, SHOULDER_HEIGHT, UPPER_ARM, WRIST_TO_FLANGE

# Each sphere's distance from the base along the straight arm, and the radius that covers the links there, m.
ARM_SPHERES = np.array([
    (0.00, 0.156), (0.08, 0.156), (0.16, 0.152), (0.24, 0.112), (0.30, 0.130), (0.36, 0.137),
    (0.42, 0.130), (0.48, 0.100), (0.54, 0.082), (0.60, 0.080), (0.66, 0.098), (0.72, 0.116),
    (0.78, 0.121), (0.84, 0.113), (0.90, 0.097), (0.96, 0.078), (1.02, 0.078), (1.08, 0.096),
    (1.13, 0.105), (1.18, 0.105), (1.24, 0.072), (1.285, 0.058),
])  # fmt: skip
SPHERE_DISTANCES, SPHERE_RADII = ARM_SPHERES.T.copy()
FIXED_SPHERES = 6  # the first so many, up to the shoulder, never move, so nothing is planned around them
INNER_SPHERES = 17  # the first so many are those that the hand can be folded onto
WRIST_SPHERES = 3  # the last so many can be folded onto the fixed ones
CAMERA_BOX = (-0.045, -0.0125, -0.025, 0.045, 0.0125, 0.0)  # m in the optical frame: low corner, high corner

_CHAIN_DISTANCES = np.cumsum([0, SHOULDER_HEIGHT, UPPER_ARM, FOREARM, WRIST_TO_FLANGE])
# (spheres, 5): the spheres' centres are this matrix times the five points of `kinematics.chain`.
SPHERE_WEIGHTS = np.stack([np.interp(SPHERE_DISTANCES, _CHAIN_DISTANCES, row) for row in np.eye(5)], axis=1)

_BOX_NORMALS = np.vstack([-np.eye(3), np.eye(3)])
# The 98 different directions whose components are whole numbers from -2 to 2.
_HULL_NORMALS = unit(
    np.array([xyz for xyz in product(range(-2, 3), repeat=3) if np.gcd.reduce(xyz) == 1], float)
)


@dataclass(frozen=True, eq=False)
class ConvexSolid:
    """A convex body in the TCP's frame."""

    planes: Floats  # (P, 4), each a normal n and an offset d: a point p is inside where all n . p + d < 0
    corners: Floats  # (C, 3), m


def hand_solids(gripper: Gripper, gap: float | None = None) -> list[ConvexSolid]:
    """Returns the solids of the hand and of the wrist camera.

    Args:
        gripper: The hand.
        gap: The distance between the fingers, m. None means fully open.
    """
    T_tcp_camera = invert(gripper.T_flange_tcp) @ T_flange_camera()
    hand = [_box_solid(box, np.eye(4)) for box in gripper.boxes(gap)]
    return [*hand, _box_solid(np.array(CAMERA_BOX), T_tcp_camera)]


def solid_around(points: Floats) -> ConvexSolid:
    """Returns the smallest solid with faces in 98 fixed directions that holds `points`, (N, 3), m."""
    extents = points @ _HULL_NORMALS.T
    planes = np.column_stack([_HULL_NORMALS, -extents.max(axis=0)])
    outermost = np.unique(extents.argmax(axis=0))
    return ConvexSolid(planes, corners=points[outermost])


def shrunk(solid: ConvexSolid, depth: float) -> ConvexSolid:
    """Returns `solid` with every face `depth` metres farther in. Its corners, which meet the table, stay."""
    return ConvexSolid(solid.planes + np.array([0, 0, 0, depth]), solid.corners)


def _box_solid(box: Floats, T_tcp_box: Floats) -> ConvexSolid:
    """Returns the solid of a box (6,), given as its lowest corner and its highest in its own frame."""
    x_ends, y_ends, z_ends = box.reshape(2, 3).T
    corners = transform_points(T_tcp_box, np.array(list(product(x_ends, y_ends, z_ends))))
    normals = transform_vectors(T_tcp_box, _BOX_NORMALS)
    offsets = -(corners @ normals.T).max(axis=0)
    return ConvexSolid(np.column_stack([normals, offsets]), corners)
