"""The simulated cell joined to perception, a grasp planner and the motion planner.

The planner sees only the camera's noisy depth. The simulator's truth is read to score a trial, and for
nothing else.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from threading import Event
from typing import Any

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.iiwa import TCP_FRAME
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import Status
from grasp_execution.iiwa.cell import pick_settings_for
from grasp_execution.iiwa.reach import reach_filter
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.memory import memory_of
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import pick
from grasp_execution.settings import PickSettings
from grasp_execution.views import look
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.stitching import stitch
from grasp_perception.robot import RobotBody, remove_robot, shell_of_load
from grasp_perception.robot.removal import Removal
from grasp_perception.settings import PerceptionSettings
from grasp_perception.support_memory import SupportMemory
from grasp_planners.ranking import RankingSettings
from graspline.api import Sections, plan_scene
from graspline.sim.rig.hold_test import STAGES, run_hold_test
from graspline.sim.rig.witness import Witness
from sim_bridge.settings import SimSettings
from sim_bridge.simulation import Simulation

UP = (0.0, 0.0, 1.0)  # in the robot's base frame

PlannerChoice = str | Callable[[Cloud], PlanResult]

_robot_body = cache(RobotBody.from_urdf)  # reading the meshes takes a second


class Rig(Simulation):
    """A simulation with what the pick sequence needs: a `robot`, and a source of grasps called `eyes`."""

    def __init__(
        self,
        gripper: str | Gripper,
        seed: int = 0,
        planner: PlannerChoice = "auto",
        *,
        settings: Sections | None = None,
        model: str = "",
        gui: bool = False,
    ) -> None:
        """Starts a cell with an empty table.

        Args:
            gripper: A preset's name, a gripper file or a `Gripper`.
            seed: Decides the camera's noise and the planner's random choices.
            planner: A planner's name, or any function of the stitched cloud.
            settings: For a named planner, the settings by section, as `graspline.plan` takes them.
            model: For a named planner, the taught grasp model that it uses.
            gui: Opens PyBullet's window, and runs in real time.
        """
        super().__init__(load_gripper(gripper), gui, seed)
        self.robot = IiwaRobot(self, self.gripper)
        self.seed = seed
        self.planner = planner
        self.settings = settings or {}
        self.model = model
        self.plan_seconds: list[float] = []  # processor time of each plan, perception included
        self.pick_settings = PickSettings()  # those that suit the scene, until a pick has used others
        self.eyes = _RigGraspSource(self)

    def reset(self, settings: SimSettings) -> None:
        super().reset(settings)
        self.eyes.support_memory.forget()
        self.pick_settings = pick_settings_for(settings.scene, settings.camera)

    def scan(self, views: int = 4) -> Cloud:
        """Moves the wrist camera to this many `views`, and returns their points in the base frame."""
        look(self.robot, self.eyes, self.pick_settings.updated({"views": views}), Event())
        return stitch(self.eyes.views)

    def plan(
        self, cloud: Cloud, avoid: tuple[Floats, ...] = (), memory: SupportMemory | None = None
    ) -> PlanResult:
        """Plans grasps on `cloud`, in the base frame, away from the TCP poses (4, 4) in `avoid`.

        With a `memory` of earlier looks, the depth is scaled to the support that they saw.
        """
        started = time.process_time()
        result = (
            self.planner(cloud)
            if callable(self.planner)
            else self._plan_with(self.planner, cloud, avoid, memory)
        )
        self.plan_seconds.append(time.process_time() - started)
        return result

    def attempt(self, result: PlanResult) -> dict[str, Any]:
        """Takes the best grasp of `result` that has a path, then lifts, rotates and shakes.

        There is one attempt. Its row says which of `STAGES` it passed, the `cause` of a failure, which grasp
        was taken, and what a `Witness` noted.
        """
        row: dict[str, Any] = dict.fromkeys(STAGES, False)
        row |= {"cause": "", "message": "", "grasps": len(result.grasps)}
        if result.status != Status.OK:
            cause = "no_objects" if result.status == Status.NO_OBJECTS else "no_grasp"
            return {**row, "cause": cause, "message": result.message}
        witness = Witness(self)
        picked = pick(
            self.robot, result.scene, result.grasps, self.pick_settings, report=witness.note, place=False
        )
        if (grasp := picked.grasp) is not None:
            row |= {
                "rank": result.grasps.index(grasp),
                "generator": grasp.planner,
                "pose": grasp.pose.round(4),
                "score": round(grasp.score, 3),
                "width": round(grasp.width, 4),
                **witness.facts,
            }
        if picked.outcome != Outcome.HELD:
            cause = "slipped_in_lift" if picked.outcome == Outcome.DROPPED else picked.outcome.value
            return {**row, "cause": cause, "message": picked.message}
        return row | self.test_hold()

    def test_hold(self) -> dict[str, Any]:
        """Scores the lift that has just ended, then rotates and shakes, for as long as the object stays."""
        return run_hold_test(self, self.robot)

    def _plan_with(
        self, planner: str, cloud: Cloud, avoid: tuple[Floats, ...], memory: SupportMemory | None
    ) -> PlanResult:
        perception = PerceptionSettings().updated(self.settings.get("perception", {}))
        ranking = dict(self.settings.get("ranking", {}))
        if memory is None or perception.table_point:
            scene = perceive(cloud, perception, UP)
        else:
            depth_error = RankingSettings().updated(ranking).depth_error
            scene_of = partial(perceive, settings=perception, up=UP)
            scene, ranking["depth_error"] = memory.look(cloud, scene_of, np.eye(4), depth_error)
        if len(self.eyes.robot_points):
            scene = Removal(cloud, self.eyes.robot_points).shown_in(scene)
        count = self.pick_settings.most_grasps_tried
        seed = self.seed + len(self.plan_seconds)  # a second look at the same scene finds other grasps
        request = PlanRequest(
            self.gripper, planner, count, seed, model=self.model, avoid=avoid, preshape=True
        )
        reachable = reach_filter(self.gripper, scene=scene, settings=self.pick_settings)
        return plan_scene(scene, request, {**self.settings, "ranking": ranking}, reachable)


class _RigGraspSource:
    """The pick sequence's `GraspSource`: it collects the camera's views, and plans on them."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.views: list[tuple[Cloud, Floats]] = []  # each a cloud and its T_world_camera
        self.robot_points: Floats = np.empty((0, 3))  # a sample of those taken out, in the base frame
        self.support_memory = SupportMemory()

    def follow(self, settings: PickSettings) -> None:
        self.rig.pick_settings = settings

    def clear(self) -> None:
        self.views = []
        self.robot_points = np.empty((0, 3))

    def capture(self) -> None:
        frame = self.rig.capture()
        cloud = frame.cloud()
        if self.rig.T_world_fixed_camera is not None:
            cloud = self._without_robot(cloud, frame.T_world_camera)
        self.views.append((cloud, frame.T_world_camera))

    def plan(self, avoid: tuple[Floats, ...]) -> PlanResult:
        return self.rig.plan(stitch(self.views), avoid, self.support_memory)

    def _without_robot(self, cloud: Cloud, T_world_camera: Floats) -> Cloud:
        """The cloud without the arm and what it holds, as the perception node would make it."""
        rig = self.rig
        Ts_camera_link = {name: invert(T_world_camera) @ pose for name, pose in rig.link_poses().items()}
        parts = _robot_body(rig.urdf).placed(Ts_camera_link)
        if (held_points := memory_of(rig.robot).held_points) is not None:
            parts.append((shell_of_load(held_points), Ts_camera_link[TCP_FRAME]))
        removal = remove_robot(cloud, parts)
        self.robot_points = transform_points(T_world_camera, removal.robot_points)
        return removal.cloud
