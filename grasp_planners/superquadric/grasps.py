"""Antipodal grasps on a superquadric: the paper's Algorithm 2, and its fallbacks.

The work is done in the shape's frame. A hand's rotation (3, 3) has the columns x, y (closing), z (approach).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import grasp_poses, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels
from grasp_planners.superquadric.closing_lines import STEEP_SINE, closing_lines
from grasp_planners.superquadric.shape import Superquadric

CLEARANCE = 0.005  # m, that the palm keeps from the shape and the finger tips from the table
MAX_SLANT = np.radians(15.0)  # of a normal from the closing line: half the friction cone at mu = 0.6
SLIDES = (0.0, -0.25, 0.25, -0.5, 0.5)  # along the hand's x, as shares of the shape's extent that way
USABLE_PAD = 0.7  # of the way from a pad's centre to its tip, that a contact may lie
MIN_DESCENT = 1e-3  # backing off does not raise a level hand; this sends it far away, and not to infinity
OBLIQUE_PREFERENCE = 0.85  # of an approach that is neither an axis of the shape nor the steepest
LEVEL_PREFERENCE = 0.9  # of a level approach, against 1 from straight above, where less is in the way
HALF_PREFERENCE_LEVER = 0.04  # m from the centre, where the preference has halved: weight twists the pads


@dataclass(frozen=True, eq=False)
class Grasps:
    """K grasps in the scene's frame, and how many each test removed."""

    poses: Floats  # (K, 4, 4)
    contacts: Floats  # (K, 2, 3), m
    normals: Floats  # (K, 2, 3)
    preference: Floats  # (K,), 1 for the paper's first choice
    removed: dict[str, int]
    narrowest: float  # m, the shortest closing line through the centre that does not end under the shape


class _Touch(NamedTuple):
    """Where K closing lines leave the shape. A line that misses it has NaN."""

    contacts: Floats  # (K, 2, 3), m
    normals: Floats  # (K, 2, 3)
    alignment: Floats  # (K,), the lesser cosine between a normal and the closing line


def synthesise(
    shape: Superquadric, gripper: Gripper, up: Floats | None, on_table: bool, alpha: float, turns: int
) -> Grasps:
    """Every grasp of a shape that suits a parallel gripper.

    Args:
        shape: posed in the scene's frame.
        gripper: the hand.
        up: (3,) in the scene's frame, or None if it is unknown.
        on_table: whether the plane z = 0 is a table.
        alpha: the furthest from straight down that the hand may approach, rad.
        turns: how many approaches are tried about each closing line; a multiple of four.
    """
    local_up = None if up is None else up @ shape.pose[:3, :3]
    lines = closing_lines(shape, local_up)
    closing = np.array([line.direction for line in lines])
    section_normals = np.array([line.section_normal for line in lines])
    line_preference = np.array([line.preference for line in lines])
    approaches, approach_preference = _approaches(closing, section_normals, local_up, turns)
    half_widths, _ = kernels.cast_rays(np.zeros_like(closing), closing, shape.form)
    widths = 2 * half_widths

    # Algorithm 2 drops the directions that come from below, and those too wide for the hand.
    from_below = np.zeros(approaches.shape[:2], bool)
    if local_up is not None:
        from_below = -approaches @ local_up < np.cos(alpha)
    too_wide = ~from_below & (widths > gripper.opening)[:, None]

    # Each direction that is left is tried at several places along the shape.
    line_rows, approach_rows = np.repeat(np.nonzero(~from_below & ~too_wide), len(SLIDES), axis=1)
    hands = grasp_poses(np.zeros(3), closing[line_rows], approaches[line_rows, approach_rows])[:, :3, :3]
    tcps, touch = _place_hands(shape, gripper, hands, np.resize(SLIDES, len(hands)), on_table)
    antipodal = touch.alignment > np.cos(MAX_SLANT)

    preference = line_preference[line_rows] * approach_preference[approach_rows] * touch.alignment
    preference /= 1 + (tcps**2).sum(axis=1) / HALF_PREFERENCE_LEVER**2
    if local_up is not None:
        levelness = 1 + hands[:, :, 2] @ local_up  # 0 from straight above, and 1 for a level approach
        preference *= 1 - (1 - LEVEL_PREFERENCE) * levelness

    ends_under_shape = on_table & (np.abs(closing @ shape.pose[2, :3]) >= STEEP_SINE)
    return Grasps(
        poses=shape.pose @ grasp_poses(tcps[antipodal], hands[antipodal, :, 1], hands[antipodal, :, 2]),
        contacts=transform_points(shape.pose, touch.contacts[antipodal]),
        normals=transform_vectors(shape.pose, touch.normals[antipodal]),
        preference=np.minimum(preference[antipodal], 1.0),
        removed={
            "from below": int(from_below.sum()) * len(SLIDES),
            "too wide": int(too_wide.sum()) * len(SLIDES),
            "not antipodal": int((~antipodal).sum()),
        },
        narrowest=float(widths[~ends_under_shape].min()),
    )


