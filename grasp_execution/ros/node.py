"""What every execution node does, whichever arm it drives.

Serves the actions pick and clear_table, one goal at a time. Calls perception/clear, perception/add_view and
plan_grasp. Publishes its pick settings on execution/_settings, and the points of what the hand holds on
held_object, for perception to take out of the cloud.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

import numpy as np
from graspline_msgs.action import ClearTable, Pick
from graspline_msgs.srv import PlanGrasp
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import BASE_FRAME, FLANGE_FRAME
from grasp_common.ros import qos
from grasp_common.ros.calls import wait_until
from grasp_common.ros.clouds import HELD_OBJECT_TOPIC, points_to_ros
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.images import is_absent_image
from grasp_common.ros.node import GraphNode
from grasp_common.ros.plans import grasps_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import Settings, setting
from grasp_execution.clearing import clear_table
from grasp_execution.memory import memory_of
from grasp_execution.outcomes import Outcome, PickResult, Progress, Report
from grasp_execution.pick import look_and_pick
from grasp_execution.robot import Robot
from grasp_execution.ros.grasp_source import GraphGraspSource
from grasp_execution.ros.shared_settings import PICK_SETTINGS_TOPIC, pick_settings_to_ros
from grasp_execution.settings import PickSettings

# The outcomes with which each action succeeds.
SUCCESSES = {Pick: (Outcome.PLACED, Outcome.HELD, Outcome.PLANNED), ClearTable: (Outcome.CLEARED,)}
STOP_TIMEOUT = 2.0  # s that the node waits, on its way out, for the arm to stop
REMINDER_PERIOD = 30.0  # s between reminders of what the node is waiting for

# Carries out a goal, and returns the action's result.
GoalHandler = Callable[[ServerGoalHandle], Any]


@dataclass(frozen=True)
class CellSettings(Settings):
    """What is fixed for as long as the node runs."""

    gripper: str = setting("pg70", "The hand on the arm: a preset or a YAML file.")
    base_frame: str = setting(BASE_FRAME, "The frame of the arm's base.")
    plan_timeout: float = setting(60.0, "The deadline given to plan_grasp, s.", 0.1, 3600.0)


class ExecutionNode(GraphNode):
    """An execution node without its robot, which a subclass supplies in `connect_robot`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("execution", **options)
        self.cell = self.declare(CellSettings(), live=False).value
        self.gripper = load_gripper(self.cell.gripper)
        self.grasp_source = GraphGraspSource(self, self.cell.base_frame)
        self.cancel = Event()  # set to stop the present goal

        self.pick_settings = self.declare(self.default_pick_settings())
        self._settings_publisher = self.create_publisher(String, PICK_SETTINGS_TOPIC, qos.LATCHED)
        self.pick_settings.on_change = self._share_pick_settings
        self._share_pick_settings()

        self.flange_frame = FLANGE_FRAME  # on TF; a subclass sets its own arm's
        self._held_points: Floats | None = None  # as last published
        self._held_publisher = self.create_publisher(PointCloud2, HELD_OBJECT_TOPIC, qos.LATCHED)
        self._target_has_mask = False

        self._worker = ThreadPoolExecutor(1)
        self._active_goal: ServerGoalHandle | None = None
        self._idle = Event()
        self._idle.set()

    def connect_robot(self) -> Robot:
        """Returns the robot. It is called once, on the main thread while the node spins, and may wait."""
        raise NotImplementedError

    def default_pick_settings(self) -> PickSettings:
        """Returns the pick settings that hold where no parameter is given."""
        return PickSettings()

    def prepare_robot(self) -> None:
        """A subclass does here what must come before each goal."""

    def pick_once(self, report: Report, place: bool) -> PickResult:
        """Runs one pick. `report` hears its progress, and `place` says whether it ends at the drop."""
        settings = self.pick_settings.value
        if self._target_has_mask:  # It marks pixels of the view from where the camera is now.
            settings = settings.updated({"views": 0, "view_poses": ()})
        return look_and_pick(self.robot, self.grasp_source, settings, self.cancel, report, place=place)

    def check_may_clear_table(self) -> None:
        """A subclass raises `InputError` here to refuse a clear_table goal."""

    def wait_for(self, what: str, is_there: Callable[[], bool]) -> None:
        """Waits until `is_there()` or until the node is stopped, and logs that it waits for `what`.

        This wait needs no deadline: the actions are offered only afterwards, so no caller is kept waiting.
        """
        self.diagnostics.report("state", WARN, f"Waiting for {what}.", log=False)
        while not wait_until(is_there, REMINDER_PERIOD):
            self.get_logger().info(f"Waiting for {what}.")

    def start(self) -> None:
        self.robot = self.connect_robot()
        self._publish_held_points()
        self.wait_for("plan_grasp and the perception node", self.grasp_source.is_connected)
        self._servers = [
            self._serve_action(Pick, "pick", self._pick),
            self._serve_action(ClearTable, "clear_table", self._clear_table),
        ]
        self.executor.wake()

    def close(self) -> None:
        self.cancel.set()
        self._idle.wait(STOP_TIMEOUT)

    def _share_pick_settings(self) -> None:
        self._settings_publisher.publish(pick_settings_to_ros(self.pick_settings.value))

    def _announce_load(self) -> None:
        """Publishes what the hand holds, if that has changed."""
        held_points = memory_of(self.robot).held_points
        if held_points is not self._held_points:
            self._held_points = held_points
            self._publish_held_points()

    def _publish_held_points(self) -> None:
        in_tcp = np.empty((0, 3)) if self._held_points is None else self._held_points
        in_flange = transform_points(self.gripper.T_flange_tcp, in_tcp)
        self._held_publisher.publish(points_to_ros(in_flange, Header(frame_id=self.flange_frame)))

    def _serve_action(self, action_type: Any, name: str, handler: GoalHandler) -> ActionServer:
        return ActionServer(
            self,
            action_type,
            name,
            partial(self._execute, action_type, handler),
            callback_group=self.concurrent,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )

    def _on_goal(self, _: Any) -> GoalResponse:
        """One thread runs this and then `_on_accepted`, so no two goals can both find the arm idle."""
        if self._idle.is_set():
            return GoalResponse.ACCEPT
        self.get_logger().warning("Refused a goal: the arm is busy with another.")
        return GoalResponse.REJECT

    def _on_accepted(self, handle: ServerGoalHandle) -> None:
        self._idle.clear()
        self.cancel.clear()
        self._active_goal = handle
        handle.execute()

    def _on_cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        if handle is self._active_goal:
            self.cancel.set()
        return CancelResponse.ACCEPT

    async def _execute(self, action_type: Any, handler: GoalHandler, handle: ServerGoalHandle) -> Any:
        """Runs `handler` on the worker thread, and ends the goal as its outcome says."""

        def result_or_fault() -> Any:
            try:
                self.prepare_robot()
                return handler(handle)
            except Exception as error:
                return self.failure(action_type.Result(outcome=str(Outcome.FAULT)), error)
            finally:
                self._announce_load()
                self.grasp_source.discard_views()

        try:
            result = await self.in_thread(self._worker, result_or_fault)
        finally:
            self._idle.set()
        result.success = result.outcome in SUCCESSES[action_type]
        self.diagnostics.report("last goal", WARN if result.outcome == Outcome.FAULT else OK, result.message)
        if result.success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _pick(self, handle: ServerGoalHandle) -> Pick.Result:
        def report(progress: Progress) -> None:
            self._announce_load()
            handle.publish_feedback(Pick.Feedback(phase=progress.stage, message=progress.message))

        goal = handle.request
        self._target_has_mask = not is_absent_image(goal.target.mask)
        self._set_plan_request(planner=goal.planner, seed=goal.seed, target=goal.target, model=goal.model)
        ended = self.pick_once(report, place=not goal.hold)
        result = Pick.Result(outcome=str(ended.outcome), message=ended.message)
        if ended.grasp is not None:
            (result.grasp,) = grasps_to_ros([ended.grasp])
        return result

    def _clear_table(self, handle: ServerGoalHandle) -> ClearTable.Result:
        def report(progress: Progress) -> None:
            self._announce_load()
            feedback = ClearTable.Feedback(
                phase=progress.stage,
                message=progress.message,
                picked=progress.picked,
                attempts=progress.attempts,
            )
            handle.publish_feedback(feedback)

        self.check_may_clear_table()
        self._set_plan_request(planner=handle.request.planner, seed=handle.request.seed)
        ended = clear_table(self.robot, self.grasp_source, self.pick_settings.value, self.cancel, report)
        return ClearTable.Result(
            outcome=str(ended.outcome), message=ended.message, picked=ended.picked, attempts=ended.attempts
        )

    def _set_plan_request(self, **fields: Any) -> None:
        """Sets what the goal's plans ask for, and refuses bad input before the arm has moved."""
        request = PlanGrasp.Request(
            gripper=self.gripper.name,
            max_grasps=self.pick_settings.value.most_grasps_tried,
            timeout=self.cell.plan_timeout,
            preshape=True,
            **fields,
        )
        self.grasp_source.set_request(request)
