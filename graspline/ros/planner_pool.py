"""The planners' nodes, as the ranking node asks them: side by side, and none for longer than the deadline."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from graspline_msgs.srv import ProposeGrasps

from grasp_common.ros.calls import receive, send, succeeded, wait_for
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.node import GraphNode
from grasp_common.ros.plans import proposal_request_to_ros
from grasp_common.ros.scenes import candidates_from_ros, scene_to_ros
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, Status
from grasp_planners import auto, registry
from grasp_planners.target import uncropped

MIN_TIMEOUT = 1e-3  # s; a planner would take a timeout of zero for none at all
RESERVE_DELAY = 0.2  # of the time that is left; a planner that takes longer may be lost


def needed_by(planner: str, scene: Scene, request: PlanRequest) -> Scene:
    """The part of `scene` from which `planner` proposes the same candidates as from all of it."""
    traits = registry.traits_of(planner)
    if traits.takes_shortcuts and request.gripper.is_parallel and request.target is None:
        scene = auto.thinned(scene, auto.shortcuts_for(request))
    if traits.ignores_obstacles and not scene.labels.all():
        scene = scene.subset(np.flatnonzero(scene.labels))
    normals = scene.normals[:0] if traits.ignores_normals else scene.normals
    return replace(scene, normals=normals, robot_points=scene.robot_points[:0], notes=())


class PlannerPool:
    """A client on `node` for the service planners/<name>/plan of each of `names`."""

    def __init__(self, node: GraphNode, names: Sequence[str]) -> None:
        self.diagnostics = node.diagnostics
        self.clients = {name: node.connect(ProposeGrasps, f"planners/{name}/plan") for name in names}

    def missing(self, names: Sequence[str]) -> list[str]:
        """Those of `names` whose node is not serving."""
        return [name for name in names if not self.clients[name].service_is_ready()]


@dataclass
class Round:
    """One request's calls. `failures` says which planners gave nothing, and why."""

    pool: PlannerPool
    deadline: float  # on the monotonic clock
    failures: dict[str, GrasplineError] = field(default_factory=dict)

    def gather(
        self, scene: Scene, request: PlanRequest, names: Sequence[str]
    ) -> tuple[list[Candidates], dict[str, float]]:
        """The candidates of each planner that answers, and its time.

        If none does, those that `auto` keeps in reserve answer instead. Raises only if they fail too.
        """
        if not scene.object_ids:
            return [], {}
        reserve = [name for name in auto.in_reserve(scene, request) if name not in names]
        futures = self._send(scene, request, names)
        backups = {}
        patience = RESERVE_DELAY * (self.deadline - time.monotonic())
        if reserve and not all(wait_for(future, patience) for future in futures.values()):
            backups = self._send(scene, request, reserve)

        proposals, timings = self._receive(futures)
        if proposals:  # the result must not depend on how quickly they came
            for name, future in backups.items():
                self.pool.clients[name].remove_pending_request(future)
        elif reserve:
            proposals, timings = self._receive(backups or self._send(scene, request, reserve))
        if not proposals and self.failures:
            status = next(iter(self.failures.values())).status
            raise GrasplineError(" ".join(dict.fromkeys(map(str, self.failures.values()))), status)
        return proposals, timings

    def notes(self) -> list[str]:
        """A sentence for the user about each planner that gave nothing."""
        return [f"Planned without {name}: {error}" for name, error in self.failures.items()]

    def _send(self, scene: Scene, request: PlanRequest, names: Sequence[str]) -> dict[str, Any]:
        """Asks every planner without waiting. Returns the future of each that could be asked."""
        timeout = max(self.deadline - time.monotonic(), MIN_TIMEOUT)
        # A planner weighs whole objects, so its node gets those and applies a target box itself.
        whole = uncropped(scene)
        futures = {}
        for name in names:
            message = proposal_request_to_ros(scene_to_ros(needed_by(name, whole, request)), request, timeout)
            try:
                futures[name] = send(self.pool.clients[name], message)
            except GrasplineError as error:
                self._failed(name, error)
        return futures

    def _receive(self, futures: dict[str, Any]) -> tuple[list[Candidates], dict[str, float]]:
        proposals = []
        timings = {}
        for name, future in futures.items():
            try:
                response = succeeded(receive(self.pool.clients[name], future, self.deadline))
                proposals.append(candidates_from_ros(response.candidates))
            except GrasplineError as error:
                self._failed(name, error)
            else:
                timings[name] = response.seconds
                self.pool.diagnostics.report(f"planner {name}", OK, "Answered the last request.")
        return proposals, timings

    def _failed(self, name: str, error: GrasplineError) -> None:
        self.failures[name] = error.with_traceback(None)  # a traceback would keep the scene alive
        if error.status != Status.BAD_INPUT:
            self.pool.diagnostics.report(f"planner {name}", WARN, str(error))
