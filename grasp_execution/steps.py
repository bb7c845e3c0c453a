"""The single steps that a pick is made of. Each reports its stage, and ends the pick once it is cancelled."""

from contextlib import suppress
from threading import Event
from typing import Any

from grasp_common.types.commands import GripperCommand, GripperState, RobotError, open_command
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene
from grasp_execution.memory import memory_of
from grasp_execution.outcomes import Progress, Report
from grasp_execution.robot import Move, NoPath, Robot

# m. Fingers have opened if they are this near their goal, or have parted by this much before something
# stopped them.
OPENING_TOLERANCE = 0.003


class Cancelled(Exception):
    """Unwinds a pick once its cancel event is set."""


class Steps:
    """Runs the steps of one pick on `robot`, and keeps the robot's `memory` true."""

    def __init__(self, robot: Robot, cancel: Event, report: Report | None) -> None:
        self.robot = robot
        self.cancel = cancel
        self.report = report
        self.memory = memory_of(robot)
        self.subject = ""  # the message of a stage that has none of its own

    def begin(self, stage: str, message: str = "") -> None:
        """Reports that a stage begins."""
        if self.report is not None:
            self.report(Progress(stage, message or self.subject))
        self.check_cancel()

    def check_cancel(self) -> None:
        if self.cancel.is_set():
            raise Cancelled

    def set_scene(self, scene: Scene | None) -> None:
        self.robot.set_scene(scene)
        self.memory.has_scene = True

    def execute(self, motion: Any) -> None:
        self.robot.execute(motion, self.cancel)
        self.check_cancel()

    def try_move(self, move: Move) -> bool:
        """Plans and runs one move, and returns whether it had a path."""
        moved = False
        with suppress(NoPath):
            (motion,) = self.robot.plan([move])
            self.check_cancel()
            self.robot.execute(motion, self.cancel)
            moved = True
        self.check_cancel()
        return moved

    def try_retreat(self) -> None:
        """Runs the remembered retreat as far as it has a path, and then forgets it."""
        while self.memory.retreat and self.try_move(self.memory.retreat[0]):
            self.memory.note_move_done()
        self.memory.retreat = []

    def grip(self, *commands: GripperCommand) -> GripperState:
        for command in commands:
            state = self.robot.grip(command, self.cancel)
            self.check_cancel()
        return state

    def open_hand(self, grasp: Grasp | None) -> None:
        """Opens to the grasp's `opening`, or fully with no grasp. Raises `RobotError` if the fingers stay."""
        gripper = self.robot.gripper
        command = open_command(gripper, grasp)
        before = self.robot.gripper_state().width
        width = self.grip(command).width
        if width < min(command.width - OPENING_TOLERANCE, before + OPENING_TOLERANCE):
            raise RobotError(
                f"The hand has not opened: its fingers are {1000 * width:.0f} mm apart, "
                f"and were sent to {1000 * command.width:.0f} mm."
            )

    def release(self, grasp: Grasp | None) -> None:
        """Lets go, opening as `open_hand` does."""
        self.begin("release")
        self.open_hand(grasp)
        self._forget_load()

    def still_holding(self) -> bool:
        """Returns whether the fingers hold something. If not, the robot forgets its attached object."""
        holding = self.robot.gripper_state().holding
        if not holding:
            self._forget_load()
        return holding

    def _forget_load(self) -> None:
        self.robot.detach()
        self.memory.held_points = None
