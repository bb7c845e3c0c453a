"""What `MoveItRobot` needs of the hardware besides MoveIt: the joint states and the fingers."""

from collections.abc import Sequence
from threading import Event
from typing import Protocol

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState

POLL_PERIOD = 0.02  # s between looks at whether to stop a motion of the arm or of the fingers


class Joints(Protocol):
    """The positions that the robot's driver reports."""

    def positions(self, names: Sequence[str]) -> Floats:
        """Returns the named joints' positions now, rad or m. Raises `RobotError` if they are not known."""

    def silence(self, names: Sequence[str]) -> str:
        """Returns what is wrong if one of the joints has not been heard of lately, else "". Never waits."""


class Fingers(Protocol):
    """The gripper's controller."""

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive, stall or are cancelled."""

    def gripper_state(self) -> GripperState:
        """Returns the gap between the fingers, and whether they hold something."""
