"""PyBullet's answers as records with named fields, in place of its numbered tuples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats
from sim_bridge.world.physics import Bullet

BASE_LINK = -1  # PyBullet's index of a body's root link
# Places in the answers of `getJointInfo` and `getLinkState`.
JOINT_NAME_FIELD = 1
LINK_NAME_FIELD = 12
LINK_FRAME_FIELDS = slice(4, 6)

Vector = tuple[float, float, float]


class Contact(NamedTuple):
    """A point at which a link of one body touches another body, or is nearest to it."""

    flag: int
    body: int
    other_body: int
    link: int
    other_link: int
    position: Vector  # m, on `body`, in the world's frame
    other_position: Vector  # m, on `other_body`
    normal: Vector  # from `other_body` to `body`
    distance: float  # m, negative where the two overlap
    normal_force: float  # N


class JointReading(NamedTuple):
    position: float  # rad or m
    velocity: float  # rad/s or m/s
    reaction: tuple[float, ...]  # the wrench, which is zero without a force sensor
    effort: float  # N m or N, of the motor in the last step


def pressing_contacts(bullet: Bullet, body: int) -> list[Contact]:
    """The contacts of `body` that carried a force in the last step."""
    contacts = _contacts(bullet.getContactPoints(body))
    return [contact for contact in contacts if contact.normal_force > 0]


def closest_points(bullet: Bullet, body: int, other_body: int, within: float) -> list[Contact]:
    """Where two bodies come nearest to each other. It is empty if they are over `within` metres apart."""
    return _contacts(bullet.getClosestPoints(body, other_body, within))


def joint_readings(bullet: Bullet, body: int, joints: Sequence[int]) -> list[JointReading]:
    """The state of each of the `joints`, which are given by index."""
    return [JointReading(*state) for state in bullet.getJointStates(body, joints)]


def joint_positions(bullet: Bullet, body: int, joints: Sequence[int]) -> Floats:
    """The position (J,) of each of the `joints`, in radians or metres."""
    return np.array(joint_position_list(bullet, body, joints))


def joint_position_list(bullet: Bullet, body: int, joints: Sequence[int]) -> list[float]:
    """`joint_positions` as plain floats, for what runs in every step."""
    return [position for position, _velocity, _reaction, _effort in bullet.getJointStates(body, joints)]


def positions_and_velocities(bullet: Bullet, body: int, joints: Sequence[int]) -> tuple[Floats, Floats]:
    """The positions (J,) and the velocities (J,) of the `joints`."""
    positions, velocities, _reactions, _efforts = zip(*bullet.getJointStates(body, joints), strict=True)
    return np.array(positions), np.array(velocities)


def joint_indices(bullet: Bullet, body: int) -> dict[str, int]:
    """Each joint's index by its name. A link has the index of the joint that carries it."""
    return {name: index for index, name in enumerate(_names(bullet, body, JOINT_NAME_FIELD))}


def link_names(bullet: Bullet, body: int) -> list[str]:
    """The name of each link but the root, in the order of their indices."""
    return _names(bullet, body, LINK_NAME_FIELD)


def link_pose(bullet: Bullet, body: int, link: int) -> Floats:
    """T_world_link, (4, 4), of the link with this index."""
    position, quaternion = bullet.getLinkState(body, link, computeForwardKinematics=True)[LINK_FRAME_FIELDS]
    return make_pose(np.reshape(bullet.getMatrixFromQuaternion(quaternion), (3, 3)), position)


def _contacts(answers: Sequence[tuple]) -> list[Contact]:
    return [Contact._make(answer[: len(Contact._fields)]) for answer in answers]


def _names(bullet: Bullet, body: int, field: int) -> list[str]:
    return [bullet.getJointInfo(body, index)[field].decode() for index in range(bullet.getNumJoints(body))]
