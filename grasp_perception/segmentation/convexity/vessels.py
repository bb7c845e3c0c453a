"""Joins the parts of upright mugs and bowls, which convexity alone leaves in pieces.

One view shows the far wall's inside and the near wall's outside, and the two need not touch.
"""

import numpy as np

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels

MIN_ARC = 0.05  # the normals' lesser spread over their greater: that of 45 degrees of a circle
MIN_RADIAL_COSINE = 0.8  # the mean, between a round wall's normals seen from above and the line to its axis
MIN_INWARD_SHARE = 0.25  # of a hollow's wall, that faces the axis; its outside may belong to it already
MAX_RIM_RADIUS = 0.2  # m, that of a washing-up bowl
MAX_HANDLE_SHARE = 0.25  # the most points that a handle has, as a share of its vessel's
MIN_DIVISOR = 1e-9  # guards the divisions for level patches, and for those on the axis


def join_vessels(patches: Supervoxels, region_of_patch: Ints, patch_size: float) -> Ints:
    """Joins each upright hollow with the walls that share its axis and rim, and with its floor and handle.

    Args:
        patches: The S supervoxels, in a frame whose z is up.
        region_of_patch: (S,), the region of each.
        patch_size: The width of a supervoxel, m. It is the tolerance of every length here.

    Returns:
        The new region (S,) of each supervoxel.
    """
    names, index_of_patch = np.unique(region_of_patch, return_inverse=True)
    regions = _Regions(patches, index_of_patch, len(names), patch_size)
    axes = regions.vertical_axes()
    radii, cosines = regions.about_axis(axes[index_of_patch])
    rim_radii = regions.rim_mean(radii)
    is_round = regions.wall_mean(np.abs(cosines)) > MIN_RADIAL_COSINE
    faces_inwards = regions.wall_mean(1.0 * (cosines < 0)) > MIN_INWARD_SHARE
    for hollow in np.flatnonzero(is_round & faces_inwards & (rim_radii < MAX_RIM_RADIUS)):
        parts = _parts_of_vessel(regions, int(hollow), axes[hollow], rim_radii[hollow], patch_size)
        names[(names[:, None] == names[parts]).any(axis=1)] = names[hollow]
    return np.asarray(names[index_of_patch])


def _parts_of_vessel(
    regions: "_Regions", hollow: int, axis: Floats, rim_radius: float, tolerance: float
) -> Bools:
    """Which regions (R,) make up the vessel whose inside is the region `hollow`."""
    radii, cosines = regions.about_axis(axis)
    rim_height = regions.tops[hollow]

    same_axis = regions.wall_mean(np.abs(cosines)) > MIN_RADIAL_COSINE
    same_radius = regions.rim_mean(np.abs(radii - rim_radius)) < tolerance
    same_height = np.abs(regions.tops - rim_height) < 2 * tolerance  # the rim goes to one side of the wall
    walls = same_axis & same_radius & same_height
    walls[hollow] = True
    base_height = regions.bottoms[walls].min()

    within_rim = np.bincount(regions.of_patch, radii > rim_radius) == 0
    low = (regions.tops < regions.bottoms[hollow] + tolerance) & (regions.bottoms > base_height - tolerance)
    body = walls | (within_rim & low)

    touches_body_only = regions.touching(body) & ~regions.touching(~body)
    hanging = (regions.bottoms > base_height) & (regions.tops < rim_height + tolerance)
    outside = regions.wall_mean(radii) > rim_radius
    small = regions.sizes < MAX_HANDLE_SHARE * regions.sizes[body].sum()
    handles = touches_body_only & hanging & outside & small
    return np.asarray(body | handles)


class _Regions:
    """Measurements of R regions, each made of some of the S supervoxels."""

    def __init__(self, patches: Supervoxels, of_patch: Ints, count: int, rim_depth: float) -> None:
        self._patches = patches
        self.of_patch = of_patch  # (S,), each patch's region, from 0 to R - 1
        self.sizes = np.bincount(of_patch, patches.sizes)  # (R,), in points

        heights = patches.centres[:, 2]
        self.tops = np.full(count, -np.inf)  # (R,), m
        self.bottoms = np.full(count, np.inf)  # (R,), m
        np.maximum.at(self.tops, of_patch, heights)
        np.minimum.at(self.bottoms, of_patch, heights)
        self._at_rim = heights > self.tops[of_patch] - rim_depth  # (S,)
        self._steepness = np.linalg.norm(patches.normals[:, :2], axis=1)  # (S,), 0 if level and 1 if upright

        pairs = of_patch[patches.pairs]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        self._adjacent = np.concatenate([pairs, pairs[:, ::-1]])  # pairs of regions, in both orders

    def wall_mean(self, values: Floats) -> Floats:
        """Each region's mean (R,) of the patches' `values` (S,), in which the upright patches count most."""
        return self._mean(values, self._steepness)

    def rim_mean(self, values: Floats) -> Floats:
        """Each region's mean (R,) of the patches' `values` (S,), over its highest patches."""
        return self._mean(values, self._at_rim)

    def touching(self, chosen: Bools) -> Bools:
        """Which regions (R,) touch one of the `chosen` (R,) regions."""
        region, neighbour = self._adjacent.T
        return np.bincount(region, chosen[neighbour], len(chosen)) > 0

    def about_axis(self, axis: Floats) -> tuple[Floats, Floats]:
        """Each patch's distance (S,) from a vertical axis, and its normal's cosine (S,) with the way out.

        `axis` is the x and y of one axis (2,), or of one for each patch (S, 2).
        """
        x = self._patches.centres[:, 0] - axis[..., 0]
        y = self._patches.centres[:, 1] - axis[..., 1]
        radii = np.sqrt(x * x + y * y)
        along_normal = x * self._patches.normals[:, 0] + y * self._patches.normals[:, 1]
        return radii, along_normal / np.maximum(radii * self._steepness, MIN_DIVISOR)

    def vertical_axes(self) -> Floats:
        """For each region, the x and y (R, 2) nearest to the lines of its normals, seen from above.

        This is a least-squares intersection of those lines. It is NaN for a flat region, which has none.
        """
        x, y, _ = self._patches.centres.T
        normal_x, normal_y, _ = self._patches.normals.T
        moment = x * normal_y - y * normal_x  # of each line about the origin
        xx = self._sum(normal_x * normal_x)
        xy = self._sum(normal_x * normal_y)
        yy = self._sum(normal_y * normal_y)
        moment_x = self._sum(moment * normal_x)
        moment_y = self._sum(moment * normal_y)
        determinant = xx * yy - xy**2
        determinant = np.where(determinant > MIN_ARC * (xx + yy) ** 2, determinant, np.nan)
        axis_x = (xx * moment_y - xy * moment_x) / determinant
        axis_y = (xy * moment_y - yy * moment_x) / determinant
        return np.column_stack([axis_x, axis_y])

    def _sum(self, values: Floats | Bools) -> Floats:
        """Each region's sum (R,) of the patches' `values` (S,), counted once for each point."""
        return np.asarray(np.bincount(self.of_patch, values * self._patches.sizes))

    def _mean(self, values: Floats, weights: Floats | Bools) -> Floats:
        return self._sum(values * weights) / np.maximum(self._sum(weights), MIN_DIVISOR)
