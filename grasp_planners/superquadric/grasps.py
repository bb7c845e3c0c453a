"""Antipodal grasps on a superquadric: contacts by Table I, approaches by Algorithm 2, then the fallbacks."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import grasp_poses, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, unit
from grasp_planners.superquadric import kernels
from grasp_planners.superquadric.shape import Superquadric

SECTIONS = ((0, 1, 2), (0, 2, 1), (1, 2, 0))  # two axes of a principal section, and the one across it
ROUND_EXPONENT = 0.2  # Table I's "eps = 1" holds within this, which is what a noisy fit scatters by
EQUAL_AXES = 0.12  # and its "a1 = a2" within this share
STEEP = 0.6  # the sine of a closing line's slope, past which a finger would have to get under the shape
SAME_LINE = np.cos(np.radians(1.0))  # tilts an open PG-70's finger tips by under a millimetre
ROUND_LINES = 8  # of Table I's "all omega"
CLEARANCE = 0.005  # m, that the palm keeps from the shape and the finger tips from the table
MAX_SLANT = np.radians(15.0)  # of a normal from the closing line: half the friction cone at mu = 0.6
SLIDES = (0.0, -0.25, 0.25, -0.5, 0.5)  # along the hand's x, as shares of the shape's reach that way
FURTHER_AXIS = 0.85  # the preference for a closing line that is not the paper's first choice
FURTHER_ANGLE = 0.85  # and for an approach that is neither an axis of the shape nor the steepest
SIDEWAYS = 0.9  # and for a level approach, against 1 from straight above, where less is in the way
PAD_USED = 0.7  # of the way from a pad's centre to its tip, that a contact may lie
LEVER = 0.04  # m from the centre, at which the preference has halved: the weight twists the pads


@dataclass(frozen=True, eq=False)
class Grasps:
    """Rows of grasps in the scene's frame, and how many each test removed."""

    poses: Floats  # (K, 4, 4)
    contacts: Floats  # (K, 2, 3)
    normals: Floats  # (K, 2, 3)
    preference: Floats  # (K,), 1 for the paper's first choice
    removed: dict[str, int]
    narrowest: float  # m, the shortest closing line through the centre that does not end under the shape


def section_contacts(a: float, b: float, eps: float) -> tuple[Floats, Floats]:
    """Table I for one section: directions (K, 2) to its flattest antipodal points, and to further ones."""
    axes = np.eye(2) if a <= b else np.eye(2)[::-1]
    equal = abs(a - b) < EQUAL_AXES * max(a, b)
    if equal and abs(eps - 1) < ROUND_EXPONENT:
        omega = np.arange(ROUND_LINES) * np.pi / ROUND_LINES
        return np.column_stack([np.cos(omega), np.sin(omega)]), axes[:0]
    if eps < 1 + ROUND_EXPONENT:
        return (axes, axes[:0]) if equal else (axes[:1], axes[1:])
    eta = np.arctan((a / b) ** (1 / (eps - 1)))  # eq. 13 in closed form: the normal meets the centre
    x, y = a * np.cos(eta) ** eps, b * np.sin(eta) ** eps
    return unit(np.array([[x, y], [x, -y]])), axes


def closing_lines(shape: Superquadric, up: Floats | None) -> tuple[Floats, Floats, Floats]:
    """In the shape's frame: closing directions (K, 3), the axis across each one's section, its preference."""
    lines: dict[tuple[float, ...], tuple[Floats, Floats, float]] = {}
    for i, j, across in SECTIONS:
        eps = shape.exponents[1 if across == 2 else 0]
        flattest, further = section_contacts(shape.semi_axes[i], shape.semi_axes[j], eps)
        bluntness = min(2 - eps, 1.0)  # past 1 the axes end in ridges, on which a pad can rock
        choices = [(flattest, 1.0), (further, FURTHER_AXIS * bluntness)]
        if up is not None and abs(up[across]) < STEEP:  # on a low shape only a level line clears the table
            level = unit(np.array([[up[j], -up[i]]]))
            if np.abs(np.concatenate([flattest, further]) @ level.T).max() < SAME_LINE:
                choices.append((level, 1.0 if len(flattest) == ROUND_LINES else FURTHER_AXIS * bluntness))
        for directions, preference in choices:
            for line in directions @ np.eye(3)[[i, j]]:
                key = tuple(line.round(6))  # an axis lies in two sections, and takes the lesser preference
                least = min(preference, lines[key][2]) if key in lines else preference
                lines[key] = line, np.eye(3)[across], least
    closing, axes, preferences = (np.array(column) for column in zip(*lines.values(), strict=True))
    return closing, axes, preferences


def approaches(closing: Floats, across: Floats, up: Floats | None, turns: int) -> tuple[Floats, Floats]:
    """Approach directions (K, T, 3) about each closing line, with preferences (T,).

    They are the shape's axes, the further angles between them, and last the one nearest to straight down.
    """
    angles = np.arange(turns) * 2 * np.pi / turns
    fan = (
        np.cos(angles)[:, None] * across[:, None]
        + np.sin(angles)[:, None] * np.cross(closing, across)[:, None]
    )
    preferences = np.where(np.arange(turns) * 4 % turns == 0, 1.0, FURTHER_ANGLE)
    if up is None:
        return fan, preferences
    steepest = grasp_poses(np.zeros(3), closing, -up)[:, None, :3, 2]
    return np.concatenate([fan, steepest], axis=1), np.append(preferences, 1.0)


