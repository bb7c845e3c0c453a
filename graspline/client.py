"""A blocking client of the graph, for scripts and for other nodes. Every wait has a deadline.

with GraspClient() as client:
    client.wait_until_ready(60)
    result = client.plan(cloud, frame="camera")
"""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import rclpy
from graspline_msgs.action import ClearTable, Pick
from graspline_msgs.srv import PlanGrasp
from numpy.typing import ArrayLike
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from grasp_common.geometry.poses import as_pose
from grasp_common.gripper import load_gripper
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable, call, succeeded, wait_for, wait_until
from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.ros.geometry import direction_to_ros
from grasp_common.ros.node import spin
from grasp_common.ros.plans import grasp_from_ros, options_to_ros, result_from_ros, target_to_ros
from grasp_common.ros.transport import large_messages
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.request import Cone, PlanRequest, Target, checked_seed
from grasp_common.types.status import Status
from grasp_execution.outcomes import Outcome

__all__ = ["GraspClient", "PlanReply", "TaskReply"]

PATIENCE = 65.0  # s for a reply whose deadline the node chooses: past its longest default
TRAVEL = 2.0  # s that a request and its reply may spend on the way
ANSWER = 10.0  # s for an action's server to accept or to cancel a goal


@dataclass(frozen=True, eq=False)
class PlanReply(PlanResult):
    frame: str = ""  # of the grasps


@dataclass(frozen=True, eq=False)
class TaskReply:
    """How a pick, or the clearing of a table, has ended."""

    success: bool
    outcome: Outcome
    message: str
    grasp: Grasp | None = None  # of a pick
    picked: int = 0  # of a clearing
    attempts: int = 0


