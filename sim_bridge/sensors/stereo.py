"""The faults of a stereo pair at edges: shadows with no depth, and pixels that fly between two surfaces."""

import math

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats

# A step in depth between neighbours, in pixel widths at that depth. A surface so steep would be a hole.
MIN_JUMP = 8.0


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


def smear_edges(inverse_depth: Floats, focal_length: float, share: float, rng: np.random.Generator) -> None:
    """Turns a `share` of the pixels beside a jump in `inverse_depth` (height, width) into flying pixels.

    A matching window that covers two surfaces finds a disparity anywhere between theirs. `focal_length` is
    in pixels. Holes, which are zero, stay holes.
    """
    before = inverse_depth.copy()
    first, rest, whole = slice(None, -1), slice(1, None), slice(None)
    for one, other in (((first, whole), (rest, whole)), ((whole, first), (whole, rest))):
        farther = np.minimum(before[one], before[other])
        is_jump = (farther > 0) & (np.abs(before[one] - before[other]) > farther * MIN_JUMP / focal_length)
        jumps = np.nonzero(is_jump)
        for side in (one, other):
            flies = rng.random(len(jumps[0])) < share
            pixels = tuple(indices[flies] for indices in jumps)
            ends = np.sort([before[one][pixels], before[other][pixels]], axis=0)
            inverse_depth[side][pixels] = rng.uniform(*ends)
