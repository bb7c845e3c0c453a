"""SpectGRASP's steps. Those that differ for more than two fingers are in `hands.py`."""

import math

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners import auto
from grasp_planners.antipodal.candidates import as_candidates
from grasp_planners.antipodal.moments import contact_scores
from grasp_planners.antipodal.pairs import Pairs, squeezable_pairs
from grasp_planners.protocol import Traits
from grasp_planners.spectgrasp.begi import Begi, matching_cells
from grasp_planners.spectgrasp.hands import propose_for_hand
from grasp_planners.spectgrasp.settings import MIN_BANDWIDTH, SpectGraspSettings

NAME = "spectgrasp"
SETTINGS = SpectGraspSettings
TRAITS = Traits(serves_hands=True)

JAW_NORMALS = np.array(
    [[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]]
)  # of a parallel gripper's pads, in the TCP's frame
MIN_PAIRED_SHARE = 0.15  # of an object's points; with fewer pairs, the cells were too fine for its normals


def propose(scene: Scene, request: PlanRequest, settings: SpectGraspSettings) -> Candidates:
    """Scores the points of each object, and pairs those whose normals match the fingers'."""
    gripper = request.gripper
    if not gripper.is_parallel:
        return propose_for_hand(NAME, scene, gripper, settings)
    shortcuts = auto.shortcuts_for(request)
    finest_bandwidth = min(settings.bandwidth, shortcuts.max_bandwidth or settings.bandwidth)
    found = []
    for whole_object in scene.objects:
        item, spacing = _thinned(whole_object, scene.spacing, shortcuts.max_points)
        scores = contact_scores(item.points, item.normals, spacing, gripper, settings)
        bandwidth = finest_bandwidth
        pairs = _matched_pairs(item, scores, bandwidth, gripper.opening, settings)
        while len(pairs.rows) < MIN_PAIRED_SHARE * len(scores) and bandwidth // 2 >= MIN_BANDWIDTH:
            bandwidth //= 2
            pairs = _matched_pairs(item, scores, bandwidth, gripper.opening, settings)
        found.append(pairs)
    return as_candidates(NAME, scene, request, found, settings.turns)


def _thinned(item: SceneObject, spacing: float, max_points: int | None) -> tuple[SceneObject, float]:
    """`item` with at most `max_points`, and the spacing of those that are left, in metres."""
    if max_points is None:
        return item, spacing
    step = math.ceil(len(item.points) / max_points)
    return item.every(step), spacing * step**0.5


def _matched_pairs(
    item: SceneObject, scores: Floats, bandwidth: int, opening: float, settings: SpectGraspSettings
) -> Pairs:
    """Section II-D: the object's BEGI, its correlation with the fingers', and the points in their cells."""
    begi = Begi(item.normals, bandwidth)
    first_cells, second_cells = matching_cells(begi, JAW_NORMALS, settings.t_corr).T
    spans = begi.starts[np.column_stack([first_cells, first_cells + 1, second_cells, second_cells + 1])]
    return squeezable_pairs(item, scores, begi.order, spans, settings.friction_angle, opening)
