"""The openings at which a parallel gripper is tried on its way in."""

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.request import PlanRequest

OPENING_STEP = 0.012  # m; each finger then moves by about a cell of a heightmap
MIN_OPENING = 0.018  # m; a narrower hand forgives no error
MAX_OPENINGS = 8  # a gripper with a very long stroke takes larger steps
MIN_DEPTH_GAIN = 0.004  # m deeper that a narrower hand must get, to be worth the clearance that it gives up


def openings_for(request: PlanRequest) -> Floats:
    """The gaps (O,) between the pads, in metres, from the widest. Only `preshape` allows several."""
    stroke = request.gripper.opening
    if not request.preshape or not request.gripper.is_parallel or stroke <= MIN_OPENING:
        return np.array([stroke])
    return np.arange(stroke, MIN_OPENING, -max(OPENING_STEP, stroke / MAX_OPENINGS))
