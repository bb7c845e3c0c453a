"""Parallel grasps that need only one visible side: wherever the open hand can be lowered round something.

It trusts outlines, which a camera sees well, and not the contacts' normals, which it often cannot see.
"""

from grasp_planners.surface.planner import SETTINGS, TRAITS, SurfaceSettings, propose

__all__ = ["SETTINGS", "TRAITS", "SurfaceSettings", "propose"]
