"""The iiwa's forward kinematics, and its inverse in closed form. Poses are the flange's, in the base frame.

The shoulder and the wrist are ball joints. A flange pose fixes the wrist, which leaves the elbow free on
a circle about the line from shoulder to wrist. The *elbow angle* is its place on that circle: zero is
highest. Each angle has eight solutions, the *branches*, since the shoulder, the elbow and the wrist can each
be flipped.

This is written by hand because a numerical solver returns one solution, and the planner compares them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.iiwa import limits
from grasp_common.types.arrays import Floats, unit

JOINT_COUNT = 7
BRANCH_COUNT = 8
# The lengths along the straight arm, m.
SHOULDER_HEIGHT = 0.36  # from the base to the shoulder
UPPER_ARM = 0.42  # from the shoulder to the elbow
FOREARM = 0.40  # from the elbow to the wrist
WRIST_TO_FLANGE = 0.126
ELBOW_JOINT = 3  # the index of A4, which turns about -y where A2 and A6 turn about +y
VERTICAL_TOLERANCE = 1e-9  # a unit vector whose level part is shorter than this counts as vertical

Vector = tuple[float, float, float]


class Chain(NamedTuple):
    """Where the arm is, for each of N configurations."""

    points: Floats  # (N, 5, 3), m: the base, the shoulder, the elbow, the wrist and the flange
    flange_poses: Floats  # (N, 4, 4)


def chain(joints: Floats) -> Chain:
    """Returns where the arm is for joint angles (N, 7), rad."""
    cosines = np.cos(joints.T)[..., None]
    sines = np.sin(joints.T)[..., None]
    x, y, z = np.eye(3)[:, None].repeat(len(joints), axis=1)  # the axes of the present link, each (N, 3)
    points = [np.zeros_like(z), SHOULDER_HEIGHT * z]
    link_lengths = iter((UPPER_ARM, FOREARM, WRIST_TO_FLANGE))
    for joint in range(JOINT_COUNT):
        cos = cosines[joint]
        sin = -sines[joint] if joint == ELBOW_JOINT else sines[joint]
        if joint % 2 == 0:  # A1, A3, A5 and A7 turn about z.
            x, y = cos * x + sin * y, cos * y - sin * x
        else:  # A2, A4 and A6 turn about y, and a link follows each.
            x, z = cos * x - sin * z, cos * z + sin * x
            points.append(points[-1] + next(link_lengths) * z)
    flange_poses = np.zeros((len(joints), 4, 4))
    flange_poses[:, :3] = np.stack([x, y, z, points[-1]], axis=-1)
    flange_poses[:, 3, 3] = 1.0
    return Chain(np.stack(points, axis=1), flange_poses)


def forward(joints: Floats) -> Floats:
    """Returns the flange's poses (..., 4, 4) for joint angles (..., 7), rad."""
    flange_poses = chain(joints.reshape(-1, JOINT_COUNT)).flange_poses
    return flange_poses.reshape(*joints.shape[:-1], 4, 4)


def elbow_angle(joints: Floats) -> float:
    """Returns the elbow angle, rad, of one configuration (7,)."""
    _, shoulder, elbow, wrist, _ = chain(joints[None]).points[0]
    axis = unit(wrist - shoulder)
    sideways = np.cross(axis, (0.0, 0.0, 1.0))
    sideways = unit(sideways) if np.linalg.norm(sideways) > VERTICAL_TOLERANCE else np.array([0.0, -1.0, 0.0])
    upward = np.cross(sideways, axis)
    upper_arm = elbow - shoulder
    return math.atan2(upper_arm @ sideways, upper_arm @ upward)


def inverse(poses: Floats, elbow_angles: Floats, margin: float = 0.0) -> Floats:
    """Returns joint angles (K, E, 8, 7), rad, for each pose, elbow angle and branch.

    A solution is NaN if the pose is out of reach, or if a joint would be outside its range.

    Args:
        poses: The flange's poses in the base frame, (K, 4, 4).
        elbow_angles: The elbow angles to solve for, rad: (E,) for all poses alike, or (K, E).
        margin: How far each joint must stay from the ends of its range, rad.
    """
    shape = (len(poses), elbow_angles.shape[-1])
    angles = np.array(np.broadcast_to(elbow_angles, shape), float, order="C")
    solutions = np.full((*shape, BRANCH_COUNT, JOINT_COUNT), np.nan)
    _solve(np.array(poses, float, order="C"), angles, limits().position - margin, solutions)
    return solutions


