"""The lines through a superquadric's centre that two fingers can close along: the paper's Table I."""

from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats, unit
from grasp_planners.superquadric.shape import Superquadric

SECTIONS = ((0, 1, 2), (0, 2, 1), (1, 2, 0))  # the two axes of a principal section, and its normal axis
ROUND_TOLERANCE = 0.2  # Table I's "eps = 1" holds within this, which is what a noisy fit scatters by
EQUAL_AXES_TOLERANCE = 0.12  # and its "a1 = a2" within this share
ROUND_LINES = 8  # stand for Table I's "all omega"
STEEP_SINE = 0.6  # of a closing line's slope, past which a finger would have to get under the shape
SAME_LINE_COSINE = np.cos(np.radians(1.0))  # tilts an open PG-70's finger tips by under a millimetre
SAME_LINE_DECIMALS = 6  # directions that agree to these are one line
FALLBACK_PREFERENCE = 0.85  # of a closing line that is not the paper's first choice


class ClosingLine(NamedTuple):
    """A line through the centre, in the shape's frame."""

    direction: Floats  # (3,)
    section_normal: Floats  # (3,), the shape's axis across the section that the line lies in
    preference: float  # 1 for the paper's first choice


def closing_lines(shape: Superquadric, up: Floats | None) -> list[ClosingLine]:
    """The closing lines of the three principal sections. `up` (3,) is in the shape's frame, if known."""
    axes = np.eye(3)
    profile_exponent, section_exponent = shape.exponents
    lines: dict[tuple[float, ...], ClosingLine] = {}
    for first, second, normal in SECTIONS:
        eps = section_exponent if normal == 2 else profile_exponent
        flattest, fallbacks = section_contacts(shape.semi_axes[first], shape.semi_axes[second], eps)
        bluntness = min(2 - eps, 1.0)  # past 1 the axes end in ridges, on which a pad can rock
        fallback_preference = FALLBACK_PREFERENCE * bluntness
        choices = [(flattest, 1.0), (fallbacks, fallback_preference)]

        # On a low shape, only a level line lets both fingers clear the table.
        if up is not None and abs(up[normal]) < STEEP_SINE:
            level = unit(np.array([[up[second], -up[first]]]))
            if np.abs(np.concatenate([flattest, fallbacks]) @ level.T).max() < SAME_LINE_COSINE:
                is_circle = len(flattest) == ROUND_LINES
                choices.append((level, 1.0 if is_circle else fallback_preference))

        for directions, preference in choices:
            for direction in directions @ axes[[first, second]]:
                # An axis lies in two sections, and takes the lesser of its preferences.
                key = tuple(direction.round(SAME_LINE_DECIMALS))
                lesser = min(preference, lines[key].preference) if key in lines else preference
                lines[key] = ClosingLine(direction, axes[normal], lesser)
    return list(lines.values())


def section_contacts(a: float, b: float, eps: float) -> tuple[Floats, Floats]:
    """Table I for one section: the directions (K, 2) to its flattest antipodal points, and to fallbacks.

    The section is a superellipse with the semi-axes `a` and `b`, in metres, and the exponent `eps`.
    """
    axes = np.eye(2) if a <= b else np.eye(2)[::-1]  # the shorter first
    none = np.empty((0, 2))
    has_equal_axes = abs(a - b) < EQUAL_AXES_TOLERANCE * max(a, b)
    if has_equal_axes and abs(eps - 1) < ROUND_TOLERANCE:  # a circle
        omega = np.arange(ROUND_LINES) * np.pi / ROUND_LINES
        return np.column_stack([np.cos(omega), np.sin(omega)]), none
    if eps < 1 + ROUND_TOLERANCE:  # a rectangle or an ellipse
        return (axes, none) if has_equal_axes else (axes[:1], axes[1:])
    # A diamond. This is eq. 13 in closed form: at eta, the normal passes through the centre.
    eta = np.arctan((a / b) ** (1 / (eps - 1)))
    x = a * np.cos(eta) ** eps
    y = b * np.sin(eta) ** eps
    return unit(np.array([[x, y], [x, -y]])), axes
