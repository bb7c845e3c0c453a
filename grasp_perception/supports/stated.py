"""The support as the user states it: `table_point` alone, or with `up` a whole plane."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.supports.layout import Layout
from grasp_perception.supports.planes import DIRECTIONS, Plane

MAX_DEPTH_ERROR = 0.15  # as a share of the camera's height; a plane farther off is another surface
MIN_TOLERANCE = 0.03  # m; a plane this near is the same one, wherever the camera was
AGREEMENT = 0.005  # m between the stated and the seen support that are not worth a word
STATED_RADIUS = 1.0  # m round the cloud's middle, over which an unseen support is taken to extend


def with_stated_support(
    layout: Layout, table_point: Floats, up: Floats | None, cameras: Floats, cameras_known: bool
) -> tuple[Layout, float, list[str]]:
    """Makes the support through `table_point` (3,) the first of `layout`, adding it if it was not seen.

    Args:
        layout: The planes that were seen, in a frame whose origin is the middle of the cloud.
        table_point: A point on the support, m.
        up: (3,), against gravity, if the user states it.
        cameras: (V, 3), where the cameras stood, m.
        cameras_known: False if `cameras` is only the cloud's origin. No depth is then scaled.

    Returns:
        The layout, the factor on one camera's depth that brings the seen support through the point, and
        notes for the user.
    """
    seen = [plane for plane in layout.supports if plane.area]
    if up is None and layout.supports and not seen:
        up = layout.supports[0].normal  # of a bin's hidden floor, whose guessed height gives way
    nearest = min(seen, key=lambda plane: abs(plane.heights(table_point)), default=None)
    if nearest is None:
        if up is None:
            return layout, 1.0, ["table_point is not used: no support was seen. Give `up` too, to state one."]
        return replace(layout, supports=[_stated_plane(table_point, up)]), 1.0, []

    offset = float(nearest.heights(table_point))
    distance = f"{1000 * abs(offset):.0f} mm"
    camera_height = float(nearest.heights(cameras.mean(axis=0)))
    if abs(offset) < max(MAX_DEPTH_ERROR * abs(camera_height), MIN_TOLERANCE):
        layout = replace(layout, supports=[nearest, *(plane for plane in seen if plane is not nearest)])
        if cameras_known and len(cameras) == 1 and abs(offset) < MAX_DEPTH_ERROR * abs(camera_height):
            return layout, 1 - offset / camera_height, []
        note = f"table_point is {distance} from the support that was seen, which is used."
        return layout, 1.0, [note] if abs(offset) > AGREEMENT else []
    if up is None:
        raise InputError(
            f"table_point is {distance} from the table that was seen, which is too far for an error of depth."
        )
    layout = replace(layout, supports=[_stated_plane(table_point, up), *seen])
    return layout, 1.0, [f"The stated support is {distance} from the one in view."]


def _stated_plane(point: Floats, up: Floats) -> Plane:
    axes = unit_frame(up)
    centre = (point @ up) * up
    rim = centre + STATED_RADIUS * DIRECTIONS @ axes[:2]
    return Plane(centre, up, axes[0], members=np.empty(0, np.int32), points=rim, area=0.0)
