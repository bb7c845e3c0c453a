"""What `MoveItRobot` needs of the hardware besides MoveIt: the joint states, the arm and the fingers."""

from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple, Protocol

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState

POLL_PERIOD = 0.02  # s between looks at whether to stop a motion of the arm or of the fingers


class Joints(Protocol):
    """The positions that the robot's driver reports."""

    def positions(self, names: Sequence[str]) -> Floats:
        """Returns the named joints' positions now, rad or m. Raises `RobotError` if they are not known."""

    def silence(self, names: Sequence[str]) -> str:
        """Returns what is wrong if one of the joints has not been heard of lately, else "". Never waits."""


class Arm(Protocol):
    """The arm's controller. A fault raises `RobotError`."""

    def start(self, trajectory: Any) -> None:
        """Sets the arm off along MoveIt's RobotTrajectory."""

    def has_finished(self, timeout: float) -> bool:
        """Waits about `timeout` seconds for the motion to end, and returns whether it has."""

    def halt(self) -> bool:
        """Stops the motion, if one is running, and returns whether the controller has confirmed that."""


class Fingers(Protocol):
    """The gripper's controller."""

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive, stall or are cancelled."""

    def gripper_state(self) -> GripperState:
        """Returns the gap between the fingers, and whether they hold something."""


class Hardware(NamedTuple):
    joints: Joints
    arm: Arm
    fingers: Fingers
