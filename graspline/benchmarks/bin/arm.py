"""Emptying a container with the iiwa, which runs the pick sequence under one fixed camera."""

import time
from functools import cache

import numpy as np
import trimesh

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_execution.iiwa.cell import pick_settings_for
from grasp_execution.outcomes import Outcome, PickResult, Progress
from grasp_execution.pick import look_and_pick, plan_only
from graspline.benchmarks.bin.protocol import MAX_FAILURES, SETTLE_TIME, random_streams
from graspline.benchmarks.bin.scenes import BinScene, lay_out
from graspline.benchmarks.clutter.objects import objects_of
from graspline.benchmarks.trials import Row
from graspline.sim.rig import Rig
from sim_bridge.settings import SimSettings
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.physics import RATE

SPARE_STROKE = 0.015  # m beyond an object's middle side, as a Panda hand has for the widest of them
FALL_STEPS = RATE // 4  # in which an object falls from the drop to below the rim of the bin
PARKED = (1.75, 0.4, 0.0, -1.4, 0.0, 1.3, 0.0)  # rad: over the bin, where every pick ends
CAUSES = {Outcome.MISSED: "closed on nothing", Outcome.DROPPED: "slipped", Outcome.PLACED: "missed the bin"}
ROUND_ENDINGS = {
    Outcome.NO_OBJECTS: "nothing seen",
    Outcome.NO_GRASP: "nothing proposed",
    Outcome.NO_PATH: "no path",
}


def objects_that_fit(half: str, gripper: Gripper) -> list[ObjectModel]:
    """Those of one half of the objects that the gripper can span however they lie."""
    return [model for model in objects_of(half) if _middle_side(model) <= gripper.opening - SPARE_STROKE]


def run_round(trial: Row) -> Row:
    """Picks and drops until the container is empty or the round is lost."""
    _warm_up(trial["gripper"], trial["planner"])
    layout_rng, sensor_rng = random_streams(trial)
    settings = pick_settings_for(trial["scene"], "fixed")
    attempts: list[Row] = []
    failed_poses: list[Floats] = []  # since the last success
    ending = {"cause": ""}
    with Rig(trial["gripper"], trial["seed"], trial["planner"]) as rig:
        rig.arm.reset(np.array(PARKED))
        scene = lay_out(rig.world, trial["scene"], objects_that_fit(trial["half"], rig.gripper), layout_rng)
        rig.T_world_fixed_camera = scene.T_world_camera
        rig.rng = sensor_rng
        referee = _Referee(rig, scene)
        while scene.container.contents(rig.world) and not ending["cause"]:
            referee.start_pick()
            result = look_and_pick(rig.robot, rig.eyes, settings, report=referee.note, avoid=failed_poses)
            attempt = referee.judge(result)
            if referee.taken_late:  # A fault left it in the hand. It is out, but that attempt stays failed.
                attempts[-1]["taken"] += referee.taken_late
            if result.grasp is None:
                ending = {"cause": ROUND_ENDINGS.get(result.outcome, "fault"), "message": result.message}
                break
            attempts.append(attempt | {"score": result.grasp.score, "planner": result.grasp.planner})
            failed_poses = [*failed_poses, result.grasp.pose] if attempt["cause"] else []
            if len(failed_poses) == MAX_FAILURES:
                ending = {"cause": "three failures"}
        return {
            "attempts": attempts,
            "left": [model.name for model in rig.world.objects.values()],
            "motion_seconds": round(referee.motion_seconds, 1),
            "plan_seconds": round(referee.plan_seconds, 1),
            **ending,
        }


@cache
def _warm_up(gripper: str, planner: str) -> None:
    """Plans one pick in a cell of its own, so that no round is timed while kernels compile or load."""
    with Rig(gripper, planner=planner) as rig:
        rig.reset(SimSettings(objects="lemon", scene="tote", camera="fixed"))
        plan_only(rig.robot, rig.eyes, rig.pick_settings)


class _Referee:
    """Follows each pick with the simulator's truth, and keeps the time that a real cell would take."""

    def __init__(self, rig: Rig, scene: BinScene) -> None:
        self.rig = rig
        self.scene = scene
        self.motion_seconds = 0.0  # simulated
        self.plan_seconds = 0.0  # of processor time, from the cloud to the arm's first motion
        self.taken_late = 0  # objects that this pick found in the hand, and dropped before it looked
        self._stage = ""
        self._started_at = 0.0  # simulated s
        self._planning_since: float | None = None
        self._gripped_container = False

    def start_pick(self) -> None:
        self._started_at = self.rig.world.time
        self.taken_late = 0
        self._stage = ""
        self._gripped_container = False

    def note(self, progress: Progress) -> None:
        """Takes each report of a pick, which comes as a stage begins."""
        rig = self.rig
        self._end_planning()
        if progress.stage == "plan":
            if self._stage == "release":
                self.taken_late = self._empty_bin()
            self._planning_since = time.process_time()
        elif progress.stage == "lift":
            touches_container = bool(rig.world.touching(rig.body).intersection(self.scene.walls))
            self._gripped_container = touches_container and not rig.hand.held()
        self._stage = progress.stage

    def judge(self, result: PickResult) -> Row:
        """An attempt succeeds if an object has reached the bin, from which it is then taken away."""
        self._end_planning()
        self.motion_seconds += self.rig.world.time - self._started_at
        if taken := self._empty_bin():
            return {"cause": "", "taken": taken}
        cause = "gripped the container" if self._gripped_container else CAUSES.get(result.outcome)
        return {"cause": cause or result.outcome.value, "taken": 0, "message": result.message}

    def _empty_bin(self) -> int:
        """Lets what is falling land, takes away the objects in the bin, and returns their number."""
        world = self.rig.world
        world.step(FALL_STEPS)
        world.settle(SETTLE_TIME)
        taken = world.in_bin()
        for body in taken:
            world.remove(body)
        return len(taken)

    def _end_planning(self) -> None:
        if self._planning_since is not None:
            self.plan_seconds += time.process_time() - self._planning_since
            self._planning_since = None


def _middle_side(model: ObjectModel) -> float:
    """The middle one of the three sides of the smallest box around an object, m."""
    _, extents = trimesh.bounds.oriented_bounds(np.vstack(model.hulls))
    return float(np.median(extents))
