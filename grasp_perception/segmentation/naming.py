"""Gives the objects their ids, and lets the user's labels, mask, target and workspace overrule the rules."""

from dataclasses import dataclass

import numpy as np

from grasp_common.types.arrays import Bools, Floats, Ints, lengths
from grasp_common.types.request import TARGET_REACH
from grasp_common.types.status import InputError
from grasp_perception.fixtures.rules import Verdict
from grasp_perception.foreground import Foreground
from grasp_perception.segmentation.clusters import Segments, connected_parts
from grasp_perception.statements import MASKED, Statements

SAME_THING = 0.05  # m between the pieces of one masked thing; a piece farther off is background
MIN_PIECE = 0.2  # of the largest piece's voxels, from which a piece is kept however far off it lies
MIN_BOXED = 0.5  # the share of a fixture that a target box must hold, to make it an object


@dataclass(frozen=True, eq=False)
class Naming:
    labels: Ints  # (M,), the object of each voxel, or 0
    set_aside: (
        Ints  # (M,), the id of a thing that is no object, as the image cuts it off or there are too many
    )
    overruled: Bools  # (M,), where the user's word has made an object
    target_id: int  # the object that the target's mask marks, or 0
    notes: list[str]


def name_objects(
    foreground: Foreground, on_floor: Bools, segments: Segments, verdicts: Ints, stated: Statements
) -> Naming:
    """The object of each voxel: the user's label for it, or else its segment's number among the objects.

    `on_floor` (M,) marks the voxels of a container's floor, which no mask or label makes part of an object.
    """
    labels = np.zeros(len(foreground.names), np.int32)
    set_aside = np.zeros_like(labels)
    out_of_bounds = _out_of_bounds(foreground, stated)
    names = np.where(on_floor | out_of_bounds, 0, foreground.names)
    overruled = names > 0
    if stated.labels is None:
        numbers = _numbers(verdicts)
        targeted = _targeted(foreground.surface.points, segments, verdicts, stated)
        if stated.target_id is not None:
            targeted |= numbers == stated.target_id
        unnumbered = np.flatnonzero(targeted & (numbers == 0))
        numbers[unnumbered] = numbers.max() + 1 + np.arange(len(unnumbered))
        is_object = (verdicts == Verdict.OBJECT) | targeted
        labels = (numbers * is_object)[segments.of_voxel]
        set_aside = (numbers * ~is_object)[segments.of_voxel]
        overruled |= targeted[segments.of_voxel]

    if not stated.names_points:
        return Naming(labels, set_aside, overruled, target_id=0, notes=[])
    for name in np.unique(names[names > 0]):
        labels[_without_background(foreground, names == name)] = name
    target_id = 0 if stated.mask is None else _number_the_mask(labels, set_aside, stated.mask, stated.labels)
    excluded = np.setdiff1d(foreground.names[out_of_bounds], labels)
    notes = _unseen_labels(np.append(labels, excluded), stated)
    if len(excluded):
        notes.append(f"Labels outside the workspace or in a fixture: {', '.join(map(str, excluded))}.")
    return Naming(labels, set_aside, overruled, target_id, notes)


def _out_of_bounds(foreground: Foreground, stated: Statements) -> Bools:
    """The labelled voxels (M,) outside the workspace or in a stated fixture.

    A target's mask overrules both.
    """
    points = foreground.surface.points
    outside = np.zeros(len(points), bool) if stated.workspace is None else ~stated.workspace.contains(points)
    for box in stated.fixtures:
        outside |= box.contains(points)
    return outside & (foreground.names > 0) & (foreground.names != MASKED)


def _number_the_mask(labels: Ints, set_aside: Ints, mask: Bools, own_labels: Ints | None) -> int:
    """Gives the masked voxels their id in `labels`: the user's commonest label there, or else a new one."""
    masked = labels == MASKED
    if not masked.any():
        raise InputError("The target's mask marks no point that has a depth and stands out from the support.")
    target_id = int((labels + set_aside)[~masked].max(initial=0)) + 1
    if own_labels is not None and own_labels[mask].any():
        target_id = int(np.bincount(own_labels[mask])[1:].argmax()) + 1
        labels[labels == target_id] = 0
    labels[masked] = target_id
    return target_id


def _unseen_labels(labels: Ints, stated: Statements) -> list[str]:
    """A note on the user's labels that no voxel has."""
    if stated.labels is None or stated.mask is not None:
        return []
    unseen = np.setdiff1d(np.flatnonzero(np.bincount(stated.labels)), np.append(labels, 0))
    return [f"Labels with no depth above the support: {', '.join(map(str, unseen))}."] if len(unseen) else []


def _numbers(verdicts: Ints) -> Ints:
    """The id of each segment: the objects first, then the things that are set aside, and 0 for the rest."""
    numbered = np.append(
        np.flatnonzero(verdicts == Verdict.OBJECT),
        np.flatnonzero((verdicts == Verdict.PARTLY_SEEN) | (verdicts == Verdict.SURPLUS)),
    )
    numbers = np.zeros(len(verdicts), np.int32)
    numbers[numbered] = np.arange(1, len(numbered) + 1)
    return numbers


def _targeted(points: Floats, segments: Segments, verdicts: Ints, stated: Statements) -> Bools:
    """The segments that the user's point or box names. They are objects, whatever they look like."""
    targeted = np.zeros(segments.count, bool)
    if stated.target_box is not None:
        boxed = segments.mean(stated.target_box.contains(points))
        boxed[0] = 0
        targeted = (boxed >= MIN_BOXED) & (verdicts != Verdict.SPECK)
        if not boxed[verdicts == Verdict.OBJECT].any():
            targeted[boxed.argmax()] = boxed.max() > 0
    elif stated.target_point is not None:
        distances = segments.lowest(lengths(points - stated.target_point))
        distances[0] = np.inf
        targeted[distances.argmin()] = distances.min() < TARGET_REACH
    return targeted


def _without_background(foreground: Foreground, chosen: Bools) -> Ints:
    """The `chosen` voxels (M,), less the small, far pieces that a generous mask takes in from behind."""
    rows = np.flatnonzero(chosen)
    pieces = connected_parts(foreground.surface.graph, chosen)
    sizes = np.bincount(pieces)
    kept = (sizes >= MIN_PIECE * sizes.max())[pieces]
    if not kept.all():
        from scipy.spatial import KDTree

        points = foreground.surface.points[rows]
        distances, _ = KDTree(points[kept]).query(points[~kept], distance_upper_bound=SAME_THING)
        kept |= np.isin(pieces, pieces[~kept][distances < SAME_THING])
    return rows[kept]
