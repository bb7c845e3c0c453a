"""The planners by name. Each is a module that follows `protocol.Planner`, and is imported on first use."""

from importlib import import_module
from typing import cast

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings
from grasp_common.types.status import InputError, unknown_name
from grasp_planners import auto
from grasp_planners.protocol import Planner, Traits

_MODULES = {
    "spectgrasp": "grasp_planners.spectgrasp",
    "locomo": "grasp_planners.locomo",
    "surface": "grasp_planners.surface",
    "superquadric": "grasp_planners.superquadric",
    "geograsp": "grasp_planners.geograsp",
    "transfer": "grasp_planners.transfer",
}


def planner_names() -> list[str]:
    """The name of every planner. `auto` is none of them, but a choice among them."""
    return list(_MODULES)


def planners_for(request: PlanRequest) -> tuple[str, ...]:
    """The names of the planners that answer `request`. Raises `InputError` if none can."""
    if auto.is_requested(request):
        return auto.choose_planners(request)
    if not isinstance(request.planner, str) or request.planner not in _MODULES:
        raise unknown_name("planner", request.planner, [auto.NAME, *_MODULES])
    if request.model and not traits_of(request.planner).needs_model:
        raise InputError(
            f"The planner {request.planner} takes no model, and was given '{request.model}'. "
            f"Leave the model out, or ask for {auto.PLANNER_FOR_MODELS} or {auto.NAME}."
        )
    return (request.planner,)


def module_of(name: str) -> Planner:
    """The module of the planner `name`."""
    if name not in _MODULES:
        raise unknown_name("planner", name, _MODULES)
    return cast(Planner, import_module(_MODULES[name]))


def default_settings(name: str) -> Settings:
    """The settings of the planner `name`, with nothing changed."""
    return module_of(name).SETTINGS()


def traits_of(name: str) -> Traits:
    """What the planner `name` declares. Candidates from an unregistered source get the default traits."""
    if name not in _MODULES:
        return Traits()
    return module_of(name).TRAITS


def may_refine(request: PlanRequest) -> bool:
    """Whether the ranking may move the poses, and replace their scores and contacts with its own.

    A paper's method that is asked for by name keeps its own metric, contacts and poses.
    """
    if auto.is_requested(request):
        return auto.may_refine(request)
    return traits_of(request.planner).refinable


def propose(name: str, scene: Scene, request: PlanRequest, settings: Settings | None = None) -> Candidates:
    """The candidates of the planner `name` for every object of `scene`, in the scene's frame.

    `settings` are that planner's own, or None for its defaults.
    """
    gripper = request.gripper
    if not scene.object_ids:
        return Candidates.none(name, "there are no objects")
    if not gripper.is_parallel and not traits_of(name).serves_hands:
        return Candidates.none(name, f"it plans for two fingers, and {gripper.name} has {gripper.fingers}")
    return module_of(name).propose(scene, request, settings or default_settings(name))
