"""The pick sequence's `GraspSource`, on the perception and ranking nodes."""

import copy
import time
from collections.abc import Sequence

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
from grasp_common.types.status import InputError, Status

VIEW_TIMEOUT = 30.0  # s
RESTART = 15.0  # s that plan_grasp may be away
TRAVEL = 5.0  # s that a plan's reply may come after its deadline


class GraphGraspSource:
    def __init__(self, node: GraphNode, base_frame: str) -> None:
        self._request = PlanGrasp.Request()
        self._base_frame = base_frame
        self.captured_at = 0.0  # when the last view was asked for, on the monotonic clock
        self._clear = node.connect(Trigger, "perception/clear")
        self._add_view = node.connect(Trigger, "perception/add_view")
        self._plan = node.connect(PlanGrasp, "plan_grasp")

    def is_connected(self) -> bool:
        return all(client.service_is_ready() for client in (self._clear, self._add_view, self._plan))

    def use(self, request: PlanGrasp.Request) -> None:
        """Makes `request` the pattern of the plans to come. Raises what plan_grasp has against it.

        The trial is on one point, so that a misspelt planner is found before the arm has moved.
        """
        self._request, trial = request, copy.copy(request)
        trial.cloud = cloud_to_ros(Cloud([[0.0, 0.0, 1.0]]))
        self._call(trial)

    def clear(self) -> None:
        succeeded(call(self._clear, Trigger.Request(), VIEW_TIMEOUT))

    def capture(self) -> None:
        self.captured_at = time.monotonic()
        succeeded(call(self._add_view, Trigger.Request(), VIEW_TIMEOUT))

    def plan(self, avoid: Sequence[Floats] = ()) -> PlanResult:
        request = copy.copy(self._request)
        request.avoid, request.return_scene = poses_to_ros(avoid), True
        response = self._call(request)
        if (frame := response.header.frame_id) != self._base_frame:
            raise InputError(
                f"Grasps come in '{frame}'. Set perception's fixed_frame to '{self._base_frame}'."
            )
        return result_from_ros(response)

    def _call(self, request: PlanGrasp.Request) -> PlanGrasp.Response:
        response = receive(
            self._plan, send(self._plan, request, RESTART), time.monotonic() + request.timeout + TRAVEL
        )
        return response if response.status in (Status.NO_OBJECTS, Status.NO_GRASPS) else succeeded(response)
