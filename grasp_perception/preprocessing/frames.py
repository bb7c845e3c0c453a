"""The scene's own frame, which comes from its points."""

import numpy as np

from grasp_common.geometry.point_sets import centroid
from grasp_common.geometry.poses import make_pose
from grasp_common.geometry.small_problems import eigenvectors
from grasp_common.types.arrays import Floats, cross, unit

HORIZON = 20.0  # m from the middle of a cloud, beyond which a point is a stray


def principal_frame(sample: Floats) -> Floats:
    """The pose (4, 4) of the principal axes of `sample` (n, 3), with z the thinnest.

    It moves with the points.
    """
    centre = centroid(sample)
    offsets = sample - centre
    if np.abs(offsets).max() > HORIZON:  # strays would carry the frame off
        spread = np.abs(sample - np.median(sample, axis=0)).max(axis=1)
        sample = sample[spread <= max(HORIZON, spread.min())]
        centre = sample.mean(axis=0)
        offsets = sample - centre
    thinnest, _, widest = eigenvectors(offsets.T @ offsets)
    return _frame(centre, skewed(widest, offsets), skewed(thinnest, offsets))


def support_frame(centre: Floats, normal: Floats, major: Floats, sample: Floats) -> Floats:
    """The pose (4, 4) at `centre` whose z is `normal`, and whose x is along `major`, signed by
    `sample` (n, 3).
    """
    return _frame(centre, skewed(major, sample - centre), normal)


def skewed(axis: Floats, offsets: Floats) -> Floats:
    """`axis` or its opposite, whichever the points trail off along."""
    along = offsets @ axis
    return axis if (along * along * along).sum() >= 0 else -axis


def _frame(origin: Floats, x: Floats, z: Floats) -> Floats:
    x = unit(x - (x @ z) * z)
    return make_pose(np.array([x, cross(z, x), z]).T, origin)
