"""The jointed fingers of a hand: where their links are at given joint positions.

Throughout, a hand has F fingers and J joints, and `positions` (J,) are in rad, or in m for a sliding joint.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats, Ints

Box = tuple[float, float, float, float, float, float]  # m, the lowest x, y, z and then the highest x, y, z
Vector = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
PALM = -1  # stands in place of a finger's index
MAX_BOX_EXCESS = 0.022  # m; a slanting link is cut in two while its aligned box overstates it by more
# How far behind its goal a joint gives its whole effort, where no stiffness is stated.
TURNING_DEFLECTION = 0.15  # rad
SLIDING_DEFLECTION = 0.01  # m


@dataclass(frozen=True)
class Joint:
    """A joint and the link that it carries, as in URDF. Units are rad and N m, or m and N if it slides."""

    xyz: Vector  # m, the origin of its frame at position zero, in the frame of the link before
    rpy: Vector  # rad, that frame's roll, pitch and yaw
    axis: Vector  # of length one, in its own frame
    range: tuple[float, float]  # its lowest and highest position
    open: float  # its position on the way to a grasp
    shut: float  # its position with the fingertips together
    effort: float  # the greatest torque or force of its motor
    speed: float  # its greatest speed, per second
    stiffness: float  # of its position controller
    box: Box | None = None  # the link's shape, in the joint's frame
    slides: bool = False  # prismatic, and not revolute
    follows: int = -1  # the earlier joint of the hand whose position it always has; -1 if it has a motor


@dataclass(frozen=True)
class Finger:
    """A chain of joints, from the palm to a fingertip."""

    name: str
    joints: tuple[Joint, ...]
    tip: Vector  # m, in the last link's frame: the middle of a flat pad, or the centre of a round tip
    radius: float = 0.0  # m, of a round tip


class Solids(NamedTuple):
    """A hand as L boxes, each in a frame of its own."""

    poses: Floats  # (L, 4, 4), those frames in the TCP's
    boxes: Floats  # (L, 6), m, the lowest x, y, z and then the highest x, y, z
    fingers: Ints  # (L,), the finger that each belongs to, or `PALM`


@dataclass(frozen=True)
class Linkage:
    """A palm and its fingers: the thumb, then the others by rising x. Joints are numbered in that order."""

    fingers: tuple[Finger, ...]
    xyz: Vector = ZERO  # m, the origin of the palm's frame in the TCP's
    rpy: Vector = ZERO  # rad, that frame's roll, pitch and yaw
    box: Box | None = None  # the palm's shape, in its own frame

    @cached_property
    def joints(self) -> tuple[Joint, ...]:
        """The joints of all the fingers."""
        return tuple(joint for finger in self.fingers for joint in finger.joints)

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        """The name of the link that each joint carries, such as `thumb_1`."""
        return tuple(f"{finger.name}_{i + 1}" for finger in self.fingers for i in range(len(finger.joints)))

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The name of each joint, such as `thumb_1_joint`."""
        return tuple(f"{name}_joint" for name in self.link_names)

    @cached_property
    def starts(self) -> Ints:
        """(F + 1,). Finger f has the joints from `starts[f]` to before `starts[f + 1]`."""
        return np.cumsum([0, *(len(finger.joints) for finger in self.fingers)], dtype=np.int64)

    @cached_property
    def leaders(self) -> Ints:
        """The joint (J,) whose motor drives each joint."""
        leaders = [index if joint.follows < 0 else joint.follows for index, joint in enumerate(self.joints)]
        return np.array(leaders, np.int64)

    @cached_property
    def T_tcp_palm(self) -> Floats:
        """The palm's pose (4, 4) in the TCP's frame."""
        return _pose_from_xyz_rpy(self.xyz, self.rpy)

    @cached_property
    def origins(self) -> Floats:
        """Each joint's frame (J, 4, 4) at position zero: in the link before, or the TCP's for a first one."""
        origins = np.array([_pose_from_xyz_rpy(joint.xyz, joint.rpy) for joint in self.joints])
        first_joints = self.starts[:-1]
        origins[first_joints] = self.T_tcp_palm @ origins[first_joints]
        return origins

    def each(self, field: str) -> Floats:
        """The named field of every `Joint`, as an array (J, ...)."""
        return np.array([getattr(joint, field) for joint in self.joints], np.float64)

    def posture(self, openness: float = 1.0) -> Floats:
        """The joint positions (J,) between shut, at an `openness` of 0, and open, at 1."""
        shut = self.each("shut")
        return np.asarray(shut + np.clip(openness, 0.0, 1.0) * (self.each("open") - shut))

    def link_poses(self, positions: ArrayLike) -> Floats:
        """The pose (J, 4, 4) of each link in the TCP's frame, at the joint `positions` (J,)."""
        poses = np.empty_like(self.origins)
        for i, (joint, position) in enumerate(zip(self.joints, np.asarray(positions, float), strict=True)):
            T_tcp_joint = self.origins[i] if i in self.starts else poses[i - 1] @ self.origins[i]
            poses[i] = T_tcp_joint @ _joint_motion(joint, position)
        return poses

    def tips(self, positions: ArrayLike) -> Floats:
        """Each finger's `tip` (F, 3) in the TCP's frame, at the joint `positions` (J,), m."""
        last_links = self.link_poses(positions)[self.starts[1:] - 1]
        return np.array(
            [pose[:3] @ (*finger.tip, 1.0) for pose, finger in zip(last_links, self.fingers, strict=True)]
        )

    def gap(self, positions: ArrayLike) -> float:
        """The distance along y from the thumb's pad to the mean of the others, m.

        It is negative at joint `positions` (J,) where the fingers have passed the thumb.
        """
        tip_y = self.tips(positions)[:, 1]
        radii = np.array([finger.radius for finger in self.fingers])
        opposing_pads = (tip_y - radii)[1:]
        return float(opposing_pads.mean() - tip_y[0] - radii[0])

    def solids(self, positions: ArrayLike) -> Solids:
        """The hand as slanting boxes, at the joint `positions` (J,). A round tip is the cube around it."""
        link_poses = self.link_poses(positions)
        parts = []
        for index, finger in enumerate(self.fingers):
            own_poses = link_poses[self.starts[index] : self.starts[index + 1]]
            for pose, joint in zip(own_poses, finger.joints, strict=True):
                if joint.box:
                    parts.append((pose, joint.box, index))
            radius = finger.radius
            if radius:
                centre = own_poses[-1][:3] @ (*finger.tip, 1.0)
                cube = (-radius, -radius, -radius, radius, radius, radius)
                parts.append((make_pose(position=centre), cube, index))
        if self.box:
            parts.append((self.T_tcp_palm, self.box, PALM))
        poses, boxes, fingers = zip(*parts, strict=True)
        return Solids(np.array(poses), np.array(boxes), np.array(fingers))

    def boxes(self, positions: ArrayLike) -> Floats:
        """Boxes (B, 6) along the TCP's axes that together enclose the hand, at the joint `positions` (J,)."""
        solids = self.solids(positions)
        aligned: list[Floats] = []
        for pose, box in zip(solids.poses, solids.boxes, strict=True):
            aligned.extend(_aligned_boxes(pose, box))
        return np.array(aligned)


