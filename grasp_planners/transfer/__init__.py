"""Teach a grasp once, and find it again on the bent object (de Farias et al., ICRA 2022).

`teaching_session` makes a `model` of `region_grasps`. `planner` finds it again: `scans` meshes each object,
`correspondence` matches the model to the mesh, `confidence` judges the match, and `carrying` moves the grasps
across.
"""

from grasp_planners.transfer.entry_points import SETTINGS, TRAITS, propose, warm_up

__all__ = ["SETTINGS", "TRAITS", "propose", "warm_up"]
