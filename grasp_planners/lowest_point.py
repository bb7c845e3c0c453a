"""How far down the hand reaches, which decides whether it meets the table."""

import numpy as np

from grasp_common.types.arrays import Floats


def lowest_heights(ups: Floats, boxes: Floats) -> Floats:
    """The height (K,) of the hand's lowest point over its TCP, in metres. It is usually negative.

    Args:
        ups: (K, 3), the table's normal in the TCP's frame. For poses in the scene's frame, that is
            `poses[:, 2, :3]`.
        boxes: (B, 6), m, the hand in the TCP's frame, as `Gripper.boxes` gives it.
    """
    return np.asarray(_lowest_corners(ups, boxes).min(axis=0))


def lowest_heights_narrowed(ups: Floats, boxes: Floats, narrowings: Floats) -> Floats:
    """As `lowest_heights`, for a parallel gripper whose fingers stand `narrowings` (K,) metres farther in."""
    corners = _lowest_corners(ups, boxes)
    corners[:2] += np.abs(ups[:, 1]) * narrowings
    return np.asarray(corners.min(axis=0))


def _lowest_corners(ups: Floats, boxes: Floats) -> Floats:
    """The height (B, K) of each box's lowest corner: on its low face along each axis that points up."""
    return boxes[:, :3] @ np.maximum(ups.T, 0) + boxes[:, 3:] @ np.minimum(ups.T, 0)
