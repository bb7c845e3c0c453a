"""What a result says to the user: how many grasps there are, or why there are none."""

from collections.abc import Sequence

from grasp_common.gripper import Gripper
from grasp_common.types.grasp import Candidates, Grasp
from grasp_common.types.scene import Scene
from grasp_planners.hands.apertures import too_small
from grasp_planners.mass_properties import why_no_grip
from grasp_planners.ranking.filters import REASONS, Filters

CALLERS_FILTERS = (
    "approach cone",
    "unseen space",
    "reach",
)  # an object's width is no reason for failing these


def no_objects(scene: Scene) -> str:
    """Why perception may have found no object."""
    if scene.table is not None:
        return "No objects: nothing stands on a support, or in the workspace, that could be picked."
    return "No objects: the points are too few or too scattered, or make a surface too large to be one."


def no_candidates(proposals: Sequence[Candidates]) -> str:
    """Which planners proposed nothing, and their reasons."""
    names = ", ".join(candidates.planner for candidates in proposals)
    reasons = "; ".join(dict.fromkeys(candidates.reason for candidates in proposals))
    return f"No candidates from {names or 'any planner'}: {reasons or 'none answered'}."


def outcome(scene: Scene, gripper: Gripper, grasps: Sequence[Grasp], filters: Filters) -> str:
    """What came of ranking some candidates."""
    message = found(scene, grasps) if grasps else _none_passed(scene, gripper, filters.last_to_remove())
    return message + too_small(scene, gripper, grasps)


def _none_passed(scene: Scene, gripper: Gripper, last_filter: str) -> str:
    reason = REASONS[last_filter]
    if last_filter not in CALLERS_FILTERS:
        reason = why_no_grip(scene, gripper, reason)
    return f"No grasp passed the filter '{last_filter}': {reason}."


def found(scene: Scene, grasps: Sequence[Grasp]) -> str:
    """How many grasps there are, and on how many objects."""
    grasped = {grasp.object_id for grasp in grasps}
    objects = _counted(len(scene.object_ids), "object")
    return f"{_counted(len(grasps), 'grasp')} on {len(grasped)} of {objects}."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
