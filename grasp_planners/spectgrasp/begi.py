"""Binary extended Gaussian images (BEGIs), and the cells at which a hand's fingers all meet an object."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import grouped
from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.spectgrasp.harmonics import Pattern, turned
from grasp_planners.spectgrasp.settings import SpectGraspSettings

# Upright walls and tops would fall on the border of two rows and on a pole, so the sphere is set askew.
ASKEW = unit_frame(np.array([0.48, 0.31, 0.82]))


def cells_of(normals: Floats, bandwidth: int) -> Ints:
    """The cell (...) of each direction (..., 3). Row j and column k make the cell 2B j + k (eq. 1, 2)."""
    x, y, z = np.moveaxis(normals, -1, 0)
    side = 2 * bandwidth
    colatitude = np.arctan2(np.hypot(x, y), z)
    longitude = np.arctan2(y, x)
    row = np.minimum((colatitude * (side / np.pi)).astype(int), side - 1)
    column = np.rint(longitude * (bandwidth / np.pi)).astype(int) % side
    return np.asarray(side * row + column)


class Begi:
    """Which of the sphere's 2B x 2B cells hold one of `normals` (N, 3), where B is `bandwidth`.

    Cell c holds the normals `order[starts[c]:starts[c + 1]]`.
    """

    def __init__(self, normals: Floats, bandwidth: int) -> None:
        side = 2 * bandwidth
        self.bandwidth = bandwidth
        self.starts, self.order = grouped(cells_of(normals @ ASKEW.T, bandwidth), side**2)
        self.occupied = np.diff(self.starts) > 0  # by cell
        self.image = self.occupied.reshape(side, side).astype(np.float64)


class Matches(NamedTuple):
    """The T rotations of a hand at which each of its F fingers falls on a cell with points."""

    cells: Ints  # (T, F); rotations that give the same cells are listed once
    priorities: Floats  # (T,), falling. With the correlation, each is a share of its peak.


def matching_rotations(begi: Begi, finger_normals: Floats, settings: SpectGraspSettings) -> Matches:
    """The rotations of the hand that match the object, the best correlated first.

    The correlation sums over the fingers, so one finger alone can pass `t_corr`. Every finger's cell must
    therefore hold points too.

    Args:
        begi: The object's.
        finger_normals: (F, 3), of the pads, in the TCP's frame.
        settings: The threshold, and whether to correlate at all.
    """
    hand = _hand_spectrum(tuple(finger_normals.ravel()), begi.bandwidth)
    passed = begi.occupied[hand.cell_tuples].all(axis=1)
    if settings.rotations == "correlated":
        correlation = _in_memory_order(hand.pattern.correlate(begi.image))
        peaks = np.maximum.reduceat(correlation[hand.rotations], hand.starts)
        priorities = peaks / peaks.max()
        passed &= priorities > settings.t_corr
    else:
        priorities = np.random.default_rng(0).random(len(hand.cell_tuples))
    rows = np.flatnonzero(passed)
    rows = rows[np.argsort(-priorities[rows], kind="stable")]
    return Matches(hand.cell_tuples[rows], priorities[rows])


def with_neighbouring_cells(begi: Begi, cells: Ints) -> Ints:
    """Two fingers' `cells` (T, 2), each followed by those in which the second has moved on by one cell."""
    side = 2 * begi.bandwidth
    rows, columns = np.divmod(cells[:, 1:], side)
    row_steps, column_steps = np.array(list(product((0, -1, 1), repeat=2))).T
    seconds = np.clip(rows + row_steps, 0, side - 1) * side + (columns + column_steps) % side
    spread = np.column_stack([cells[:, 0].repeat(len(row_steps)), seconds.ravel()])
    _, first_rows = np.unique(spread @ (side**2, 1), return_index=True)
    spread = spread[np.sort(first_rows)]
    return spread[begi.occupied[spread[:, 1]]]


class _HandSpectrum(NamedTuple):
    """All that depends on the hand alone, and is computed once."""

    pattern: Pattern  # the fingers' BEGI, ready to be correlated
    cell_tuples: Ints  # (T, F), each distinct way in which the fingers fall on cells
    rotations: Ints  # all of them, grouped by the row of `cell_tuples` that they give
    starts: Ints  # (T,), where each of those groups starts


@lru_cache(maxsize=16)
def _hand_spectrum(flat_normals: tuple[float, ...], bandwidth: int) -> _HandSpectrum:
    """The fingers' normals come as a flat tuple, since a cache's key cannot be an array."""
    side = 2 * bandwidth
    facing = -np.reshape(flat_normals, (-1, 3))  # an object's normal opposes the finger's
    cells = cells_of(turned(facing @ ASKEW.T, bandwidth), bandwidth).reshape(-1, len(facing))
    keys = np.zeros(len(cells), np.int64)
    for one_fingers_cells in cells.T[::-1]:  # renumbering after each finger keeps the keys from overflowing
        _, keys = np.unique(keys * side**2 + one_fingers_cells, return_inverse=True)
    _, first_rows, tuple_ids = np.unique(keys, return_index=True, return_inverse=True)
    starts, rotations = grouped(_in_memory_order(tuple_ids.reshape(side, side, side)), len(first_rows))
    return _HandSpectrum(
        pattern=Pattern(Begi(facing, bandwidth).image),
        cell_tuples=cells[first_rows],
        rotations=rotations,
        starts=starts[:-1],
    )


def _in_memory_order(by_rotation: np.ndarray) -> np.ndarray:
    """An array [beta, alpha, gamma], flattened in the order that spares a correlation from being copied."""
    return by_rotation.transpose(1, 0, 2).ravel()
