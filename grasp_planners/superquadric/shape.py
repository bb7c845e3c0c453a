"""A superquadric in space, and points on it at equal distances."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels

ARC_STEPS = 64  # chords in a quarter of a superellipse: their sum is within 0.1 % of its length
MIN_RINGS = 3  # of sampled points, however flat the shape is
MIN_RING_POINTS = 4


@dataclass(frozen=True, eq=False)
class Superquadric:
    """The surface (|x/a1|^(2/eps2) + |y/a2|^(2/eps2))^(eps2/eps1) + |z/a3|^(2/eps1) = 1, placed by `pose`."""

    semi_axes: Floats  # (3,), m
    exponents: Floats  # (2,): eps1 shapes the profile along z, eps2 the x-y section
    pose: Floats  # (4, 4)

    @property
    def form(self) -> Floats:
        """The five numbers that the kernels take: log a1, log a2, log a3, eps1 and eps2."""
        return np.concatenate([np.log(self.semi_axes), self.exponents])

    def distances(self, points: Floats) -> Floats:
        """The signed distances (N,) of `points` (N, 3) from the surface, to first order, m."""
        return kernels.distances(transform_points(invert(self.pose), points), self.form)

    def support(self, directions: Floats) -> Floats:
        """How far, in metres, the shape extends along unit `directions` (..., 3) of its own frame."""
        profile_power, section_power = 2 / (2 - self.exponents)  # of the dual norms
        x, y, z = np.moveaxis(np.abs(directions) * self.semi_axes, -1, 0)
        section = (x**section_power + y**section_power) ** (profile_power / section_power)
        return (section + z**profile_power) ** (1 / profile_power)

    def surface(self, count: int) -> Floats:
        """About `count` points (N, 3), evenly spaced along the profile and round each ring (eq. 3 to 7)."""
        a1, a2, a3 = self.semi_axes
        eps1, eps2 = self.exponents
        longitudes = np.linspace(0.0, 2 * np.pi, 4 * ARC_STEPS + 1)
        latitudes = np.linspace(-np.pi / 2, np.pi / 2, 2 * ARC_STEPS + 1)
        equator_arcs = _arc_lengths(a1, a2, eps2, longitudes)
        profile_arcs = _arc_lengths((a1 + a2) / 2, a3, eps1, latitudes)
        equator_length = equator_arcs[-1]
        profile_length = profile_arcs[-1]
        scales, _ = _superellipse(latitudes, eps1)  # each latitude's ring is the equator times this
        area = equator_length * (scales[1:] + scales[:-1]) @ np.diff(profile_arcs) / 2
        spacing = np.sqrt(area / count)

        ring_count = max(MIN_RINGS, round(profile_length / spacing))
        ring_arcs = (np.arange(ring_count) + 0.5) / ring_count * profile_length
        ring_scales, ring_heights = _superellipse(np.interp(ring_arcs, profile_arcs, latitudes), eps1)
        ring_sizes = np.maximum(MIN_RING_POINTS, np.rint(ring_scales * equator_length / spacing)).astype(int)

        ring = np.repeat(np.arange(ring_count), ring_sizes)  # of each point
        ring_starts = np.cumsum(ring_sizes) - ring_sizes
        share_of_turn = (np.arange(len(ring)) - ring_starts[ring]) / ring_sizes[ring]
        x, y = _superellipse(np.interp(share_of_turn * equator_length, equator_arcs, longitudes), eps2)
        unit_points = np.column_stack([ring_scales[ring] * x, ring_scales[ring] * y, ring_heights[ring]])
        return transform_points(self.pose, unit_points * self.semi_axes)


def _superellipse(bearings: Floats, eps: float) -> tuple[Floats, Floats]:
    """The unit superellipse's x and y in given directions. Unlike eq. 1's angle, these are never singular."""
    x = np.cos(bearings)
    y = np.sin(bearings)
    gauge = (np.abs(x) ** (2 / eps) + np.abs(y) ** (2 / eps)) ** (eps / 2)
    return x / gauge, y / gauge


def _arc_lengths(a: float, b: float, eps: float, bearings: Floats) -> Floats:
    """The length of the superellipse with semi-axes `a` and `b`, from the first of `bearings` to each."""
    x, y = _superellipse(bearings, eps)
    chords = np.hypot(a * np.diff(x), b * np.diff(y))
    return np.concatenate([[0.0], np.cumsum(chords)])
