"""The jointed fingers of a hand: where their links are at given joint positions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper.entries import Box, Vector
from grasp_common.types.arrays import Floats, Ints

ZERO = (0.0, 0.0, 0.0)
SLACK = 0.022  # m; a slanting link is cut in two while that shrinks its upright boxes by more than this


@dataclass(frozen=True)
class Joint:
    """A joint and the link that it carries, as in URDF. Units are rad and N m, or m and N if it slides."""

    xyz: Vector  # its frame at position zero, in the frame of the link before
    rpy: Vector
    axis: Vector  # of length one
    range: tuple[float, float]
    open: float  # its position on the way to a grasp
    shut: float  # and with the fingertips together
    effort: float
    speed: float
    stiffness: float  # of its position controller
    box: Box | None = None
    slides: bool = False
    follows: int = -1  # the earlier joint of the hand whose position it always has


@dataclass(frozen=True)
class Finger:
    name: str
    joints: tuple[Joint, ...]
    tip: Vector  # in the last link's frame: the middle of a flat pad, or the centre of a round tip
    radius: float = 0.0  # of a round tip


@dataclass(frozen=True)
class Linkage:
    """A palm and its fingers: the thumb, then the others by rising x. Joints are numbered in that order."""

    fingers: tuple[Finger, ...]
    xyz: Vector = ZERO  # the palm's frame in the TCP's
    rpy: Vector = ZERO
    box: Box | None = None

    @cached_property
    def joints(self) -> tuple[Joint, ...]:
        return tuple(joint for finger in self.fingers for joint in finger.joints)

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        return tuple(f"{finger.name}_{i + 1}" for finger in self.fingers for i in range(len(finger.joints)))

    @property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(f"{name}_joint" for name in self.link_names)

    @cached_property
    def starts(self) -> Ints:
        """Finger f has the joints from `starts[f]` to before `starts[f + 1]`."""
        return np.cumsum([0, *(len(finger.joints) for finger in self.fingers)], dtype=np.int64)

    @cached_property
    def leaders(self) -> Ints:
        """The joint whose motor drives each joint."""
        return np.array([i if j.follows < 0 else j.follows for i, j in enumerate(self.joints)], np.int64)

    @cached_property
    def T_tcp_palm(self) -> Floats:
        return _placed(self.xyz, self.rpy)

    @cached_property
    def origins(self) -> Floats:
        """Each joint's frame (J, 4, 4) at position zero, in the link before, or else in the TCP's."""
        origins = np.array([_placed(joint.xyz, joint.rpy) for joint in self.joints])
        origins[self.starts[:-1]] = self.T_tcp_palm @ origins[self.starts[:-1]]
        return origins

    def each(self, field: str) -> Floats:
        """One field of every joint."""
        return np.array([getattr(joint, field) for joint in self.joints], np.float64)

    def posture(self, openness: float = 1.0) -> Floats:
        """The joint positions that lie this share of the way from shut to open."""
        shut = self.each("shut")
        return np.asarray(shut + np.clip(openness, 0.0, 1.0) * (self.each("open") - shut))

    def link_poses(self, positions: ArrayLike) -> Floats:
        """The frame (J, 4, 4) of each link in the TCP's."""
        poses = self.origins.copy()
        for i, (joint, position) in enumerate(zip(self.joints, np.asarray(positions, float), strict=True)):
            axis = np.array(joint.axis)
            moved = make_pose(None, position * axis) if joint.slides else make_pose(_turn(axis, position))
            poses[i] = poses[i] @ moved if i in self.starts else poses[i - 1] @ poses[i] @ moved
        return poses

    def tips(self, positions: ArrayLike) -> Floats:
        """Each finger's `tip` (F, 3) in the TCP's frame."""
        poses = self.link_poses(positions)[self.starts[1:] - 1]
        return np.array([pose[:3] @ (*f.tip, 1.0) for pose, f in zip(poses, self.fingers, strict=True)])

    def gap(self, positions: ArrayLike) -> float:
        """Along y, from the thumb's pad to the mean of the others. Negative once they have passed it."""
        y, radii = self.tips(positions)[:, 1], np.array([finger.radius for finger in self.fingers])
        return float((y - radii)[1:].mean() - y[0] - radii[0])

    def solids(self, positions: ArrayLike) -> tuple[Floats, Floats, Ints]:
        """The hand as slanting boxes: their frames (L, 4, 4) in the TCP's, their corners (L, 6) in those
        frames, and the finger of each, or -1 for the palm. A round tip is the cube around it.
        """
        poses, parts = self.link_poses(positions), []
        for f, finger in enumerate(self.fingers):
            own = poses[self.starts[f] : self.starts[f + 1]]
            parts += [(pose, j.box, f) for pose, j in zip(own, finger.joints, strict=True) if j.box]
            if r := finger.radius:
                centre = own[-1][:3] @ (*finger.tip, 1.0)
                parts.append((make_pose(None, centre), (-r, -r, -r, r, r, r), f))
        if self.box:
            parts.append((self.T_tcp_palm, self.box, -1))
        frames, boxes, owners = zip(*parts, strict=True)
        return np.array(frames), np.array(boxes), np.array(owners)

    def boxes(self, positions: ArrayLike) -> Floats:
        """Boxes (B, 6) along the TCP's axes that together enclose the hand."""
        poses, boxes, _ = self.solids(positions)
        return np.array(
            [part for pose, box in zip(poses, boxes, strict=True) for part in _upright(pose, box)]
        )


def _upright(pose: Floats, box: Floats) -> Iterator[Floats]:
    size, slant = box[3:] - box[:3], np.abs(pose[:3, :3])
    excess = size * (slant.sum(axis=0) - slant.max(axis=0))
    axis = int(excess.argmax())
    if excess[axis] <= SLACK:
        centre, half = pose[:3] @ (*(box[:3] + size / 2), 1.0), slant @ size / 2
        yield np.concatenate([centre - half, centre + half])
        return
    for end in (axis + 3, axis):
        part = box.copy()
        part[end] = box[axis] + size[axis] / 2
        yield from _upright(pose, part)


def _turn(axis: Floats, angle: float) -> Floats:
    x, y, z = axis
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)


def _placed(xyz: Vector, rpy: Vector) -> Floats:
    roll, pitch, yaw = map(_turn, np.eye(3), rpy)
    return make_pose(yaw @ pitch @ roll, xyz)
