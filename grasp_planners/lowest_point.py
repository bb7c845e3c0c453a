"""How far down the hand reaches, which decides whether it meets the table."""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats


def lowest_heights(ups: Floats, boxes: Floats) -> Floats:
    """The height (K,) of the hand's lowest point over its TCP, in metres. It is usually negative.

    Args:
        ups: (K, 3), the table's normal in the TCP's frame. For poses in the scene's frame, that is
            `poses[:, 2, :3]`.
        boxes: (B, 6), m, the hand in the TCP's frame, as `Gripper.boxes` gives it.
    """
    heights = np.empty(len(ups))
    _lowest_corners(np.ascontiguousarray(ups, np.float64), np.ascontiguousarray(boxes, np.float64), heights)
    return heights


def lowest_heights_narrowed(ups: Floats, boxes: Floats, narrowings: Floats) -> Floats:
    """As `lowest_heights`, for a parallel gripper whose fingers stand `narrowings` (K,) metres farther in."""
    fingers = lowest_heights(ups, boxes[:2]) + np.abs(ups[:, 1]) * narrowings
    return np.minimum(fingers, lowest_heights(ups, boxes[2:]))


@njit(cache=True, nogil=True)
def _lowest_corners(ups: Floats, boxes: Floats, heights: Floats) -> None:
    for k in range(len(ups)):
        lowest = np.inf
        for box in range(len(boxes)):
            corner_height = 0.0
            for axis in range(3):
                low_face = ups[k, axis] * boxes[box, axis]
                high_face = ups[k, axis] * boxes[box, axis + 3]
                corner_height += min(low_face, high_face)
            lowest = min(lowest, corner_height)
        heights[k] = lowest
