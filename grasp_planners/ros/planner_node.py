"""The node of any planner. It serves planners/<name>/plan, and has the planner's settings as parameters."""

import faulthandler
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from graspline_msgs.srv import ProposeGrasps

from grasp_common.ros.calls import Unavailable
from grasp_common.ros.diagnostics import WARN
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import proposal_request_from_ros
from grasp_common.ros.scenes import candidates_to_ros, scene_from_ros
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, Status
from grasp_planners import registry, warmup
from grasp_planners.target import focus

MAX_TIMEOUT = 600.0  # s, for a request that gives no deadline


@dataclass(frozen=True)
class WatchdogSettings(Settings):
    hang_timeout: float = setting(
        10.0, "A plan that overruns its request's deadline by this much ends the node, s.", 0.1, 1e5
    )


class PlannerNode(GraphNode):
    """Serves the planner that the registry knows as `planner`. `options` go to rclpy's `Node`."""

    def __init__(self, planner: str, **options: Any) -> None:
        defaults = registry.default_settings(planner)  # an unknown name is refused before a node exists
        self.planner = planner
        super().__init__(planner, **options)
        self.settings = self.declare(defaults)
        self._watchdog = self.declare(WatchdogSettings())

    def start(self) -> None:
        """Warms the planner up, and only then offers its service."""
        try:
            with turn_to_compile():
                warmup.warm_up_planner(self.planner)
        except ModuleNotFoundError as error:  # it serves all the same, to tell its callers so
            self.diagnostics.report("libraries", WARN, str(self.explained(error)))
        self.serve(ProposeGrasps, f"planners/{self.planner}/plan", self._plan)

    def _plan(self, message: ProposeGrasps.Request, arrival: float) -> ProposeGrasps.Response:
        """Answers a request that came at `arrival`, in seconds on the monotonic clock."""
        start = time.monotonic()
        timeout = message.timeout if 0 < message.timeout < MAX_TIMEOUT else MAX_TIMEOUT
        if start > arrival + timeout:
            raise Unavailable(f"The planner {self.planner} was busy until the deadline.")
        request = proposal_request_from_ros(message)
        has_normals = len(message.scene.normals) or not len(message.scene.points)
        if not has_normals and not registry.traits_of(self.planner).ignores_normals:
            raise InputError(f"The planner {self.planner} needs scene.normals, which are empty.")
        scene = focus(scene_from_ros(message.scene), request.target)
        with _exit_after(timeout + self._watchdog.value.hang_timeout):
            candidates = registry.propose(self.planner, scene, request, self.settings.value)
        return ProposeGrasps.Response(
            status=int(Status.OK), candidates=candidates_to_ros(candidates), seconds=time.monotonic() - start
        )


@contextmanager
def _exit_after(seconds: float) -> Iterator[None]:
    """A stuck thread cannot be stopped, so the process prints where it is stuck and ends, to be respawned.

    faulthandler's timer needs no interpreter lock, which the stuck code may hold.
    """
    faulthandler.dump_traceback_later(seconds, exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def main(planner: str) -> NoReturn:
    """Runs the node of `planner` until the process is stopped."""
    run_node(lambda: PlannerNode(planner))
