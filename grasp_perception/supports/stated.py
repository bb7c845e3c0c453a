"""The support as the user states it: `table_point` alone, or with `up` a whole plane."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.supports.layout import Layout
from grasp_perception.supports.planes import DIRECTIONS, Plane

MAX_DEPTH_ERROR = 0.15  # as a share of the camera's height; a plane farther off is another surface
AGREEMENT = 0.005  # m between the stated and the seen support that are not worth a word
STATED_RADIUS = 1.0  # m round the cloud's middle, over which an unseen support is taken to extend


def with_stated_support(
    layout: Layout, table_point: Floats, up: Floats | None, cameras: Floats
) -> tuple[Layout, float, list[str]]:
    """Makes the support through `table_point` (3,) the first of `layout`, adding it if it was not seen.

    Args:
        layout: The planes that were seen, in a frame whose origin is the middle of the cloud.
        table_point: A point on the support, m.
        up: (3,), against gravity, if the user states it.
        cameras: (V, 3), where the cameras stood, m. With none, the origin has been put in.

    Returns:
        The layout, the factor on one camera's depth that brings the seen support through the point, and
        notes.
    """
    camera = cameras.mean(axis=0)
    seen = min(layout.supports, key=lambda plane: abs(plane.heights(table_point)), default=None)
    offset = np.inf if seen is None else float(seen.heights(table_point))
    if seen is not None and abs(offset) < MAX_DEPTH_ERROR * abs(seen.heights(camera)):
        layout = replace(layout, supports=[seen, *(plane for plane in layout.supports if plane is not seen)])
        if len(cameras) == 1:
            return layout, float(1 - offset / seen.heights(camera)), []
        note = (
            f"table_point is {1000 * abs(offset):.0f} mm from the support that the views show, which is used."
        )
        return layout, 1.0, [note] if abs(offset) > AGREEMENT else []

    if up is None and seen is None:
        return layout, 1.0, ["table_point is not used: no support was seen. Give `up` too, to state one."]
    if up is None:
        raise InputError(
            f"table_point is {1000 * abs(offset):.0f} mm from the table that was seen, "
            "which is too far for an error of depth."
        )
    notes = (
        [] if seen is None else [f"The stated support is {1000 * abs(offset):.0f} mm from the one in view."]
    )
    return replace(layout, supports=[_stated_plane(table_point, up), *layout.supports]), 1.0, notes


def _stated_plane(point: Floats, up: Floats) -> Plane:
    axes = unit_frame(up)
    centre = (point @ up) * up
    rim = centre + STATED_RADIUS * DIRECTIONS @ axes[:2]
    return Plane(centre, up, axes[0], members=np.empty(0, np.int32), points=rim, area=0.0)
