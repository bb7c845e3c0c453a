"""Choosing among several starts, so that neither a mirror image nor a wrong limb is refined."""

from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.arrays import Floats, Ints
from grasp_planners.transfer.patches import Motions, Patches
from grasp_planners.transfer.surface import Samples, Surface, nearest
from grasp_planners.transfer.zoomout import point_map, zoom_out

SIGNED = 4  # eigenfunctions whose every sign is a start
ROUGH_SIZES = (5, 6, 7, 8, 10, 12, 14, 17, 20)  # ZoomOut's steps for a start that knows little
INFORMED_SIZES = (10, 12, 14, 17, 20)  # and for the functional maps
COMB_SIZES = (6, 12)  # a stout limb is its axis only in very few eigenfunctions; a torso needs more
SHORTLIST, FINALISTS = 6, 4
ROUNDS = 5  # of settling
DISTINCT = 0.03  # over root area: maps whose images are nearer than this on average are one
COVERAGE_WEIGHT, TWIST_WEIGHT = 2.0, 1.0  # of the target left uncovered and of twist, against the strain


def best_map(source: Surface, target: Surface, pullbacks: Floats) -> Ints:
    """The map from `source.fine` to `target.whole` that is nearest to rigid in every patch.

    `pullbacks` (N, k, k) are functional maps to start from, besides the starts made here.
    """
    ours, theirs = source.coarse, target.coarse
    patches = Patches(source, ours)
    informed = point_map(ours, theirs, pullbacks)
    blind = np.vstack([_by_signs(ours, theirs), _by_axes(ours, theirs)])
    starts = np.vstack(
        [
            informed,
            zoom_out(ours, theirs, informed, INFORMED_SIZES),
            zoom_out(ours, theirs, blind, ROUGH_SIZES),
        ]
    )
    costs = _misfits(patches, theirs, starts, theirs.placed[starts], theirs)
    starts = starts[_cheapest(costs, theirs.points[starts], SHORTLIST)]

    motions = Motions.joined(
        patches.fit(theirs, starts), *(patches.combed(theirs, starts, k) for k in COMB_SIZES)
    )
    _, motions = _settled(patches, target.fine, motions, theirs, FINALISTS)
    maps, _ = _settled(Patches(source, source.fine), target.whole, motions, target.fine, 1)
    return np.asarray(maps[0])


def uncovered(moved: Floats, target: Samples) -> Floats:
    """(B, T): the square distance from each of the target's samples to the nearest of `moved` (B, S, 6)."""
    closest = np.take_along_axis(moved, nearest(target.placed, moved)[..., None], axis=1)
    return np.asarray(((closest - target.placed) ** 2).sum(axis=-1))


def _settled(
    patches: Patches, target: Samples, motions: Motions, probes: Samples, count: int
) -> tuple[Ints, Motions]:
    """The `count` best of the maps onto `target` that `motions` settle into."""
    maps, motions = patches.settled(target, motions, ROUNDS)
    costs = _misfits(patches, target, maps, patches.moved(motions), probes) + TWIST_WEIGHT * patches.twist(
        motions
    )
    rows = _cheapest(costs, target.points[maps], count)
    return maps[rows], motions[rows]


def _misfits(patches: Patches, target: Samples, maps: Ints, moved: Floats, probes: Samples) -> Floats:
    return np.asarray(
        patches.strain(target, maps).mean(axis=1) + COVERAGE_WEIGHT * uncovered(moved, probes).mean(axis=1)
    )


def _cheapest(costs: Floats, images: Floats, count: int) -> Ints:
    """The rows of the `count` cheapest maps that differ from each other."""
    rows, kept = costs.argsort(), list[int]()
    while len(rows) and len(kept) < count:
        kept.append(rows[0])
        rows = rows[np.linalg.norm(images[rows] - images[rows[0]], axis=-1).mean(axis=1) > DISTINCT]
    return np.array(kept)


def _by_signs(source: Samples, target: Samples) -> Ints:
    """An eigenfunction is known only up to its sign, and a symmetry is one such change of signs."""
    signs = np.array([np.diag([1, *row]) for row in product((1, -1), repeat=SIGNED)], dtype=np.float32)
    return point_map(source, target, signs)


def _by_axes(source: Samples, target: Samples) -> Ints:
    """The 24 rotations that line up the principal axes. They help where eigenfunctions have mixed."""
    ours, theirs = (np.linalg.eigh(np.cov(samples.points.T))[1] for samples in (source, target))
    turns = theirs @ Rotation.create_group("O").as_matrix() @ ours.T * np.linalg.det(theirs @ ours)
    turned = source.placed.reshape(-1, 3) @ turns.swapaxes(1, 2)
    return nearest(turned.reshape(len(turns), -1, 6), target.placed)
