"""Lens distortion in OpenCV's notation, on normalised image coordinates: x / z and y / z.

It is undone by hand, since OpenCV would be a large dependency for one short loop.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import MIN_LENGTH, Floats

MAX_NEWTON_STEPS = 30  # an ordinary lens needs four; pixels that have not settled by then see nothing
TOLERANCE = 1e-9  # in normalised coordinates: about a millionth of a pixel
DIFFERENCE_STEP = 1e-6  # in normalised coordinates, for the Jacobian


class BrownConrady(NamedTuple):
    """Radial (k), tangential (p) and thin-prism (s) terms: ROS's `plumb_bob` and `rational_polynomial`."""

    k1: float = 0.0
    k2: float = 0.0
    p1: float = 0.0
    p2: float = 0.0
    k3: float = 0.0
    k4: float = 0.0
    k5: float = 0.0
    k6: float = 0.0
    s1: float = 0.0
    s2: float = 0.0
    s3: float = 0.0
    s4: float = 0.0

    def distort(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Where the lens puts the sight lines `x`, `y`."""
        r2 = x * x + y * y
        numerator = 1 + r2 * (self.k1 + r2 * (self.k2 + r2 * self.k3))
        denominator = 1 + r2 * (self.k4 + r2 * (self.k5 + r2 * self.k6))
        shared = numerator / denominator + 2 * (self.p1 * y + self.p2 * x)
        return (
            x * shared + r2 * (self.p2 + self.s1 + self.s2 * r2),
            y * shared + r2 * (self.p1 + self.s3 + self.s4 * r2),
        )


class Fisheye(NamedTuple):
    """A polynomial in the angle from the axis: ROS's and Kalibr's `equidistant`, or Kannala-Brandt."""

    k1: float = 0.0
    k2: float = 0.0
    k3: float = 0.0
    k4: float = 0.0

    def distort(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Where the lens puts the sight lines `x`, `y`."""
        radius = np.maximum(np.hypot(x, y), MIN_LENGTH)
        angle = np.arctan(radius)
        a2 = angle * angle
        stretch = angle * (1 + a2 * (self.k1 + a2 * (self.k2 + a2 * (self.k3 + a2 * self.k4)))) / radius
        return x * stretch, y * stretch


Lens = BrownConrady | Fisheye


def undistort(lens: Lens, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """The sight lines that `lens` puts at `u`, `v` (N,), by Newton's method.

    They are NaN where there is none: a polynomial folds back beyond the field that it was fitted to.
    """
    x = u.copy()
    y = v.copy()
    solved = np.zeros(len(u), bool)
    pending = np.arange(len(u))
    with np.errstate(all="ignore"):
        for _ in range(MAX_NEWTON_STEPS):
            step_x, step_y, unfolded = _newton_step(
                lens.distort, x[pending], y[pending], u[pending], v[pending]
            )
            x[pending] += step_x
            y[pending] += step_y
            length = np.abs(step_x) + np.abs(step_y)
            solved[pending] = unfolded & (length <= TOLERANCE)
            pending = pending[length > TOLERANCE]
    return np.where(solved, x, np.nan), np.where(solved, y, np.nan)


def _newton_step(
    distort: Callable[[Floats, Floats], tuple[Floats, Floats]], x: Floats, y: Floats, u: Floats, v: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """The step of `x` and `y` towards the goal `u`, `v`, and whether the lens keeps its orientation there."""
    here = np.array(distort(x, y))
    du_dx, dv_dx = (distort(x + DIFFERENCE_STEP, y) - here) / DIFFERENCE_STEP
    du_dy, dv_dy = (distort(x, y + DIFFERENCE_STEP) - here) / DIFFERENCE_STEP
    error_u, error_v = (u, v) - here
    determinant = du_dx * dv_dy - du_dy * dv_dx
    step_x = (dv_dy * error_u - du_dy * error_v) / determinant
    step_y = (du_dx * error_v - dv_dx * error_u) / determinant
    return step_x, step_y, (determinant > 0) & (du_dx + dv_dy > 0)
