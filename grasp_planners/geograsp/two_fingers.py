"""GeoGrasp's ranking (Zapata-Impata et al., 2019), since r4 and r5 need more than one opposing finger.

Contacts are in a cut's frame, whose x is the cutting plane's normal.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.geograsp.contacts import NORMAL, POSITION, Contacts, as_table
from grasp_planners.geograsp.search import MIN_CURVATURE_RANGE

PLACEMENT_WEIGHT = 1.5  # against 1 for the surface term
TILT_PENALTY = 10  # for each unit of the cosine between a pair's line and the main axis
NEUTRAL_TILT = 0.2  # the cosine at which that term is zero; a smaller one earns a bonus
MIN_TERM = 1  # that a valid pair has in both the placement and the surface term
HIGHEST_SCORE = 10.0
MIN_WIDTH_SHARE = 0.98  # of the seeds' distance; a narrower pair lies on the face that is turned to the hand
MIN_OFFSET_RANGE = 1e-3  # m; distances from the cutting plane are scaled by at least this
MIN_LENGTH = 1e-9  # m; keeps a direction finite
SCORE_DECIMALS = 9  # scores are rounded to these, so that rounding errors do not break a tie


def best_pairs(first: Contacts, second: Contacts, width: float, opening: float) -> tuple[Ints, Floats]:
    """For each of `first`, its best partner (T, 1) in `second`, and that pair's quality (T,).

    The quality is the share of the highest score, or -1 for a contact with no valid pair.

    Args:
        first: (T,), the candidates on one side.
        second: (N,), those on the other side.
        width: the distance between the two sides at their seeds, m.
        opening: the gripper's, m.
    """
    if not len(first) or not len(second):
        return np.zeros((len(first), 1), np.int64), np.full(len(first), -1.0)
    first_table = as_table(first)[:, None]
    second_table = as_table(second)[None]
    directions = second_table[..., POSITION] - first_table[..., POSITION]
    lengths = np.linalg.norm(directions, axis=2)
    directions /= np.maximum(lengths, MIN_LENGTH)[..., None]

    # A pair is well placed if it lies in the cutting plane, at right angles to the main axis.
    offsets = _scaled_sums(np.abs(first["x"]), np.abs(second["x"]), MIN_OFFSET_RANGE)
    placement = 2 - offsets - TILT_PENALTY * (np.abs(directions[..., 0]) - NEUTRAL_TILT)

    # Its surface is good if it is flat, and both normals follow the pair's line.
    curvatures = _scaled_sums(first["curvature"], second["curvature"], MIN_CURVATURE_RANGE)
    first_cosines = np.abs((directions * first_table[..., NORMAL]).sum(axis=2))
    second_cosines = np.abs((directions * second_table[..., NORMAL]).sum(axis=2))
    surface = 2 - curvatures + 2 * np.minimum(first_cosines, second_cosines)

    fits_gripper = (lengths >= MIN_WIDTH_SHARE * width) & (lengths <= opening)
    valid = (placement >= MIN_TERM) & (surface >= MIN_TERM) & fits_gripper
    scores = np.where(valid, (PLACEMENT_WEIGHT * placement + surface) / HIGHEST_SCORE, -1.0)
    return np.round(scores, SCORE_DECIMALS).argmax(axis=1)[:, None], scores.max(axis=1)


def _scaled_sums(first: Floats, second: Floats, min_range: float) -> Floats:
    """The sum (T, N) for every pair, after each side's values are scaled to at most [0, 1]."""
    return _scaled(first, min_range)[:, None] + _scaled(second, min_range)


def _scaled(values: Floats, min_range: float) -> Floats:
    return np.asarray((values - values.min()) / max(float(np.ptp(values)), min_range))
