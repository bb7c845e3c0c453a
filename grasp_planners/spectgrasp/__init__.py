"""SpectGRASP (Adjigble et al., IROS 2021): contacts from the spectral correlation of surface normals."""

from grasp_planners.spectgrasp.planner import JAW_NORMALS, SETTINGS, TRAITS, propose
from grasp_planners.spectgrasp.settings import SpectGraspSettings

__all__ = ["JAW_NORMALS", "SETTINGS", "TRAITS", "SpectGraspSettings", "propose"]
