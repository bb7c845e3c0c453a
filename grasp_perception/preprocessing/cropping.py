"""The scene's own frame, and the part of a cloud that matters in it."""

import numpy as np
from numba import njit

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats, Ints, cross, unit

HORIZON = 20.0  # m from the middle of a cloud, beyond which a point is a stray


def principal_frame(sample: Floats) -> Floats:
    """The pose (4, 4) of the principal axes of `sample` (n, 3), with z the thinnest.

    It moves with the points.
    """
    centre = sample.mean(axis=0)
    if np.abs(sample - centre).max() > HORIZON:  # strays would carry the frame off
        spread = np.abs(sample - np.median(sample, axis=0)).max(axis=1)
        sample = sample[spread <= max(HORIZON, spread.min())]
        centre = sample.mean(axis=0)
    offsets = sample - centre
    thinnest, _, widest = np.linalg.eigh(offsets.T @ offsets)[1].T
    return _frame(centre, _skewed(widest, offsets), _skewed(thinnest, offsets))


def support_frame(centre: Floats, normal: Floats, major: Floats, sample: Floats) -> Floats:
    """The pose (4, 4) at `centre` whose z is `normal`, and whose x is along `major`, signed by
    `sample` (n, 3).
    """
    return _frame(centre, _skewed(major, sample - centre), normal)


def _skewed(axis: Floats, offsets: Floats) -> Floats:
    """`axis` or its opposite, whichever the points trail off along."""
    along = offsets @ axis
    return axis if (along * along) @ along >= 0 else -axis


def _frame(origin: Floats, x: Floats, z: Floats) -> Floats:
    x = unit(x - (x @ z) * z)
    return make_pose(np.stack([x, cross(z, x), z], axis=1), origin)


def cropped(points: Floats, rows: Ints, T_new_old: Floats, box: Floats) -> tuple[Floats, Ints]:
    """Those of `points[rows]` that lie in `box` in the new frame, and their places in `rows`.

    `box` (6,) is its lowest x, y, z and then its highest, m.
    """
    moved = np.empty((len(rows), 3))
    kept = np.empty(len(rows), np.int32)
    count = _crop(points, rows, np.ascontiguousarray(T_new_old), box, moved, kept)
    return moved[:count], kept[:count]


@njit(cache=True, nogil=True)
def _crop(points: Floats, rows: Ints, T: Floats, box: Floats, moved: Floats, kept: Ints) -> int:
    low_x, low_y, low_z, high_x, high_y, high_z = box
    count = 0
    for i in range(len(rows)):
        a, b, c = points[rows[i], 0], points[rows[i], 1], points[rows[i], 2]
        x = T[0, 0] * a + T[0, 1] * b + T[0, 2] * c + T[0, 3]
        y = T[1, 0] * a + T[1, 1] * b + T[1, 2] * c + T[1, 3]
        z = T[2, 0] * a + T[2, 1] * b + T[2, 2] * c + T[2, 3]
        if low_x < x < high_x and low_y < y < high_y and low_z < z < high_z:
            moved[count, 0], moved[count, 1], moved[count, 2] = x, y, z
            kept[count] = i
            count += 1
    return count
