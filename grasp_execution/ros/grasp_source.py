"""The pick sequence's `GraspSource`, on the perception and ranking nodes."""

import copy
import time
from collections.abc import Sequence
from contextlib import suppress

from graspline_msgs.msg import Target
from graspline_msgs.srv import PlanGrasp
from std_srvs.srv import Trigger

from grasp_common.ros.calls import call, receive, send, succeeded
from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.ros.geometry import poses_to_ros
from grasp_common.ros.node import GraphNode
from grasp_common.ros.plans import result_from_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import GrasplineError, InputError, Status

VIEW_TIMEOUT = 30.0  # s for the perception node to add a view, or to forget its views
RESTART_TIMEOUT = 15.0  # s that plan_grasp may be away, as it is while its node restarts
REPLY_GRACE = 5.0  # s that a plan's reply may come after its deadline


class GraphGraspSource:
    """A `GraspSource` that calls perception/clear, perception/add_view and plan_grasp."""

    def __init__(self, node: GraphNode, base_frame: str) -> None:
        """`base_frame` is the arm's. Grasps that come in any other frame are refused."""
        self.captured_at = 0.0  # s on the monotonic clock, when the last view was asked for
        self._base_frame = base_frame
        self._request = PlanGrasp.Request()
        self._has_views = False
        self._clear_client = node.connect(Trigger, "perception/clear")
        self._add_view_client = node.connect(Trigger, "perception/add_view")
        self._plan_client = node.connect(PlanGrasp, "plan_grasp")

    def is_connected(self) -> bool:
        clients = (self._clear_client, self._add_view_client, self._plan_client)
        return all(client.service_is_ready() for client in clients)

    def set_request(self, request: PlanGrasp.Request) -> None:
        """Makes `request` the pattern of the plans to come, and raises whatever plan_grasp has against it.

        The request is tried on a single point, so that a misspelt planner is found before the arm has moved.
        """
        self._request = request
        trial = copy.copy(request)
        trial.cloud = cloud_to_ros(Cloud([[0.0, 0.0, 1.0]]))
        target = request.target  # without its mask, which fits the camera's image and no single point
        trial.target = Target(object_id=target.object_id, point=target.point, box=target.box)
        self._call_plan_grasp(trial)

    def clear(self) -> None:
        succeeded(call(self._clear_client, Trigger.Request(), VIEW_TIMEOUT))
        self._has_views = False

    def discard_views(self) -> None:
        """Takes back the views that were added here, so that no later request plans on them. Never raises."""
        if self._has_views:
            with suppress(GrasplineError):
                self.clear()

    def capture(self) -> None:
        self._has_views = True
        self.captured_at = time.monotonic()
        succeeded(call(self._add_view_client, Trigger.Request(), VIEW_TIMEOUT))

    def plan(self, avoid: Sequence[Floats] = ()) -> PlanResult:
        request = copy.copy(self._request)
        request.avoid = poses_to_ros(avoid)
        request.return_scene = True
        response = self._call_plan_grasp(request)
        frame = response.header.frame_id
        if frame != self._base_frame:
            raise InputError(
                f"Grasps come in '{frame}'. Set perception's fixed_frame to '{self._base_frame}'."
            )
        return result_from_ros(response)

    def _call_plan_grasp(self, request: PlanGrasp.Request) -> PlanGrasp.Response:
        """Finding no object or no grasp is an answer. Any other failure raises `GrasplineError`."""
        pending = send(self._plan_client, request, RESTART_TIMEOUT)
        deadline = time.monotonic() + request.timeout + REPLY_GRACE
        response = receive(self._plan_client, pending, deadline)
        if response.status in (Status.NO_OBJECTS, Status.NO_GRASPS):
            return response
        return succeeded(response)
