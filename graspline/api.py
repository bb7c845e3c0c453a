"""The library's verbs. The nodes and the benchmarks run the same steps."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from grasp_common.geometry.poses import as_pose
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import Candidates, PlanResult
from grasp_common.types.request import Cone, PlanRequest, Target, checked_seed
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings
from grasp_common.types.status import InputError, unknown_name
from grasp_perception import pipeline
from grasp_perception.settings import PerceptionSettings
from grasp_planners import auto, registry
from grasp_planners.passes import Gather, plan_on_support
from grasp_planners.ranking import RankingSettings, Reachable, merge_results
from grasp_planners.target import focus, parts_by_support

Sections = Mapping[str, Mapping[str, Any]]  # changes to the settings: by section, then by name
S = TypeVar("S", bound=Settings)


def plan(
    cloud: Cloud | ArrayLike,
    planner: str = auto.NAME,
    gripper: str | Path | Gripper = "pg70",
    up: ArrayLike | None = None,
    max_grasps: int = 20,
    seed: int = 0,
    *,
    target: Target | None = None,
    approach: Cone | None = None,
    model: str | Path = "",
    avoid: Iterable[ArrayLike] | None = None,
    reachable: Reachable | None = None,
    settings: Sections | None = None,
    labels: ArrayLike | None = None,
    preshape: bool = False,
) -> PlanResult:
    """Ranked, collision-free grasps for the objects in `cloud`, in its frame.

    Args:
        cloud: A `Cloud`, or points (N, 3) in metres.
        planner: A planner's name, or "auto" for those that suit the gripper.
        gripper: A preset's name, a YAML file or a `Gripper`.
        up: (3,), against gravity, in the cloud's frame. Without it, the support plane tells.
        max_grasps: The most grasps to return.
        seed: Of all that is random. The same input and seed give the same grasps.
        target: What to grasp. By default, any object.
        approach: The directions that the hand may move in. By default, any.
        model: The taught grasp model for `transfer`, by name or as a file.
        avoid: Poses (4, 4) in the cloud's frame that have just failed. Grasps like them score less.
        reachable: Takes poses (K, 4, 4) in the cloud's frame, and says (K,) which the arm can reach.
        settings: Changes by section: "perception", "ranking" or a planner's name.
        labels: Your own segmentation: for each point its object's id, or 0. (N,), or shaped as the image.
        preshape: Say True if you open the hand only to each grasp's `opening`. Grasps in places too tight
            for the fully open hand are then offered too.

    Raises:
        InputError: For bad input. Finding no grasp is no error: the result's status and message say why.
    """
    model, settings = _model_by_name(model, checked_sections(settings))
    failed = tuple(as_pose(pose, "A pose to avoid") for pose in (() if avoid is None else avoid))
    request = PlanRequest(
        load_gripper(gripper), planner, max_grasps, seed, target, approach, model, failed, preshape
    )
    registry.planners_for(request)  # it refuses a bad choice before any time is spent on perception

    started = time.perf_counter()
    perception = settings_of(settings, "perception", pipeline.DEFAULTS)
    scene = pipeline.perceive(as_cloud(cloud), perception, up, target=target, labels=labels)
    perception_time = time.perf_counter() - started

    result = plan_scene(scene, request, settings, reachable)
    return replace(result, timings={"perception": perception_time, **result.timings})


def plan_scene(
    scene: Scene,
    request: PlanRequest,
    settings: Sections | None = None,
    reachable: Reachable | None = None,
    gather: Gather | None = None,
) -> PlanResult:
    """The steps of `plan` that follow perception.

    Args:
        scene: What perception made of the cloud.
        request: What the caller asks for.
        settings: As for `plan`.
        reachable: As for `plan`.
        gather: Asks the planners. By default they run in this process, one after another.
    """
    settings = checked_sections(settings)
    gather = gather or partial(_run_planners, settings)
    focused = focus(scene, request.target)
    ranking = settings_of(settings, "ranking", RankingSettings())
    parts = parts_by_support(focused, request.target)
    results = [plan_on_support(part, request, gather, ranking, reachable) for part in parts]
    return replace(merge_results(focused, results, request.max_grasps), scene=scene)


def segment(
    cloud: Cloud | ArrayLike,
    method: str | None = None,
    up: ArrayLike | None = None,
    seed: int = 0,
    *,
    settings: Sections | None = None,
) -> pipeline.Segmentation:
    """The objects in `cloud`. The result's `.labels` (N,) has the object of each point, or 0.

    Args:
        cloud: A `Cloud`, or points (N, 3) in metres.
        method: "convexity" or "euclidean". By default it chooses as `plan` does, and the ids are then those
            of `plan`'s grasps.
        up: As for `plan`.
        seed: It has no effect, as segmentation draws no random number.
        settings: As for `plan`. Only the section "perception" is used.
    """
    perception: PerceptionSettings = settings_of(checked_sections(settings), "perception", pipeline.DEFAULTS)
    if method is not None:
        perception = perception.updated({"method": method})
    checked_seed(seed)
    return pipeline.segment(as_cloud(cloud), perception, up)


def _run_planners(
    settings: Sections, scene: Scene, request: PlanRequest, names: Sequence[str]
) -> tuple[list[Candidates], dict[str, float]]:
    """A `Gather`, once it is given `settings`."""
    proposals = []
    timings = {}
    for name in names:
        started = time.perf_counter()
        own_settings = settings_of(settings, name, registry.default_settings(name))
        proposals.append(registry.propose(name, scene, request, own_settings))
        timings[name] = time.perf_counter() - started
    return proposals, timings


def _model_by_name(model: str | Path, settings: Sections) -> tuple[str, Sections]:
    """A request only names its model. For a file, this gives its name and settings that hold its folder."""
    if not isinstance(model, Path) and not str(model).lower().endswith(".npz"):
        return model, settings
    from grasp_planners.transfer.model import locate

    folder, name = locate(model)
    section = auto.PLANNER_FOR_MODELS
    return name, {**settings, section: {**settings.get(section, {}), "models": str(folder)}}


def as_cloud(cloud: Cloud | ArrayLike) -> Cloud:
    if isinstance(cloud, str | Path):
        raise InputError(f"'{cloud}' is no cloud. Read a file with graspline.load_cloud first.")
    return cloud if isinstance(cloud, Cloud) else Cloud(cloud)


def checked_sections(settings: Sections | None) -> Sections:
    """`settings`, once every section is known and every planner's section is valid."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be sections of names and values, not {settings!r}.")
    settings = settings or {}
    sections = ["perception", "ranking", *registry.planner_names()]
    for name in settings:
        if name not in sections:
            raise unknown_name("section of the settings", name, sections)
        if name in registry.planner_names():  # also one that this request does not run
            settings_of(settings, name, registry.default_settings(name))
    return settings


def settings_of(settings: Sections, name: str, defaults: S) -> S:
    """`defaults`, with the changes in the section `name`."""
    try:
        return defaults.updated(settings[name]) if name in settings else defaults
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
