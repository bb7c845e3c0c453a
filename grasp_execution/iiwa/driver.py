"""All that graspline's own motion planner knows of the iiwa's controllers."""

from threading import Event
from typing import Protocol

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, Trajectory


class Driver(Protocol):
    """The controllers of an iiwa and its hand. A fault raises `RobotError`."""

    def joint_positions(self) -> Floats:
        """Returns the arm's joint angles now, (7,), rad."""

    def follow(self, trajectory: Trajectory, cancel: Event) -> None:
        """Runs a trajectory to its end. Once `cancel` is set, it stops the arm and returns."""

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive or are stopped. They keep pressing afterwards."""

    def gripper_state(self) -> GripperState:
        """Returns the gap between the fingers, and whether they hold something."""

    def stop(self) -> None:
        """Halts the arm. The fingers keep their grip."""
