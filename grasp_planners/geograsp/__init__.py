"""GeoGraspEvo (Páez-Ubieta et al.): contacts for any number of fingers, about a cut through the centroid."""

from grasp_planners.geograsp.planner import SETTINGS, TRAITS, GeoGraspSettings, propose

__all__ = ["SETTINGS", "TRAITS", "GeoGraspSettings", "propose"]
