"""SpectGRASP for more than two fingers: a normal for each finger, and a contact from each one's cell."""

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.grasp import Candidates
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.hands.wrist import NEARLY, Tuples, hand_candidates, why_no_tuples, windows_of
from grasp_planners.spectgrasp.begi import Begi, matching_cells

CURLS = (0.0, 0.5)  # rad that the outer fingers turn in: a grip for flat sides, and one for round ones
FINEST = 8  # bandwidth; finer cells seldom hold points for several fingers at their distances
MAX_THUMBS = 150  # of one object
MAX_TUPLES = 600  # kept of one object
NEAREST = 0.001  # m between the thumb and the fingers


def finger_normals(gripper: Gripper, curl: float) -> Floats:
    """The pads' normals (F, 3) in the TCP's frame, the thumb's first."""
    places = np.mean(gripper.apertures, axis=1)
    angles = curl * places / np.abs(places).max()
    return np.vstack([(0.0, 1.0, 0.0), np.stack([-np.sin(angles), -np.cos(angles), 0 * angles], axis=1)])


def propose_for_hand(
    scene: Scene, gripper: Gripper, settings: ContactSettings, bandwidth: int, t_corr: float
) -> Candidates:
    found = []
    for item in scene.objects:
        scores = contact_scores(item.points, item.normals, scene.spacing, gripper, settings)
        begi = Begi(item.normals, min(bandwidth, FINEST))
        grips = [_contacts(item, scores, begi, curl, scene, gripper, settings, t_corr) for curl in CURLS]
        rows, approaches = map(np.concatenate, zip(*grips, strict=True))
        quality = scores[rows].prod(axis=1) ** (2 / gripper.fingers)  # on the scale of a pair's product
        best = np.argsort(-np.round(quality, 7), kind="stable")[:MAX_TUPLES]
        if len(best):
            contacts, normals = item.points[rows[best]], item.normals[rows[best]]
            found.append(Tuples(item.id, contacts, normals, approaches[best], quality[best]))
    if not found:
        otherwise = "no surfaces face every finger within its aperture"
        return Candidates.none("spectgrasp", why_no_tuples(scene, gripper, otherwise))
    return hand_candidates("spectgrasp", found, {})


def _contacts(
    item: SceneObject,
    scores: Floats,
    begi: Begi,
    curl: float,
    scene: Scene,
    gripper: Gripper,
    settings: ContactSettings,
    t_corr: float,
) -> tuple[Ints, Floats]:
    """Rows (K, F) of the object's points for one grip, and the approach (K, 3) of each."""
    cells = matching_cells(begi, finger_normals(gripper, curl), t_corr)
    sizes = np.diff(begi.starts)
    normals = unit(cell_means(item.normals[begi.order], np.repeat(np.arange(len(sizes)), sizes), len(sizes)))
    y = -normals[cells[:, 0]]
    if curl:
        x = np.cross(y, np.cross(normals[cells[:, -1]] - normals[cells[:, 1]], y))
    else:  # parallel normals leave the turn about the closing axis open
        level = unit(np.cross(y, (1e-3, 0.0, -1.0) if scene.up is None else 1e-3 * np.eye(3)[0] - scene.up))
        angles = 2 * np.pi * np.arange(settings.turns)[:, None, None] / settings.turns
        x = (np.cos(angles) * level + np.sin(angles) * np.cross(level, y)).reshape(-1, 3)
        cells, y = np.tile(cells, (settings.turns, 1)), np.tile(y, (settings.turns, 1))
    frames = np.stack([unit(x), y, np.cross(unit(x), y)], axis=1)
    if scene.table is not None:
        from_above = frames[:, 2, 2] < 0.1
        cells, frames = cells[from_above], frames[from_above]
        scores = scores * (item.points[:, 2] > gripper.finger_tip)  # no fingertip gets lower
    pitch = max(gripper.tip_size / 2, scene.spacing * np.sqrt(len(scores) / MAX_THUMBS))
    order = np.argsort(-np.round(scores, 7), kind="stable")
    is_thumb = np.zeros(len(scores), bool)
    is_thumb[order[first_in_cell(*cell_ids(item.points[order], pitch))]] = True  # the best of each voxel
    is_thumb &= scores > 0
    thumbs = np.diff(np.append(0, np.cumsum(is_thumb[begi.order]))[begi.starts])
    rows = np.empty((int(thumbs[cells[:, 0]].sum()) + 1, gripper.fingers + 1), np.int64)
    points = np.column_stack([item.points, scores, is_thumb])[begi.order]
    hand = windows_of(gripper, scene.spacing), gripper.opening, gripper.tip_size / 2
    count = _gather(points, begi.starts, np.ascontiguousarray(cells, np.int64), frames, hand, rows)
    approaches = frames[rows[:count, -1], 2]
    if (
        scene.table is not None
    ):  # a cell is too coarse to tell a hand that clears the table from one that dips
        approaches[approaches[:, 2] < -NEARLY] = (0.0, 0.0, -1.0)
    return begi.order[rows[:count, :-1]], approaches


@njit(cache=True, nogil=True, fastmath=True)
def _gather(points: Floats, starts: Ints, cells: Ints, frames: Floats, hand: tuple, rows: Ints) -> int:
    """For each thumb and frame, every finger takes the best point of its cell that it can reach.

    A row is those points, then the frame's number.
    """
    windows, opening, level = hand
    count = 0
    for t in range(len(cells)):
        R = frames[t]
        for thumb in range(starts[cells[t, 0]], starts[cells[t, 0] + 1]):
            rows[count, 0], rows[count, -1], whole = thumb, t, points[thumb, 4] > 0
            for k in range(len(windows)):
                if not whole:
                    break
                best, low, high = 0.0, windows[k, 0], windows[k, 1]
                for i in range(starts[cells[t, k + 1]], starts[cells[t, k + 1] + 1]):
                    a, b = points[i, 0] - points[thumb, 0], points[i, 1] - points[thumb, 1]
                    c = points[i, 2] - points[thumb, 2]
                    x, z = R[0, 0] * a + R[0, 1] * b + R[0, 2] * c, R[2, 0] * a + R[2, 1] * b + R[2, 2] * c
                    if low <= x <= high and abs(z) < level:
                        off = ((2 * x - low - high) / (high - low)) ** 2 / 2 + (z / level) ** 2 / 2
                        merit, y = points[i, 3] * (1 - off), R[1, 0] * a + R[1, 1] * b + R[1, 2] * c
                        if merit > best and NEAREST < y <= opening:
                            best, rows[count, k + 1] = merit, i
                whole = best > 0
            count += whole
    return count
