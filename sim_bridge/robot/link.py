"""The parts from which a simulated hand is built."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from grasp_common.types.arrays import Floats

HAND_LINK = "hand"  # the first link of every hand, which has the TCP's frame


class Ball(NamedTuple):
    centre: Sequence[float]  # m, in the link's frame
    radius: float  # m


@dataclass(frozen=True, eq=False)
class HandLink:
    """A rigid part made of boxes and balls, and the joint that carries it."""

    name: str
    parent: str
    mass: float = 0.0  # kg
    boxes: Sequence[Sequence[float]] = ()  # each its lowest x, y, z, then its highest, in the link's frame
    balls: Sequence[Ball] = ()
    joint_type: str = "fixed"  # or "prismatic", "revolute"
    T_parent_link: Floats | None = None  # with the joint at zero; None is the identity
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    range: tuple[float, float] = (0.0, 0.0)  # m or rad
    effort: float = 0.0  # N or N m
    speed: float = 0.0  # m/s or rad/s
    mimics: str = ""  # the joint that this one is coupled to

    @property
    def joint_name(self) -> str:
        return f"{self.name}_joint"