class GraspClient:
    """It has a ROS context and a thread of its own, so it needs no `rclpy.init` and works in callbacks."""

    def __init__(self, namespace: str = "", domain_id: int | None = None) -> None:
        self._context = context = rclpy.Context()
        with large_messages():
            rclpy.init(
                args=[], context=context, domain_id=domain_id, signal_handler_options=SignalHandlerOptions.NO
            )
            name = f"graspline_client_{uuid.uuid4().hex[:8]}"
            self.node = rclpy.create_node(
                name,
                context=context,
                namespace=namespace,
                enable_rosout=False,
                start_parameter_services=False,
            )
        self._services: dict[str, Any] = {}
        self._actions: dict[str, ActionClient] = {}
        self._goal: Any = None
        self._lock = threading.Lock()
        self._service(PlanGrasp, "plan_grasp")
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._spinner = threading.Thread(target=spin, args=(self._executor, self.node), daemon=True)
        self._spinner.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._context.ok():
            self._context.shutdown()
            self._spinner.join(ANSWER)
            self._executor.shutdown(0)
            for action in self._actions.values():
                action.destroy()
            self.node.destroy_node()

    def wait_until_ready(self, timeout: float = 120.0, robot: bool = False) -> bool:
        """Whether plan_grasp, and with `robot` also the actions, appear within `timeout` seconds."""
        checks = [self._service(PlanGrasp, "plan_grasp").service_is_ready]
        if robot:
            checks += [self._action(Pick, "pick").server_is_ready]
            checks += [self._action(ClearTable, "clear_table").server_is_ready]
        return wait_until(lambda: all(check() for check in checks), timeout)

    def plan(
        self,
        cloud: Cloud | PointCloud2 | ArrayLike | None = None,
        planner: str = "",
        gripper: str = "",
        up: ArrayLike | None = None,
        max_grasps: int = 20,
        seed: int = 0,
        *,
        frame: str = "",
        target: Target | None = None,
        approach: Cone | None = None,
        model: str = "",
        avoid: Sequence[ArrayLike] = (),
        timeout: float = 0.0,
        return_scene: bool = False,
    ) -> PlanReply:
        """As `graspline.plan`, through plan_grasp. With no cloud it plans on what the cameras see.

        What the graph refuses, and a graph that does not answer, is a reply with a status.
        """
        PlanRequest(load_gripper("pg70"), planner, max_grasps, seed, target, approach)  # checks the numbers
        request = PlanGrasp.Request(
            planner=str(planner),
            gripper=str(gripper),
            up=direction_to_ros(up, "up"),
            max_grasps=int(max_grasps),
            seed=int(seed),
            model=str(model),
            timeout=float(timeout),
            return_scene=bool(return_scene),
            **options_to_ros(target, approach, [as_pose(pose, "A pose to avoid") for pose in avoid]),
        )
        if isinstance(cloud, PointCloud2):
            request.cloud = cloud
        elif cloud is not None:
            request.cloud = cloud_to_ros(
                cloud if isinstance(cloud, Cloud) else Cloud(cloud), Header(frame_id=str(frame))
            )
        try:
            response = self.call(
                PlanGrasp, "plan_grasp", request, timeout + TRAVEL if timeout > 0 else PATIENCE
            )
        except Unavailable as error:
            return PlanReply(Status.UNAVAILABLE, str(error))
        return PlanReply(**vars(result_from_ros(response)), frame=response.header.frame_id)

    def add_view(self, timeout: float = 30.0) -> None:
        """Adds what the cameras see now to the stitched scene. Raises `GrasplineError` if that fails."""
        succeeded(self.call(Trigger, "perception/add_view", Trigger.Request(), timeout))

    def clear_views(self, timeout: float = 30.0) -> None:
        succeeded(self.call(Trigger, "perception/clear", Trigger.Request(), timeout))

    def pick(
        self,
        planner: str = "",
        seed: int = 0,
        *,
        target: Target | None = None,
        model: str = "",
        hold: bool = False,
        feedback: Callable[[Pick.Feedback], None] | None = None,
        timeout: float = 600.0,
    ) -> TaskReply:
        """Looks, picks one object, and places it unless told to `hold` it."""
        goal = Pick.Goal(
            planner=planner, seed=checked_seed(seed), target=target_to_ros(target), model=model, hold=hold
        )
        return self._perform(self._action(Pick, "pick"), "pick", goal, feedback, timeout)

    def clear_table(
        self,
        planner: str = "",
        seed: int = 0,
        *,
        feedback: Callable[[ClearTable.Feedback], None] | None = None,
        timeout: float = 3600.0,
    ) -> TaskReply:
        goal = ClearTable.Goal(planner=planner, seed=checked_seed(seed))
        return self._perform(self._action(ClearTable, "clear_table"), "clear_table", goal, feedback, timeout)

    def cancel(self) -> None:
        """Stops this client's pick or clearing. For another thread, or for `feedback`."""
        if self._goal is not None:
            self._goal.cancel_goal_async()

    def call(self, kind: Any, name: str, request: Any, timeout: float = 30.0) -> Any:
        """The response of any service of the graph. Raises `GrasplineError` if none comes in time."""
        return call(self._service(kind, name), request, timeout)

    def _service(self, kind: Any, name: str) -> Any:
        with self._lock:
            if name not in self._services:
                self._services[name] = self.node.create_client(kind, name, qos_profile=qos.SERVICES)
            return self._services[name]

    def _action(self, kind: Any, name: str) -> ActionClient:
        with self._lock:
            if name not in self._actions:
                self._actions[name] = ActionClient(self.node, kind, name)
                self._executor.wake()
            return self._actions[name]

    def _perform(
        self, action: ActionClient, name: str, goal: Any, feedback: Any, timeout: float
    ) -> TaskReply:
        """A timeout and Ctrl-C both cancel the goal, so that the arm does not go on unwatched."""
        deadline = time.monotonic() + timeout
        if not wait_until(action.server_is_ready, min(timeout, ANSWER)):
            return TaskReply(False, Outcome.FAULT, f"Nobody serves {self.node.resolve_topic_name(name)}.")
        sent = action.send_goal_async(goal, feedback and (lambda message: feedback(message.feedback)))
        if not wait_for(sent, ANSWER):
            sent.add_done_callback(lambda late: late.result().accepted and late.result().cancel_goal_async())
            return TaskReply(False, Outcome.FAULT, "The execution node did not answer.")
        if not sent.result().accepted:
            return TaskReply(False, Outcome.FAULT, "Refused: the arm is busy with another goal.")
        self._goal = handle = sent.result()
        done = handle.get_result_async()
        try:
            while not wait_for(done, 0.5) and time.monotonic() < deadline and action.server_is_ready():
                pass
        finally:
            if not done.done() and action.server_is_ready():
                handle.cancel_goal_async()
                wait_for(done, ANSWER)
            self._goal = None
        if not done.done() or not done.result().result.outcome:
            return TaskReply(False, Outcome.FAULT, "The execution node has stopped answering.")
        return _task_from_ros(done.result().result)


def _task_from_ros(result: Any) -> TaskReply:
    reply = result.success, Outcome(result.outcome), result.message
    if isinstance(result, Pick.Result):
        return TaskReply(*reply, grasp_from_ros(result.grasp) if result.grasp.contacts else None)
    return TaskReply(*reply, picked=result.picked, attempts=result.attempts)
