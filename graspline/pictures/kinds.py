"""The colour of each kind of point in a scene, and the legend that names those colours."""

import numpy as np

from grasp_common import colours
from grasp_common.colours import Colour
from grasp_common.geometry.supports import OWN_POINTS
from grasp_common.types.scene import Kind, Scene

MAX_OBJECT_SWATCHES = 3  # enough to say that objects come in many colours

KIND_COLOURS = {
    Kind.SUPPORT: colours.OTHER_SUPPORT,
    Kind.FIXTURE: colours.OBSTACLE,
    Kind.CONTAINER: colours.CONTAINER,
    Kind.ARTEFACT: colours.ARTEFACT,
    Kind.UNKNOWN: colours.UNKNOWN,
}
_OBSTACLE_NAMES = {
    Kind.FIXTURE: "fixtures",
    Kind.CONTAINER: "containers",
    Kind.ARTEFACT: "artefacts",
    Kind.UNKNOWN: "unknown space",
}

Legend = dict[str, tuple[Colour, ...]]


def point_colours(scene: Scene) -> np.ndarray:
    """Returns the unlit colour (N, 3) of each point: its object's, or else its kind's."""
    object_ids, palette_rows = np.unique(scene.labels, return_inverse=True)
    palette = np.array([colours.object_colour(int(object_id)) for object_id in object_ids], np.uint8)
    unlit: np.ndarray = palette.reshape(-1, 3)[palette_rows]
    for kind, colour in KIND_COLOURS.items():
        unlit[scene.kinds == kind] = colour
    unlit[(scene.kinds == Kind.SUPPORT) & (np.abs(scene.points[:, 2]) < OWN_POINTS)] = colours.TABLE
    return unlit


def legend_of(scene: Scene) -> Legend:
    """Returns the colours of each kind that `scene` holds, by the kind's name."""
    legend: Legend = {}
    if scene.objects:
        first_objects = scene.objects[:MAX_OBJECT_SWATCHES]
        legend["objects"] = tuple(colours.object_colour(item.id) for item in first_objects)
    if scene.table is not None:
        legend["main support"] = (colours.TABLE,)
    if len(scene.supports) > 1:
        legend["other supports"] = (colours.OTHER_SUPPORT,)
    for kind, name in _OBSTACLE_NAMES.items():
        if (scene.kinds == kind).any():
            legend[name] = (KIND_COLOURS[kind],)
    if len(scene.robot_points):
        legend["robot"] = (colours.ROBOT,)
    return legend
