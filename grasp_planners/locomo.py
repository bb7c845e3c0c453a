"""LoCoMo (Adjigble et al., IROS 2018): every pair of points, scored by local contact moments."""

import numpy as np

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import as_candidates, squeezable_pairs
from grasp_planners.protocol import Traits

SETTINGS = ContactSettings
TRAITS = Traits()


def propose(scene: Scene, request: PlanRequest, settings: ContactSettings) -> Candidates:
    gripper, found = request.gripper, []
    for item in scene.objects:
        scores = contact_scores(item.points, item.normals, scene.spacing, gripper, settings)
        everything, all_pairs = np.arange(len(scores)), np.array([[0, len(scores), 0, len(scores)]])
        found.append(
            squeezable_pairs(item, scores, everything, all_pairs, settings.friction_angle, gripper.opening)
        )
    return as_candidates("locomo", scene, request, found, settings.turns)
