"""Table I of the grasp transfer paper: teach on one pose, then pick the others on the simulated arm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import PlanResult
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
from grasp_planners.transfer.teaching_session import TeachingSession
from graspline.benchmarks.rates import causes, grouped, markdown_table, rate
from graspline.benchmarks.transfer.baselines import cpd_map, icp_map
from graspline.benchmarks.transfer.deformables import DEFORMATIONS, KINDS
from graspline.benchmarks.transfer.jointed import Posed
from graspline.benchmarks.trials import Row
from graspline.sim.rig import STAGES, UP, Rig
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import ObjectModel, mesh_object

GRIPPER = "pg70"
VIEWS = 15  # in one scan
BASELINES = {"cpd": cpd_map, "icp": icp_map}
MATCHINGS = {"transfer": "search", "paper": "paper"}  # the planner's own, with the setting that selects each
TITLES = {"transfer": "search", "paper": "paper's pipeline", "cpd": "CPD", "icp": "ICP"}


@dataclass(frozen=True, eq=False)
class Taught:
    """A grasp model, with the truth about the object that it was taught on."""

    model: GraspModel
    posed: Posed
    T_model_object: Floats


class _Scanned(NamedTuple):
    posed: Posed
    model: ObjectModel
    T_world_object: Floats
    joints: Floats  # (7,), rad, of the arm after its last view
    scene: Scene


def trials(
    kinds: Sequence[str],
    repeats: int,
    seed: int,
    baselines: bool,
    paper: bool = False,
    poses: int = DEFORMATIONS,
) -> list[Row]:
    """Each repeat teaches afresh, and lays each of the first `poses` deformations down at another turn."""
    methods = ["transfer", *(["paper"] if paper else ()), *(BASELINES if baselines else ())]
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
        for pose in range(1, poses + 1)
    ]


def run_trial(trial: Row) -> Row:
    """One scan, one mesh, and a pick by each method from the same state."""
    kind = trial["kind"]
    seed = trial["seed"]
    repeat = trial["repeat"]
    settings = TransferSettings()
    gripper = load_gripper(GRIPPER)
    request = PlanRequest(gripper, "transfer", PickSettings().most_grasps_tried, preshape=True)
    row: Row = {}
    try:
        taught = _taught(kind, seed, repeat)
        scanned = _scanned(kind, trial["pose"], seed, repeat)
        scene = scanned.scene
        scan = scans_of(scene)[0]
        for method in trial["methods"]:
            if method in MATCHINGS:
                chosen = replace(settings, matching=MATCHINGS[method])
                found, confidence = grasps_on(taught.model, scan, request, chosen)
                row["confidence" if method == "transfer" else "paper_confidence"] = round(confidence, 3)
            else:
                images = BASELINES[method](taught.model.surface.original, scan.mesh)
                found = carried(taught.model, scan, images, request, settings)
            ranked = rank(scene, request, [found], reachable=reach_filter(gripper, scene=scene))
            outcome = _attempt(scanned, ranked)
            row[method] = {
                **outcome,
                "part": _on_part(outcome, taught, scanned.posed, scanned.T_world_object),
            }
    except InputError as error:  # a scan that cannot be meshed fails this trial, not the run
        raise GrasplineError(str(error)) from None
    return row


def report(rows: Sequence[Row]) -> str:
    """For each method, the counts of each kind of object, the rates of all, and the causes of failure."""
    lines = []
    failures = []
    keys = (*STAGES, "part")
    for method in rows[0]["methods"]:
        results = [{**row, **row.get(method, {})} for row in rows]
        for kind, of_kind in grouped(results, "kind").items():
            counts = [f"{rate(of_kind, key).successes}/{len(of_kind)}" for key in keys]
            lines.append([TITLES[method], kind, *counts])
        lines.append([TITLES[method], "all", *(str(rate(results, key)) for key in keys)])
        failures.append(f"{TITLES[method]} failed by: {causes(results)}.")
    return "\n".join([markdown_table(["method", "object", *STAGES, "right part"], lines), "", *failures])


def _seed(kind: str, pose: int, seed: int, repeat: int) -> int:
    return int(np.random.SeedSequence([seed, list(KINDS).index(kind), pose, repeat]).generate_state(1)[0])


@lru_cache(maxsize=len(KINDS) * (DEFORMATIONS + 1))
def _posed(kind: str, pose: int, seed: int) -> Posed:
    """The repeats share each deformation, and so its mesh."""
    return KINDS[kind].pose(pose, seed)


def _scanned(kind: str, pose: int, seed: int, repeat: int) -> _Scanned:
    """Lays deformation number `pose` on a rig's table at a random yaw, and scans it."""
    posed = _posed(kind, pose, seed)
    model = mesh_object(kind, posed.mesh.vertices, posed.mesh.faces, KINDS[kind].mass, posed.parts)
    with Rig(GRIPPER, _seed(kind, pose, seed, repeat)) as rig:
        body = stand(rig.world, model, yaw=np.random.default_rng(rig.seed).uniform(0, 2 * np.pi))
        scene = perceive(rig.scan(VIEWS), up=UP)
        return _Scanned(posed, model, rig.world.pose(body), rig.arm.positions(), scene)


def _attempt(scanned: _Scanned, ranked: PlanResult) -> Row:
    """One pick from where the scan ended. Each has a new rig, and so inherits nothing from the last."""
    with Rig(GRIPPER) as rig:
        rig.arm.reset(scanned.joints)
        rig.world.put(stand(rig.world, scanned.model), scanned.T_world_object)
        rig.world.settle()
        return rig.attempt(ranked)


@lru_cache(maxsize=4)
def _taught(kind: str, seed: int, repeat: int) -> Taught:
    """The user's click is the one thing that the simulator's truth gives."""
    scanned = _scanned(kind, 0, seed, repeat)
    click = transform_points(scanned.T_world_object, KINDS[kind].click(scanned.posed))
    lesson = TeachingSession(scanned.scene, click)
    model = lesson.teach(lesson.region_at(click), load_gripper(GRIPPER))
    return Taught(model, scanned.posed, invert(scanned.scene.T_cloud_scene) @ scanned.T_world_object)


def _on_part(outcome: Row, taught: Taught, posed: Posed, T_world_object: Floats) -> bool:
    """Whether the middle of each finger's true contact, taken back to the taught pose, is in the region."""
    touches = np.array(outcome.get("contacts", ())).reshape(-1, 3)
    if len(touches) < 2:
        return False
    closing_axis = (invert(T_world_object) @ outcome["pose"])[:3, 1]
    along = touches @ closing_axis
    on_first_finger = along <= (along.min() + along.max()) / 2
    if on_first_finger.all():
        return False
    middles = np.array([touches[on_first_finger].mean(axis=0), touches[~on_first_finger].mean(axis=0)])
    on_model = transform_points(taught.T_model_object, posed.carried(middles, taught.posed))
    vertices = taught.model.surface.original.nearest(on_model)
    return bool(taught.model.taught[vertices].all())
