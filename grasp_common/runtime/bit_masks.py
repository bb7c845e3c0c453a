"""Picking a few of many items quickly, inside a kernel.

A test that is hard to predict is slow as a branch. So up to 64 items are tested in a vectorised loop, which
sets a bit for each that passes, and only those are then visited.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from grasp_common.runtime.kernels import subroutine

MASK_BITS = 64
EMPTY_MASK = np.uint64(0)


@subroutine
def bit(place: int, is_set: bool | np.bool_) -> np.uint64:
    return np.uint64(is_set) << np.uint64(place)


@subroutine
def pop_lowest(mask: np.uint64) -> tuple[np.int64, np.uint64]:
    """The place of the lowest bit that is set, and `mask` without it."""
    return np.int64(trailing_zeros(mask)), mask & (mask - np.uint64(1))
