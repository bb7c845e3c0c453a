"""An object's main axis, and the planes that cut it. Directions come from the table and the viewpoint.

A cut is a frame (3, 3) whose rows are its axes. x is the cutting plane's normal, along which the fingers
spread. The fingers close along y, and the hand approaches along z.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene

STANDING_COSINE = 0.55  # between the main axis and the vertical; above it, an object stands
ROUND_VARIANCE = 0.9  # a second variance above this share of the first leaves the main axis to chance
END_ON_COSINE = 0.95  # a direction this near to the main axis tells nothing about the directions across it
SAME_CUT_COSINE = np.cos(np.radians(3))  # cuts whose axes all agree this well are tried once
WIDTH_SAMPLE = 300  # points that the narrowest direction is found from
WIDTH_DECIMALS = 7  # widths in metres are rounded to these, so that rounding errors do not break a tie
_BEARINGS = np.radians(np.arange(0.0, 180.0, 2.0))  # along which the width is measured
_BEARING_DIRECTIONS = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=1)


class _CutAxes(NamedTuple):
    """What decides a cut. The two directions need not be at right angles."""

    normal: Floats
    approach: Floats


def cuts_of(points: Floats, centroid: Floats, scene: Scene, others: bool) -> Floats:
    """The cuts (C, 3, 3) of one object. The first is the paper's.

    Args:
        points: (N, 3), the object's points less their centroid, m.
        centroid: (3,) in the scene's frame, m.
        scene: gives the direction of gravity and the viewpoint, where they are known.
        others: whether to add cuts across other axes.
    """
    down = None if scene.up is None else -scene.up
    major, second, minor = _principal_axes(points, down)

    is_lying = down is not None and abs(major @ down) < STANDING_COSINE
    line_of_sight = centroid - scene.viewpoints[0] if len(scene.viewpoints) == 1 else None
    approach = down if is_lying else line_of_sight
    if approach is None or abs(approach @ major) >= END_ON_COSINE * np.linalg.norm(approach):
        approach = second
    cuts = [_CutAxes(major, approach)]

    if others and down is not None:
        level_axis = second if abs(major @ down) > STANDING_COSINE else major
        cuts += _cuts_on_a_table(points, down, level_axis)
    elif others:
        for normal, axis in ((major, second), (major, minor), (second, major)):
            cuts += [_CutAxes(normal, axis), _CutAxes(normal, -axis)]
    return _distinct_frames(cuts)


def _principal_axes(points: Floats, down: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The axes, the longest first. Each points the way that the points are skewed, in any frame."""
    (_, second_variance, major_variance), axes = np.linalg.eigh(points.T @ points)
    along = points @ axes
    skewness = (along * along * along).sum(axis=0)
    minor, second, major = axes.T * np.where(skewness < 0, -1.0, 1.0)[:, None]
    is_round = second_variance > ROUND_VARIANCE * major_variance
    if down is not None and is_round and abs(major @ down) > STANDING_COSINE:
        return second, major, minor  # of two equal axes, the main one lets the hand come from above
    return major, second, minor


def _cuts_on_a_table(points: Floats, down: Floats, level_axis: Floats) -> Iterator[_CutAxes]:
    """From above at four turns, and across the narrowest side from both ends, slanting and level."""
    level_axis = level_axis - (level_axis @ down) * down
    table_axes = np.array([level_axis, np.cross(down, level_axis)]) / np.linalg.norm(level_axis)
    sample = points[:: len(points) // WIDTH_SAMPLE + 1]
    widths = np.ptp(_BEARING_DIRECTIONS @ table_axes @ sample.T, axis=1)
    cos, sin = _BEARING_DIRECTIONS[np.round(widths, WIDTH_DECIMALS).argmin()]
    across, lengthwise = np.array([[cos, sin], [-sin, cos]]) @ table_axes

    cos_45 = np.sqrt(0.5)
    for normal in (lengthwise, across, cos_45 * (lengthwise + across), cos_45 * (lengthwise - across)):
        yield _CutAxes(normal, approach=down)
    for end in (lengthwise, -lengthwise):
        yield _CutAxes(normal=cos_45 * (end - down), approach=cos_45 * (end + down))
        yield _CutAxes(normal=down, approach=end)


def _distinct_frames(cuts: list[_CutAxes]) -> Floats:
    x = np.array([cut.normal for cut in cuts])
    z = np.array([cut.approach for cut in cuts])
    z = z - (x * z).sum(axis=1, keepdims=True) * x
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    alike = (np.abs(x @ x.T) > SAME_CUT_COSINE) & (z @ z.T > SAME_CUT_COSINE)
    repeats_an_earlier = np.tril(alike, -1).any(axis=1)
    return np.stack([x, np.cross(z, x), z], axis=1)[~repeats_an_earlier]


def min_contact_heights(cuts: Floats, scene: Scene, gripper: Gripper) -> Floats:
    """For each of `cuts` (C, 3, 3), how high in metres a contact must be for the hand to clear the table.

    A parallel gripper has no such limit, since it can turn about its closing axis.
    """
    if scene.table is None or gripper.is_parallel:
        return np.full(len(cuts), -np.inf)
    low_corners, high_corners = np.hsplit(gripper.boxes(), 2)
    up = cuts[:, :, 2]  # in each cut's frame
    up_in_hand = np.stack([up, up * (-1, -1, 1)])[:, :, None]  # with the thumb on either side
    box_bottoms = np.minimum(up_in_hand * low_corners, up_in_hand * high_corners).sum(axis=3)
    hand_below_tcp = -box_bottoms.min(axis=2)
    finger_below_tcp = np.abs(up[:, 0]) * np.abs(gripper.apertures).max()
    return np.asarray(hand_below_tcp.min(axis=0) - finger_below_tcp)
