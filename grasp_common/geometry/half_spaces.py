"""Convex regions as the intersection of half-spaces."""

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats


def beyond_sides(points: Floats, normals: Floats, offsets: Floats) -> Floats:
    """How far each point lies beyond the side that it is farthest beyond. Inside the region that is negative.

    Args:
        points: (N, 3), m.
        normals: (K, 3), the outward unit normals of the sides. There is at least one.
        offsets: (K,), how far along its normal each side lies, m.
    """
    beyond = np.full(len(points), -np.inf)
    _beyond_sides(
        np.ascontiguousarray(points), np.ascontiguousarray(normals), np.ascontiguousarray(offsets), beyond
    )
    return beyond


@kernel
def _beyond_sides(points: Floats, normals: Floats, offsets: Floats, beyond: Floats) -> None:
    for side in range(len(normals)):
        x, y, z = normals[side, 0], normals[side, 1], normals[side, 2]
        offset = offsets[side]
        for i in range(len(points)):
            distance = x * points[i, 0] + y * points[i, 1] + z * points[i, 2] - offset
            beyond[i] = max(beyond[i], distance)
