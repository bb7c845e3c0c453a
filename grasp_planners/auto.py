"""`auto`, which is no planner but a choice among them: whom it asks, and what work they may skip."""

from dataclasses import dataclass, replace

import numpy as np

from grasp_common.geometry.grid import grouped
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind, Scene
from grasp_planners.depth_error import is_single_view

NAME = "auto"

# The first planner of each pair leads, and the second supports it.
PLANNERS_FOR_PARALLEL_GRIPPERS = ("surface", "spectgrasp")
PLANNERS_FOR_HANDS = ("geograsp", "spectgrasp")
PLANNER_FOR_MODELS = "transfer"


@dataclass(frozen=True)
class Shortcuts:
    """The work that a search for pairs of contacts may skip. By default it skips none."""

    max_points: int | None = None  # an object is thinned to this many points
    max_bandwidth: int | None = None  # the sphere of normals is divided no more finely than this
    skip_levelling: bool = False  # a tilted hand near the table is left tilted
    skip_tapers: bool = False  # sides that are only roughly opposed are not paired
    max_objects: int | None = None  # only so many are searched: those that perception is surest of


# Rough candidates are enough for `auto`, because the ranking refines the best of them.
SHORTCUTS = Shortcuts(max_points=250, max_bandwidth=6, skip_levelling=True, skip_tapers=True, max_objects=12)
CONFIDENCE_DECIMALS = 6  # rounding keeps ties tied, whatever frame the cloud came in


def is_requested(request: PlanRequest) -> bool:
    """Whether `request` leaves the choice of planners to `auto`."""
    return request.planner == NAME


def choose_planners(request: PlanRequest) -> tuple[str, ...]:
    """The names of the planners that suit the request's model and gripper."""
    if request.model:
        return (PLANNER_FOR_MODELS,)
    return PLANNERS_FOR_PARALLEL_GRIPPERS if request.gripper.is_parallel else PLANNERS_FOR_HANDS


def in_reserve(scene: Scene, request: PlanRequest) -> tuple[str, ...]:
    """Those of the request's planners that are asked only if the others find no good grasp.

    From a single view, one contact of every opposed pair is an estimate, and the pairs seldom beat the
    pinches of the leading planner. In a container, where grasps are scarce, every planner is asked.
    """
    if not is_requested(request) or choose_planners(request) != PLANNERS_FOR_PARALLEL_GRIPPERS:
        return ()
    in_the_open = not (scene.kinds == Kind.CONTAINER).any()
    return PLANNERS_FOR_PARALLEL_GRIPPERS[1:] if is_single_view(scene) and in_the_open else ()


def may_refine(request: PlanRequest) -> bool:
    """Whether `auto` lets the ranking move and rescore the poses. A taught grasp stays as it was taught."""
    return not request.model


def shortcuts_for(request: PlanRequest) -> Shortcuts:
    """What a planner may skip for `request`. One that is asked for by name runs its whole method."""
    return SHORTCUTS if is_requested(request) else Shortcuts()


def thinned(scene: Scene, shortcuts: Shortcuts) -> Scene:
    """The objects and the points of `scene` that `shortcuts` leave. Thinning it again changes nothing."""
    if shortcuts.max_points is None or len(scene.strides):
        return scene
    ids = np.array(scene.object_ids)
    surest = np.argsort(-scene.confidence_of(ids).round(CONFIDENCE_DECIMALS), kind="stable")
    starts, by_object = grouped(scene.labels, ids[-1] + 1)
    strides = np.maximum(np.ceil(np.diff(starts) / shortcuts.max_points), 1).astype(np.int64)
    kept = [
        by_object[starts[id_] : starts[id_ + 1] : strides[id_]]
        for id_ in ids[surest[: shortcuts.max_objects]]
    ]
    return replace(scene.subset(np.concatenate(kept)), strides=strides)
