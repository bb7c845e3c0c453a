"""The one model of a single camera's depth error, which the planners and the ranking share.

A view's whole depth is taken to be off by one unknown factor. The error therefore lies along the sight line,
and grows with the distance. Several views, which were fitted to each other, are taken to have none.
"""

import math

import numpy as np

from grasp_common.types.arrays import Floats, lengths
from grasp_common.types.scene import Scene

MAX_DEPTH_ERROR = 0.025  # m; few grasps survive more, so more would only level the scores
SPAN = 2.25  # standard deviations to each side that the samples cover, which is 98 % of the errors
SAMPLE_SPACING = 0.009  # m between two samples; a finger's fate changes little over less
MAX_SAMPLES_A_SIDE = 5


def is_single_view(scene: Scene) -> bool:
    """Whether one camera at a known place saw all of `scene`. Only then is a depth error assumed."""
    return len(scene.viewpoints) == 1


def sight_lines(scene: Scene, places: Floats) -> Floats:
    """The vectors (..., 3) from the single camera to `places` (..., 3), in metres. Zero without one."""
    return places - scene.viewpoints[0] if is_single_view(scene) else np.zeros(places.shape)


def depth_errors(scene: Scene, share: float, places: Floats) -> Floats:
    """One standard deviation at `places` (..., 3), as vectors (..., 3) away from the camera, in metres.

    `share` is that standard deviation over the distance: the setting `depth_error`.
    """
    errors = share * sight_lines(scene, places)
    return errors / np.maximum(lengths(errors) / MAX_DEPTH_ERROR, 1)[..., None]


def error_samples(deviation: float) -> tuple[Floats, Floats]:
    """Samples of a normal error whose standard deviation is `deviation` metres.

    Returns:
        Their places (S,), in standard deviations and with zero first, and their weights (S,), which add to 1.
    """
    per_side = min(max(math.ceil(SPAN * deviation / SAMPLE_SPACING), 1), MAX_SAMPLES_A_SIDE)
    reach = SPAN if per_side > 1 else math.sqrt(2)  # three samples so far apart have the right variance
    outwards = reach * np.arange(1, per_side + 1) / per_side
    steps = np.append(0.0, np.column_stack([outwards, -outwards]))
    weights = np.exp(-(steps**2) / 2)
    return steps, weights / weights.sum()
