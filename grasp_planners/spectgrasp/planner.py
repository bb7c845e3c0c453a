"""SpectGRASP's steps. Those that differ for more than two fingers are in `hands.py`."""

import math
from functools import partial

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners import auto
from grasp_planners.antipodal.candidates import as_candidates
from grasp_planners.antipodal.pairs import Pairs, squeezable_pairs
from grasp_planners.protocol import Traits
from grasp_planners.spectgrasp.begi import Begi, matching_rotations, with_neighbouring_cells
from grasp_planners.spectgrasp.hands import propose_for_hand
from grasp_planners.spectgrasp.scores import bounded_contact_scores
from grasp_planners.spectgrasp.settings import MIN_BANDWIDTH, SpectGraspSettings

NAME = "spectgrasp"
SETTINGS = SpectGraspSettings
TRAITS = Traits(serves_hands=True, ignores_obstacles=True, takes_shortcuts=True)

JAW_NORMALS = np.array(
    [[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]]
)  # of a parallel gripper's pads, in the TCP's frame
FIRST_ROUND = 3  # points offered for each pair wanted, since many find no partner
SHARE_OF_A_ROTATION = 1 / 12  # of the points offered in a round, so that one flat face does not give them all
GOLDEN_RATIO = (1 + 5**0.5) / 2  # the fractions of its multiples are spread evenly, however many are taken


def propose(scene: Scene, request: PlanRequest, settings: SpectGraspSettings) -> Candidates:
    """Scores the points of each object, and pairs those whose normals match the fingers'."""
    gripper = request.gripper
    if not gripper.is_parallel:
        return propose_for_hand(NAME, scene, gripper, settings)
    shortcuts = auto.shortcuts_for(request)
    bandwidths = [min(settings.bandwidth, shortcuts.max_bandwidth or settings.bandwidth)]
    while bandwidths[-1] // 2 >= MIN_BANDWIDTH:
        bandwidths.append(bandwidths[-1] // 2)
    scene = auto.thinned(scene, shortcuts)
    found: list[Pairs] = []
    for item in scene.objects:
        spacing = scene.spacing * math.sqrt(scene.strides[item.id] if len(scene.strides) else 1)
        scores = bounded_contact_scores(item, spacing, gripper, settings)
        match = partial(_matched_pairs, item, scores, gripper.opening, settings)
        found += map(match, bandwidths)
        if not shortcuts.skip_tapers:
            found.append(match(bandwidths[-1], tapers=True))
    return as_candidates(NAME, scene, request, found, settings.turns)


def _matched_pairs(
    item: SceneObject,
    scores: Floats,
    opening: float,
    settings: SpectGraspSettings,
    bandwidth: int,
    tapers: bool = False,
) -> Pairs:
    """Section II-D: the object's BEGI, its correlation with the fingers', and the points in their cells.

    Rotations are taken in order of correlation until there are enough pairs. Each round offers twice as many
    points as the last. With `tapers`, the second finger also takes the cells round its own: the two sides of
    a tapered or rounded part, which may be all that lies near the centre of mass, are not quite opposed.
    """
    begi = Begi(item.normals, bandwidth)
    cells = matching_rotations(begi, JAW_NORMALS, settings).cells
    if tapers:
        cells = with_neighbouring_cells(begi, cells)
    if not len(cells):
        return Pairs(item, np.empty((0, 2), np.int64), np.empty(0), tried=0, opposed=0, fitting=0)
    second_sizes = np.diff(begi.starts)[cells[:, 1]]
    budget = FIRST_ROUND * settings.wanted
    while True:
        sample_size = math.ceil(min(SHARE_OF_A_ROTATION * budget, len(scores)))
        offered = np.cumsum(np.minimum(second_sizes, sample_size))
        taken = np.searchsorted(offered, float(budget)) + 1
        rows, spans = _points_in_cells(begi, cells[:taken], sample_size)
        pairs = squeezable_pairs(
            _only(item, rows), scores[rows], np.arange(len(rows)), spans, settings.friction_angle, opening
        )
        nothing_is_left = taken >= len(cells) and sample_size >= second_sizes.max()
        if len(pairs.rows) >= settings.wanted or nothing_is_left:
            return pairs
        budget *= 2


def _points_in_cells(begi: Begi, cells: Ints, sample_size: int) -> tuple[Ints, Ints]:
    """The object's rows that lie in the two fingers' `cells` (T, 2), and the spans (T, 4) of them to pair.

    Each span has all of the first finger's cell, and an even sample of the second's.
    """
    all_sizes = np.diff(begi.starts)
    is_used = np.zeros(len(all_sizes), bool)
    is_used[cells] = True
    sizes = all_sizes * is_used
    rows = begi.order[np.repeat(is_used, all_sizes)]
    shuffle_keys = np.repeat(np.arange(len(sizes)), sizes) + np.arange(len(rows)) * GOLDEN_RATIO % 1
    first_starts, second_starts = (np.cumsum(sizes) - sizes)[cells].T
    first_sizes, second_sizes = sizes[cells].T
    sample_ends = second_starts + np.minimum(second_sizes, sample_size)
    spans = np.column_stack([first_starts, first_starts + first_sizes, second_starts, sample_ends])
    return rows[np.argsort(shuffle_keys)], spans


def _only(item: SceneObject, rows: Ints) -> SceneObject:
    points = item.points.take(rows, 0)
    normals = item.normals.take(rows, 0)
    return SceneObject(item.id, points, normals, item.estimated[rows], item.views[rows])
