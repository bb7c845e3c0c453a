"""A kernel gives what plain Python gives, with whichever compiler this release of Numba gets."""

import math

import numpy as np
import pytest
from numba import njit

from grasp_common.runtime import kernels
from grasp_common.runtime.kernels import subroutine


@subroutine
def clamped(value, low, high):
    return min(max(value, low), high)


def extremes(a, b, out):
    out[0] = min(a, b)
    out[1] = max(a, b)
    out[2] = clamped(a, 0, 2.5)
    out[3] = max(b, 1, a)


COMPILED = njit(**kernels._OPTIONS)(extremes)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (3.0, -1.5),
        (math.nan, 2.0),
        (2.0, math.nan),
        (np.int32(-7), np.int32(4)),
        (np.uint32(4_000_000_000), np.uint32(5)),
    ],
)
def test_extremes_keep_their_meaning(a, b):
    plain, compiled = np.empty((2, 4))
    extremes(a, b, plain)
    COMPILED(a, b, compiled)
    np.testing.assert_array_equal(compiled, plain)
