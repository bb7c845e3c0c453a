"""A blocking client of the graph, for scripts and for other nodes. Every wait has a deadline.

Usage:

    with GraspClient() as client:
        client.wait_until_ready(60)
        reply = client.plan(cloud, frame="camera")
"""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import rclpy
from graspline_msgs.action import ClearTable, Pick
from graspline_msgs.srv import PlanGrasp
from numpy.typing import ArrayLike
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from typing_extensions import Self

from grasp_common.geometry.poses import as_pose
from grasp_common.gripper import load_gripper
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable, call, succeeded, wait_for, wait_until
from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.ros.geometry import direction_to_ros, seconds_from_ros
from grasp_common.ros.images import labels_to_ros
from grasp_common.ros.node import spin
from grasp_common.ros.plans import grasp_from_ros, options_to_ros, result_from_ros, target_to_ros
from grasp_common.ros.transport import large_messages
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.request import Cone, PlanRequest, Target, checked_seed
from grasp_common.types.status import Status
from grasp_execution.outcomes import Outcome

__all__ = ["GraspClient", "PlanReply", "TaskReply"]

DEFAULT_REPLY_TIMEOUT = 65.0  # s to wait when the node chooses the deadline; its longest default is 60 s
TRANSPORT_ALLOWANCE = 2.0  # s that a request and its reply may spend on the way
GOAL_RESPONSE_TIMEOUT = 10.0  # s for an action server to appear, or to accept or cancel a goal
SERVER_CHECK_PERIOD = 0.5  # s between checks that the server of a running goal is still there
SHUTDOWN_TIMEOUT = 10.0  # s for the client's thread to end


@dataclass(frozen=True, eq=False)
class PlanReply(PlanResult):
    """A `PlanResult` from the graph."""

    frame: str = ""  # the TF frame that the grasps are in
    stamp: float = 0.0  # s of ROS time at which the cloud was taken; 0 if it has no stamp


@dataclass(frozen=True, eq=False)
class TaskReply:
    """How a pick, or the clearing of a table, has ended."""

    success: bool
    outcome: Outcome
    message: str
    grasp: Grasp | None = None  # after a pick: the last grasp that was tried, in the robot's base frame
    picked: int = 0  # after clearing: the number of objects that were placed
    attempts: int = 0  # after clearing: the number of grasps that the arm set out for


