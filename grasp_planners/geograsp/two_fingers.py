"""GeoGrasp's ranking (Zapata-Impata et al., 2019), since r4 and r5 need more than one opposing finger."""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.geograsp.regions import CURVATURE
from grasp_planners.geograsp.search import FLAT

HIGHEST_SCORE = 10.0
AS_WIDE = 0.98  # of the seeds' distance; a narrower pair lies on the face that is turned to the hand


def best_pairs(first: Floats, second: Floats, width: float, opening: float) -> tuple[Ints, Floats]:
    """For each row of `first`, its best partner (T, 1) in `second`, and its share of the highest score.

    That is -1 for a row with no valid pair.
    """
    if not len(first) or not len(second):
        return np.zeros((len(first), 1), np.int64), np.full(len(first), -1.0)
    lines = second[None, :, :3] - first[:, None, :3]
    lengths = np.linalg.norm(lines, axis=2)
    lines /= np.maximum(lengths, 1e-9)[..., None]
    facing = np.minimum(
        np.abs((lines * first[:, None, 3:6]).sum(axis=2)), np.abs((lines * second[:, 3:6]).sum(axis=2))
    )
    offsets = _scaled(np.abs(first[:, 0]), 1e-3)[:, None] + _scaled(np.abs(second[:, 0]), 1e-3)
    curvatures = _scaled(first[:, CURVATURE], FLAT)[:, None] + _scaled(second[:, CURVATURE], FLAT)
    placing, surface = 2 - offsets - 10 * (np.abs(lines[..., 0]) - 0.2), 2 - curvatures + 2 * facing
    valid = (placing >= 1) & (surface >= 1) & (lengths >= AS_WIDE * width) & (lengths <= opening)
    scores = np.where(valid, (1.5 * placing + surface) / HIGHEST_SCORE, -1.0)
    return np.round(scores, 9).argmax(axis=1)[:, None], scores.max(axis=1)


def _scaled(values: Floats, least: float) -> Floats:
    return np.asarray((values - values.min()) / max(float(np.ptp(values)), least))
