"""SpectGRASP (Adjigble et al., IROS 2021): contacts from the spectral correlation of surface normals."""

from dataclasses import dataclass

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_common.types.settings import setting
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import Pairs, as_candidates, squeezable_pairs
from grasp_planners.protocol import Traits
from grasp_planners.spectgrasp.begi import Begi, matching_cells
from grasp_planners.spectgrasp.hands import propose_for_hand

JAW_NORMALS = np.array([[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]])
COARSEST = 4  # bandwidth; its cells are as wide as a friction cone
ENOUGH = 0.15  # of an object's points must find a partner, or else the cells were too fine for its normals
SUPPORTING_POINTS, SUPPORTING_BANDWIDTH = 250, 6  # for `auto`, which refines the grasps itself


@dataclass(frozen=True)
class SpectGraspSettings(ContactSettings):
    bandwidth: int = setting(16, "B: the sphere of normals has 2B x 2B cells.", COARSEST, 32)
    t_corr: float = setting(
        0.1, "Rotations that correlate above this share of the peak are used.", 0.0, 0.999
    )


SETTINGS = SpectGraspSettings
TRAITS = Traits(serves_hands=True)


def propose(scene: Scene, request: PlanRequest, settings: SpectGraspSettings) -> Candidates:
    gripper, found = request.gripper, []
    if gripper.fingers > 2:
        return propose_for_hand(scene, gripper, settings, settings.bandwidth, settings.t_corr)
    for whole in scene.objects:
        item, spacing, bandwidth = whole, scene.spacing, settings.bandwidth
        if request.planner == "auto":
            step = -(-len(whole.points) // SUPPORTING_POINTS)
            item, spacing, bandwidth = (
                whole.every(step),
                spacing * step**0.5,
                min(bandwidth, SUPPORTING_BANDWIDTH),
            )
        scores = contact_scores(item.points, item.normals, spacing, gripper, settings)
        pairs = _contacts(item, scores, bandwidth, gripper.opening, settings)
        while len(pairs.rows) < ENOUGH * len(scores) and bandwidth // 2 >= COARSEST:
            bandwidth //= 2
            pairs = _contacts(item, scores, bandwidth, gripper.opening, settings)
        found.append(pairs)
    return as_candidates("spectgrasp", scene, request, found, settings.turns)


def _contacts(
    item: SceneObject, scores: Floats, bandwidth: int, opening: float, settings: SpectGraspSettings
) -> Pairs:
    """Section II-D: the object's BEGI, its correlation with the fingers', and the points in their cells."""
    begi = Begi(item.normals, bandwidth)
    cells = matching_cells(begi, JAW_NORMALS, settings.t_corr)
    spans = begi.starts[np.repeat(cells, 2, axis=1) + np.array([0, 1, 0, 1])]
    return squeezable_pairs(item, scores, begi.order, spans, settings.friction_angle, opening)
