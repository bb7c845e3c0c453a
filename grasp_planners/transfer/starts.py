"""The rough maps that the search starts from. The paper has only the first kind, the functional map."""

from itertools import product

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.extremities import TipMatchings
from grasp_planners.transfer.functional import functional_map
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.rigid import principal_axis_rotations, turned
from grasp_planners.transfer.surface import Samples, SpectralMesh
from grasp_planners.transfer.zoomout import point_map, pullback, zoom_out

START_SIZE = 20  # eigenfunctions in a finished start
SIGN_FLIPPED_FUNCTIONS = 4  # every choice of signs for these first eigenfunctions is a start
TIP_MATCHINGS = 16  # of the extremities, the best of which are starts
ANGLE_MATCHINGS = 4  # the very best, which also give a start that ZoomOut does not touch
SPARSE_ZOOM_SIZES = (5, 6, 7, 8, 10)  # ZoomOut's numbers of eigenfunctions on the sparse samples
TIP_ZOOM_SIZES = (8, 10)  # fewer would forget which limb was matched with which
COARSE_ZOOM_SIZES = (12, 15, START_SIZE)  # and then on the coarse samples
SAME_MAP = 0.03  # maps whose images are nearer than this on average are one; of the root of the area


def starting_maps(source: SpectralMesh, target: SpectralMesh) -> Ints:
    """Point maps (B, S) between the coarse samples, of which most have been grown by ZoomOut."""
    to_source = functional_map(target, source, START_SIZE)
    to_target = functional_map(source, target, START_SIZE)
    solved = point_map(source.coarse, target.coarse, np.stack([to_source, to_target.T]))
    tips = TipMatchings(source, target)
    pullbacks = _guessed_pullbacks(source.sparse, target.sparse, tips)
    guessed = point_map(source.coarse, target.coarse, pullbacks)
    refined = zoom_out(source.coarse, target.coarse, np.vstack([solved, guessed]), COARSE_ZOOM_SIZES)
    return np.vstack([solved, refined, tips.maps_by_angles(source.coarse, target.coarse, ANGLE_MATCHINGS)])


def cheapest_distinct(costs: Floats, mapped_points: Floats, count: int) -> Ints:
    """The rows of the `count` cheapest maps whose `mapped_points` (B, S, 3) differ from each other's."""
    remaining = costs.argsort()
    kept: list[int] = []
    while len(remaining) and len(kept) < count:
        cheapest = remaining[0]
        kept.append(cheapest)
        differences = np.linalg.norm(mapped_points[remaining] - mapped_points[cheapest], axis=-1).mean(axis=1)
        remaining = remaining[differences > SAME_MAP]
    return np.array(kept)


def _guessed_pullbacks(source: Samples, target: Samples, tips: TipMatchings) -> Floats:
    """Small functional maps, grown from starts that know nothing of the wave kernel signatures."""
    by_tips = tips.maps_by_distances(source, target, TIP_MATCHINGS)
    blind = np.vstack([_maps_by_signs(source, target), _maps_by_principal_axes(source, target)])
    maps = np.vstack(
        [
            zoom_out(source, target, by_tips, TIP_ZOOM_SIZES),
            zoom_out(source, target, blind, SPARSE_ZOOM_SIZES),
        ]
    )
    # Many have grown into the same map, of which the first is kept.
    distinct = cheapest_distinct(np.arange(len(maps), dtype=float), target.points[maps], len(maps))
    return pullback(source, target, maps[distinct], SPARSE_ZOOM_SIZES[-1])


def _maps_by_signs(source: Samples, target: Samples) -> Ints:
    """An eigenfunction is known only up to its sign, and a symmetry is one such change of signs."""
    sign_choices = product((1, -1), repeat=SIGN_FLIPPED_FUNCTIONS)
    pullbacks = np.array([np.diag([1, *signs]) for signs in sign_choices], dtype=np.float32)
    return point_map(source, target, pullbacks)


def _maps_by_principal_axes(source: Samples, target: Samples) -> Ints:
    """The shapes laid over each other in every way. That helps where eigenfunctions have mixed."""
    return nearest(turned(source, principal_axis_rotations(source, target)), target.oriented_points)
