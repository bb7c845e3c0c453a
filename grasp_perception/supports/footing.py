"""Which support lies beneath each point, and how far beneath."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.point_sets import distances_from
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_perception.supports.slabs import MIN_RISE, SIGMAS, Slab

OVERHANG = 0.04  # m beyond a support's outline that still count as over it
BUMP_SIGMAS = 3.5  # standard deviations of the bumps by which an object must clear its support's slab
NO_SUPPORT = -1


@dataclass(frozen=True, eq=False)
class Footing:
    supports: Ints  # (M,), the nearest support beneath each point, or NO_SUPPORT
    heights: Floats  # (M,), m over that support, or else over the first
    noise: Floats  # (M,), m, the standard deviation of that support's depth there
    insets: Floats  # (M,), m inside the outline of the support that the point lies best within
    raised: Bools  # (M,), false where a point may be a bump in the depth of a support

    @property
    def over_support(self) -> Bools:
        return self.supports != NO_SUPPORT


def find_footing(points: Floats, supports: list[Slab], thinning: float) -> Footing:
    """The footing of `points` (M, 3).

    `thinning` is the factor by which smoothing has thinned the supports.
    """
    nearest = np.full(len(points), NO_SUPPORT)
    heights = points[:, 2].copy()
    noise = np.zeros(len(points))
    insets = np.full(len(points), -OVERHANG)
    raised = np.ones(len(points), bool)
    for index, slab in enumerate(supports):
        own = slab.heights(points)
        ranges = distances_from(slab.camera, points)
        own_noise = slab.noise.at(ranges)
        bump_height = np.maximum(MIN_RISE, BUMP_SIGMAS * slab.bumps.at(ranges))
        thickness = np.maximum(slab.min_thickness, thinning * SIGMAS * own_noise)
        inset = -slab.plane.outside(points)
        above = own > -thickness
        better = above & (inset > -OVERHANG) & ((nearest == NO_SUPPORT) | (own < heights))
        nearest = np.where(better, index, nearest)
        heights = np.where(better, own, heights)
        insets = np.where(above, np.maximum(insets, inset), insets)
        judged = better | (index == 0)  # a point over no support is measured against the first
        noise = np.where(judged, thinning * own_noise, noise)
        raised = np.where(judged, np.abs(own) > thickness + bump_height, raised)
    return Footing(nearest, heights, noise, insets, raised)
