"""The surface planner's steps: choose approaches, search a heightmap from each, and keep the best pinches."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import grasp_poses
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_planners.mass_properties import why_no_grip
from grasp_planners.protocol import Traits
from grasp_planners.surface.directions import approach_frames
from grasp_planners.surface.search import PinchSearch


@dataclass(frozen=True)
class SurfaceSettings(Settings):
    turns: int = setting(12, "Closing directions in a half turn about each approach.", 2, 90)
    anchors: int = setting(400, "The most places that are tried from each approach.", 10, 100_000)


NAME = "surface"
SETTINGS = SurfaceSettings
TRAITS = Traits(
    refinable=True,
    quality_is_prior=True,
    lowers_to_contact=True,
    ignores_normals=True,
    searches_for_room=True,
)


def propose(scene: Scene, request: PlanRequest, settings: SurfaceSettings) -> Candidates:
    """The cheapest pinches from each of about a dozen directions, or from more if the request is thorough."""
    search = PinchSearch(scene, request, settings.turns, settings.anchors)
    frames = approach_frames(scene, request, search.middle)
    pinches = search.best_along(frames)
    if not len(pinches.places):
        return Candidates.none(NAME, why_no_grip(scene, request.gripper, "the open hand fits round nothing"))
    closing_axes = pinches.closing_axes
    return Candidates(
        NAME,
        poses=grasp_poses(pinches.places, closing_axes, pinches.approaches),
        contacts=pinches.places[:, None] + pinches.edges[..., None] * closing_axes[:, None],
        normals=np.stack([-closing_axes, closing_axes], axis=1),
        widths=pinches.edges[:, 1] - pinches.edges[:, 0],
        quality=1 / (1 + pinches.costs),
        object_ids=pinches.object_ids,
    )
