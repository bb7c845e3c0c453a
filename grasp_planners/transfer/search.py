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
COVERAGE_WEIGHT = 2.0  # of the target left uncovered, against the strain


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
    starts = starts[_best(patches, theirs, starts, theirs.placed[starts], theirs, SHORTLIST)]

    combed = [patches.combed(theirs, starts, k) for k in COMB_SIZES]
    maps, motions = patches.settled(target.fine, Motions.joined(patches.fit(theirs, starts), *combed), ROUNDS)
    motions = motions[_best(patches, target.fine, maps, patches.moved(motions), theirs, FINALISTS)]

    patches = Patches(source, source.fine)
    maps, motions = patches.settled(target.whole, motions, ROUNDS)
    return np.asarray(maps[_best(patches, target.whole, maps, patches.moved(motions), target.fine, 1)[0]])


def uncovered(moved: Floats, target: Samples) -> Floats:
    """(B, T): the square distance from each of the target's samples to the nearest of `moved` (B, S, 6)."""
    closest = np.take_along_axis(moved, nearest(target.placed, moved)[..., None], axis=1)
    return np.asarray(((closest - target.placed) ** 2).sum(axis=-1))


def _best(patches: Patches, target: Samples, maps: Ints, moved: Floats, probes: Samples, count: int) -> Ints:
    """The rows of the `count` best maps that differ from each other."""
    costs = patches.strain(target, maps).mean(axis=1) + COVERAGE_WEIGHT * uncovered(moved, probes).mean(
        axis=1
    )
    images, rows, kept = target.points[maps], costs.argsort(), list[int]()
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