def _aligned_boxes(T_tcp_box: Floats, box: Floats) -> Iterator[Floats]:
    """Boxes (6,) along the TCP's axes that enclose a slanting one, which is halved until they fit closely."""
    low = box[:3]
    size = box[3:] - low
    slant = np.abs(T_tcp_box[:3, :3])
    excess = size * (slant.sum(axis=0) - slant.max(axis=0))  # how far each edge leans off its nearest axis
    axis = int(excess.argmax())
    if excess[axis] <= MAX_BOX_EXCESS:
        centre = T_tcp_box[:3] @ (*(low + size / 2), 1.0)
        half_size = slant @ size / 2
        yield np.concatenate([centre - half_size, centre + half_size])
        return
    for moved_face in (axis + 3, axis):  # the high face moves to the middle, and then the low one
        half = box.copy()
        half[moved_face] = low[axis] + size[axis] / 2
        yield from _aligned_boxes(T_tcp_box, half)


def _joint_motion(joint: Joint, position: float) -> Floats:
    """The pose (4, 4) of a joint's link in the joint's frame at position zero."""
    axis = np.array(joint.axis)
    if joint.slides:
        return make_pose(position=position * axis)
    return make_pose(_rotation_about(axis, position))


def _rotation_about(axis: Floats, angle: float) -> Floats:
    """Rodrigues' formula. SciPy has it too, but importing that would slow the loading of every gripper."""
    x, y, z = axis
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew)


def _pose_from_xyz_rpy(xyz: Vector, rpy: Vector) -> Floats:
    """The pose (4, 4) of a URDF origin: roll, pitch and yaw about the fixed x, y and z axes."""
    roll, pitch, yaw = map(_rotation_about, np.eye(3), rpy)
    return make_pose(yaw @ pitch @ roll, xyz)
