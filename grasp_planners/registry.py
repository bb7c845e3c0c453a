"""The planners by name. Each is a module with `SETTINGS` and `propose(scene, request, settings)`."""

from importlib import import_module
from types import ModuleType

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings
from grasp_common.types.status import unknown_name

_PLANNERS = {
    "spectgrasp": "grasp_planners.spectgrasp",
    "locomo": "grasp_planners.locomo",
    "surface": "grasp_planners.surface",
    "superquadric": "grasp_planners.superquadric",
    "geograsp": "grasp_planners.geograsp",
    "transfer": "grasp_planners.transfer",
}

_AUTO_FOR_JAWS = ("surface", "spectgrasp")
_AUTO_FOR_HANDS = ("geograsp", "spectgrasp")


def planner_names() -> list[str]:
    """Every planner. `auto` is none of them, but a choice among them."""
    return list(_PLANNERS)


def planners_for(request: PlanRequest) -> tuple[str, ...]:
    """The planners that answer `request`."""
    if request.planner == "auto":
        if request.model:
            return ("transfer",)
        return _AUTO_FOR_JAWS if request.gripper.fingers == 2 else _AUTO_FOR_HANDS
    if not isinstance(request.planner, str) or request.planner not in _PLANNERS:
        raise unknown_name("planner", request.planner, ["auto", *_PLANNERS])
    return (request.planner,)


def module_of(name: str) -> ModuleType:
    if name not in _PLANNERS:
        raise unknown_name("planner", name, _PLANNERS)
    return import_module(_PLANNERS[name])


def default_settings(name: str) -> Settings:
    settings: Settings = module_of(name).SETTINGS()
    return settings


def propose(name: str, scene: Scene, request: PlanRequest, settings: Settings | None = None) -> Candidates:
    """One planner's candidates for every object of `scene`."""
    if not scene.objects:
        return Candidates.none(name, "there are no objects")
    candidates: Candidates = module_of(name).propose(scene, request, settings or default_settings(name))
    return candidates
