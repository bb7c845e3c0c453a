"""Grasps on fitted superquadrics, after Makhal, Thomas and Perez Gracia."""

from grasp_planners.superquadric.planner import SETTINGS, TRAITS, SuperquadricSettings, propose, warm_up

__all__ = ["SETTINGS", "TRAITS", "SuperquadricSettings", "propose", "warm_up"]
