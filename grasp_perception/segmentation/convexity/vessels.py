"""Mugs and bowls. One view shows the far wall's inside and the near wall's outside, which need not touch."""

import numpy as np

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels

LEAST_ARC = 0.05  # the normals' lesser spread over their greater: that of 45 degrees of a circle
RADIAL = 0.8  # the mean cosine between a round wall's normals, seen from above, and the line to its axis
INWARD = 0.25  # the share of a hollow's wall that faces the axis; its outside may belong to it already
WIDEST = 0.2  # m, the radius of a washing-up bowl
HANDLE = 0.25  # the most points that a handle has, as a share of its vessel's


def join_vessels(patches: Supervoxels, regions: Ints, size: float) -> Ints:
    """Joins each upright hollow with the walls that share its axis and rim, and with its floor and handle."""
    names, own = np.unique(regions, return_inverse=True)
    heights, count = patches.centres[:, 2], len(names)
    tops, bottoms = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(tops, own, heights)
    np.minimum.at(bottoms, own, heights)
    at_rim, steepness = heights > tops[own] - size, np.linalg.norm(patches.normals[:, :2], axis=1)
    sizes, contacts = np.bincount(own, patches.sizes), own[patches.pairs]
    contacts = contacts[contacts[:, 0] != contacts[:, 1]]
    contacts = np.concatenate([contacts, contacts[:, ::-1]])

    def mean(values: Floats, weights: Floats | Bools = steepness) -> Floats:
        shares = weights * patches.sizes
        return np.bincount(own, values * shares) / np.maximum(np.bincount(own, shares), 1e-9)

    def about(axis: Floats) -> tuple[Floats, Floats]:
        """Each patch's distance from a vertical axis, and the cosine of its normal with the way out."""
        outward = patches.centres[:, :2] - axis
        radii = np.linalg.norm(outward, axis=1)
        return radii, (outward * patches.normals[:, :2]).sum(axis=1) / np.maximum(radii * steepness, 1e-9)

    axes = _axes(patches, own)
    radii, cosines = about(axes[own])
    rims = mean(radii, at_rim)
    hollows = (mean(np.abs(cosines)) > RADIAL) & (mean(1.0 * (cosines < 0)) > INWARD) & (rims < WIDEST)
    for hollow in np.flatnonzero(hollows):
        (radii, cosines), rim, top = about(axes[hollow]), rims[hollow], tops[hollow]
        parts = (mean(np.abs(cosines)) > RADIAL) & (mean(np.abs(radii - rim), at_rim) < size)
        parts &= np.abs(tops - top) < 2 * size  # the rim itself goes to one side of the wall only
        parts[hollow] = True
        base, inside = bottoms[parts].min(), np.bincount(own, radii > rim) == 0
        parts |= inside & (tops < bottoms[hollow] + size) & (bottoms > base - size)
        on_vessel, on_other = (
            np.bincount(contacts[:, 0], among[contacts[:, 1]], count) > 0 for among in (parts, ~parts)
        )
        hanging = (bottoms > base) & (tops < top + size) & (mean(radii) > rim)
        parts |= on_vessel & ~on_other & hanging & (sizes < HANDLE * sizes[parts].sum())
        names[np.isin(names, names[parts])] = names[hollow]
    return np.asarray(names[own])


def _axes(patches: Supervoxels, regions: Ints) -> Floats:
    """For each region, the point (2,) nearest to its normals' lines seen from above. NaN if it is flat."""
    (x, y, _), (nx, ny, _) = patches.centres.T, patches.normals.T
    moment = x * ny - y * nx
    terms = (nx * nx, nx * ny, ny * ny, moment * nx, moment * ny)
    xx, xy, yy, mx, my = (np.bincount(regions, term * patches.sizes) for term in terms)
    determinant = xx * yy - xy**2
    determinant = np.where(determinant > LEAST_ARC * (xx + yy) ** 2, determinant, np.nan)
    return np.column_stack([xx * my - xy * mx, xy * my - yy * mx]) / determinant[:, None]
