"""Grasps on fitted superquadrics, after Makhal, Thomas and Perez Gracia."""

from grasp_planners.protocol import Traits
from grasp_planners.superquadric.planner import SuperquadricSettings, propose, warm_up

SETTINGS = SuperquadricSettings
TRAITS = Traits()

__all__ = ["SETTINGS", "TRAITS", "propose", "warm_up"]
