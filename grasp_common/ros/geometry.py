"""Points, directions, poses and times to and from ROS."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Vector3
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.types.arrays import Floats, as_direction, as_vector


def point_to_ros(point: Floats) -> Point:
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def point_from_ros(message: Point | Vector3) -> Floats:
    return np.array([message.x, message.y, message.z])


def direction_to_ros(direction: ArrayLike | None, name: str = "A direction") -> Vector3:
    """None becomes the zero vector."""
    x, y, z = (0.0, 0.0, 0.0) if direction is None else as_vector(direction, name).tolist()
    return Vector3(x=x, y=y, z=z)


def direction_from_ros(message: Vector3, name: str) -> Floats | None:
    """A unit vector, or None for the zero vector."""
    vector = (message.x, message.y, message.z)
    return as_direction(vector, name) if any(vector) else None


def poses_to_ros(poses: Sequence[Floats] | Floats) -> list[Pose]:
    """Many poses at once, which is far quicker than one by one."""
    if not len(poses):
        return []
    stack = np.array(poses)
    quaternions = Rotation.from_matrix(stack[:, :3, :3]).as_quat(canonical=True).tolist()
    return [
        Pose(position=point_to_ros(position), orientation=Quaternion(x=x, y=y, z=z, w=w))
        for position, (x, y, z, w) in zip(stack[:, :3, 3], quaternions, strict=True)
    ]


def pose_to_ros(pose: Floats) -> Pose:
    return poses_to_ros([pose])[0]


def pose_from_ros(message: Pose) -> Floats:
    return _pose(message.position, message.orientation)


def transform_to_ros(T_parent_child: Floats) -> Transform:
    return transform_of(pose_to_ros(T_parent_child))


def transform_of(pose: Pose) -> Transform:
    at = pose.position
    return Transform(translation=Vector3(x=at.x, y=at.y, z=at.z), rotation=pose.orientation)


def transform_from_ros(message: Transform) -> Floats:
    return _pose(message.translation, message.rotation)


def seconds_to_ros(seconds: float, kind: type = Time) -> Time:
    """A `Time`, or a `Duration` if that is the `kind`."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return kind(sec=sec, nanosec=nanosec)


def seconds_from_ros(message: Time) -> float:
    return float(message.sec + message.nanosec * 1e-9)


def _pose(position: Point | Vector3, turn: Quaternion) -> Floats:
    return pose_from_quaternion((position.x, position.y, position.z), (turn.x, turn.y, turn.z, turn.w))
