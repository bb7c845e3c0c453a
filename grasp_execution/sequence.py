"""The steps of a pick, for any `Robot`: open, pre-grasp, approach, close, check, lift and place."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, close_commands, open_command
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, Status
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import Outcome, PickResult, Progress, Report
from grasp_execution.robot import Move, NoPath, Robot
from grasp_execution.settings import PickSettings
from grasp_execution.views import look
from grasp_execution.waypoints import UNKNOWN_OBJECT, drop_poses, hand_symmetries, points_in_hand, waypoints


class _Cancelled(Exception):
    """Unwinds the sequence once its cancel event is set."""


class _PlannedPick(NamedTuple):
    """A grasp that has a path, with the robot's own motions for it."""

    grasp: Grasp
    pose: Floats  # (4, 4): the grasp's pose, or its half turn if that is the one with a path
    to_pregrasp: Any
    approach: Any
    lift: Any


class PickSequence:
    """One pick. `pick`, `look_and_pick` and `plan_only` are each meant to be called through `run`."""

    def __init__(
        self,
        robot: Robot,
        settings: PickSettings | None,
        cancel: Event | None,
        report: Report | None,
        *,
        place: bool,
    ) -> None:
        self._robot = robot
        self._settings = settings or PickSettings()
        self._cancel = cancel or Event()
        self._report = report
        self._should_place = place
        self._grasp: Grasp | None = None  # the chosen grasp, once there is one

    def run(self, steps: Callable[[], PickResult]) -> PickResult:
        """Runs `steps`. Whatever interrupts them, the arm stops and the fingers keep their grip."""
        try:
            return steps()
        except _Cancelled:
            self._robot.stop()
            return self._result(Outcome.CANCELLED, "Cancelled. The arm has stopped.")
        except NoPath as error:
            return self._result(Outcome.NO_PATH, str(error))
        except GrasplineError as error:
            self._robot.stop()
            return self._result(Outcome.FAULT, str(error))
        except BaseException:
            self._robot.stop()
            raise

    def pick(self, scene: Scene | None, grasps: Sequence[Grasp]) -> PickResult:
        """Takes the first of `grasps` that has a path."""
        if not grasps:
            return self._result(Outcome.NO_GRASP, "There is no grasp to try.")
        self._empty_hand()
        planned = self._choose_grasp(scene, grasps)
        grasp = planned.grasp
        name = f"object {grasp.object_id}"

        self._grip("open", open_command(self._robot.gripper, grasp))
        self._move("pregrasp", planned.to_pregrasp)
        self._move("approach", planned.approach)
        if not self._close_on(grasp).holding:
            self._release_and_retreat(planned)
            return self._result(Outcome.MISSED, f"The fingers closed on nothing at {name}.")

        self._robot.attach(grasp.object_id)
        self._move("lift", planned.lift)
        if not self._still_holding():
            return self._result(Outcome.DROPPED, f"The hand lost {name} in the lift.")
        if not self._should_place:
            return self._result(Outcome.HELD, f"Holding {name}.")
        return self._place(name, planned, points_in_hand(scene, grasp.object_id, planned.pose))

    def look_and_pick(self, grasp_source: GraspSource, avoid: tuple[Floats, ...]) -> PickResult:
        """Tours the views, plans grasps other than those at `avoid`, and picks."""
        self._empty_hand()
        look(self._robot, grasp_source, self._settings, self._cancel, self._report)
        plan = self._plan_grasps(grasp_source, avoid)
        if plan.status != Status.OK:
            return self._result_of_failed_plan(plan)
        return self.pick(plan.scene, plan.grasps)

    def plan_only(self, grasp_source: GraspSource) -> PickResult:
        """Takes one view, plans grasps and finds a path to one of them, without moving."""
        self._begin("look")
        grasp_source.clear()
        grasp_source.capture()
        plan = self._plan_grasps(grasp_source, avoid=())
        if plan.status != Status.OK:
            return self._result_of_failed_plan(plan)
        grasp = self._choose_grasp(plan.scene, plan.grasps).grasp
        return self._result(Outcome.PLANNED, f"Object {grasp.object_id} has a path. Nothing has moved.")

    def _plan_grasps(self, grasp_source: GraspSource, avoid: tuple[Floats, ...]) -> PlanResult:
        self._begin("plan")
        plan = grasp_source.plan(avoid)
        self._check_cancel()
        return plan

    def _result_of_failed_plan(self, plan: PlanResult) -> PickResult:
        if plan.status == Status.NO_GRASPS:
            return self._result(Outcome.NO_GRASP, plan.message)
        if plan.status != Status.NO_OBJECTS:
            return self._result(Outcome.FAULT, plan.message)
        if plan.scene is not None and plan.scene.table is None:
            message = f"The camera sees neither a table nor an object. {plan.message}"
            return self._result(Outcome.FAULT, message)
        return self._result(Outcome.NO_OBJECTS, plan.message)

    def _choose_grasp(self, scene: Scene | None, grasps: Sequence[Grasp]) -> _PlannedPick:
        """Gives the robot the scene, and plans the motions of the best grasp that has a path."""
        self._robot.set_scene(scene)
        candidates = grasps[: self._settings.most_grasps_tried]
        present_x_axis = self._robot.tcp_pose()[:3, 0]
        reasons = []
        for grasp in candidates:
            poses = [grasp.pose @ symmetry for symmetry in hand_symmetries(self._robot.gripper)]
            poses.sort(key=lambda pose: -pose[:3, 0] @ present_x_axis)  # the smaller turn of the wrist first
            for pose in poses:
                self._check_cancel()
                try:
                    planned = self._plan_motions(grasp, pose)
                except NoPath as error:
                    reasons.append(str(error).rstrip("."))
                    continue
                self._grasp = grasp
                return planned
        raise NoPath(f"None of {len(candidates)} grasps has a path. For the best, {reasons[0]}.")

    def _plan_motions(self, grasp: Grasp, pose: Floats) -> _PlannedPick:
        settings = self._settings
        poses = waypoints(pose, settings)
        moves = [
            Move(poses.pregrasp),
            Move(poses.grasp, straight=True, speed=settings.approach_speed, touching=grasp.object_id),
            Move(poses.lifted, straight=True, speed=settings.lift_speed, carrying=grasp.object_id),
        ]
        to_pregrasp, approach, lift = self._robot.plan(moves)
        return _PlannedPick(grasp, pose, to_pregrasp, approach, lift)

    def _close_on(self, grasp: Grasp) -> GripperState:
        try:
            return self._grip("close", *close_commands(self._robot.gripper, grasp))
        except _Cancelled:
            if self._still_holding():  # The next pick carries the object away, and must plan around it.
                self._robot.attach(grasp.object_id)
            raise

    def _place(self, name: str, planned: _PlannedPick, held_points: Floats) -> PickResult:
        """Carries the object to the drop, or puts it back if there is no way there."""
        self._begin("place")
        poses = self._drop_poses(held_points)
        arrived = any(self._still_holding() and self._try_move(Move(pose)) for pose in poses)
        if not arrived and self._still_holding():
            return self._put_back(name, planned)
        if not self._still_holding():
            return self._result(Outcome.DROPPED, f"The hand lost {name} on the way to the drop.")
        self._release()
        return self._result(Outcome.PLACED, f"Placed {name}.")

    def _put_back(self, name: str, planned: _PlannedPick) -> PickResult:
        if not self._try_move(Move(planned.pose, straight=True, speed=self._settings.lift_speed)):
            return self._result(Outcome.FAULT, f"There is no path to the drop, nor back. Holding {name}.")
        self._release_and_retreat(planned)
        return self._result(Outcome.NO_PATH, f"There is no path to the drop, so {name} was put back.")

    def _empty_hand(self) -> None:
        """Takes whatever an earlier pick left in the hand to the drop. It is never let fall where it is."""
        if not self._still_holding():
            return
        self._begin("place", "what the hand already holds")
        if not any(self._try_move(Move(pose)) for pose in self._drop_poses(UNKNOWN_OBJECT)):
            raise NoPath("The hand already holds something, and there is no path to the drop.")
        self._release()

    def _drop_poses(self, held_points: Floats) -> list[Floats]:
        return drop_poses(self._robot.tcp_pose(), held_points, np.array(self._settings.drop))

    def _release_and_retreat(self, planned: _PlannedPick) -> None:
        """Opens the fingers, and backs out to the pre-grasp if the way is free."""
        self._release()
        pregrasp = waypoints(planned.pose, self._settings).pregrasp
        speed = self._settings.approach_speed
        self._try_move(Move(pregrasp, straight=True, speed=speed, touching=planned.grasp.object_id))

    def _release(self) -> None:
        self._grip("release", open_command(self._robot.gripper, self._grasp))
        self._robot.detach()

    def _still_holding(self) -> bool:
        """Returns whether the fingers hold something. If not, the robot forgets its attached object."""
        holding = self._robot.gripper_state().holding
        if not holding:
            self._robot.detach()
        return holding

    def _try_move(self, move: Move) -> bool:
        """Plans and runs one move, and returns whether it had a path."""
        moved = False
        with suppress(NoPath):
            (motion,) = self._robot.plan([move])
            self._robot.execute(motion, self._cancel)
            moved = True
        self._check_cancel()
        return moved

    def _move(self, stage: str, motion: Any) -> None:
        self._begin(stage)
        self._robot.execute(motion, self._cancel)
        self._check_cancel()

    def _grip(self, stage: str, *commands: GripperCommand) -> GripperState:
        self._begin(stage)
        for command in commands:
            state = self._robot.grip(command, self._cancel)
            self._check_cancel()
        return state

    def _begin(self, stage: str, message: str = "") -> None:
        """Reports that a stage begins. By default the message names the chosen object."""
        if not message and self._grasp is not None:
            message = f"object {self._grasp.object_id}"
        if self._report is not None:
            self._report(Progress(stage, message))
        self._check_cancel()

    def _check_cancel(self) -> None:
        if self._cancel.is_set():
            raise _Cancelled

    def _result(self, outcome: Outcome, message: str) -> PickResult:
        return PickResult(outcome, message, self._grasp)
