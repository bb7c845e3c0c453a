"""LoCoMo (Adjigble et al., IROS 2018): every pair of points, scored by local contact moments."""

import numpy as np

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.antipodal.candidates import as_candidates
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import squeezable_pairs
from grasp_planners.protocol import Traits

NAME = "locomo"
SETTINGS = ContactSettings
TRAITS = Traits(ignores_obstacles=True)


def propose(scene: Scene, request: PlanRequest, settings: ContactSettings) -> Candidates:
    """Scores every point of each object, and tries it with every other as a pair of contacts."""
    gripper = request.gripper
    found = []
    for item in scene.objects:
        scores = contact_scores(item.points, item.normals, scene.spacing, gripper, settings)
        count = len(item.points)
        every_point = np.arange(count)
        all_with_all = np.array([[0, count, 0, count]])
        found.append(
            squeezable_pairs(
                item, scores, every_point, all_with_all, settings.friction_angle, gripper.opening
            )
        )
    return as_candidates(NAME, scene, request, found, settings.turns)
