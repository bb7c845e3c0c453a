"""SpectGRASP for more than two fingers: a normal for each finger, and a contact from each one's cell."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints, unit
from grasp_common.types.grasp import Candidates
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners.antipodal.pairs import MIN_WIDTH
from grasp_planners.hands.apertures import why_no_tuples, windows_of
from grasp_planners.hands.wrist import SAME_APPROACH_COSINE, ContactTuples, hand_candidates
from grasp_planners.ranking.batch import best_first
from grasp_planners.spectgrasp.begi import Begi, matching_rotations
from grasp_planners.spectgrasp.scores import bounded_contact_scores
from grasp_planners.spectgrasp.settings import MIN_BANDWIDTH, SpectGraspSettings

CURLS = (0.0, 0.5)  # rad that the outer fingers turn in: a grip for flat sides, and one for round ones
MAX_BANDWIDTH = 8  # finer cells seldom hold points for several fingers at their distances
MAX_THUMBS = 150  # about this many of an object's points are tried as the thumb's contact
MAX_POINTS = 4000  # of an object that are tried as contacts; a fingertip still covers dozens of them
MIN_TUPLES = 60  # with fewer, the cells were too fine for the object's normals
MAX_TUPLES = 600  # kept of one object
MAX_RISE = 0.1  # the sine of an approach's slope; a hand that rises more steeply would start in the table
OFF_VERTICAL = np.array([1e-3, 0.0, 0.0])  # added to down, so that an upright axis has a product with it
DOWN = np.array([0.0, 0.0, -1.0])


class _Contacts(NamedTuple):
    """An object's possible contacts, sorted by their normals' cells: c has `starts[c]:starts[c + 1]`."""

    starts: Ints
    points: Floats  # (N, 3), m
    scores: Floats  # (N,)
    is_thumb: Bools  # (N,), whether the thumb is tried there


class _FingerLimits(NamedTuple):
    """Where the opposing fingers can touch, in metres from the thumb's contact, along the hand's axes."""

    x_ranges: Floats  # (F - 1, 2), the least and the greatest for each finger
    max_y: float
    max_z: float  # either way


def propose_for_hand(name: str, scene: Scene, gripper: Gripper, settings: SpectGraspSettings) -> Candidates:
    """The candidates of a hand with more than two fingers. They bear the planner's `name`."""
    by_object = (_best_tuples(item, scene, gripper, settings) for item in scene.objects)
    found = [tuples for tuples in by_object if len(tuples.quality)]
    if not found:
        reason = why_no_tuples(scene, gripper, "no surfaces face every finger within its aperture")
        return Candidates.none(name, reason)
    return hand_candidates(name, found, {})


def finger_normals(gripper: Gripper, curl: float) -> Floats:
    """The pads' normals (F, 3) in the TCP's frame, the thumb's first, with the outermost `curl` rad in."""
    places = np.mean(gripper.apertures, axis=1)
    angles = curl * places / np.abs(places).max()
    opposing = np.stack([-np.sin(angles), -np.cos(angles), np.zeros(len(angles))], axis=1)
    return np.vstack([(0.0, 1.0, 0.0), opposing])


