"""The scene's own frame, and the part of a cloud that matters in it."""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.point_sets import centroid
from grasp_common.geometry.poses import make_pose
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints, as_unsigned, cross, unit

HORIZON = 20.0  # m from the middle of a cloud, beyond which a point is a stray


def principal_frame(sample: Floats) -> Floats:
    """The pose (4, 4) of the principal axes of `sample` (n, 3), with z the thinnest.

    It moves with the points.
    """
    centre = centroid(sample)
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


def within_box(points: Floats, rows: Ints, T_box_points: Floats, box: Floats) -> Ints:
    """Those of `rows` whose point lies in `box` (6,), which is its lowest x, y, z and then its highest, m."""
    kept = np.empty(len(rows), np.int32)
    faces = np.column_stack([T_box_points[:3, :3], box.reshape(2, 3).T - T_box_points[:3, 3:]])
    sides = tuple(map(_Sides._make, faces.tolist()))
    return kept[: _crop(points, as_unsigned(rows), sides, kept)]


class _Sides(NamedTuple):
    """Two opposite faces of a box: their direction, and how far along it each lies."""

    x: float
    y: float
    z: float
    low: float
    high: float


@kernel
def _crop(points: Floats, rows: Ints, sides: tuple[_Sides, ...], kept: Ints) -> int:
    count = 0
    for i in range(len(rows)):
        x, y, z = points[rows[i], 0], points[rows[i], 1], points[rows[i], 2]
        inside = True
        for pair in sides:
            along = pair.x * x + pair.y * y + pair.z * z
            inside &= (pair.low < along) & (along < pair.high)
        if inside:
            kept[np.uint64(count)] = rows[i]
            count += 1
    return count
