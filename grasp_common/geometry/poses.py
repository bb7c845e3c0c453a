"""Rigid motions as 4 x 4 matrices. `T_a_b` takes b's coordinates into a's; quaternions are xyzw.

Positions are in metres. SciPy is imported only where it is needed, because it is slow to load.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.types.arrays import Floats, as_vector, cross, lengths, unit
from grasp_common.types.status import InputError

ROTATION_TOLERANCE = 1e-3  # on R R^T; it admits a rotation matrix that was printed to four decimals
ZERO_LENGTH = 1e-9  # a quaternion or a vector shorter than this has no direction
PARALLEL_SINE = 1e-6  # two directions whose angle has a smaller sine count as parallel
_IDENTITY = np.eye(4)


def make_pose(rotation: ArrayLike | None = None, position: ArrayLike = (0.0, 0.0, 0.0)) -> Floats:
    """A pose (4, 4) from a `rotation` matrix (3, 3), which is none by default, and a `position` (3,)."""
    pose = _IDENTITY.copy()
    if rotation is not None:
        pose[:3, :3] = rotation
    pose[:3, 3] = position
    return pose


def as_pose(value: ArrayLike, name: str) -> Floats:
    """`value` as a pose (4, 4). Raises `InputError`, calling it `name`, unless it is a rigid motion."""
    try:
        pose = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        pose = np.empty(0)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise InputError(f"{name} must be a 4 x 4 matrix of finite numbers.")
    rotation = pose[:3, :3]
    orthonormal = np.allclose(rotation @ rotation.T, np.eye(3), atol=ROTATION_TOLERANCE)
    if not (orthonormal and np.linalg.det(rotation) > 0 and np.allclose(pose[3], (0, 0, 0, 1))):
        raise InputError(f"{name} is not a rigid motion: it scales, shears or mirrors.")
    return pose


def pose_from_quaternion(position: ArrayLike, xyzw: ArrayLike) -> Floats:
    """A pose (4, 4) from a `position` (3,) and a quaternion `xyzw` (4,), which is normalised first."""
    from scipy.spatial.transform import Rotation

    quaternion = as_vector(xyzw, "A quaternion", 4)
    if np.linalg.norm(quaternion) < ZERO_LENGTH:
        raise InputError("A quaternion cannot be zero.")
    return make_pose(Rotation.from_quat(quaternion).as_matrix(), as_vector(position, "A position"))


def quaternion_of(pose: Floats) -> Floats:
    """The xyzw quaternion (4,), with w >= 0, of a pose (4, 4) or a rotation matrix (3, 3)."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_matrix(np.array(pose[:3, :3])).as_quat(canonical=True))


def invert(T_a_b: Floats) -> Floats:
    """The inverse T_b_a (4, 4) of the pose `T_a_b` (4, 4)."""
    R_b_a = T_a_b[:3, :3].T
    return make_pose(R_b_a, -R_b_a @ T_a_b[:3, 3])


def transform_points(T_a_b: Floats, points_b: Floats) -> Floats:
    """Takes points (..., 3) from b's coordinates into a's, by the pose `T_a_b` (4, 4)."""
    return points_b @ T_a_b[:3, :3].T + T_a_b[:3, 3]


def placed(poses: Floats, points: Floats) -> Floats:
    """Takes `points`, (P, 3) or (K, P, 3), from the frame of each of `poses` (K, 4, 4) to (K, P, 3)."""
    return np.asarray(points @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3])


def transform_vectors(T_a_b: Floats, vectors_b: Floats) -> Floats:
    """Takes directions (..., 3) from b's coordinates into a's, by the rotation of `T_a_b` (4, 4)."""
    return vectors_b @ T_a_b[:3, :3].T


def perpendicular(vectors: Floats) -> Floats:
    """Some unit vector at right angles to each of `vectors` (..., 3)."""
    vectors = np.asarray(vectors)
    least_aligned_axes = np.eye(3)[np.abs(vectors).argmin(axis=-1)]
    return unit(cross(vectors, least_aligned_axes))


def unit_frame(direction: Floats) -> Floats:
    """Three right-handed unit rows (3, 3), the last along `direction` (3,), or along z if that is zero."""
    x, y, z = np.asarray(direction).tolist()
    length = math.hypot(x, y, z)
    x, y, z = (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 1.0)
    horizontal = math.hypot(x, y)
    cos_azimuth = x / horizontal if horizontal > ZERO_LENGTH else 1.0
    sin_azimuth = y / horizontal if horizontal > ZERO_LENGTH else 0.0
    return np.array(
        [[z * cos_azimuth, z * sin_azimuth, -horizontal], [-sin_azimuth, cos_azimuth, 0.0], [x, y, z]]
    )


def grasp_poses(positions: Floats, closing: Floats, approach: Floats) -> Floats:
    """Builds poses (..., 4, 4) of the tool centre point (TCP).

    Args:
        positions: (..., 3), of the TCP, m.
        closing: (..., 3), the direction in which the fingers close. It becomes the y axis.
        approach: (..., 3), the direction in which the hand moves in. The part of it at right angles to
            `closing` becomes the z axis. Where the two are parallel, any such direction is taken.
    """
    y_axes = unit(closing)
    x_axes = cross(y_axes, np.asarray(approach))
    parallel = lengths(x_axes)[..., None] < PARALLEL_SINE
    if parallel.any():
        x_axes = np.where(parallel, perpendicular(y_axes), x_axes)
    x_axes = unit(x_axes)
    poses = np.zeros((*x_axes.shape[:-1], 4, 4))
    poses[..., :3, 0] = x_axes
    poses[..., :3, 1] = y_axes
    poses[..., :3, 2] = cross(x_axes, y_axes)
    poses[..., :3, 3] = positions
    poses[..., 3, 3] = 1.0
    return poses


@cache
def wrist_turns(count: int) -> Floats:
    """Poses (count, 4, 4), evenly spread over a turn about the closing axis. Callers share the array."""
    angles = 2 * np.pi * np.arange(count) / count
    turns = np.tile(np.eye(4), (count, 1, 1))
    turns[:, 0, 0] = turns[:, 2, 2] = np.cos(angles)
    turns[:, 0, 2] = np.sin(angles)
    turns[:, 2, 0] = -np.sin(angles)
    return turns
