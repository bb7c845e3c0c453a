"""Teach a grasp once, and find it again on the bent object (de Farias et al., ICRA 2022).

The method's modules load when they are first used, so that reading its settings costs nothing.
"""

from importlib import import_module

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.protocol import Traits
from grasp_planners.transfer.settings import TransferSettings

SETTINGS = TransferSettings
TRAITS = Traits(needs_model=True)


def propose(scene: Scene, request: PlanRequest, settings: TransferSettings) -> Candidates:
    from grasp_planners.transfer.model import find_model
    from grasp_planners.transfer.planner import find_grasps

    return find_grasps(find_model(request.model, settings.models), scene, request.gripper, settings)


def warm_up() -> None:
    """There is nothing to compile, but the libraries take a second or two to load."""
    for module in ("open3d", f"{__name__}.planner", f"{__name__}.replanning"):
        import_module(module)
