"""The simulated arm as a test rig: it looks, plans, picks, and then tries to lose what it holds.

The planner sees only the camera's noisy depth. The simulator's truth is read to score a trial, and for
nothing else.
"""

import math
import time
from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.iiwa import TCP_FRAME
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.commands import RobotError, Trajectory, open_command
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import Status
from grasp_execution.iiwa.reach import reach_filter
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.iiwa.timing import time_waypoints
from grasp_execution.outcomes import Outcome, Progress
from grasp_execution.pick import look, pick
from grasp_execution.robot import NoPath
from grasp_execution.settings import PickSettings
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.stitching import stitch
from grasp_perception.settings import PerceptionSettings
from graspline.api import Sections, plan_scene
from graspline.benchmarks.trials import Row
from sim_bridge.simulation import Simulation
from sim_bridge.world.physics import RATE
from sim_bridge.world.world import World

STAGES = ("lift", "rotate", "shake")
UP = (0.0, 0.0, 1.0)
# The upper arm upright, the forearm level and the hand down. A5 then turns the hand about its closing
# axis, which only torsional friction resists, and A1 swings it along a level arc.
TEST_POSTURE = np.radians([0.0, 0.0, 0.0, -90.0, 0.0, 90.0, 90.0])
ROTATION = np.radians([0.0, 90.0, -90.0, 0.0])
ROTATION_SPEED = math.radians(45)
ROTATION_ACCELERATION = 4.0  # rad/s^2
SHAKE_AMPLITUDE, SHAKE_ACCELERATION, SHAKE_TIME = 0.25, 10.0, 10.0  # m, m/s^2, s
SAMPLE_EVERY = 6  # steps between the positions from which the hand's acceleration is measured

Planner = str | Callable[[Cloud], PlanResult]


class Rig(Simulation):
    """One trial's simulation, with a `robot` and `eyes` for the pick sequence."""

    def __init__(
        self,
        gripper: str | Gripper,
        seed: int = 0,
        planner: Planner = "auto",
        *,
        settings: Sections | None = None,
        model: str = "",
        gui: bool = False,
    ) -> None:
        """`planner` is a name, with its `settings` and `model`, or any function of the stitched cloud."""
        super().__init__(load_gripper(gripper), gui, seed)
        self.robot = IiwaRobot(self, self.gripper)
        self.seed, self.planner, self.settings, self.model = seed, planner, settings or {}, model
        self.plan_seconds: list[float] = []  # processor time of each plan, perception included
        self.eyes = _RigGraspSource(self)

    def scan(self, views: int = 4) -> Cloud:
        """Moves the wrist camera to each view, and returns their points in the base frame."""
        look(self.robot, self.eyes, PickSettings(views=views), Event())
        return stitch(self.eyes.views)

    def plan(self, cloud: Cloud, avoid: tuple[Floats, ...] = ()) -> PlanResult:
        started = time.process_time()
        if callable(self.planner):
            result = self.planner(cloud)
        else:
            perception = PerceptionSettings().updated(self.settings.get("perception", {}))
            scene = perceive(cloud, perception, UP, self.seed)
            count, seed = PickSettings().most_grasps_tried, self.seed + len(self.plan_seconds)
            request = PlanRequest(self.gripper, self.planner, count, seed, model=self.model, avoid=avoid)
            result = plan_scene(scene, request, self.settings, reach_filter(self.gripper, scene=scene))
        self.plan_seconds.append(time.process_time() - started)
        return result

    def attempt(self, result: PlanResult) -> Row:
        """Takes the best grasp that has a path, then lifts, rotates and shakes. There is one attempt."""
        row: Row = {**dict.fromkeys(STAGES, False), "cause": "", "message": "", "grasps": len(result.grasps)}
        if result.status != Status.OK:
            cause = "no_objects" if result.status == Status.NO_OBJECTS else "no_grasp"
            return {**row, "cause": cause, "message": result.message}
        witness = Witness(self)
        picked = pick(self.robot, result.scene, result.grasps, report=witness.note, place=False)
        if picked.grasp is not None:
            grasp = picked.grasp
            row |= {
                "rank": result.grasps.index(grasp),
                "generator": grasp.planner,
                "pose": grasp.pose.round(4),
            }
            row |= {"score": round(grasp.score, 3), "width": round(grasp.width, 4), **witness.facts}
        if picked.outcome != Outcome.HELD:
            cause = "slipped_in_lift" if picked.outcome == Outcome.DROPPED else picked.outcome.value
            return {**row, "cause": cause, "message": picked.message}
        return row | self.test_hold()

    def test_hold(self) -> Row:
        """Scores the lift that has just ended, then rotates and shakes, for as long as the object stays."""
        row: Row = dict.fromkeys(STAGES, False)
        held = self.hanging()
        if not held:
            return {**row, "cause": "slipped_in_lift", "message": "Nothing hangs from the hand alone."}
        before = self.pose_in_hand(held[0])
        row["lift"] = True
        try:
            for stage, test in (("rotate", self._rotate), ("shake", self._shake)):
                row |= test()
                if held[0] not in self.hanging():
                    return {**row, "cause": f"slipped_in_{stage}", "message": "The object left the hand."}
                row[stage] = True
        except (NoPath, RobotError) as error:
            return {
                **row,
                "cause": "no_path" if isinstance(error, NoPath) else "fault",
                "message": str(error),
            }
        moved = self.pose_in_hand(held[0]) @ invert(before)
        turn = math.degrees(math.acos(np.clip((np.trace(moved) - 2) / 2, -1, 1)))
        slip = np.linalg.norm((self.pose_in_hand(held[0]) - before)[:3, 3])
        return {**row, "slip_mm": round(1e3 * float(slip), 1), "slip_degrees": round(turn, 1)}

    def hanging(self) -> list[int]:
        """The objects that the hand holds and nothing else supports."""
        held = self.hand.held()
        return [body for body in held if self.world.touching(body) <= {self.body, *held}]

    def pose_in_hand(self, object_id: int) -> Floats:
        """Of the object's centre of mass, in the TCP's frame."""
        T_model_mass = self.world.objects[object_id].T_model_mass
        return invert(self.link_pose(TCP_FRAME)) @ self.world.pose(object_id) @ T_model_mass

    def checkpoint(self) -> Callable[[], None]:
        """A function that brings the arm and the objects back to where they are now, for another trial."""
        joints, poses = self.arm.positions(), {body: self.world.pose(body) for body in self.world.objects}

        def restore() -> None:
            self.arm.reset(joints)
            self.hand.reset(open_command(self.gripper))
            self.robot.detach()
            for body, pose in poses.items():
                self.world.put(body, pose)
            self.world.settle()

        return restore

    def _rotate(self) -> Row:
        posture = TEST_POSTURE.copy()
        posture[6] = math.copysign(posture[6], self.arm.positions()[6])
        posture[6] -= self.gripper.flange_yaw
        self.robot.execute(self.robot.plan_to_joints(posture), Event())
        waypoints = posture + ROTATION[:, None] * np.eye(7)[4]
        self.follow(
            time_waypoints(waypoints, np.full(7, ROTATION_SPEED), np.full(7, ROTATION_ACCELERATION)), Event()
        )
        return {}

    def _shake(self) -> Row:
        """Whole swings from one end of the arc to the other, so that it begins and ends at rest."""
        rate = math.sqrt(SHAKE_ACCELERATION / SHAKE_AMPLITUDE)
        swings = math.ceil(SHAKE_TIME * rate / math.pi)
        times = np.linspace(0, swings * math.pi / rate, round(4 * RATE * swings * math.pi / rate))
        angle = SHAKE_AMPLITUDE / np.linalg.norm(self.link_pose(TCP_FRAME)[:2, 3])
        positions = self.arm.positions() + np.outer(angle * (np.cos(rate * times) - 1), np.eye(7)[0])
        track = []
        with self.arm.speed_limits_lifted():
            self.arm.start(Trajectory(times, positions))
            while self.arm.busy:
                track.append(self.link_pose(TCP_FRAME)[:3, 3])
                self.world.step(SAMPLE_EVERY)
        if self.arm.fault:
            raise RobotError(self.arm.fault)
        reached = np.linalg.norm(np.diff(track, 2, axis=0), axis=1) * (RATE / SAMPLE_EVERY) ** 2
        peaks = [part.max() for part in np.array_split(reached, swings)]
        return {"shake_acceleration": round(float(np.median(peaks)), 2)}


