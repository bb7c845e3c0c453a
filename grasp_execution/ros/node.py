"""The execution node.

Serves the actions pick and clear_table, one goal at a time. Calls perception/clear, perception/add_view and
plan_grasp. With the simulator it publishes joint_trajectory and gripper_command, and subscribes to
joint_states and controller_state.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any, NoReturn

from graspline_msgs.action import ClearTable, Pick
from graspline_msgs.srv import PlanGrasp
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import String

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import BASE_FRAME
from grasp_common.ros import qos
from grasp_common.ros.calls import wait_until
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import grasps_to_ros
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.settings import Settings, setting
from grasp_execution.clearing import clear_table
from grasp_execution.iiwa import reach
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.outcomes import Outcome, PickResult, Progress, Report
from grasp_execution.pick import look_and_pick
from grasp_execution.robot import Robot
from grasp_execution.ros.driver import TopicDriver
from grasp_execution.ros.grasp_source import GraphGraspSource
from grasp_execution.ros.shared_settings import PICK_SETTINGS_TOPIC, pick_settings_to_ros
from grasp_execution.settings import MotionSettings, PickSettings

SUCCESSES = {Pick: (Outcome.PLACED, Outcome.HELD, Outcome.PLANNED), ClearTable: (Outcome.CLEARED,)}
STOPPING = 2.0  # s that the node waits, on its way out, for the arm to stop
NAGGING = 30.0  # s between reminders of what the node is waiting for


@dataclass(frozen=True)
class CellSettings(Settings):
    gripper: str = setting("pg70", "The hand on the arm: a preset or a YAML file.")
    base_frame: str = setting(BASE_FRAME, "The frame of the arm's base.")
    plan_timeout: float = setting(60.0, "The deadline given to plan_grasp, s.", 0.1, 3600.0)


class ExecutionNode(GraphNode):
    """All but the robot. A subclass gives `connect_robot`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("execution", **options)
        self.cell = self.declare(CellSettings(), live=False).value
        self.gripper = load_gripper(self.cell.gripper)
        self.pick_settings = self.declare(PickSettings())
        shared = self.create_publisher(String, PICK_SETTINGS_TOPIC, qos.LATCHED)
        self.pick_settings.on_change = lambda: shared.publish(pick_settings_to_ros(self.pick_settings.value))
        self.pick_settings.on_change()
        self._eyes = GraphGraspSource(self, self.cell.base_frame)
        self._worker, self._cancel, self._idle = ThreadPoolExecutor(1), Event(), Event()
        self._idle.set()

    def connect_robot(self) -> Robot:
        """Called once, on the main thread while the node spins. It may wait for the hardware."""
        raise NotImplementedError

    def pick_once(self, report: Report, place: bool) -> PickResult:
        settings = self.pick_settings.value
        return look_and_pick(self.robot, self._eyes, settings, self._cancel, report, place=place)

    def wait_for(self, what: str, is_there: Callable[[], bool]) -> None:
        """Until it is there or the node is stopped. No caller waits meanwhile: the actions come later."""
        self.diagnostics.report("state", WARN, f"Waiting for {what}.", log=False)
        while not wait_until(is_there, NAGGING):
            self.get_logger().info(f"Waiting for {what}.")

    def start(self) -> None:
        self.robot = self.connect_robot()
        self.wait_for("plan_grasp and the perception node", self._eyes.is_connected)
        self._servers = [
            ActionServer(
                self,
                kind,
                name,
                partial(self._execute, kind, task),
                callback_group=self.concurrent,
                goal_callback=self._consider,
                handle_accepted_callback=self._begin,
                cancel_callback=self._on_cancel,
            )
            for kind, name, task in (
                (Pick, "pick", self._pick),
                (ClearTable, "clear_table", self._clear_table),
            )
        ]
        self.executor.wake()

    def close(self) -> None:
        self._cancel.set()
        self._idle.wait(STOPPING)

    def _consider(self, _: Any) -> GoalResponse:
        """One thread runs this and then `_begin`, so no two goals can both find the arm idle."""
        if self._idle.is_set():
            return GoalResponse.ACCEPT
        self.get_logger().warning("Refused a goal: the arm is busy with another.")
        return GoalResponse.REJECT

    def _begin(self, handle: ServerGoalHandle) -> None:
        self._idle.clear()
        self._cancel.clear()
        self._active = handle
        handle.execute()

    def _on_cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        if handle is self._active:
            self._cancel.set()
        return CancelResponse.ACCEPT

    async def _execute(
        self, kind: Any, task: Callable[[ServerGoalHandle], Any], handle: ServerGoalHandle
    ) -> Any:
        def guarded() -> Any:
            try:
                return task(handle)
            except Exception as error:
                return self.failure(kind.Result(outcome=str(Outcome.FAULT)), error)

        try:
            result = await self.in_thread(self._worker, guarded)
        finally:
            self._idle.set()
        result.success = result.outcome in SUCCESSES[kind]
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
            handle.publish_feedback(Pick.Feedback(phase=progress.stage, message=progress.message))

        goal = handle.request
        self._ask_for(planner=goal.planner, seed=goal.seed, target=goal.target, model=goal.model)
        ended = self.pick_once(report, place=not goal.hold)
        result = Pick.Result(outcome=str(ended.outcome), message=ended.message)
        if ended.grasp is not None:
            (result.grasp,) = grasps_to_ros([ended.grasp])
        return result

    def _clear_table(self, handle: ServerGoalHandle) -> ClearTable.Result:
        def report(now: Progress) -> None:
            counts = {"picked": now.picked, "attempts": now.attempts}
            handle.publish_feedback(ClearTable.Feedback(phase=now.stage, message=now.message, **counts))

        self._ask_for(planner=handle.request.planner, seed=handle.request.seed)
        ended = clear_table(self.robot, self._eyes, self.pick_settings.value, self._cancel, report)
        counts = {"picked": ended.picked, "attempts": ended.attempts}
        return ClearTable.Result(outcome=str(ended.outcome), message=ended.message, **counts)

    def _ask_for(self, **fields: Any) -> None:
        """Sets what the goal's plans ask for, and refuses bad input before the arm has moved."""
        count = self.pick_settings.value.most_grasps_tried
        request = PlanGrasp.Request(
            gripper=self.gripper.name, max_grasps=count, timeout=self.cell.plan_timeout, **fields
        )
        self._eyes.use(request)


class IiwaNode(ExecutionNode):
    """Plans the iiwa's motions itself, and sends them to the simulator."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._motion, self._driver = self.declare(MotionSettings()), TopicDriver(self)

    def connect_robot(self) -> Robot:
        with turn_to_compile():
            reach.warm_up()
        self.wait_for("the simulator", self._driver.is_connected)
        robot = IiwaRobot(self._driver, self.gripper, self._motion.value)
        self._motion.on_change = lambda: setattr(robot, "settings", self._motion.value)
        return robot


def main() -> NoReturn:
    run_node(IiwaNode)
