"""Timing a call, warm."""

import time
from collections.abc import Callable

import numpy as np

from grasp_common.types.arrays import Floats


def milliseconds(call: Callable[[], object], repeats: int) -> Floats:
    """The wall time of each of `repeats` calls, after one that is not counted."""
    call()
    times = np.empty(repeats)
    for repeat in range(repeats):
        started = time.perf_counter()
        call()
        times[repeat] = 1000 * (time.perf_counter() - started)
    return times


def median_ms(call: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of `repeats` warm calls, in milliseconds."""
    return float(np.median(milliseconds(call, repeats)))
