"""The pick sequence, for any `Robot`: open, pre-grasp, approach, close, check, lift and place."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import Event
from typing import Any, Protocol

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, close_commands, open_command
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, Status
from grasp_execution.outcomes import Outcome, PickResult, Progress, Report
from grasp_execution.robot import Move, NoPath, Robot
from grasp_execution.settings import PickSettings
from grasp_execution.views import view_poses
from grasp_execution.waypoints import UNKNOWN_OBJECT, drop_poses, hand_turns, points_in_hand, stations


class GraspSource(Protocol):
    """The camera and the grasp planner. A fault raises `GrasplineError`."""

    def clear(self) -> None:
        """Forgets the views so far."""

    def capture(self) -> None:
        """Adds what the camera sees now."""

    def plan(self, avoid: tuple[Floats, ...]) -> PlanResult:
        """Grasps and the scene, in the base frame. `avoid` holds the poses that have just failed."""


def look(
    robot: Robot, eyes: GraspSource, settings: PickSettings, cancel: Event, report: Report | None = None
) -> None:
    """Takes a view from each place that the arm can get to, beginning at the nearer end of the ring."""
    poses, here = view_poses(robot.gripper, settings), robot.tcp_pose()
    if poses and np.linalg.norm((poses[-1] - here)[:3, 3]) < np.linalg.norm((poses[0] - here)[:3, 3]):
        poses.reverse()
    eyes.clear()
    if not poses:
        eyes.capture()
    failures = []
    for number, pose in enumerate(poses, 1):
        if report is not None:
            report(Progress("look", f"view {number} of {len(poses)}"))
        try:
            robot.execute(robot.plan([Move(pose)])[0], cancel)
        except NoPath as error:
            failures.append(error)
            continue
        if cancel.is_set():
            return
        eyes.capture()
    if poses and len(failures) == len(poses):
        raise NoPath(f"No view can be reached: {failures[0]}.")


def pick(
    robot: Robot,
    scene: Scene | None,
    grasps: Sequence[Grasp],
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
    *,
    place: bool = True,
) -> PickResult:
    """Takes the first of `grasps` that has a path. They and the scene's cloud are in the base frame."""
    run = _Pick(robot, settings or PickSettings(), cancel or Event(), report or (lambda _: None), place)
    return run.guarded(lambda: run.pick(scene, grasps))


def look_and_pick(
    robot: Robot,
    eyes: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
    *,
    place: bool = True,
    avoid: Sequence[Floats] = (),
) -> PickResult:
    """Looks, plans and picks once."""
    run = _Pick(robot, settings or PickSettings(), cancel or Event(), report or (lambda _: None), place)
    return run.guarded(lambda: run.look_and_pick(eyes, tuple(avoid)))


def plan_only(
    robot: Robot,
    eyes: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
) -> PickResult:
    """Looks from where the arm stands, and plans a pick as far as the lift. Nothing moves."""
    run = _Pick(robot, settings or PickSettings(), cancel or Event(), report or (lambda _: None), False)
    return run.guarded(lambda: run.plan_only(eyes))


class _Cancelled(Exception):
    pass


