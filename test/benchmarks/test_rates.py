"""Success rates and their intervals."""

import pytest
from scipy.stats import binomtest

from graspline.benchmarks.rates import Rate


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (7, 20), (90, 90)])
def test_intervals_are_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert Rate(successes, trials).interval == pytest.approx(tuple(expected), abs=1e-6)
