"""A taught grasp model, where its file lies, and how that file is read."""

from grasp_planners.transfer.model.grasp_model import GraspModel
from grasp_planners.transfer.model.loading import find_model, load_model
from grasp_planners.transfer.model.paths import locate, named, path_of

__all__ = ["GraspModel", "find_model", "load_model", "locate", "named", "path_of"]
