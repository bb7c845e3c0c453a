"""The shadows of a stereo pair: what its left camera sees and its right one does not has no depth."""

import math

from numba import njit

from grasp_common.types.arrays import Floats


@njit(cache=True, nogil=True)
def cast_shadows(inverse_depth: Floats, focal_baseline: float) -> None:
    """Zeroes the pixels of `inverse_depth` (height, width), in 1/m, that the right camera cannot see.

    `focal_baseline` is the focal length in pixels times the baseline in metres.
    """
    height, width = inverse_depth.shape
    for row in range(height):
        leftmost = math.inf  # in the right image, of the pixels passed so far
        for column in range(width - 1, -1, -1):
            if inverse_depth[row, column] > 0:
                disparity = focal_baseline * inverse_depth[row, column]
                right_column = column - disparity
                if right_column > leftmost:
                    inverse_depth[row, column] = 0.0
                leftmost = min(leftmost, right_column)
