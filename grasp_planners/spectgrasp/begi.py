"""Binary extended Gaussian images, and the cells at which a hand's fingers all meet an object."""

from functools import lru_cache

import numpy as np

from grasp_common.geometry.grid import grouped
from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.spectgrasp.harmonics import Pattern, turned

# Upright walls and tops would fall on the border of two rows and on a pole, so the sphere is set askew.
ASKEW = unit_frame(np.array([0.48, 0.31, 0.82]))


def cells_of(normals: Floats, bandwidth: int) -> Ints:
    """The cell, 2B j + k, of each direction (..., 3) (eq. 1, 2)."""
    x, y, z = np.moveaxis(normals, -1, 0)
    row = np.minimum((np.arctan2(np.hypot(x, y), z) * (2 * bandwidth / np.pi)).astype(int), 2 * bandwidth - 1)
    column = np.rint(np.arctan2(y, x) * (bandwidth / np.pi)).astype(int) % (2 * bandwidth)
    return np.asarray(2 * bandwidth * row + column)


class Begi:
    """Which cells of the sphere hold a normal. Cell c has the points `order[starts[c]:starts[c + 1]]`."""

    def __init__(self, normals: Floats, bandwidth: int) -> None:
        self.bandwidth = bandwidth
        self.starts, self.order = grouped(cells_of(normals @ ASKEW.T, bandwidth), 4 * bandwidth**2)
        self.occupied = np.diff(self.starts) > 0
        self.image = self.occupied.reshape(2 * bandwidth, -1).astype(np.float64)


@lru_cache(maxsize=16)
def _hand(normals: tuple[float, ...], bandwidth: int) -> tuple[Pattern, Ints, Ints]:
    """The fingers' pattern, the distinct tuples of their cells, and which tuple each rotation gives."""
    facing = -np.reshape(normals, (-1, 3))  # an object's normal opposes the finger's
    cells = cells_of(turned(facing @ ASKEW.T, bandwidth), bandwidth).reshape(-1, len(facing))
    _, first, tuple_ids = np.unique(
        cells @ (4 * bandwidth**2) ** np.arange(len(facing)),
        return_index=True,
        return_inverse=True,
    )
    return (
        Pattern(Begi(facing, bandwidth).image),
        cells[first],
        tuple_ids.reshape((2 * bandwidth,) * 3).transpose(1, 0, 2).ravel(),
    )


def matching_cells(begi: Begi, finger_normals: Floats, t_corr: float) -> Ints:
    """A cell for each finger (T, F), at the rotations that correlate above `t_corr` of the peak.

    The correlation sums over the fingers, so one finger alone can pass. Every finger's cell must hold points.
    """
    pattern, tuples, tuple_ids = _hand(tuple(finger_normals.ravel()), begi.bandwidth)
    correlation = pattern.correlate(begi.image).transpose(1, 0, 2).ravel()  # as it lies in memory
    passed = np.bincount(tuple_ids, correlation > t_corr * correlation.max(), len(tuples)) > 0
    for cells in tuples.T:
        passed &= begi.occupied[cells]
    return tuples[passed]
