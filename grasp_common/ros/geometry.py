"""Points, directions, poses and times to and from ROS.

On our side a point or a direction is an array (3,), and a pose is a matrix (4, 4). Lengths are in metres.
"""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Vector3
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.types.arrays import Floats, as_direction, as_vector

NANOSECONDS_PER_SECOND = 10**9
NANOSECOND = 1e-9  # s


def point_to_ros(point: Floats) -> Point:
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def point_from_ros(message: Point | Vector3) -> Floats:
    return np.array([message.x, message.y, message.z])


def direction_to_ros(direction: ArrayLike | None, name: str = "A direction") -> Vector3:
    """Returns the vector, or the zero vector for None. `name` is what an error calls it."""
    x, y, z = (0.0, 0.0, 0.0) if direction is None else as_vector(direction, name).tolist()
    return Vector3(x=x, y=y, z=z)


def direction_from_ros(message: Vector3, name: str) -> Floats | None:
    """Returns a unit vector, or None for the zero vector. `name` is what an error calls it."""
    vector = (message.x, message.y, message.z)
    return as_direction(vector, name) if any(vector) else None


def poses_to_ros(poses: Sequence[Floats] | Floats) -> list[Pose]:
    """Converts many poses (N, 4, 4) at once, which is far quicker than one by one."""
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


def poses_from_ros(messages: Sequence[Pose]) -> Floats:
    """Converts many poses (N, 4, 4) at once. They are not checked, so they must be the graph's own."""
    poses = np.tile(np.eye(4), (len(messages), 1, 1))
    if messages:
        rotations = [message.orientation for message in messages]
        poses[:, :3, :3] = Rotation.from_quat(
            [(xyzw.x, xyzw.y, xyzw.z, xyzw.w) for xyzw in rotations]
        ).as_matrix()
        poses[:, :3, 3] = [point_from_ros(message.position) for message in messages]
    return poses


def transform_to_ros(T_parent_child: Floats) -> Transform:
    return transform_of(pose_to_ros(T_parent_child))


def transform_of(pose: Pose) -> Transform:
    """Returns the same rigid motion as a `Transform` message."""
    translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    return Transform(translation=translation, rotation=pose.orientation)


def transform_from_ros(message: Transform) -> Floats:
    return _pose(message.translation, message.rotation)


def seconds_to_ros(seconds: float, kind: type = Time) -> Time:
    """Returns a `Time`, or a `Duration` if that is the `kind`."""
    sec, nanosec = divmod(round(seconds * NANOSECONDS_PER_SECOND), NANOSECONDS_PER_SECOND)
    return kind(sec=sec, nanosec=nanosec)


def seconds_from_ros(message: Time) -> float:
    return float(message.sec + message.nanosec * NANOSECOND)


def _pose(position: Point | Vector3, rotation: Quaternion) -> Floats:
    xyz = (position.x, position.y, position.z)
    xyzw = (rotation.x, rotation.y, rotation.z, rotation.w)
    return pose_from_quaternion(xyz, xyzw)