class Witness:
    """Listens to a pick's progress, and notes the truth that explains a failure."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.facts: dict[str, Any] = {}
        self._centres: dict[int, Floats] = {}

    def note(self, progress: Progress) -> None:
        rig, world = self.rig, self.rig.world
        if progress.stage == "open":
            self.facts, self._centres = {}, {body: world.centre(body) for body in world.on_table()}
        elif progress.stage == "close":
            moves = [np.linalg.norm(world.centre(body) - at) for body, at in self._centres.items()]
            self.facts["pushed_mm"] = round(1e3 * float(max(moves, default=0.0)), 1)
        elif progress.stage == "lift" and (held := rig.hand.held()):
            T_model_world = invert(world.pose(held[0]))
            touches = [c[6] for c in world.bullet.getContactPoints(rig.body, held[0]) if c[9] > 0]
            self.facts |= {
                "held": world.objects[held[0]].name,
                "gap": round(rig.hand.width(), 4),
                "lever_mm": round(1e3 * float(np.linalg.norm(rig.pose_in_hand(held[0])[[0, 2], 3])), 1),
                "contacts": (np.array(touches) @ T_model_world[:3, :3].T + T_model_world[:3, 3]).round(4),
            }


class _RigGraspSource:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.views: list[tuple[Cloud, Floats]] = []

    def clear(self) -> None:
        self.views = []

    def capture(self) -> None:
        frame = self.rig.capture()
        self.views.append((frame.cloud(), frame.T_world_camera))

    def plan(self, avoid: tuple[Floats, ...]) -> PlanResult:
        return self.rig.plan(stitch(self.views), avoid)


def stability_trial(
    lay_out: Callable[[World], object],
    planner: Planner,
    gripper: str | Gripper,
    seed: int,
    views: int = 4,
    *,
    settings: Sections | None = None,
    gui: bool = False,
) -> Row:
    """Look, plan, pick, lift, rotate and shake, with whatever `lay_out` puts into the world.

    The row has `lift`, `rotate` and `shake`, and the `cause` of a failure, which is empty on success.
    """
    with Rig(gripper, seed, planner, settings=settings, gui=gui) as rig:
        lay_out(rig.world)
        row = rig.attempt(rig.plan(rig.scan(views)))
        return {**row, "plan_seconds": round(rig.plan_seconds[0], 3)}
