"""The order of a pick, for any `Robot`: look, open, pre-grasp, approach, close, check, lift and place."""

from collections.abc import Callable, Sequence
from threading import Event

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_commands
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Kind, Scene
from grasp_common.types.status import GrasplineError, Status
from grasp_execution.choice import PlannedPick, choose_grasp
from grasp_execution.exits import blind_exits
from grasp_execution.grasp_source import FollowsSettings, GraspSource
from grasp_execution.outcomes import Outcome, PickResult, Report
from grasp_execution.robot import Move, NoPath, Robot
from grasp_execution.settings import PickSettings
from grasp_execution.steps import Cancelled, Steps
from grasp_execution.surroundings import (
    arm_blocks_view,
    obstacle_scene,
    points_in_base,
    without_dropped_objects,
)
from grasp_execution.views import look
from grasp_execution.waypoints import UNKNOWN_OBJECT, drop_poses, points_in_hand

AT_DROP = 0.25  # m from the drop, measured level, within which the arm has stepped aside already
FINGER_ROOM = 0.03  # m beyond the open fingers that must be free, for the hand to open fully at the drop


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
        self._steps = Steps(robot, cancel or Event(), report)
        self._memory = self._steps.memory
        self._should_place = place
        self._grasp: Grasp | None = None  # the chosen grasp, once there is one
        self._scene: Scene | None = None  # the last one that was seen or given

    def run(self, steps: Callable[[], PickResult]) -> PickResult:
        """Runs `steps`. Whatever interrupts them, the arm stops and the fingers keep their grip."""
        try:
            return steps()
        except Cancelled:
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
        steps = self._steps
        self._scene = scene
        if not grasps:
            return self._result(Outcome.NO_GRASP, "There is no grasp to try.")
        self._finish_last_pick()
        planned = self._choose_grasp(grasps)
        name = steps.subject

        steps.begin("open")
        steps.open_hand(planned.grasp)
        steps.begin("pregrasp")
        steps.execute(planned.to_pregrasp)
        self._memory.grasp = planned.grasp
        self._remember_retreat(planned, [planned.back_to_pregrasp])
        steps.begin("approach")
        steps.execute(planned.approach)
        if not self._close_on(planned):
            steps.release(planned.grasp)
            steps.try_retreat()
            return self._result(Outcome.MISSED, f"The fingers closed on nothing at {name}.")

        steps.begin("lift")
        for motion in planned.way_out:
            steps.execute(motion)
            self._memory.note_move_done()
        if not steps.still_holding():
            return self._result(Outcome.DROPPED, f"The hand lost {name} in the lift.")
        if not self._should_place:
            return self._result(Outcome.HELD, f"Holding {name}.")
        return self._place(name, planned)

    def look_and_pick(self, grasp_source: GraspSource, avoid: tuple[Floats, ...]) -> PickResult:
        """Tours the views, plans grasps other than those at `avoid`, and picks."""
        camera_stays = not (self._settings.views or self._settings.view_poses)
        self._finish_last_pick()
        if not camera_stays:
            self._leave_objects()
        plan = self._look_and_plan(grasp_source, avoid)
        if camera_stays and plan.scene is not None and self._should_step_aside(plan.scene):
            if self._step_aside(plan.scene):
                plan = self._look_and_plan(grasp_source, avoid)
            elif plan.status == Status.NO_OBJECTS:
                raise NoPath("The arm hides a part of the table, and has no path to the drop.")
        if plan.status != Status.OK:
            return self._result_of_failed_plan(plan)
        return self.pick(plan.scene, plan.grasps)

    def plan_only(self, grasp_source: GraspSource) -> PickResult:
        """Takes one view, plans grasps and finds a path to one of them, without moving."""
        self._steps.begin("look")
        grasp_source.clear()
        grasp_source.capture()
        plan = self._plan_grasps(grasp_source, avoid=())
        if plan.status != Status.OK:
            return self._result_of_failed_plan(plan)
        grasp = self._choose_grasp(plan.grasps).grasp
        return self._result(Outcome.PLANNED, f"Object {grasp.object_id} has a path. Nothing has moved.")

    def _look_and_plan(self, grasp_source: GraspSource, avoid: tuple[Floats, ...]) -> PlanResult:
        look(self._robot, grasp_source, self._settings, self._steps.cancel, self._steps.report)
        return self._plan_grasps(grasp_source, avoid)

    def _plan_grasps(self, grasp_source: GraspSource, avoid: tuple[Floats, ...]) -> PlanResult:
        self._steps.begin("plan")
        if isinstance(grasp_source, FollowsSettings):
            grasp_source.follow(self._settings)
        plan = without_dropped_objects(grasp_source.plan(avoid), self._settings)
        self._scene = plan.scene
        self._steps.check_cancel()
        return plan

    def _should_step_aside(self, scene: Scene) -> bool:
        pose = self._robot.tcp_pose()
        from_drop = np.linalg.norm(pose[:2, 3] - self._settings.drop[:2])
        return bool(from_drop > AT_DROP) and arm_blocks_view(scene, pose)

    def _step_aside(self, scene: Scene) -> bool:
        """Takes the arm out of a fixed camera's view, to the drop. Returns whether it had a path."""
        self._steps.begin("look", "the arm steps out of the camera's view")
        self._steps.set_scene(obstacle_scene(scene, object_id=0))
        self._leave_objects()
        return self._go_to_drop(UNKNOWN_OBJECT)

    def _result_of_failed_plan(self, plan: PlanResult) -> PickResult:
        if plan.status == Status.NO_GRASPS:
            return self._result(Outcome.NO_GRASP, plan.message)
        if plan.status != Status.NO_OBJECTS:
            return self._result(Outcome.FAULT, plan.message)
        if plan.scene is not None and plan.scene.table is None:
            message = f"The camera sees neither a table nor an object. {plan.message}"
            return self._result(Outcome.FAULT, message)
        return self._result(Outcome.NO_OBJECTS, plan.message)

    def _choose_grasp(self, grasps: Sequence[Grasp]) -> PlannedPick:
        planned = choose_grasp(self._steps, self._scene, grasps, self._settings)
        self._grasp = planned.grasp
        self._steps.subject = f"object {planned.grasp.object_id}"
        return planned

    def _close_on(self, planned: PlannedPick) -> bool:
        """Closes the fingers, and returns whether they hold something."""
        self._steps.begin("close")
        try:
            holding = self._steps.grip(*close_commands(self._robot.gripper, planned.grasp)).holding
        except Cancelled:
            if self._steps.still_holding():  # The next pick carries the object away, and must plan around it.
                self._take_load(planned)
            raise
        if holding:
            self._take_load(planned)
        return holding

    def _take_load(self, planned: PlannedPick) -> None:
        object_id = planned.grasp.object_id
        self._robot.attach(object_id)
        self._memory.held_points = points_in_hand(self._scene, object_id, planned.pose)
        self._remember_retreat(planned, planned.exit_moves)

    def _remember_retreat(self, planned: PlannedPick, moves: Sequence[Move]) -> None:
        self._memory.retreat_start = planned.pose
        self._memory.retreat = list(moves)

    def _place(self, name: str, planned: PlannedPick) -> PickResult:
        """Carries the object to the drop, or puts it back if there is no way there."""
        steps = self._steps
        steps.begin("place")
        poses = self._drop_poses(points_in_hand(self._scene, planned.grasp.object_id, planned.pose))
        arrived = any(steps.still_holding() and steps.try_move(Move(pose)) for pose in poses)
        if not steps.still_holding():
            return self._result(Outcome.DROPPED, f"The hand lost {name} on the way to the drop.")
        if not arrived:
            return self._put_back(name, planned)
        steps.release(None if self._has_room_to_open() else planned.grasp)
        return self._result(Outcome.PLACED, f"Placed {name}.")

    def _put_back(self, name: str, planned: PlannedPick) -> PickResult:
        """Goes in again by the way out, lets go, and leaves by the way in."""
        starts = [planned.pose, *(move.pose for move in planned.exit_moves[:-1])]
        for start, move in reversed(list(zip(starts, planned.exit_moves, strict=True))):
            self._memory.retreat_start = start
            self._memory.retreat.insert(0, move)
            if not self._steps.try_move(Move(start, straight=True, speed=move.speed)):
                message = f"There is no path to the drop, nor back. Holding {name}."
                return self._result(Outcome.FAULT, message)
        self._steps.release(planned.grasp)
        self._remember_retreat(planned, [planned.back_to_pregrasp])
        self._steps.try_retreat()
        return self._result(Outcome.NO_PATH, f"There is no path to the drop, so {name} was put back.")

    def _finish_last_pick(self) -> None:
        """Leaves the objects as an interrupted pick would have, and takes what the hand holds to the drop.

        A held object is never let fall where it is.
        """
        steps = self._steps
        holding = steps.still_holding()
        if self._memory.is_on_retreat(self._robot.tcp_pose()):
            steps.begin("retreat", "from where the last pick ended")
            if not holding:
                steps.open_hand(self._memory.grasp)
            steps.try_retreat()
        self._memory.retreat = []
        if not steps.still_holding():
            return
        self._leave_objects()
        steps.begin("place", "what the hand already holds")
        held_points = self._memory.held_points
        if not self._go_to_drop(UNKNOWN_OBJECT if held_points is None else held_points):
            raise NoPath("The hand already holds something, and there is no path to the drop.")
        steps.release(None)

    def _leave_objects(self) -> None:
        """Moves a hand that is down among the objects straight out, since a free move would sweep them."""
        ends = blind_exits(self._robot.tcp_pose(), self._settings)
        if not ends:
            return
        self._steps.begin("retreat", "from among the objects")
        speed = self._settings.lift_speed
        has_left = any(self._steps.try_move(Move(end, straight=True, speed=speed)) for end in ends)
        if not has_left and not self._memory.has_scene:
            raise NoPath(
                "The hand is among objects that it has not seen, with no straight way out. Jog it clear."
            )

    def _go_to_drop(self, held_points: Floats) -> bool:
        return any(self._steps.try_move(Move(pose)) for pose in self._drop_poses(held_points))

    def _drop_poses(self, held_points: Floats) -> list[Floats]:
        return drop_poses(self._robot.tcp_pose(), held_points, np.array(self._settings.drop))

    def _has_room_to_open(self) -> bool:
        """Returns whether the camera saw nothing near where the fingers are now."""
        if self._scene is None:
            return True
        gripper = self._robot.gripper
        radius = gripper.opening / 2 + gripper.finger_thickness + FINGER_ROOM
        points = points_in_base(self._scene)[self._scene.kinds != Kind.UNKNOWN]
        return bool((np.linalg.norm(points - self._robot.tcp_pose()[:3, 3], axis=1) > radius).all())

    def _result(self, outcome: Outcome, message: str) -> PickResult:
        return PickResult(outcome, message, self._grasp, self._scene)
