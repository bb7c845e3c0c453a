"""Choosing among several starts, so that neither a mirror image nor a wrong limb is refined."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.patches import Motions, Patches
from grasp_planners.transfer.surface import Samples, SpectralMesh, nearest
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

SIGNED = 4  # eigenfunctions whose every sign is a start
BLIND_SIZES, SIZES = (5, 6, 7, 8, 10), (12, 15, 20)  # ZoomOut's steps on sparse and on coarse samples
COMB_SIZES = (6, 12)  # a stout limb is its axis only in very few eigenfunctions; a torso needs more
SHORTLIST = 6  # starts that are combed
DISTINCT = 0.03  # over root area: maps whose images are nearer than this on average are one
OVERTURNED = 1.5  # times the cost, for a map that turns the object over on its table
COVERAGE_WEIGHT, TWIST_WEIGHT = 2.0, 1.0  # of the target left uncovered and of twist, against the strain
SCAN_COVERAGE_WEIGHT = 1.0  # less on a table, where an underside is made up and touching parts are one


class SearchRound(NamedTuple):
    rounds: int  # of settling
    kept: int  # maps, at most
    within: float  # times the best one's cost


HEAT, SEMIFINAL, FINAL = SearchRound(2, 12, 2.5), SearchRound(4, 4, 1.4), SearchRound(5, 1, 1.0)


def best_map(source: SpectralMesh, target: SpectralMesh, pullbacks: Floats, level: bool = False) -> Ints:
    """The map from `source.fine` to `target.whole` that is nearest to rigid in every patch.

    `pullbacks` (N, k, k) are functional maps to start from, besides the starts made here. With `level`, z is
    up for both, and a map that keeps it so is preferred: the shape of pliers hardly tells their sides apart.
    """
    ours, theirs = source.coarse, target.coarse
    patches, coverage = Patches(source, ours), SCAN_COVERAGE_WEIGHT if level else COVERAGE_WEIGHT
    informed, blind = point_map(ours, theirs, pullbacks), point_map(ours, theirs, _blind(source, target))
    starts = np.vstack([informed, zoom_out(ours, theirs, np.vstack([informed, blind]), SIZES)])
    costs = _misfits(patches, theirs, starts, theirs.placed[starts], theirs, coverage)
    starts = starts[_cheapest(costs, theirs.points[starts], SHORTLIST)]
    combed = [patches.combed(theirs, starts, k) for k in COMB_SIZES]
    motions = Motions.joined(patches.fit(theirs, starts), *combed)

    stages = [
        (HEAT, patches, theirs, theirs),
        (SEMIFINAL, patches, target.fine, theirs),
        (FINAL, Patches(source, source.fine), target.whole, target.fine),
    ]
    for stage, patches, onto, probes in stages:
        maps, motions = patches.settled(onto, motions, stage.rounds)
        costs = _misfits(patches, onto, maps, patches.moved(motions), probes, coverage)
        costs += TWIST_WEIGHT * patches.twist(motions)
        if level:
            costs *= OVERTURNED ** ((1 - motions.rotations[..., 2, 2].mean(axis=1)) / 2)
        rows = _cheapest(costs, onto.points[maps], stage.kept)
        motions = motions[rows[costs[rows] <= stage.within * costs.min()]]
    return np.asarray(maps[rows[0]])


def _misfits(
    patches: Patches, target: Samples, maps: Ints, moved: Floats, probes: Samples, coverage: float
) -> Floats:
    """(B,): the strain, and the mean square distance from the target's `probes` to the `moved` samples."""
    closest = np.take_along_axis(moved, nearest(probes.placed, moved)[..., None], axis=1)
    uncovered = ((closest - probes.placed) ** 2).sum(axis=-1).mean(axis=1)
    return np.asarray(patches.strain(target, maps).mean(axis=1) + coverage * uncovered)


def _cheapest(costs: Floats, images: Floats, count: int) -> Ints:
    """The rows of the `count` cheapest maps that differ from each other."""
    rows, kept = costs.argsort(), list[int]()
    while len(rows) and len(kept) < count:
        kept.append(rows[0])
        rows = rows[np.linalg.norm(images[rows] - images[rows[0]], axis=-1).mean(axis=1) > DISTINCT]
    return np.array(kept)


def _blind(source: SpectralMesh, target: SpectralMesh) -> Floats:
    """Small functional maps, grown from starts that know nothing of the signatures."""
    ours, theirs = source.sparse, target.sparse
    maps = zoom_out(ours, theirs, np.vstack([_by_signs(ours, theirs), _by_axes(ours, theirs)]), BLIND_SIZES)
    # Many have grown into the same map.
    maps = maps[_cheapest(np.arange(len(maps), dtype=float), theirs.points[maps], len(maps))]
    return pullback(ours, theirs, maps, BLIND_SIZES[-1])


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
