"""From pairs of contacts to the wrist poses that the ranking takes."""

from collections.abc import Sequence

import numpy as np

from grasp_common.geometry.poses import grasp_poses
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners import auto
from grasp_planners.antipodal.pairs import Pairs
from grasp_planners.mass_properties import why_no_grip

MAX_LEVELLED_TILT = 0.35  # the sine of about 20 degrees; a steeper pair would be missed by a level hand


def as_candidates(
    planner: str, scene: Scene, request: PlanRequest, found: Sequence[Pairs], turns: int
) -> Candidates:
    """A candidate for each pair, whose first wrist turn comes as nearly from above as it can.

    Args:
        planner: The name that the candidates bear.
        scene: What the pairs were found in.
        request: The request that is being answered.
        found: The pairs of each object.
        turns: How many wrist turns about its closing axis each candidate stands for.
    """
    removed = {
        "force closure": sum(pairs.tried - pairs.opposed for pairs in found),
        "stroke": sum(pairs.opposed - pairs.fitting for pairs in found),
    }
    if not any(len(pairs.rows) for pairs in found):
        reason = _why_no_pairs(scene, request.gripper, any_too_wide=removed["stroke"] > 0)
        return Candidates.none(planner, reason, removed)

    contacts = np.concatenate([pairs.item.points[pairs.rows] for pairs in found])
    closing_lines = contacts[:, 1] - contacts[:, 0]
    middles = contacts[:, 0] + closing_lines / 2
    if scene.table is not None and not auto.shortcuts_for(request).skip_levelling:
        closing_lines = _levelled_near_table(closing_lines, middles[:, 2], request.gripper)
    down = np.array([0.0, 0.0, -1.0]) if scene.up is None else -scene.up
    return Candidates(
        planner,
        poses=grasp_poses(middles, closing_lines, down),
        contacts=contacts,
        normals=np.concatenate([pairs.item.normals[pairs.rows] for pairs in found]),
        widths=np.linalg.norm(closing_lines, axis=1),
        quality=np.concatenate([pairs.quality for pairs in found]),
        object_ids=np.concatenate([np.full(len(pairs.rows), pairs.item.id) for pairs in found]),
        turns=turns,
        removed=removed,
    )


def _levelled_near_table(closing_lines: Floats, heights: Floats, gripper: Gripper) -> Floats:
    """`closing_lines` (K, 3), with low, slightly tilted ones level, so that no finger hits the table."""
    tilts = np.abs(closing_lines[:, 2]) / np.linalg.norm(closing_lines, axis=1)
    levelled = closing_lines.copy()
    levelled[(tilts < MAX_LEVELLED_TILT) & (heights < gripper.opening / 2), 2] = 0.0
    return levelled


def _why_no_pairs(scene: Scene, gripper: Gripper, any_too_wide: bool) -> str:
    if any_too_wide:
        opening_mm = 1000 * gripper.opening
        reason = f"opposed surfaces lie farther apart than {gripper.name} opens, {opening_mm:.0f} mm"
    else:
        reason = "no two surfaces oppose each other within the friction cone"
    return why_no_grip(scene, gripper, reason)