@njit(cache=True, nogil=True)
def _solve(poses: Floats, elbow_angles: Floats, joint_limits: Floats, solutions: Floats) -> None:
    """Fills in `solutions`, which starts as NaN. The wrist and the elbow are measured from the shoulder."""
    for pose_index in range(len(poses)):
        pose = poses[pose_index]
        flange_x_axis = (pose[0, 0], pose[1, 0], pose[2, 0])
        flange_z_axis = (pose[0, 2], pose[1, 2], pose[2, 2])
        wrist_x = pose[0, 3] - WRIST_TO_FLANGE * pose[0, 2]
        wrist_y = pose[1, 3] - WRIST_TO_FLANGE * pose[1, 2]
        wrist_z = pose[2, 3] - WRIST_TO_FLANGE * pose[2, 2] - SHOULDER_HEIGHT
        reach = math.sqrt(wrist_x * wrist_x + wrist_y * wrist_y + wrist_z * wrist_z)
        if not UPPER_ARM - FOREARM < reach < UPPER_ARM + FOREARM:
            continue

        # The elbow's circle: its axis, its level direction, how far along the axis it is, and its radius.
        axis_x = wrist_x / reach
        axis_y = wrist_y / reach
        axis_z = wrist_z / reach
        level = math.hypot(axis_x, axis_y)
        side_x, side_y = (axis_y / level, -axis_x / level) if level > VERTICAL_TOLERANCE else (0.0, -1.0)
        along = (UPPER_ARM**2 - FOREARM**2 + reach**2) / (2 * reach)
        radius = math.sqrt(UPPER_ARM**2 - along**2)

        for angle_index in range(elbow_angles.shape[1]):
            up = radius * math.cos(elbow_angles[pose_index, angle_index])
            aside = radius * math.sin(elbow_angles[pose_index, angle_index])
            elbow_x = along * axis_x + up * side_y * axis_z + aside * side_x
            elbow_y = along * axis_y - up * side_x * axis_z + aside * side_y
            elbow_z = along * axis_z + up * (side_x * axis_y - side_y * axis_x)
            forearm = (wrist_x - elbow_x, wrist_y - elbow_y, wrist_z - elbow_z)

            # Each pair of joints points its link. A7 then turns the flange's x axis into place.
            a1, a2 = _yaw_and_pitch((elbow_x, elbow_y, elbow_z))
            a3, bend = _yaw_and_pitch(_seen_after(forearm, a1, a2))
            a5, a6 = _yaw_and_pitch(_seen_after(_seen_after(flange_z_axis, a1, a2), a3, bend))
            x, y, _ = _seen_after(_seen_after(_seen_after(flange_x_axis, a1, a2), a3, bend), a5, a6)
            unflipped = (a1, a2, a3, -bend, a5, a6, math.atan2(y, x))
            _write_branches(unflipped, joint_limits, solutions[pose_index, angle_index])


@njit(cache=True, nogil=True)
def _yaw_and_pitch(direction: Vector) -> tuple[float, float]:
    """Returns the turn about z, and the one about y after it, that point the z axis along `direction`."""
    x, y, z = direction
    return math.atan2(y, x), math.atan2(math.hypot(x, y), z)


@njit(cache=True, nogil=True)
def _seen_after(vector: Vector, yaw: float, pitch: float) -> Vector:
    """Returns `vector` in the frame that a turn about z and then one about y lead to."""
    x, y, z = vector
    x, y = math.cos(yaw) * x + math.sin(yaw) * y, math.cos(yaw) * y - math.sin(yaw) * x
    return math.cos(pitch) * x - math.sin(pitch) * z, y, math.cos(pitch) * z + math.sin(pitch) * x


@njit(cache=True, nogil=True)
def _write_branches(unflipped: tuple[float, ...], joint_limits: Floats, branches: Floats) -> None:
    """Writes the eight flips of one solution into `branches` (8, 7), with NaN for those past a limit.

    The three bits of a branch's index say whether the shoulder, the elbow and the wrist are flipped.
    """
    for branch in range(BRANCH_COUNT):
        angles = branches[branch]
        for joint in range(JOINT_COUNT):
            angles[joint] = unflipped[joint]
        for bit in range(3):
            if branch >> bit & 1:  # Negate a pitch joint, and add a half turn to the joints on both sides.
                pitch = 2 * bit + 1
                angles[pitch] = -angles[pitch]
                angles[pitch - 1] -= math.copysign(math.pi, angles[pitch - 1])
                angles[pitch + 1] -= math.copysign(math.pi, angles[pitch + 1])
        within_limits = True
        for joint in range(JOINT_COUNT):
            within_limits = within_limits and abs(angles[joint]) <= joint_limits[joint]
        if not within_limits:
            for joint in range(JOINT_COUNT):
                angles[joint] = math.nan