class GraspClient:
    """Calls the graph's services and actions, and waits for their answers.

    The client has a ROS context and a thread of its own, so it needs no `rclpy.init` and works inside
    another node's callbacks. All timeouts are in seconds.

    Args:
        namespace: The namespace that the graph was launched in.
        domain_id: The ROS domain. By default it is that of `ROS_DOMAIN_ID`.
    """

    def __init__(self, namespace: str = "", domain_id: int | None = None) -> None:
        self._context = rclpy.Context()
        with large_messages():
            rclpy.init(
                args=[],
                context=self._context,
                domain_id=domain_id,
                signal_handler_options=SignalHandlerOptions.NO,
            )
            self.node = rclpy.create_node(
                f"graspline_client_{uuid.uuid4().hex[:8]}",
                context=self._context,
                namespace=namespace,
                enable_rosout=False,
                start_parameter_services=False,
            )
        self._service_clients: dict[str, Any] = {}
        self._action_clients: dict[str, ActionClient] = {}
        self._clients_lock = threading.Lock()
        self._running_goal: Any = None
        self._service(PlanGrasp, "plan_grasp")  # made now, so that discovery starts at once
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._spin_thread = threading.Thread(target=spin, args=(self._executor, self.node), daemon=True)
        self._spin_thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the client's node and thread. Closing twice does no harm."""
        if self._context.ok():
            self._context.shutdown()
            self._spin_thread.join(SHUTDOWN_TIMEOUT)
            self._executor.shutdown(0)
            for action in self._action_clients.values():
                action.destroy()
            self.node.destroy_node()

    def wait_until_ready(self, timeout: float = 120.0, robot: bool = False) -> bool:
        """Whether plan_grasp, and with `robot` also the actions, appear within `timeout` seconds."""
        checks = [self._service(PlanGrasp, "plan_grasp").service_is_ready]
        if robot:
            checks.append(self._action(Pick, "pick").server_is_ready)
            checks.append(self._action(ClearTable, "clear_table").server_is_ready)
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
        labels: ArrayLike | None = None,
        preshape: bool = False,
    ) -> PlanReply:
        """Plans as `graspline.plan` does, through the service plan_grasp.

        What the graph refuses, and a graph that does not answer, give a reply with that status.

        Args:
            cloud: Points (N, 3) in metres. With none, the graph plans on what its cameras see.
            planner: A planner's name. By default the graph's parameter chooses.
            gripper: A gripper's name, never a path. By default the graph's parameter chooses.
            up: The direction (3,) against gravity, in the cloud's frame.
            max_grasps: The most grasps to return.
            seed: The same cloud and seed give the same grasps.
            frame: The TF frame of `cloud`. A `PointCloud2` keeps the frame of its own header.
            target: What to grasp. The rest of the scene stays an obstacle.
            approach: The directions along which the hand may move in.
            model: The name of a taught grasp, for the planner `transfer`.
            avoid: TCP poses (4, 4) that have just failed, in the cloud's frame.
            timeout: The request's deadline, in seconds. With 0 the graph's parameter chooses.
            return_scene: Whether the reply also carries the perceived scene.
            labels: Your own segmentation: for each point its object's id, or 0. (N,), or shaped as the image.
            preshape: Whether you open the hand only to each grasp's `opening`, which allows tighter grasps.
        """
        # A message would refuse a bad number with no explanation, so the library checks them first.
        PlanRequest(load_gripper("pg70"), planner, max_grasps, seed, target, approach)
        request = PlanGrasp.Request(
            planner=str(planner),
            gripper=str(gripper),
            up=direction_to_ros(up, "up"),
            max_grasps=int(max_grasps),
            seed=int(seed),
            model=str(model),
            timeout=float(timeout),
            return_scene=bool(return_scene),
            labels=labels_to_ros(labels),
            preshape=bool(preshape),
            **options_to_ros(target, approach, [as_pose(pose, "A pose to avoid") for pose in avoid]),
        )
        if cloud is not None:
            request.cloud = _as_point_cloud2(cloud, frame)
        reply_timeout = timeout + TRANSPORT_ALLOWANCE if timeout > 0 else DEFAULT_REPLY_TIMEOUT
        try:
            response = self.call(PlanGrasp, "plan_grasp", request, reply_timeout)
        except Unavailable as error:
            return PlanReply(Status.UNAVAILABLE, str(error))
        stamp = seconds_from_ros(response.header.stamp)
        return PlanReply(**vars(result_from_ros(response)), frame=response.header.frame_id, stamp=stamp)

    def add_view(self, timeout: float = 30.0) -> None:
        """Adds what the cameras see now to the stitched scene. Raises `GrasplineError` if that fails."""
        succeeded(self.call(Trigger, "perception/add_view", Trigger.Request(), timeout))

    def clear_views(self, timeout: float = 30.0) -> None:
        """Forgets the stitched views. Raises `GrasplineError` if that fails."""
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
        """Looks, picks one object, and places it.

        Args:
            planner: A planner's name. By default the graph's parameter chooses.
            seed: Seeds the planning.
            target: What to pick, in the robot's base frame. A mask is of the camera's present image.
            model: The name of a taught grasp, for the planner `transfer`.
            hold: Whether to stop after the lift, with the object in the hand.
            feedback: Is called on the client's thread as each phase begins.
            timeout: Seconds after which the goal is cancelled.
        """
        goal = Pick.Goal(
            planner=planner, seed=checked_seed(seed), target=target_to_ros(target), model=model, hold=hold
        )
        return self._run_goal(Pick, "pick", goal, feedback, timeout)

    def clear_table(
        self,
        planner: str = "",
        seed: int = 0,
        *,
        feedback: Callable[[ClearTable.Feedback], None] | None = None,
        timeout: float = 3600.0,
    ) -> TaskReply:
        """Picks and places until a look finds no object. The arguments are those of `pick`."""
        goal = ClearTable.Goal(planner=planner, seed=checked_seed(seed))
        return self._run_goal(ClearTable, "clear_table", goal, feedback, timeout)

    def cancel(self) -> None:
        """Stops this client's pick or clearing. Call it from another thread, or from `feedback`."""
        if self._running_goal is not None:
            self._running_goal.cancel_goal_async()

    def call(self, kind: Any, name: str, request: Any, timeout: float = 30.0) -> Any:
        """The response of the service `name`, of type `kind`. Raises `GrasplineError` if none comes."""
        return call(self._service(kind, name), request, timeout)

    def _service(self, kind: Any, name: str) -> Any:
        with self._clients_lock:
            if name not in self._service_clients:
                self._service_clients[name] = self.node.create_client(kind, name, qos_profile=qos.SERVICES)
            return self._service_clients[name]

    def _action(self, kind: Any, name: str) -> ActionClient:
        with self._clients_lock:
            if name not in self._action_clients:
                self._action_clients[name] = ActionClient(self.node, kind, name)
                self._executor.wake()
            return self._action_clients[name]

    def _run_goal(self, kind: Any, name: str, goal: Any, feedback: Any, timeout: float) -> TaskReply:
        """Sends a goal to the action `name`, and waits for its result."""
        action = self._action(kind, name)
        deadline = time.monotonic() + timeout
        if not wait_until(action.server_is_ready, min(timeout, GOAL_RESPONSE_TIMEOUT)):
            return _fault(f"Nobody serves {self.node.resolve_topic_name(name)}.")

        on_feedback = (lambda message: feedback(message.feedback)) if feedback else None
        acceptance = action.send_goal_async(goal, on_feedback)
        if not wait_for(acceptance, GOAL_RESPONSE_TIMEOUT):
            acceptance.add_done_callback(_cancel_if_accepted)
            return _fault("The execution node did not answer.")
        goal_handle = acceptance.result()
        if not goal_handle.accepted:
            return _fault("Refused: the arm is busy with another goal.")

        result = self._wait_for_result(action, goal_handle, deadline)
        if result is None or not result.outcome:
            return _fault("The execution node has stopped answering.")
        return _task_reply_from_ros(result)

    def _wait_for_result(self, action: ActionClient, goal_handle: Any, deadline: float) -> Any:
        """The goal's result, or None. The deadline and Ctrl-C cancel it, so the arm never runs unwatched."""
        self._running_goal = goal_handle
        response = goal_handle.get_result_async()
        try:
            while not wait_for(response, SERVER_CHECK_PERIOD):
                if time.monotonic() >= deadline or not action.server_is_ready():
                    break
        finally:
            if not response.done() and action.server_is_ready():
                goal_handle.cancel_goal_async()
                wait_for(response, GOAL_RESPONSE_TIMEOUT)
            self._running_goal = None
        return response.result().result if response.done() else None


def _as_point_cloud2(cloud: Cloud | PointCloud2 | ArrayLike, frame: str) -> PointCloud2:
    if isinstance(cloud, PointCloud2):
        return cloud
    return cloud_to_ros(cloud if isinstance(cloud, Cloud) else Cloud(cloud), Header(frame_id=str(frame)))


def _cancel_if_accepted(acceptance: Future) -> None:
    """Cancels a goal that the server accepted after its caller had given up."""
    goal_handle = acceptance.result()
    if goal_handle.accepted:
        goal_handle.cancel_goal_async()


def _fault(message: str) -> TaskReply:
    return TaskReply(success=False, outcome=Outcome.FAULT, message=message)


def _task_reply_from_ros(result: Pick.Result | ClearTable.Result) -> TaskReply:
    outcome = Outcome(result.outcome)
    if isinstance(result, Pick.Result):
        grasp = grasp_from_ros(result.grasp) if result.grasp.contacts else None
        return TaskReply(result.success, outcome, result.message, grasp)
    return TaskReply(result.success, outcome, result.message, picked=result.picked, attempts=result.attempts)
