"""What the registry calls. The method's modules load on first use, so reading its settings costs nothing."""

from importlib import import_module

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.protocol import Traits
from grasp_planners.transfer.settings import TransferSettings

SETTINGS = TransferSettings
TRAITS = Traits(needs_model=True)


def propose(scene: Scene, request: PlanRequest, settings: TransferSettings) -> Candidates:
    """The grasps of the model that `request` names, on every object of `scene` that matches it."""
    from grasp_planners.transfer.model import find_model
    from grasp_planners.transfer.planner import find_grasps

    model = find_model(request.model, settings.models)
    return find_grasps(model, scene, request, settings)


def warm_up() -> None:
    """Load the libraries, which takes a second or two. There is nothing to compile."""
    for module in ("open3d", "grasp_planners.transfer.planner", "grasp_planners.transfer.replanning"):
        import_module(module)
