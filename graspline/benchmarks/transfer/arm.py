"""Table I of the grasp transfer paper: teach on one pose, then pick the others on the simulated arm."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, InputError
from grasp_execution.iiwa.reach import reach_filter
from grasp_execution.settings import PickSettings
from grasp_perception.pipeline import perceive
from grasp_planners.ranking import rank
from grasp_planners.transfer.carrying import carried
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.planner import grasps_on
from grasp_planners.transfer.scans import scans_of
from grasp_planners.transfer.settings import TransferSettings
from grasp_planners.transfer.teaching_session import Lesson
from graspline.benchmarks.rates import causes, markdown_table, rate
from graspline.benchmarks.transfer.baselines import cpd_map, icp_map
from graspline.benchmarks.transfer.deformables import DEFORMATIONS, KINDS
from graspline.benchmarks.transfer.jointed import Posed
from graspline.benchmarks.trials import Row
from graspline.sim.rig import STAGES, UP, Rig
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import mesh_object

GRIPPER = "pg70"
VIEWS = 15
BASELINES = {"cpd": cpd_map, "icp": icp_map}
TITLES = {"transfer": "functional map", "cpd": "CPD", "icp": "ICP"}


@dataclass(frozen=True, eq=False)
class Taught:
    model: GraspModel
    posed: Posed
    T_model_object: Floats


def trials(kinds: Sequence[str], repeats: int, seed: int, baselines: bool) -> list[Row]:
    """Each repeat teaches afresh, and lays every deformation down at another turn."""
    methods = ["transfer", *(BASELINES if baselines else ())]
    return [
        {
            "id": f"{kind}/{pose}/{repeat}",
            "seed": seed,
            "kind": kind,
            "pose": pose,
            "repeat": repeat,
            "methods": methods,
        }
        for repeat in range(repeats)
        for kind in kinds
        for pose in range(1, DEFORMATIONS + 1)
    ]


def run_trial(trial: Row) -> Row:
    """One scan, one mesh, and a pick by each method from the same state."""
    kind, seed, repeat, settings = trial["kind"], trial["seed"], trial["repeat"], TransferSettings()
    row: Row = {}
    try:
        taught = _taught(kind, seed, repeat)
        with Rig(GRIPPER, _seed(kind, trial["pose"], seed, repeat)) as rig:
            posed, T_world_object, scene = _scanned(rig, kind, trial["pose"], seed)
            scan, restore = scans_of(scene)[0], rig.checkpoint()
            request = PlanRequest(rig.gripper, "transfer", PickSettings().most_grasps_tried)
            for method in trial["methods"]:
                if method == "transfer":
                    found, trust = grasps_on(taught.model, scan, rig.gripper, settings)
                    row["confidence"] = round(trust, 3)
                else:
                    images = BASELINES[method](taught.model.surface.original, scan.mesh)
                    found = carried(taught.model, scan, images, rig.gripper, settings)
                outcome = rig.attempt(
                    rank(scene, request, [found], reachable=reach_filter(rig.gripper, scene=scene))
                )
                row[method] = {**outcome, "part": _on_part(outcome, taught, posed, T_world_object)}
                restore()
    except InputError as error:  # a scan that cannot be meshed fails this trial, not the run
        raise GrasplineError(str(error)) from None
    return row


def report(rows: Sequence[Row]) -> str:
    kinds, lines, failures = list(dict.fromkeys(row["kind"] for row in rows)), [], []
    for method in rows[0]["methods"]:
        results = [{**row, **row.get(method, {})} for row in rows]
        for kind in [*kinds, "all"]:
            chosen = [result for result in results if kind in (result["kind"], "all")]
            rates = [rate(chosen, key) for key in (*STAGES, "part")]
            lines.append(
                [TITLES[method], kind, *(r if kind == "all" else f"{r.successes}/{r.trials}" for r in rates)]
            )
        failures.append(f"{TITLES[method]} failed by: {causes(results)}.")
    return "\n".join([markdown_table(["method", "object", *STAGES, "right part"], lines), "", *failures])


def _seed(kind: str, pose: int, seed: int, repeat: int) -> int:
    return int(np.random.SeedSequence([seed, list(KINDS).index(kind), pose, repeat]).generate_state(1)[0])


def _scanned(rig: Rig, kind: str, pose: int, seed: int) -> tuple[Posed, Floats, Scene]:
    posed = KINDS[kind].pose(pose, seed)
    model = mesh_object(kind, posed.mesh.vertices, posed.mesh.faces, KINDS[kind].mass, posed.parts)
    body = stand(rig.world, model, yaw=np.random.default_rng(rig.seed).uniform(0, 2 * np.pi))
    scene = perceive(rig.scan(VIEWS), up=UP)
    return posed, rig.world.pose(body), scene


@lru_cache(maxsize=4)
def _taught(kind: str, seed: int, repeat: int) -> Taught:
    """The user's click is the one thing that the simulator's truth gives."""
    with Rig(GRIPPER, _seed(kind, 0, seed, repeat)) as rig:
        posed, T_world_object, scene = _scanned(rig, kind, 0, seed)
    click = transform_points(T_world_object, KINDS[kind].click(posed))
    lesson = Lesson(scene, click)
    model = lesson.teach(lesson.region_at(click), load_gripper(GRIPPER))
    return Taught(model, posed, invert(scene.T_cloud_scene) @ T_world_object)


def _on_part(outcome: Row, taught: Taught, posed: Posed, T_world_object: Floats) -> bool:
    """Whether the middle of each finger's true contact, taken back to the taught pose, is in the region."""
    touches = np.array(outcome.get("contacts", ())).reshape(-1, 3)
    if len(touches) < 2:
        return False
    along = touches @ (invert(T_world_object) @ outcome["pose"])[:3, 1]
    first = along <= (along.min() + along.max()) / 2
    if first.all():
        return False
    fingers = np.array([touches[first].mean(axis=0), touches[~first].mean(axis=0)])
    before = transform_points(taught.T_model_object, posed.carried(fingers, taught.posed))
    return bool(taught.model.taught[taught.model.surface.original.nearest(before)].all())
