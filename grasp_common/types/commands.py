"""What an arm and a gripper are told to do, and what they report."""

from dataclasses import dataclass

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.status import GrasplineError, InputError


class RobotError(GrasplineError):
    """The robot refused or failed a command, or has stopped answering."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Joint positions against time, close enough together to be joined by straight lines."""

    times: Floats  # (N,), seconds from the start, rising
    positions: Floats  # (N, joints)

    def __post_init__(self) -> None:
        if self.times.ndim != 1 or self.positions.ndim != 2 or not 0 < len(self.times) == len(self.positions):
            raise InputError("A trajectory needs one row of positions for each time, and at least one.")
        if not (np.isfinite(self.times).all() and np.isfinite(self.positions).all()):
            raise InputError("A trajectory's times and positions must be finite.")
        if self.times[0] < 0 or (np.diff(self.times) <= 0).any():
            raise InputError("A trajectory's times must rise, from zero or later.")

    @property
    def duration(self) -> float:
        """The time of the last position, s."""
        return float(self.times[-1])

    def at(self, times: Floats) -> Floats:
        """The positions (T, joints) at `times` (T,), which are in seconds from the start."""
        return np.stack([np.interp(times, self.times, joint) for joint in self.positions.T], axis=-1)


@dataclass(frozen=True)
class GripperCommand:
    """Bring the pads `width` metres apart, pressing with at most `force` newtons a finger."""

    width: float
    force: float
    joints: tuple[float, ...] = ()  # the goal of each joint, for a hand that a width does not describe


@dataclass(frozen=True)
class GripperState:
    """What a gripper reports."""

    width: float  # m, the gap between the pads
    holding: bool  # the fingers were told to close, and something has stopped them


def open_command(gripper: Gripper, grasp: Grasp | None = None) -> GripperCommand:
    """The command that opens the hand, on its way to `grasp` and for letting go.

    It opens only to the grasp's `opening`, at which it is known to be free. With no grasp it opens fully.
    """
    if grasp is None or grasp.opening is None:
        return GripperCommand(gripper.opening, gripper.force)
    return GripperCommand(min(grasp.opening, gripper.opening), gripper.force)


def close_command(gripper: Gripper, grasp: Grasp | None = None) -> GripperCommand:
    """The command that squeezes, to hold `grasp`. With no grasp it simply shuts the hand."""
    return GripperCommand(0.0, gripper.force, grasp.closed_joints if grasp else ())


def close_commands(gripper: Gripper, grasp: Grasp | None = None) -> list[GripperCommand]:
    """The commands that close the hand on `grasp`, to be sent in turn.

    Jointed fingers all reach their contacts before any of them presses.
    """
    squeeze = close_command(gripper, grasp)
    if grasp is None or not grasp.contact_joints:
        return [squeeze]
    touch = GripperCommand(grasp.width, gripper.force, grasp.contact_joints)
    return [touch, squeeze]