def _best_tuples(
    item: SceneObject, scene: Scene, gripper: Gripper, settings: SpectGraspSettings
) -> ContactTuples:
    """One object's best sets of contacts, over every grip."""
    scores = bounded_contact_scores(item, scene.spacing, gripper, settings)
    if (step := math.ceil(len(scores) / MAX_POINTS)) > 1:
        item = item.every(step)
        scores = scores[::step]
        scene = replace(scene, spacing=scene.spacing * step**0.5)
    bandwidth = min(settings.bandwidth, MAX_BANDWIDTH)
    rows, approaches = _matched_tuples(item, scores, bandwidth, scene, gripper, settings)
    if len(rows) < min(MIN_TUPLES, settings.wanted) and bandwidth // 2 >= MIN_BANDWIDTH:
        more_rows, more_approaches = _matched_tuples(item, scores, bandwidth // 2, scene, gripper, settings)
        rows = np.concatenate([rows, more_rows])
        approaches = np.concatenate([approaches, more_approaches])
    quality = scores[rows].prod(axis=1) ** (2 / gripper.fingers)  # on the scale of a pair's product
    best = best_first(quality)[:MAX_TUPLES]
    return ContactTuples(
        item.id, item.points[rows[best]], item.normals[rows[best]], approaches[best], quality[best]
    )


def _matched_tuples(
    item: SceneObject,
    scores: Floats,
    bandwidth: int,
    scene: Scene,
    gripper: Gripper,
    settings: SpectGraspSettings,
) -> tuple[Ints, Floats]:
    """Section II-D: the object's rows (K, F) that the fingers take, and the approach (K, 3) of each set."""
    begi = Begi(item.normals, bandwidth)
    contacts = _possible_contacts(item, scores, begi, scene, gripper)
    cells, frames = _matched_grips(item, begi, scene, gripper, settings)
    sorted_rows, approaches = _assign_fingers(contacts, cells, frames, settings.wanted, scene, gripper)
    return begi.order[sorted_rows], approaches


def _possible_contacts(
    item: SceneObject, scores: Floats, begi: Begi, scene: Scene, gripper: Gripper
) -> _Contacts:
    """The object's points in the order of `begi`. The thumb is tried at the best point of each voxel."""
    if scene.table is not None:
        scores = scores * (item.points[:, 2] > gripper.finger_tip)  # no fingertip gets lower
    voxel = max(gripper.tip_size / 2, scene.spacing * np.sqrt(len(scores) / MAX_THUMBS))
    by_score = best_first(scores)
    is_thumb = np.zeros(len(scores), bool)
    is_thumb[by_score[first_in_cell(*cell_ids(item.points[by_score], voxel))]] = True
    is_thumb &= scores > 0
    return _Contacts(begi.starts, item.points.take(begi.order, 0), scores[begi.order], is_thumb[begi.order])


def _matched_grips(
    item: SceneObject, begi: Begi, scene: Scene, gripper: Gripper, settings: SpectGraspSettings
) -> tuple[Ints, Floats]:
    """The ways for the hand to face the object, the best correlated first.

    Each has its fingers' cells (T, F), and its axes as rows (T, 3, 3).
    """
    cell_sizes = np.diff(begi.starts)
    cell_of_point = np.repeat(np.arange(len(cell_sizes)), cell_sizes)
    cell_normals = unit(cell_means(item.normals.take(begi.order, 0), cell_of_point, len(cell_sizes)))
    all_cells = []
    all_frames = []
    all_priorities = []
    for curl in CURLS:
        cells, priorities = matching_rotations(begi, finger_normals(gripper, curl), settings)
        y_axes = -cell_normals[cells[:, 0]]
        if curl:  # the outer fingers' normals differ along x
            spread = cell_normals[cells[:, -1]] - cell_normals[cells[:, 1]]
            x_axes = np.cross(y_axes, np.cross(spread, y_axes))
        else:  # parallel normals leave the turn about the closing axis open
            x_axes = _turns_about(y_axes, scene.up, settings.turns)
            y_axes = np.tile(y_axes, (settings.turns, 1))
            cells = np.tile(cells, (settings.turns, 1))
            priorities = np.tile(priorities, settings.turns)
        x_axes = unit(x_axes)
        z_axes = np.cross(x_axes, y_axes)
        usable = slice(None) if scene.table is None else z_axes[:, 2] < MAX_RISE
        all_cells.append(cells[usable])
        all_frames.append(np.stack([x_axes, y_axes, z_axes], axis=1)[usable])
        all_priorities.append(priorities[usable])
    order = np.argsort(-np.concatenate(all_priorities), kind="stable")
    return np.concatenate(all_cells)[order], np.concatenate(all_frames)[order]


def _turns_about(axes: Floats, up: Floats | None, turns: int) -> Floats:
    """Evenly spaced directions (turns x T, 3) square to `axes` (T, 3). The first T are level."""
    level = unit(np.cross(axes, OFF_VERTICAL + (DOWN if up is None else -up)))
    angles = 2 * np.pi * np.arange(turns)[:, None, None] / turns
    return np.asarray(np.cos(angles) * level + np.sin(angles) * np.cross(level, axes)).reshape(-1, 3)


def _assign_fingers(
    contacts: _Contacts, cells: Ints, frames: Floats, wanted: int, scene: Scene, gripper: Gripper
) -> tuple[Ints, Floats]:
    """The rows (K, F) of `contacts` that the fingers take in each grip, and the approach (K, 3) of each.

    The grips are tried in their order, until K reaches `wanted`.
    """
    thumbs_by_cell = np.diff(np.append(0, np.cumsum(contacts.is_thumb))[contacts.starts])
    capacity = min(int(thumbs_by_cell[cells[:, 0]].sum()), wanted)
    rows = np.empty((capacity, gripper.fingers), np.int64)
    grip_ids = np.empty(capacity, np.int64)
    limits = _FingerLimits(windows_of(gripper, scene.spacing), gripper.opening, gripper.tip_size / 2)
    count = _complete_thumbs(contacts, np.ascontiguousarray(cells, np.int64), frames, limits, rows, grip_ids)
    approaches = frames[grip_ids[:count], 2]
    if scene.table is not None:
        # A cell is too coarse to tell a hand that clears the table from one that dips into it.
        approaches[approaches[:, 2] < -SAME_APPROACH_COSINE] = DOWN
    return rows[:count], approaches


@njit(cache=True, nogil=True, fastmath=True)
def _complete_thumbs(
    contacts: _Contacts, cells: Ints, frames: Floats, limits: _FingerLimits, rows: Ints, grip_ids: Ints
) -> int:
    """For each grip and thumb, every other finger takes the best point of its cell that it can reach.

    Where all of them find one, their points go into `rows` and the grip into `grip_ids`, until those are
    full. Returns the count.
    """
    starts, points, scores, is_thumb = contacts
    count = 0
    for grip in range(len(cells)):
        axes = frames[grip]
        for thumb in range(starts[cells[grip, 0]], starts[cells[grip, 0] + 1]):
            if not is_thumb[thumb]:
                continue
            for finger in range(1, cells.shape[1]):
                x_low = limits.x_ranges[finger - 1, 0]
                x_high = limits.x_ranges[finger - 1, 1]
                best_merit = 0.0
                for i in range(starts[cells[grip, finger]], starts[cells[grip, finger] + 1]):
                    dx = points[i, 0] - points[thumb, 0]
                    dy = points[i, 1] - points[thumb, 1]
                    dz = points[i, 2] - points[thumb, 2]
                    x = axes[0, 0] * dx + axes[0, 1] * dy + axes[0, 2] * dz
                    z = axes[2, 0] * dx + axes[2, 1] * dy + axes[2, 2] * dz
                    if x_low <= x <= x_high and abs(z) < limits.max_z:
                        y = axes[1, 0] * dx + axes[1, 1] * dy + axes[1, 2] * dz
                        off_in_x = (2 * x - x_low - x_high) / (x_high - x_low)  # +-1 at the range's ends
                        off_in_z = z / limits.max_z
                        merit = scores[i] * (1 - (off_in_x**2 / 2 + off_in_z**2 / 2))
                        if merit > best_merit and MIN_WIDTH < y <= limits.max_y:
                            best_merit = merit
                            rows[count, finger] = i
                if best_merit == 0:
                    break
            else:
                rows[count, 0] = thumb
                grip_ids[count] = grip
                count += 1
                if count == len(rows):
                    return count
    return count
