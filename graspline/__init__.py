"""Point cloud in, ranked collision-free grasps out.

The names in `__all__` are the library's public surface. Each is imported when it is first used, so that a
command or a node loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grasp_common.gripper import Gripper, load_gripper
    from grasp_common.types.cloud import Cloud
    from grasp_common.types.grasp import Grasp, PlanResult
    from grasp_common.types.request import Cone, Target
    from grasp_common.types.scene import Scene
    from grasp_common.types.status import GrasplineError, InputError, Status
    from grasp_perception.pipeline import Segmentation
    from grasp_perception.preprocessing.stitching import stitch
    from grasp_perception.readers import load_cloud, load_mesh
    from grasp_planners.transfer.correspondence import correspond
    from graspline.api import plan, segment
    from graspline.teaching import teach

__version__ = "0.1.0"

__all__ = [
    "Cloud",
    "Cone",
    "Grasp",
    "GrasplineError",
    "Gripper",
    "InputError",
    "PlanResult",
    "Scene",
    "Segmentation",
    "Status",
    "Target",
    "__version__",
    "correspond",
    "load_cloud",
    "load_gripper",
    "load_mesh",
    "plan",
    "segment",
    "stitch",
    "teach",
]

_NAMES_BY_MODULE = {
    "grasp_common.gripper": ("Gripper", "load_gripper"),
    "grasp_common.types.cloud": ("Cloud",),
    "grasp_common.types.grasp": ("Grasp", "PlanResult"),
    "grasp_common.types.request": ("Cone", "Target"),
    "grasp_common.types.scene": ("Scene",),
    "grasp_common.types.status": ("GrasplineError", "InputError", "Status"),
    "grasp_perception.pipeline": ("Segmentation",),
    "grasp_perception.preprocessing.stitching": ("stitch",),
    "grasp_perception.readers": ("load_cloud", "load_mesh"),
    "grasp_planners.transfer.correspondence": ("correspond",),
    "graspline.api": ("plan", "segment"),
    "graspline.teaching": ("teach",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'graspline' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