def reach(shape: Superquadric, directions: Floats) -> Floats:
    """How far the shape extends along unit directions (..., 3) of its own frame: its support function."""
    q, p = 2 / (2 - shape.exponents)
    x, y, z = np.moveaxis(np.abs(directions) * shape.semi_axes, -1, 0)
    return ((x**p + y**p) ** (q / p) + z**q) ** (1 / q)


def synthesise(
    shape: Superquadric, gripper: Gripper, up: Floats | None, on_table: bool, alpha: float, turns: int
) -> Grasps:
    """Every grasp of `shape` that suits the hand, from at most `alpha` radians off `up`."""
    local_up = None if up is None else up @ shape.pose[:3, :3]
    closing, across, line_preference = closing_lines(shape, local_up)
    fan, turn_preference = approaches(closing, across, local_up, turns)
    spans = 2 * kernels.cast_rays(np.zeros_like(closing), closing, shape.form)[:, 0]

    # Algorithm 2 drops the directions that come from below, and those too wide for the hand.
    from_below = np.zeros(fan.shape[:2], bool) if local_up is None else -fan @ local_up < np.cos(alpha)
    too_wide = ~from_below & (spans > gripper.opening)[:, None]
    line, turn = (rows.repeat(len(SLIDES)) for rows in np.nonzero(~from_below & ~too_wide))
    hands = grasp_poses(np.zeros(3), closing[line], fan[line, turn])[:, :3, :3]

    tcps, contacts, normals, opposed = _placed(shape, gripper, hands, np.resize(SLIDES, len(hands)), on_table)
    preference = line_preference[line] * turn_preference[turn] * opposed
    preference /= 1 + (tcps**2).sum(axis=1) / LEVER**2
    if local_up is not None:
        preference *= 1 - (1 - SIDEWAYS) * (1 + hands[:, :, 2] @ local_up)

    kept = opposed > np.cos(MAX_SLANT)
    free = np.abs(closing @ shape.pose[2, :3]) < STEEP if on_table else np.ones(len(closing), bool)
    return Grasps(
        shape.pose @ grasp_poses(tcps[kept], hands[kept, :, 1], hands[kept, :, 2]),
        transform_points(shape.pose, contacts[kept]),
        transform_vectors(shape.pose, normals[kept]),
        np.minimum(preference[kept], 1.0),
        {
            "from below": int(from_below.sum()) * len(SLIDES),
            "too wide": int(too_wide.sum()) * len(SLIDES),
            "not antipodal": int((~kept).sum()),
        },
        float(spans[free].min()),
    )


def _placed(
    shape: Superquadric, gripper: Gripper, hands: Floats, slides: Floats, on_table: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """For hands turned as `hands` (K, 3, 3) in the shape's frame: their TCPs, and then as `_touch`.

    The pads touch at their centres or, where the table keeps those above a low shape, nearer their tips.
    """
    sideways, approach = hands[:, :, 0], hands[:, :, 2]
    beside = sideways * (slides * reach(shape, sideways))[:, None]
    back = _back_off(shape, gripper, hands, beside, on_table)
    contacts, normals, opposed = _touch(shape, hands, beside - back[:, None] * approach)
    sunk = np.where(opposed > np.cos(MAX_SLANT), 0.0, np.minimum(back, PAD_USED * gripper.finger_tip))
    low, through = sunk > 0, beside - (back - sunk)[:, None] * approach
    contacts[low], normals[low], opposed[low] = _touch(shape, hands[low], through[low])
    return contacts.mean(axis=1) - sunk[:, None] * approach, contacts, normals, opposed


def _back_off(shape: Superquadric, gripper: Gripper, hands: Floats, tcps: Floats, on_table: bool) -> Floats:
    """How far each hand must stay back along its approach, for its palm and its tips to be clear.

    This is Algorithm 2's depth test. Where the paper drops the direction, we take the shape's near end.
    """
    back = np.maximum(reach(shape, hands[:, :, 2]) + gripper.finger_root + CLEARANCE, 0.0)
    if not on_table:
        return back
    vertical = shape.pose[2, :3]
    x, y, z = (vertical @ hands).T
    outside = gripper.opening / 2 + gripper.finger_thickness
    drop = np.abs(x) * gripper.finger_width / 2 + np.abs(y) * outside - z * gripper.finger_tip
    lack = CLEARANCE + drop - shape.pose[2, 3] - tcps @ vertical
    return np.maximum(back, lack / np.maximum(-z, 1e-3))


def _touch(shape: Superquadric, hands: Floats, through: Floats) -> tuple[Floats, Floats, Floats]:
    """Each closing line's contacts and normals (K, 2, 3), and its worse slant's cosine. NaN is a miss."""
    sides = np.stack([-hands[:, :, 1], hands[:, :, 1]], axis=1)
    hits = kernels.cast_rays(through.repeat(2, axis=0), sides.reshape(-1, 3), shape.form).reshape(-1, 2, 4)
    normals = hits[..., 1:]
    return through[:, None] + hits[..., :1] * sides, normals, (normals * sides).sum(axis=2).min(axis=1)
