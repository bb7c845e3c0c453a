"""Pairs of contacts that two fingers can squeeze, and their wrist poses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from grasp_common.geometry.poses import grasp_poses
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene, SceneObject
from grasp_planners.mass_properties import why_no_grip

NARROWEST = 0.001  # m between contacts
LEVELLED = 0.35  # sine; near the table a hand tilted less is held level, or its lower finger would hit


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs found on one object."""

    item: SceneObject
    rows: Ints  # (K, 2)
    quality: Floats  # (K,)
    tried: int
    opposed: int  # of those, the pairs in force closure
    fitting: int  # of those, the pairs within the stroke


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _offer(
    one: Floats,
    others: Floats,
    first: int,
    last: int,
    limits: Floats,
    merits: Floats,
    partners: Ints,
    row: int,
) -> tuple[int, int]:
    """Makes `row` the partner of each point from `first` to `last` that has had no better one."""
    x, y, z, nx, ny, nz, score = one[0], one[1], one[2], one[3], one[4], one[5], one[6]
    least, narrowest, widest, zero = limits[0], limits[1], limits[2], np.float32(0)
    opposed, fitting, mark = np.int32(0), np.int32(0), np.int32(row)
    for j in range(np.uint64(first), np.uint64(last)):
        dx, dy, dz = x - others[0, j], y - others[1, j], z - others[2, j]
        squared = dx * dx + dy * dy + dz * dz + np.float32(1e-12)
        along = min(nx * dx + ny * dy + nz * dz, -others[3, j] * dx - others[4, j] * dy - others[5, j] * dz)
        cosine2 = along * abs(along) / squared
        closed = cosine2 >= least
        fits = closed & (squared <= widest) & (squared >= narrowest)
        opposed, fitting = np.int32(opposed + closed), np.int32(fitting + fits)
        merit = score * cosine2 * cosine2 if fits else zero
        partners[j] = mark if merit > merits[j] else partners[j]
        merits[j] = max(merit, merits[j])
    return int(opposed), int(fitting)


@njit(cache=True, nogil=True)
def _match(
    rows: Floats, columns: Floats, spans: Ints, limits: Floats, merits: Floats, partners: Ints
) -> tuple[int, int]:
    opposed, fitting = 0, 0
    for span in spans:
        for i in range(span[0], span[1]):
            a, b = _offer(rows[i], columns, span[2], span[3], limits, merits, partners, i)
            opposed, fitting = opposed + a, fitting + b
    return opposed, fitting


def squeezable_pairs(
    item: SceneObject, scores: Floats, order: Ints, spans: Ints, friction_angle: float, opening: float
) -> Pairs:
    """Tries every point of `order[a:b]` with every one of `order[c:d]`, for each row (a, b, c, d) of `spans`.

    A pair passes if its line lies in both friction cones and within the stroke. Neighbouring pairs give the
    same grasp, so each point keeps one partner: the best by its score and the pair's alignment.
    """
    centred = item.points - item.points[0]
    rows = np.column_stack([centred, item.normals, scores])[order].astype(np.float32)
    limits = np.array([np.cos(friction_angle), NARROWEST, opening], np.float32) ** 2
    merits, partners = np.zeros(len(order), np.float32), np.full(len(order), -1, np.int32)
    spans = np.ascontiguousarray(spans, np.int64)
    opposed, fitting = _match(rows, np.ascontiguousarray(rows.T), spans, limits, merits, partners)
    own = np.arange(len(order))
    own = own[(partners >= 0) & ((partners[partners] != own) | (partners > own))]
    pairs = order[np.stack([own, partners[own]], axis=1)]
    tried = int((spans[:, 1] - spans[:, 0]) @ (spans[:, 3] - spans[:, 2]))
    return Pairs(item, pairs, scores[pairs[:, 0]] * scores[pairs[:, 1]], tried, opposed, fitting)


def as_candidates(
    planner: str, scene: Scene, request: PlanRequest, found: Sequence[Pairs], turns: int
) -> Candidates:
    """A row for each pair, whose first turn comes as nearly from above as it can."""
    gripper = request.gripper
    removed = {
        "force closure": sum(pairs.tried - pairs.opposed for pairs in found),
        "stroke": sum(pairs.opposed - pairs.fitting for pairs in found),
    }
    if not any(len(pairs.rows) for pairs in found):
        wide = (
            f"opposed surfaces lie farther apart than {gripper.name} opens, {1000 * gripper.opening:.0f} mm"
        )
        otherwise = (
            wide if removed["stroke"] else "no two surfaces oppose each other within the friction cone"
        )
        return Candidates.none(planner, why_no_grip(scene, gripper, otherwise), removed)
    contacts = np.concatenate([pairs.item.points[pairs.rows] for pairs in found])
    closing = contacts[:, 1] - contacts[:, 0]
    middles = contacts[:, 0] + closing / 2
    if scene.table is not None and request.planner != "auto":  # which refines the poses itself
        slopes = np.abs(closing[:, 2]) / np.linalg.norm(closing, axis=1)
        closing[(slopes < LEVELLED) & (middles[:, 2] < gripper.opening / 2), 2] = 0.0
    down = np.array([0.0, 0.0, -1.0]) if scene.up is None else -scene.up
    return Candidates(
        planner,
        poses=grasp_poses(middles, closing, down),
        contacts=contacts,
        normals=np.concatenate([pairs.item.normals[pairs.rows] for pairs in found]),
        widths=np.linalg.norm(closing, axis=1),
        quality=np.concatenate([pairs.quality for pairs in found]),
        object_ids=np.concatenate([np.full(len(pairs.rows), pairs.item.id) for pairs in found]),
        turns=turns,
        removed=removed,
    )
