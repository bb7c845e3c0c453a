"""A superquadric in space, and points on it at equal distances."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels

ARC_STEPS = 64  # chords in a quarter of a superellipse: their sum is within 0.1 % of its length


@dataclass(frozen=True, eq=False)
class Superquadric:
    """The surface (|x/a1|^(2/eps2) + |y/a2|^(2/eps2))^(eps2/eps1) + |z/a3|^(2/eps1) = 1, placed by `pose`."""

    semi_axes: Floats  # (3,), m
    exponents: Floats  # (2,): eps1 shapes the profile along z, eps2 the x-y section
    pose: Floats  # (4, 4)

    @property
    def form(self) -> Floats:
        """The five numbers that the kernels take."""
        return np.concatenate([np.log(self.semi_axes), self.exponents])

    def distances(self, points: Floats) -> Floats:
        """The signed distances of points (N, 3) from the surface, to first order."""
        return kernels.distances(transform_points(invert(self.pose), points), self.form)

    def surface(self, count: int) -> Floats:
        """About `count` points at equal distances: along the profile, and round each ring (eq. 3 to 7)."""
        (a1, a2, a3), (eps1, eps2) = self.semi_axes, self.exponents
        around, ring_arc = _arc_lengths(a1, a2, eps2, 0.0, 2 * np.pi, 4 * ARC_STEPS)
        upward, profile_arc = _arc_lengths((a1 + a2) / 2, a3, eps1, -np.pi / 2, np.pi / 2, 2 * ARC_STEPS)
        radii = _superellipse(upward, eps1)[0]
        area = ring_arc[-1] * (radii[1:] + radii[:-1]) @ np.diff(profile_arc) / 2
        step = np.sqrt(area / count)

        rings = max(3, round(profile_arc[-1] / step))
        levels = np.interp((np.arange(rings) + 0.5) / rings * profile_arc[-1], profile_arc, upward)
        radii, heights = _superellipse(levels, eps1)
        sizes = np.maximum(4, np.rint(radii * ring_arc[-1] / step)).astype(int)
        ring = np.repeat(np.arange(rings), sizes)
        fractions = (np.arange(len(ring)) - (np.cumsum(sizes) - sizes)[ring]) / sizes[ring]
        x, y = _superellipse(np.interp(fractions * ring_arc[-1], ring_arc, around), eps2)
        local = np.column_stack([radii[ring] * x, radii[ring] * y, heights[ring]]) * self.semi_axes
        return transform_points(self.pose, local)


def _superellipse(bearings: Floats, eps: float) -> tuple[Floats, Floats]:
    """The unit superellipse's points in given directions. Unlike eq. 1's angle, these have no singularity."""
    x, y = np.cos(bearings), np.sin(bearings)
    gauge = (np.abs(x) ** (2 / eps) + np.abs(y) ** (2 / eps)) ** (eps / 2)
    return x / gauge, y / gauge


def _arc_lengths(
    a: float, b: float, eps: float, first: float, last: float, steps: int
) -> tuple[Floats, Floats]:
    bearings = np.linspace(first, last, steps + 1)
    x, y = _superellipse(bearings, eps)
    return bearings, np.concatenate([[0.0], np.cumsum(np.hypot(a * np.diff(x), b * np.diff(y)))])