def _approaches(closing: Floats, across: Floats, up: Floats | None, turns: int) -> tuple[Floats, Floats]:
    """Approach directions (L, T, 3) about each closing line (L, 3), and their preferences (T,).

    They start `across` the line. They are the shape's axes, the oblique angles between them, and last the
    direction nearest to straight down.
    """
    angles = np.arange(turns)[:, None] * 2 * np.pi / turns
    fan = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(closing, across)[:, None]
    is_quarter_turn = np.arange(turns) * 4 % turns == 0
    preferences = np.where(is_quarter_turn, 1.0, OBLIQUE_PREFERENCE)
    if up is None:
        return fan, preferences
    steepest = grasp_poses(np.zeros(3), closing, -up)[:, None, :3, 2]
    return np.concatenate([fan, steepest], axis=1), np.append(preferences, 1.0)


def _place_hands(
    shape: Superquadric, gripper: Gripper, hands: Floats, slides: Floats, on_table: bool
) -> tuple[Floats, _Touch]:
    """The TCPs (K, 3) of `hands` (K, 3, 3) that are moved sideways by `slides` (K,), and what they touch.

    The pads touch at their centres or, where the table keeps those above a low shape, nearer their tips.
    """
    sideways = hands[:, :, 0]
    approach = hands[:, :, 2]
    targets = sideways * (slides * shape.support(sideways))[:, None]
    standoff = _standoff(shape, gripper, hands, targets, on_table)
    touch = _touch(shape, hands, targets - standoff[:, None] * approach)

    centre_is_good = touch.alignment > np.cos(MAX_SLANT)
    towards_tip = np.where(centre_is_good, 0.0, np.minimum(standoff, USABLE_PAD * gripper.finger_tip))
    retried = towards_tip > 0
    deeper = targets - (standoff - towards_tip)[:, None] * approach
    tip_touch = _touch(shape, hands[retried], deeper[retried])
    touch.contacts[retried] = tip_touch.contacts
    touch.normals[retried] = tip_touch.normals
    touch.alignment[retried] = tip_touch.alignment
    return touch.contacts.mean(axis=1) - towards_tip[:, None] * approach, touch


def _standoff(shape: Superquadric, gripper: Gripper, hands: Floats, tcps: Floats, on_table: bool) -> Floats:
    """How far (K,) each hand must stay back from `tcps` (K, 3), for its palm and its tips to be clear.

    This is Algorithm 2's depth test. Where the paper drops the direction, we take the shape's near end.
    """
    for_palm = np.maximum(shape.support(hands[:, :, 2]) + gripper.finger_root + CLEARANCE, 0.0)
    if not on_table:
        return for_palm
    up = shape.pose[2, :3]
    centre_height = shape.pose[2, 3]
    up_x, up_y, up_z = (up @ hands).T  # in each hand's frame
    outer_face = gripper.opening / 2 + gripper.finger_thickness
    tips_below_tcp = (
        np.abs(up_x) * gripper.finger_width / 2 + np.abs(up_y) * outer_face - up_z * gripper.finger_tip
    )
    missing_height = CLEARANCE + tips_below_tcp - centre_height - tcps @ up
    return np.maximum(for_palm, missing_height / np.maximum(-up_z, MIN_DESCENT))


def _touch(shape: Superquadric, hands: Floats, through: Floats) -> _Touch:
    """The contacts of `hands` (K, 3, 3) whose closing lines pass through the points `through` (K, 3)."""
    closing = hands[:, :, 1]
    directions = np.stack([-closing, closing], axis=1)
    lengths, normals = kernels.cast_rays(through.repeat(2, axis=0), directions.reshape(-1, 3), shape.form)
    contacts = through[:, None] + lengths.reshape(-1, 2, 1) * directions
    normals = normals.reshape(directions.shape)
    return _Touch(contacts, normals, alignment=(normals * directions).sum(axis=2).min(axis=1))
