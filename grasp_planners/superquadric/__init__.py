"""Grasps on fitted superquadrics, after Makhal, Thomas and Perez Gracia."""

from grasp_planners.superquadric.planner import SuperquadricSettings, propose, warm_up

SETTINGS = SuperquadricSettings

__all__ = ["SETTINGS", "propose", "warm_up"]
