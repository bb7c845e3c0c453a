"""The library's verbs. The nodes and the benchmarks run the same steps."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from grasp_planners import registry
from grasp_planners.ranking import RankingSettings, Reachable, rank
from grasp_planners.target import focus

Sections = Mapping[str, Mapping[str, Any]]
Gather = Callable[[Scene, PlanRequest, Sequence[str]], tuple[list[Candidates], dict[str, float]]]
S = TypeVar("S", bound=Settings)


def plan(
    cloud: Cloud | ArrayLike,
    planner: str = "auto",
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
) -> PlanResult:
    """Ranked, collision-free grasps for the objects in `cloud`, in its frame.

    `gripper` is a preset's name or a YAML file. `up` points against gravity; without it the support plane
    tells. `model` is the grasp model for `transfer`, by name or as a file. `avoid` lists poses that have just
    failed. `reachable` takes poses (K, 4, 4) and says which the arm can reach. `settings` holds changes by
    section: "perception", "ranking" or a planner's name.

    Bad input raises `InputError`. Finding no grasp does not: the result's status and message say why.
    """
    settings = _checked(settings)
    if isinstance(model, Path) or str(model).lower().endswith(".npz"):
        from grasp_planners.transfer.model import locate

        folder, model = locate(model)
        settings = {**settings, "transfer": {**settings.get("transfer", {}), "models": str(folder)}}
    failed = tuple(as_pose(pose, "A pose to avoid") for pose in (() if avoid is None else avoid))
    request = PlanRequest(load_gripper(gripper), planner, max_grasps, seed, target, approach, model, failed)
    registry.planners_for(request)
    started = time.perf_counter()
    scene = pipeline.perceive(_as_cloud(cloud), _section(settings, "perception", pipeline.DEFAULTS), up, seed)
    perception = time.perf_counter() - started
    result = plan_scene(scene, request, settings, reachable)
    return replace(result, timings={"perception": perception, **result.timings})


def plan_scene(
    scene: Scene,
    request: PlanRequest,
    settings: Sections | None = None,
    reachable: Reachable | None = None,
    gather: Gather | None = None,
) -> PlanResult:
    """The steps of `plan` that follow perception. `gather` asks the planners, by default in this process."""
    settings, focused = _checked(settings), focus(scene, request.target)
    proposals, timings = (gather or partial(_gather, settings))(
        focused, request, registry.planners_for(request)
    )
    result = rank(focused, request, proposals, _section(settings, "ranking", RankingSettings()), reachable)
    return replace(result, timings={**timings, **result.timings}, scene=scene)


def _gather(
    settings: Sections, scene: Scene, request: PlanRequest, names: Sequence[str]
) -> tuple[list[Candidates], dict[str, float]]:
    proposals, timings = [], {}
    for name in names:
        started = time.perf_counter()
        own = _section(settings, name, registry.default_settings(name))
        proposals.append(registry.propose(name, scene, request, own))
        timings[name] = time.perf_counter() - started
    return proposals, timings


def segment(
    cloud: Cloud | ArrayLike,
    method: str | None = None,
    up: ArrayLike | None = None,
    seed: int = 0,
    *,
    settings: Sections | None = None,
) -> pipeline.Segmentation:
    """`.labels` has the object of each point, or 0, by `method`: "convexity" or "euclidean".

    By default it chooses as `plan` does, and the ids are then those of its grasps.
    """
    own: PerceptionSettings = _section(_checked(settings), "perception", pipeline.DEFAULTS)
    own = own if method is None else own.updated({"method": method})
    return pipeline.segment(_as_cloud(cloud), own, up, checked_seed(seed))


def _as_cloud(cloud: Cloud | ArrayLike) -> Cloud:
    if isinstance(cloud, str | Path):
        raise InputError(f"'{cloud}' is no cloud. Read a file with graspline.load_cloud first.")
    return cloud if isinstance(cloud, Cloud) else Cloud(cloud)


def _checked(settings: Sections | None) -> Sections:
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be sections of names and values, not {settings!r}.")
    sections = ["perception", "ranking", *registry.planner_names()]
    for name in settings or {}:
        if name not in sections:
            raise unknown_name("section of the settings", name, sections)
        if name in registry.planner_names():  # also one that this request does not run
            _section(settings or {}, name, registry.default_settings(name))
    return settings or {}


def _section(settings: Sections, name: str, defaults: S) -> S:
    try:
        return defaults.updated(settings[name]) if name in settings else defaults
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
