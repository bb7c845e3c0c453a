"""The YCB food items, and which of them fit a hand. The rule looks at sizes alone, never at weight."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper
from grasp_planners.hands.wrist import least_span
from sim_bridge.world.layouts import resting_pose
from sim_bridge.world.objects import ycb_names, ycb_object

NUMBERS = range(1, 19)  # of the food items in the YCB set
ROOM = 0.010  # m that the open hand must have to spare


def misfits(gripper: Gripper) -> dict[str, str]:
    """Every food item, with why it does not fit as it stands on the table, or else with an empty phrase.

    Seen from above, its narrowest side must be `ROOM` less than the opening, and its longest side must span
    the narrowest row of the fingers, with half a fingertip beyond each end.
    """
    turns = np.radians(np.arange(180))
    shortest, reasons = least_span(gripper), {}
    for name in (name for name in ycb_names() if int(name[:3]) in NUMBERS):
        model = ycb_object(name)
        convex = replace(model, parts=[model.vertices])  # it rests the same, and needs no decomposition
        outline = transform_points(resting_pose(convex, (0, 0)), model.vertices)[:, :2]
        widths = np.ptp(outline @ np.stack([np.cos(turns), np.sin(turns)]), axis=0)
        reasons[name] = ""
        if widths.min() > gripper.opening - ROOM:
            reasons[name] = f"too wide, {1000 * widths.min():.0f} mm"
        elif widths.max() < shortest:
            reasons[name] = f"too small, {1000 * widths.max():.0f} mm"
    return reasons
