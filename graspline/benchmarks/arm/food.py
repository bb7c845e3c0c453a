"""The YCB food items, and which of them fit a hand. The rule looks at sizes alone, never at weight."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_planners.hands.apertures import min_object_length
from sim_bridge.world.layouts import resting_pose
from sim_bridge.world.objects import ycb_names, ycb_object

FOOD_NUMBERS = range(1, 19)  # in the YCB set, whose names start with a three-digit number
OPENING_MARGIN = 0.010  # m that the open hand must have to spare


def misfits(gripper: Gripper) -> dict[str, str]:
    """Every food item, with why it does not fit as it stands on the table, or else with an empty phrase.

    Seen from above, its narrowest side must be `OPENING_MARGIN` less than the opening, and its longest side
    must span the narrowest row of the fingers, with half a fingertip beyond each end.
    """
    finger_span = min_object_length(gripper)
    reasons = {}
    for name in ycb_names():
        if int(name[:3]) not in FOOD_NUMBERS:
            continue
        widths = _widths_from_above(name)
        if widths.min() > gripper.opening - OPENING_MARGIN:
            reasons[name] = f"too wide, {1000 * widths.min():.0f} mm"
        elif widths.max() < finger_span:
            reasons[name] = f"too small, {1000 * widths.max():.0f} mm"
        else:
            reasons[name] = ""
    return reasons


def _widths_from_above(name: str) -> Floats:
    """The width in metres of a YCB object at rest, along each whole degree of a half turn (180,)."""
    model = ycb_object(name)
    convex = replace(model, parts=[model.vertices])  # it rests the same, and needs no decomposition
    outline = transform_points(resting_pose(convex, (0, 0)), model.vertices)[:, :2]
    angles = np.radians(np.arange(180))
    return np.asarray(np.ptp(outline @ np.stack([np.cos(angles), np.sin(angles)]), axis=0))
