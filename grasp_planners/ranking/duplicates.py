"""When two poses count as the same grasp, and how such duplicates are dropped."""

import math
from typing import NamedTuple

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints


class Tolerance(NamedTuple):
    """Two poses are duplicates if they are closer than both of these."""

    distance: float  # m, between the TCPs
    angle: float  # rad, between the closing axes, and between the approaches


# Candidates this alike would fare alike, so only one of them is checked.
SAME_CANDIDATE = Tolerance(distance=0.006, angle=math.radians(12))
# A caller gains nothing from a second grasp this near to a better one.
SAME_RESULT = Tolerance(distance=0.01, angle=math.radians(20))
# Refining two grasps this alike would try the same neighbours twice.
SAME_SEED = Tolerance(distance=0.015, angle=math.radians(25))

ASKEW_AXIS = (0.36, 0.48, 0.8)  # a unit vector that no usual closing axis is square to


def non_max_suppression(
    poses: Floats, order: Ints, most: int, distance: float, angle: float, any_approach: bool = False
) -> tuple[Ints, int]:
    """Goes through `order`, and keeps each pose that is no duplicate of one already kept.

    A half turn about the approach counts as the same grasp, as it is for a parallel gripper.

    Args:
        poses: (K, 4, 4), of the TCP.
        order: Indices into `poses`, best first.
        most: The search stops once it has kept this many.
        distance: m, as in `Tolerance`.
        angle: rad, as in `Tolerance`.
        any_approach: Compare only places and closing axes, for poses that stand for every wrist turn.

    Returns:
        The indices that were kept, and how many entries of `order` were looked at.
    """
    kept = np.empty(min(most, len(order)), np.int64)
    closing_cosine = float(np.cos(angle))
    approach_cosine = -math.inf if any_approach else closing_cosine
    poses = np.ascontiguousarray(poses, np.float64)
    order = np.ascontiguousarray(order, np.int64)
    count, looked_at = _suppress(poses, order, distance, closing_cosine, approach_cosine, kept)
    return kept[:count], looked_at


def distinct_hand_poses(poses: Floats, order: Ints) -> Ints:
    """`order` (M,) without duplicate candidates among `poses` (K, 4, 4), for more than two fingers.

    A half turn swaps the thumb's side and so is another grasp. The two ways round are thinned separately.
    """
    one_way_round = poses[order, :3, 1] @ ASKEW_AXIS > 0
    kept = [
        non_max_suppression(poses, half, len(half), *SAME_CANDIDATE)[0]
        for half in (order[one_way_round], order[~one_way_round])
    ]
    return order[np.isin(order, np.concatenate(kept))]


@kernel
def _suppress(
    poses: Floats, order: Ints, distance: float, closing_cosine: float, approach_cosine: float, kept: Ints
) -> tuple[int, int]:
    count = 0
    for looked_at in range(len(order)):
        if count == len(kept):
            return count, looked_at
        a = poses[order[looked_at]]
        is_new = True
        for earlier in range(count - 1, -1, -1):
            b = poses[kept[earlier]]
            # A pose's columns 1, 2 and 3 are its closing axis, its approach and its place.
            if (
                (a[0, 3] - b[0, 3]) ** 2 + (a[1, 3] - b[1, 3]) ** 2 + (a[2, 3] - b[2, 3]) ** 2 < distance**2
                and abs(a[0, 1] * b[0, 1] + a[1, 1] * b[1, 1] + a[2, 1] * b[2, 1]) > closing_cosine
                and a[0, 2] * b[0, 2] + a[1, 2] * b[1, 2] + a[2, 2] * b[2, 2] > approach_cosine
            ):
                is_new = False
                break
        if is_new:
            kept[count] = order[looked_at]
            count += 1
    return count, len(order)
