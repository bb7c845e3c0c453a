"""Rigid motions as 4 x 4 matrices. `T_a_b` takes b's coordinates into a's; quaternions are xyzw."""

import math

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.types.arrays import Floats, as_vector, cross, lengths, unit
from grasp_common.types.status import InputError


def make_pose(rotation: ArrayLike | None = None, position: ArrayLike = (0.0, 0.0, 0.0)) -> Floats:
    """A pose from a rotation matrix (none by default) and a position."""
    pose = np.eye(4)
    if rotation is not None:
        pose[:3, :3] = rotation
    pose[:3, 3] = position
    return pose


def as_pose(value: ArrayLike, name: str) -> Floats:
    """`value` as a 4 x 4 matrix, checked to be a rigid motion."""
    try:
        pose = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        pose = np.empty(0)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise InputError(f"{name} must be a 4 x 4 matrix of finite numbers.")
    rotation = pose[:3, :3]
    rigid = np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3) and np.linalg.det(rotation) > 0
    if not rigid or not np.allclose(pose[3], (0, 0, 0, 1)):
        raise InputError(f"{name} is not a rigid motion: it scales, shears or mirrors.")
    return pose


def pose_from_quaternion(position: ArrayLike, xyzw: ArrayLike) -> Floats:
    """A pose from a position and a quaternion, which is normalised first."""
    from scipy.spatial.transform import Rotation

    quaternion = as_vector(xyzw, "A quaternion", 4)
    if np.linalg.norm(quaternion) < 1e-9:
        raise InputError("A quaternion cannot be zero.")
    return make_pose(Rotation.from_quat(quaternion).as_matrix(), as_vector(position, "A position"))


def quaternion_of(pose: Floats) -> Floats:
    """The xyzw quaternion, w >= 0, of a pose or a rotation matrix."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_matrix(np.array(pose[:3, :3])).as_quat(canonical=True))


def invert(T_a_b: Floats) -> Floats:
    """T_b_a."""
    return make_pose(T_a_b[:3, :3].T, -T_a_b[:3, :3].T @ T_a_b[:3, 3])


def transform_points(T_a_b: Floats, points_b: Floats) -> Floats:
    """Points (..., 3) in a's coordinates."""
    return points_b @ T_a_b[:3, :3].T + T_a_b[:3, 3]


def transform_vectors(T_a_b: Floats, vectors_b: Floats) -> Floats:
    """Directions (..., 3) in a's coordinates."""
    return vectors_b @ T_a_b[:3, :3].T


def perpendicular(vectors: Floats) -> Floats:
    """Some unit vector at right angles to each of `vectors` (..., 3)."""
    vectors = np.asarray(vectors)
    return unit(cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))


def unit_frame(direction: Floats) -> Floats:
    """Three right-handed unit rows (3, 3), the last along `direction`, or along z if that is zero."""
    length = math.hypot(*direction)
    x, y, z = (float(part) / length for part in direction) if length > 0 else (0.0, 0.0, 1.0)
    level = math.hypot(x, y)
    cos, sin = (x / level, y / level) if level > 1e-9 else (1.0, 0.0)
    return np.array([[z * cos, z * sin, -level], [-sin, cos, 0.0], [x, y, z]])


def grasp_poses(positions: Floats, closing: Floats, approach: Floats) -> Floats:
    """TCP poses (..., 4, 4): y is `closing`, and z the part of `approach` at right angles to it."""
    y = unit(closing)
    x = cross(y, np.asarray(approach))
    lost = lengths(x)[..., None] < 1e-6
    x = unit(np.where(lost, perpendicular(y), x) if lost.any() else x)
    poses = np.zeros((*x.shape[:-1], 4, 4))
    poses[..., :3, 0], poses[..., :3, 1], poses[..., :3, 2] = x, y, cross(x, y)
    poses[..., :3, 3], poses[..., 3, 3] = positions, 1.0
    return poses
