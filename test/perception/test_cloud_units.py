"""A cloud that is not in metres is refused, and a room that is in metres is not."""

import numpy as np
import pytest

from grasp_common.types.arrays import unit
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.preprocessing.validation import check_cloud

RNG = np.random.default_rng(0)
BALL = 0.03 * unit(RNG.normal(size=(5000, 3)))
TABLE = RNG.uniform(-0.4, 0.4, (20_000, 3)) * (1, 1, 0)
FLOOR = RNG.uniform(-5, 5, (50_000, 3)) * (1, 1, 0)


def check(points):
    check_cloud(Cloud(points), np.arange(len(points)))


@pytest.mark.parametrize("points", [BALL, TABLE], ids=["one small object", "a table"])
def test_centimetres_are_noticed(points):
    check(points)
    with pytest.raises(InputError, match=r"--units cm 0\.0?6\d? m,"):
        check(100 * points)


def test_a_thinly_seen_room_passes_if_anything_in_it_could_be_grasped():
    with pytest.raises(InputError, match="too far apart"):
        check(FLOOR)
    check(np.vstack([FLOOR, BALL[:300]]))
