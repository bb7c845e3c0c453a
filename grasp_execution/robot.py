"""All that the pick sequence knows of a robot.

Poses are the TCP's, in the robot's base frame. A call that moves something returns when it has ended.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any, Protocol, runtime_checkable

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.commands import GripperCommand, GripperState
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError


class NoPath(GrasplineError):
    """A move is out of reach or blocked. Nothing has moved."""


@dataclass(frozen=True, eq=False)
class Move:
    """One motion, from rest to rest."""

    pose: Floats  # (4, 4), the TCP's pose at the end
    straight: bool = False  # whether the TCP follows a line; if not, any free path will do
    speed: float = 0.1  # m/s, the TCP's top speed along a straight move
    touching: int = 0  # the id of an object that the hand may touch, or 0
    carrying: int = 0  # the id of an object that moves with the hand from the start of this move, or 0
    opening: float | None = None  # m between the pads during the move; None: as the fingers are now


class Robot(Protocol):
    """An arm that plans for itself. A fault of the hardware raises `RobotError`."""

    gripper: Gripper

    def tcp_pose(self) -> Floats:
        """Returns the TCP's pose now, (4, 4)."""

    def set_scene(self, scene: Scene | None) -> None:
        """Replaces the obstacles. `scene.T_cloud_scene` takes them into the base frame."""

    def plan(self, moves: Sequence[Move]) -> Sequence[Any]:
        """Returns a motion for each move, the first from the present state, or raises `NoPath`."""

    def execute(self, motion: Any, cancel: Event) -> None:
        """Runs one of `plan`'s motions. Once `cancel` is set, it stops the arm and returns."""

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive or are stopped. They keep pressing afterwards."""

    def gripper_state(self) -> GripperState:
        """Returns the gap between the fingers, and whether they hold something."""

    def attach(self, object_id: int) -> None:
        """Counts an object of the scene as part of the hand, from where the hand is now."""

    def detach(self) -> None:
        """Forgets the attached object, if there is one. It does not return to the scene."""

    def stop(self) -> None:
        """Halts the arm. The fingers keep their grip. Never raises."""


@runtime_checkable
class KnowsReach(Protocol):
    """A `Robot` that can tell its reach without planning. Any other is asked for a path to each view."""

    def reaches_with_ease(self, poses: Floats) -> Bools:
        """Returns which TCP poses (K, 4, 4) the arm reaches in a posture well within its limits, (K,)."""
