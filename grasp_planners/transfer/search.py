"""Choosing among many starting maps, so that neither a mirror image nor a wrong limb is refined.

Maps are judged and improved by what bending keeps: short distances along the surface, areas and girths,
and the shape of each small patch. Lengths are in units of the root of a surface's area.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.isometry import Isometry
from grasp_planners.transfer.limbs import Limbs
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.patches import ROLLS, Motions, Patches
from grasp_planners.transfer.starts import START_SIZE, cheapest_distinct, starting_maps
from grasp_planners.transfer.surface import COARSE_EIGENFUNCTIONS, Samples, SpectralMesh
from grasp_planners.transfer.zoomout import zoom_out

SKELETON_SIZES = (6, 12)  # a stout limb is its axis only in very few eigenfunctions; a torso needs more
SHORTLIST = 6  # starts whose rotations are propagated
OVERTURN_PENALTY = 1.5  # times the cost, for a map that turns the object over on its table
TWIST_WEIGHT = 0.3  # against 1 for the strain
MISPLACEMENT_FLOOR = 0.1  # is added to `Limbs.misplacement`; right maps of strong poses have up to this much
POLISH_ZOOM_SIZES = (40, 50, 60)  # ZoomOut's numbers of eigenfunctions, before the best map's last steps


class Steps(NamedTuple):
    """Some steps of closest points."""

    iterations: int
    signature_length: float  # the length that a unit of `Isometry.signatures` counts as, beside a position


class SearchRound(NamedTuple):
    """One round of improving the maps, and dropping the worse ones."""

    steps: Steps
    max_kept: int
    max_cost_ratio: float  # of a kept map's cost to the best one's


FIRST_ROUND = SearchRound(Steps(2, 0.2), max_kept=12, max_cost_ratio=3.0)
SECOND_ROUND = SearchRound(Steps(4, 0.3), max_kept=4, max_cost_ratio=1.6)
FINAL_ROUND = SearchRound(Steps(2, 0.3), max_kept=1, max_cost_ratio=1.0)
POLISH = Steps(4, 0.6)


class _Maps(NamedTuple):
    """A batch of B maps of the source's samples."""

    images: Ints  # (B, S), vertices of the target's mesh
    motions: Motions  # of the patches


def best_map(source: SpectralMesh, target: SpectralMesh, limbs: Limbs, level: bool = False) -> Ints:
    """The point map from `source.fine` to `target.whole` that is nearest to a pure bending.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        limbs: those of the two surfaces.
        level: whether z is up for both. A map that keeps it so is then preferred, since the shape of
            pliers hardly tells their sides apart.
    """
    isometry = Isometry(source, target)
    coarse_patches = Patches(source, source.coarse)
    fine_patches = Patches(source, source.fine)
    maps = _shortlist(isometry, limbs, coarse_patches, target.coarse, starting_maps(source, target))

    # Each round has fewer maps than the last, and so can afford denser samples.
    for search_round, patches, onto in (
        (FIRST_ROUND, coarse_patches, target.coarse),
        (SECOND_ROUND, coarse_patches, target.fine),
        (FINAL_ROUND, fine_patches, target.whole),
    ):
        maps = _closest_points(isometry, patches, onto, maps, search_round.steps)
        costs = _costs(isometry, patches, target.whole, maps, level) * _misplacement(limbs, maps.images)
        best = cheapest_distinct(costs, target.whole.points[maps.images], search_round.max_kept)
        best = best[costs[best] <= search_round.max_cost_ratio * costs.min()]
        maps = _Maps(maps.images[best], maps.motions[best])

    images = zoom_out(source.fine, target.whole, maps.images, POLISH_ZOOM_SIZES)
    maps = _Maps(images, fine_patches.fit(target.whole, images))
    return np.asarray(_closest_points(isometry, fine_patches, target.whole, maps, POLISH).images[0])


def _shortlist(isometry: Isometry, limbs: Limbs, patches: Patches, target: Samples, starts: Ints) -> _Maps:
    """The best `starts` (B, S), with the patches' motions as fitted and with their rotations propagated."""
    images = target.vertices[starts]
    strain = np.sqrt(patches.strain(target, starts)).mean(axis=1)
    costs = isometry.stretch(images) * isometry.area_distortion(images, START_SIZE) * strain
    best = cheapest_distinct(costs * _misplacement(limbs, images), target.points[starts], SHORTLIST)
    propagated = [patches.propagate_rotations(target, starts[best], k) for k in SKELETON_SIZES]
    rows = np.concatenate([best, *[best.repeat(ROLLS)] * len(propagated)])
    return _Maps(images[rows], Motions.concatenate(patches.fit(target, starts[best]), *propagated))


def _closest_points(isometry: Isometry, patches: Patches, onto: Samples, maps: _Maps, steps: Steps) -> _Maps:
    """Iterative closest points, patch by patch.

    Points are close only if their signatures agree too, so a map does not jump to a part that lies near by.
    """
    for _ in range(steps.iterations):
        before, after = isometry.signatures(patches.samples, onto, maps.images)
        rows = [
            nearest(
                np.hstack([moved, steps.signature_length * before]),
                np.hstack([onto.oriented_points, steps.signature_length * signatures]),
            )
            for moved, signatures in zip(patches.deform(maps.motions), after, strict=True)
        ]
        maps = _Maps(onto.vertices[np.array(rows)], patches.fit(onto, np.array(rows)))
    return maps


def _costs(isometry: Isometry, patches: Patches, target: Samples, maps: _Maps, level: bool) -> Floats:
    """A product (B,) of measures, so that none needs a scale: each is large for all maps of a strong pose."""
    strain = np.sqrt(patches.strain(target, maps.images)).mean(axis=1)
    twist = np.sqrt(patches.twist(maps.motions))
    area_distortion = isometry.area_distortion(maps.images, COARSE_EIGENFUNCTIONS)
    costs = isometry.stretch(maps.images) ** 2 * np.sqrt(area_distortion) * (strain + TWIST_WEIGHT * twist)
    if level:
        uprightness = maps.motions.rotations[..., 2, 2].mean(axis=1)  # 1 if z stays up, -1 if turned over
        costs *= OVERTURN_PENALTY ** ((1 - uprightness) / 2)
    return np.asarray(costs)


def _misplacement(limbs: Limbs, images: Ints) -> Floats:
    """A factor (B,) of the cost, which is large for a map that swaps two limbs or mirrors the whole."""
    return MISPLACEMENT_FLOOR + limbs.misplacement(images)
