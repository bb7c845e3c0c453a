"""A gripper's shape and strength. `gripper_file` reads and writes it as YAML."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper.linkage import SLIDING_DEFLECTION, ZERO, Box, Finger, Joint, Linkage
from grasp_common.types.arrays import Floats

# For each finger that opposes the thumb, the lowest and highest x, from the thumb, that it can touch, m.
Apertures = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Gripper:
    """A parallel gripper, or a hand with more fingers.

    Lengths are in metres and in the frame of the tool centre point (TCP): +z is the approach, and y the
    closing axis. A hand has `apertures` and a `linkage`. Its thumb is at -y, and its other fingers stand in
    a row along x. A hand that is given no linkage gets straight fingers that slide.
    """

    name: str
    opening: float  # the widest gap between the pads
    finger_width: float  # along x
    finger_thickness: float  # along y
    finger_root: float  # z where the fingers leave the body, below zero
    finger_tip: float  # z of the tips. The pads reach from -finger_tip to +finger_tip.
    body: tuple[Box, ...]  # all that is not a finger
    flange_to_tcp: float  # along z
    flange_yaw: float = 0.0  # rad, the hand's turn on the flange
    force: float = 50.0  # N, of each finger
    speed: float = 0.1  # m/s, at which the gap changes
    mass: float = 1.0  # kg
    tip_size: float = 0.0  # across a fingertip; zero means `finger_width`
    apertures: Apertures = ()
    linkage: Linkage | None = None

    def __post_init__(self) -> None:
        for name in ("body", "apertures"):  # as tuples, so that a gripper can be the key of a cache
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
        if not self.tip_size:
            object.__setattr__(self, "tip_size", self.finger_width)
        if self.apertures and self.linkage is None:
            object.__setattr__(self, "linkage", _sliding_linkage(self))

    @property
    def fingers(self) -> int:
        """The number of fingers, with the thumb."""
        return max(len(self.apertures), 1) + 1

    @property
    def is_parallel(self) -> bool:
        """Whether this is a parallel gripper, with two fingers, and not a hand with more."""
        return self.fingers == 2

    @property
    def T_flange_tcp(self) -> Floats:
        """The TCP's pose (4, 4) in the frame of the arm's flange."""
        cos = np.cos(self.flange_yaw)
        sin = np.sin(self.flange_yaw)
        return make_pose([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], (0, 0, self.flange_to_tcp))

    def boxes(self, gap: float | None = None) -> Floats:
        """The whole gripper as boxes along the TCP's axes, with the fingers' boxes first.

        Args:
            gap: The distance between the pads, m. None is fully open.

        Returns:
            (B, 6), each box's lowest x, y, z and then its highest x, y, z, m.
        """
        if self.linkage is not None:
            return self._open_hand_boxes.copy() if gap is None else self._hand_boxes(gap)
        half_width = self.finger_width / 2
        inner = (self.opening if gap is None else gap) / 2
        outer = inner + self.finger_thickness
        left = (-half_width, -outer, self.finger_root, half_width, -inner, self.finger_tip)
        right = (-half_width, inner, self.finger_root, half_width, outer, self.finger_tip)
        return np.array([left, right, *self.body])

    @cached_property
    def _open_hand_boxes(self) -> Floats:
        return self._hand_boxes(self.opening)

    def _hand_boxes(self, gap: float) -> Floats:
        assert self.linkage is not None
        positions = self.linkage.posture(openness=gap / self.opening)
        return np.vstack([self.linkage.boxes(positions), *self.body])


def _sliding_linkage(hand: Gripper) -> Linkage:
    """Straight fingers that slide along x within their apertures, and close along y."""
    half_width = hand.finger_width / 2
    stroke = hand.opening / 2
    closing = Joint(
        xyz=ZERO,
        rpy=ZERO,
        axis=(0.0, 1.0, 0.0),
        range=(0.0, stroke),
        open=stroke,
        shut=0.0,
        effort=hand.force,
        speed=hand.speed / 2,  # the thumb and the finger each make half of the gap's speed
        stiffness=hand.force / SLIDING_DEFLECTION,
        box=(-half_width, 0.0, hand.finger_root, half_width, hand.finger_thickness, hand.finger_tip),
        slides=True,
    )
    turned_about = replace(closing, rpy=(0.0, 0.0, math.pi))
    fingers = [Finger("thumb", (turned_about,), tip=ZERO)]
    for number, (low, high) in enumerate(hand.apertures, 1):
        middle = (low + high) / 2
        spreading = replace(
            closing, axis=(1.0, 0.0, 0.0), range=(low, high), open=middle, shut=middle, box=None
        )
        joints = (spreading, closing) if low < high else (replace(closing, xyz=(middle, 0.0, 0.0)),)
        fingers.append(Finger(f"finger{number}", joints, tip=ZERO))
    return Linkage(tuple(fingers))
