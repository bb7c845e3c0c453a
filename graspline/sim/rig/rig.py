"""The simulated cell joined to perception, a grasp planner and the motion planner.

The planner sees only the camera's noisy depth. The simulator's truth is read to score a trial, and for
nothing else.
"""

import time
from collections.abc import Callable
from threading import Event
from typing import Any

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.commands import open_command
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import Status
from grasp_execution.iiwa.reach import reach_filter
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import pick
from grasp_execution.settings import PickSettings
from grasp_execution.views import look
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.stitching import stitch
from grasp_perception.settings import PerceptionSettings
from graspline.api import Sections, plan_scene
from graspline.sim.rig.hold_test import STAGES, run_hold_test
from graspline.sim.rig.witness import Witness
from sim_bridge.simulation import Simulation

UP = (0.0, 0.0, 1.0)  # in the robot's base frame

PlannerChoice = str | Callable[[Cloud], PlanResult]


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
        self.eyes = _RigGraspSource(self)

    def scan(self, views: int = 4) -> Cloud:
        """Moves the wrist camera to this many `views`, and returns their points in the base frame."""
        look(self.robot, self.eyes, PickSettings(views=views), Event())
        return stitch(self.eyes.views)

    def plan(self, cloud: Cloud, avoid: tuple[Floats, ...] = ()) -> PlanResult:
        """Plans grasps on `cloud`, in the base frame, away from the TCP poses (4, 4) in `avoid`."""
        started = time.process_time()
        result = (
            self.planner(cloud) if callable(self.planner) else self._plan_with(self.planner, cloud, avoid)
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
        picked = pick(self.robot, result.scene, result.grasps, report=witness.note, place=False)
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

    def checkpoint(self) -> Callable[[], None]:
        """A function that brings the arm and the objects back to where they are now, for another trial."""
        joints = self.arm.positions()
        poses = {body: self.world.pose(body) for body in self.world.objects}

        def restore() -> None:
            self.arm.reset(joints)
            self.hand.reset(open_command(self.gripper))
            self.robot.detach()
            for body, pose in poses.items():
                self.world.put(body, pose)
            self.world.settle()

        return restore

    def _plan_with(self, planner: str, cloud: Cloud, avoid: tuple[Floats, ...]) -> PlanResult:
        perception = PerceptionSettings().updated(self.settings.get("perception", {}))
        scene = perceive(cloud, perception, UP)
        count = PickSettings().most_grasps_tried
        seed = self.seed + len(self.plan_seconds)  # a second look at the same scene finds other grasps
        request = PlanRequest(self.gripper, planner, count, seed, model=self.model, avoid=avoid)
        return plan_scene(scene, request, self.settings, reach_filter(self.gripper, scene=scene))


class _RigGraspSource:
    """The pick sequence's `GraspSource`: it collects the wrist camera's views, and plans on them."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.views: list[tuple[Cloud, Floats]] = []  # each a cloud and its T_world_camera

    def clear(self) -> None:
        self.views = []

    def capture(self) -> None:
        frame = self.rig.capture()
        self.views.append((frame.cloud(), frame.T_world_camera))

    def plan(self, avoid: tuple[Floats, ...]) -> PlanResult:
        return self.rig.plan(stitch(self.views), avoid)
