"""Choosing among several starting maps, so that neither a mirror image nor a wrong limb is refined.

Lengths are in units of the root of a surface's area.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.patches import Motions, Patches
from grasp_planners.transfer.surface import Samples, SpectralMesh
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

SIGN_FLIPPED_FUNCTIONS = 4  # every choice of signs for these first eigenfunctions is a start
SPARSE_ZOOM_SIZES = (5, 6, 7, 8, 10)  # ZoomOut's numbers of eigenfunctions on the sparse samples
COARSE_ZOOM_SIZES = (12, 15, 20)  # and then on the coarse ones
SKELETON_SIZES = (6, 12)  # a stout limb is its axis only in very few eigenfunctions; a torso needs more
SHORTLIST = 6  # starts whose rotations are propagated
SAME_MAP = 0.03  # maps whose images are nearer than this on average are one
OVERTURN_PENALTY = 1.5  # times the cost, for a map that turns the object over on its table
TWIST_WEIGHT = 1.0  # against 1 for the strain
COVERAGE_WEIGHT = 2.0  # of the target that is left uncovered, against 1 for the strain
TABLE_COVERAGE_WEIGHT = 1.0  # less on a table, where an underside is made up and touching parts are one


class SearchRound(NamedTuple):
    """One round of improving the maps, and dropping the worse ones."""

    icp_iterations: int
    max_kept: int
    max_cost_ratio: float  # of a kept map's cost to the best one's


FIRST_ROUND = SearchRound(icp_iterations=2, max_kept=12, max_cost_ratio=2.5)
SECOND_ROUND = SearchRound(icp_iterations=4, max_kept=4, max_cost_ratio=1.4)
FINAL_ROUND = SearchRound(icp_iterations=5, max_kept=1, max_cost_ratio=1.0)


def best_map(source: SpectralMesh, target: SpectralMesh, pullbacks: Floats, level: bool = False) -> Ints:
    """The point map from `source.fine` to `target.whole` that is nearest to rigid in every patch.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        pullbacks: functional maps (N, k, k) to start from, besides the starts that are made here.
        level: whether z is up for both. A map that keeps it so is then preferred, since the shape of
            pliers hardly tells their sides apart.
    """
    coverage_weight = TABLE_COVERAGE_WEIGHT if level else COVERAGE_WEIGHT
    coarse_patches = Patches(source, source.coarse)
    starts = _starting_maps(source, target, pullbacks)
    motions = _shortlisted_motions(coarse_patches, target.coarse, starts, coverage_weight)

    # Each round has fewer maps than the last, and so can afford denser samples.
    for search_round, patches, onto, probes in (
        (FIRST_ROUND, coarse_patches, target.coarse, target.coarse),
        (SECOND_ROUND, coarse_patches, target.fine, target.coarse),
        (FINAL_ROUND, Patches(source, source.fine), target.whole, target.fine),
    ):
        maps, motions = patches.icp(onto, motions, search_round.icp_iterations)
        costs = patches.strain(onto, maps).mean(axis=1)
        costs = costs + coverage_weight * _uncovered(probes, patches.deform(motions))
        costs += TWIST_WEIGHT * patches.twist(motions)
        if level:
            uprightness = motions.rotations[..., 2, 2].mean(axis=1)  # 1 if z stays up, -1 if turned over
            costs *= OVERTURN_PENALTY ** ((1 - uprightness) / 2)
        best = _cheapest_distinct(costs, onto.points[maps], search_round.max_kept)
        motions = motions[best[costs[best] <= search_round.max_cost_ratio * costs.min()]]
    return np.asarray(maps[best[0]])


def _starting_maps(source: SpectralMesh, target: SpectralMesh, pullbacks: Floats) -> Ints:
    """Point maps (B, S) between the coarse samples: the given ones, and all the starts after ZoomOut."""
    given = point_map(source.coarse, target.coarse, pullbacks)
    guessed = point_map(source.coarse, target.coarse, _guessed_pullbacks(source.sparse, target.sparse))
    refined = zoom_out(source.coarse, target.coarse, np.vstack([given, guessed]), COARSE_ZOOM_SIZES)
    return np.vstack([given, refined])


def _shortlisted_motions(patches: Patches, target: Samples, starts: Ints, coverage_weight: float) -> Motions:
    """The patches' motions under the best `starts`: as fitted, and with their rotations propagated."""
    strain = patches.strain(target, starts).mean(axis=1)
    costs = strain + coverage_weight * _uncovered(target, target.oriented_points[starts])
    shortlist = starts[_cheapest_distinct(costs, target.points[starts], SHORTLIST)]
    propagated = [patches.propagate_rotations(target, shortlist, k) for k in SKELETON_SIZES]
    return Motions.concatenate(patches.fit(target, shortlist), *propagated)


def _uncovered(probes: Samples, mapped: Floats) -> Floats:
    """The mean square distance (B,) from the target's `probes` to the `mapped` oriented points (B, S, 6)."""
    closest = np.take_along_axis(mapped, nearest(probes.oriented_points, mapped)[..., None], axis=1)
    return np.asarray(((closest - probes.oriented_points) ** 2).sum(axis=-1).mean(axis=1))


def _cheapest_distinct(costs: Floats, mapped_points: Floats, count: int) -> Ints:
    """The rows of the `count` cheapest maps whose `mapped_points` (B, S, 3) differ from each other's."""
    remaining = costs.argsort()
    kept: list[int] = []
    while len(remaining) and len(kept) < count:
        cheapest = remaining[0]
        kept.append(cheapest)
        differences = np.linalg.norm(mapped_points[remaining] - mapped_points[cheapest], axis=-1).mean(axis=1)
        remaining = remaining[differences > SAME_MAP]
    return np.array(kept)


def _guessed_pullbacks(source: Samples, target: Samples) -> Floats:
    """Small functional maps, grown from starts that know nothing of the signatures."""
    starts = np.vstack([_maps_by_signs(source, target), _maps_by_principal_axes(source, target)])
    maps = zoom_out(source, target, starts, SPARSE_ZOOM_SIZES)
    # Many have grown into the same map, of which the first is kept.
    distinct = _cheapest_distinct(np.arange(len(maps), dtype=float), target.points[maps], len(maps))
    return pullback(source, target, maps[distinct], SPARSE_ZOOM_SIZES[-1])


def _maps_by_signs(source: Samples, target: Samples) -> Ints:
    """An eigenfunction is known only up to its sign, and a symmetry is one such change of signs."""
    sign_choices = product((1, -1), repeat=SIGN_FLIPPED_FUNCTIONS)
    pullbacks = np.array([np.diag([1, *signs]) for signs in sign_choices], dtype=np.float32)
    return point_map(source, target, pullbacks)


def _maps_by_principal_axes(source: Samples, target: Samples) -> Ints:
    """The 24 rotations that line up the principal axes. They help where eigenfunctions have mixed."""
    source_axes = np.linalg.eigh(np.cov(source.points.T)).eigenvectors
    target_axes = np.linalg.eigh(np.cov(target.points.T)).eigenvectors
    cube_rotations = Rotation.create_group("O").as_matrix()
    handedness = np.linalg.det(target_axes @ source_axes)
    rotations = target_axes @ cube_rotations @ source_axes.T * handedness
    rotated = source.oriented_points.reshape(-1, 3) @ rotations.swapaxes(1, 2)  # positions and normals alike
    return nearest(rotated.reshape(len(rotations), *source.oriented_points.shape), target.oriented_points)