@dataclass
class _Pick:
    robot: Robot
    settings: PickSettings
    cancel: Event
    report: Report
    place: bool
    grasp: Grasp | None = None

    def guarded(self, sequence: Callable[[], PickResult]) -> PickResult:
        """Whatever interrupts the sequence, the arm stops and the fingers keep their grip."""
        try:
            return sequence()
        except _Cancelled:
            self.robot.stop()
            return self.end(Outcome.CANCELLED, "Cancelled. The arm has stopped.")
        except NoPath as error:
            return self.end(Outcome.NO_PATH, str(error))
        except GrasplineError as error:
            self.robot.stop()
            return self.end(Outcome.FAULT, str(error))
        except BaseException:
            self.robot.stop()
            raise

    def look_and_pick(self, eyes: GraspSource, avoid: tuple[Floats, ...]) -> PickResult:
        self.empty_hand()
        look(self.robot, eyes, self.settings, self.cancel, self.report)
        return self.plan_and(self.pick, eyes, avoid)

    def plan_only(self, eyes: GraspSource) -> PickResult:
        def find_path(scene: Scene | None, grasps: Sequence[Grasp]) -> PickResult:
            self.robot.set_scene(scene)
            self.grasp = self.choose(grasps[: self.settings.most_grasps_tried])[0]
            return self.end(Outcome.PLANNED, f"Object {self.grasp.object_id} has a path. Nothing has moved.")

        self.begin("look")
        eyes.clear()
        eyes.capture()
        return self.plan_and(find_path, eyes, ())

    def plan_and(
        self,
        then: Callable[[Scene | None, Sequence[Grasp]], PickResult],
        eyes: GraspSource,
        avoid: tuple[Floats, ...],
    ) -> PickResult:
        self.begin("plan")
        result = eyes.plan(avoid)
        self.check()
        if result.status == Status.OK:
            return then(result.scene, result.grasps)
        if result.status == Status.NO_OBJECTS and result.scene is not None and result.scene.table is None:
            return self.end(Outcome.FAULT, f"The camera sees neither a table nor an object. {result.message}")
        outcomes = {Status.NO_OBJECTS: Outcome.NO_OBJECTS, Status.NO_GRASPS: Outcome.NO_GRASP}
        return self.end(outcomes.get(result.status, Outcome.FAULT), result.message)

    def pick(self, scene: Scene | None, grasps: Sequence[Grasp]) -> PickResult:
        robot = self.robot
        if not grasps:
            return self.end(Outcome.NO_GRASP, "There is no grasp to try.")
        self.empty_hand()
        robot.set_scene(scene)
        grasp, pose, (to_pregrasp, approach, lift) = self.choose(grasps[: self.settings.most_grasps_tried])
        self.grasp, name = grasp, f"object {grasp.object_id}"
        self.grip("open", open_command(robot.gripper, grasp))
        self.move("pregrasp", to_pregrasp)
        self.move("approach", approach)
        try:
            closed = self.grip("close", *close_commands(robot.gripper, grasp))
        except _Cancelled:
            if self.still_holding():  # the next goal carries it away, and must count it
                robot.attach(grasp.object_id)
            raise
        if not closed.holding:
            self.back_off(pose)
            return self.end(Outcome.MISSED, f"The fingers closed on nothing at {name}.")
        robot.attach(grasp.object_id)
        self.move("lift", lift)
        if not self.still_holding():
            return self.end(Outcome.DROPPED, f"The hand lost {name} in the lift.")
        if not self.place:
            return self.end(Outcome.HELD, f"Holding {name}.")
        return self.drop(name, pose, points_in_hand(scene, grasp.object_id, pose))

    def choose(self, grasps: Sequence[Grasp]) -> tuple[Grasp, Floats, Sequence[Any]]:
        """The best grasp with a path, the turn of it that has one, and the three motions."""
        settings, here, reasons = self.settings, self.robot.tcp_pose(), []
        for grasp in grasps:
            poses = [grasp.pose @ turn for turn in hand_turns(self.robot.gripper)]
            for pose in sorted(poses, key=lambda pose: -pose[:3, 0] @ here[:3, 0]):
                self.check()
                before, at, above = stations(pose, settings)
                approach = Move(at, True, settings.approach_speed, touching=grasp.object_id)
                lift = Move(above, True, settings.lift_speed, carrying=grasp.object_id)
                try:
                    return grasp, pose, self.robot.plan([Move(before), approach, lift])
                except NoPath as error:
                    reasons.append(str(error).rstrip("."))
        raise NoPath(f"None of {len(grasps)} grasps has a path. For the best, {reasons[0]}.")

    def drop(self, name: str, taken_at: Floats, points: Floats) -> PickResult:
        """Carries the object to the drop, or if there is no way there, puts it back."""
        robot = self.robot
        self.begin("place")
        for pose in drop_poses(robot.tcp_pose(), points, np.array(self.settings.drop)):
            if self.still_holding() and self.try_move(Move(pose)):
                break
        else:
            if self.still_holding():
                if not self.try_move(Move(taken_at, True, self.settings.lift_speed)):
                    return self.end(Outcome.FAULT, f"There is no path to the drop, nor back. Holding {name}.")
                self.back_off(taken_at)
                return self.end(Outcome.NO_PATH, f"There is no path to the drop, so {name} was put back.")
        if not self.still_holding():
            return self.end(Outcome.DROPPED, f"The hand lost {name} on the way to the drop.")
        self.release()
        return self.end(Outcome.PLACED, f"Placed {name}.")

    def empty_hand(self) -> None:
        """What an earlier pick left in the hand is taken to the drop, never let fall where it is."""
        if self.still_holding():
            self.begin("place", "what the hand already holds")
            poses = drop_poses(self.robot.tcp_pose(), UNKNOWN_OBJECT, np.array(self.settings.drop))
            if not any(self.try_move(Move(pose)) for pose in poses):
                raise NoPath("The hand already holds something, and there is no path to the drop.")
            self.release()

    def back_off(self, pose: Floats) -> None:
        self.release()
        touching = self.grasp.object_id if self.grasp else 0
        self.try_move(Move(stations(pose, self.settings)[0], True, self.settings.approach_speed, touching))

    def release(self) -> None:
        self.grip("release", open_command(self.robot.gripper, self.grasp))
        self.robot.detach()

    def still_holding(self) -> bool:
        if not (holding := self.robot.gripper_state().holding):
            self.robot.detach()
        return holding

    def try_move(self, move: Move) -> bool:
        with suppress(NoPath):
            self.robot.execute(self.robot.plan([move])[0], self.cancel)
            self.check()
            return True
        self.check()
        return False

    def move(self, stage: str, motion: Any) -> None:
        self.begin(stage)
        self.robot.execute(motion, self.cancel)
        self.check()

    def grip(self, stage: str, *commands: GripperCommand) -> GripperState:
        self.begin(stage)
        for command in commands:
            state = self.robot.grip(command, self.cancel)
            self.check()
        return state

    def begin(self, stage: str, message: str = "") -> None:
        self.report(Progress(stage, message or (f"object {self.grasp.object_id}" if self.grasp else "")))
        self.check()

    def check(self) -> None:
        if self.cancel.is_set():
            raise _Cancelled

    def end(self, outcome: Outcome, message: str) -> PickResult:
        return PickResult(outcome, message, self.grasp)
