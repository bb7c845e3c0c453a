"""A plane as a camera measures it: slightly warped, and thicker the farther away it is."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.geometry.point_sets import centroid, distances_from
from grasp_common.geometry.small_problems import solution
from grasp_common.types.arrays import Floats, unit
from grasp_perception.supports.planes import Plane
from grasp_perception.supports.surfels import Surfels

MIN_THICKNESS = 0.003  # m to each side of a plane, however clean the depth
SIGMAS = 3.5  # standard deviations of the noise in a slab's thickness
MIN_RISE = 0.001  # m by which an object must clear the slab
MAD_TO_SIGMA = 1.4826  # the standard deviation of normal noise, over its median absolute deviation
MAX_WARP = 0.01  # m that the fitted surface may leave the plane
WARP_DAMPING = 1e-5  # m^4 a point; it keeps the curvature of a small or narrow plane near zero
MAX_FITTED = 1500  # raw points that a slab is fitted to
FIT_ROUNDS = 3
FIT_SIGMAS = 3.0  # standard deviations from the surface, within which a point takes part in the next round
POINTS_A_MEAN = 8  # raw points that are averaged to tell bumps from noise
TRIALS = 60  # planes that compete for a support's level
VOTERS = 300  # raw points that judge them
NEAR_SHARE = 0.3  # of those, whose distance from a trial is its spread
BENEATH_SPREADS = (
    8.0  # spreads beneath a trial, from which a point is not its noise: three standard deviations
)
BENEATH_PENALTY = 30.0  # on a trial's spread, for the share of the points that lie so far beneath it
TINY = 1e-9  # keeps a fit to points in a line, or with no noise, from being singular
WARP_TERMS = 6  # of a quadratic in two variables
_DAMPING = np.diag(np.repeat([0.0, WARP_DAMPING], 3))  # by term


class RangeNoise(NamedTuple):
    """A standard deviation that is `near` close to the camera, and then grows with the squared range."""

    near: float  # m
    growth: float  # m for each square metre of range

    def at(self, ranges: Floats) -> Floats:
        return np.asarray(np.maximum(self.near, self.growth * ranges**2))


@dataclass(frozen=True, eq=False)
class Slab:
    plane: Plane
    warp: Floats  # (6,), the surface's height over the plane as a quadratic in the plane's coordinates
    camera: Floats  # (3,), which ranges are measured from
    noise: RangeNoise  # of the raw points' heights
    bumps: RangeNoise  # of their local means: the part of the noise that does not average out
    min_thickness: float = MIN_THICKNESS

    def heights(self, points: Floats) -> Floats:
        """How far each point (N, 3) lies above the warped surface, m."""
        axes = self.plane.axes
        x, y, z = axes @ points.T - (axes @ self.plane.centre)[:, None]
        w0, wx, wy, wxx, wxy, wyy = self.warp.tolist()
        return np.asarray(
            z - (w0 + x * (wx + wxx * x + wxy * y) + y * (wy + wyy * y)).clip(-MAX_WARP, MAX_WARP)
        )

    def noise_at(self, points: Floats) -> Floats:
        """The standard deviation of the surface's measured height near each of `points` (N, 3), m."""
        return self.noise.at(distances_from(self.camera, points))

    def thickness(self, points: Floats) -> Floats:
        """How far from the surface a point of it may be measured near each of `points` (N, 3), m."""
        return np.maximum(self.min_thickness, SIGMAS * self.noise_at(points))


def settled(plane: Plane, surfels: Surfels) -> Plane:
    """`plane`, moved onto the lowest flat level among its raw points.

    Surfels are coarse, so a support takes in some low things that lie on it, and they lift and tilt its fit.
    """
    if not len(plane.members):
        return plane
    local = plane.local(_raw_points(plane, surfels))
    terms = _monomials(local)[:, :3]
    heights = local[:, 2]

    # Planes through three points each compete. The best has many points very near it, and few beneath it.
    triples = np.random.default_rng(0).integers(len(local), size=(TRIALS, 3))
    trials = np.linalg.solve(terms[triples] + TINY * np.eye(3), heights[triples][..., None])
    voters = slice(None, None, len(local) // VOTERS + 1)
    residuals = heights[voters] - trials[..., 0] @ terms[voters].T
    rank = int(NEAR_SHARE * residuals.shape[1])
    spreads = np.partition(np.abs(residuals), rank, axis=1)[:, rank]
    beneath = (residuals < -BENEATH_SPREADS * spreads[:, None] - MIN_RISE).mean(axis=1)
    best = trials[(spreads * (1 + BENEATH_PENALTY * beneath)).round(9).argmin(), :, 0]

    offset, *slopes = _trimmed_fit(terms, heights, heights - terms @ best, _DAMPING[:3, :3])
    normal = unit(plane.normal - np.array(slopes) @ plane.axes[:2])
    major = unit(plane.major - (plane.major @ normal) * normal)
    return replace(plane, centre=plane.centre + offset * plane.normal, normal=normal, major=major)


def fit_slab(plane: Plane, surfels: Surfels) -> Slab:
    """The warp and the noise of `plane`, from the raw points of its `surfels`."""
    if not len(plane.members):  # no camera saw it
        return Slab(plane, np.zeros(WARP_TERMS), plane.centre, RangeNoise(0.0, 0.0), RangeNoise(0.0, 0.0))
    raw = _raw_points(plane, surfels)
    local = plane.local(raw)
    terms = _monomials(local)
    warp = _trimmed_fit(terms, local[:, 2], local[:, 2], _DAMPING)
    camera = centroid(surfels.cameras.take(plane.members, 0))
    noise = _range_noise(local[:, 2] - terms @ warp, distances_from(camera, raw), surfels.cameras_known)
    slab = Slab(plane, warp, camera, noise, noise)

    # The means are taken in flat cells of the plane, since a surfel's own cell may cut through the noise.
    on_plane = np.abs(slab.heights(raw)) < slab.thickness(raw)
    feet = local.compress(on_plane, 0)
    feet[:, 2] = 0.0
    cells, count = cell_ids(feet, math.sqrt(POINTS_A_MEAN * plane.area / len(raw)))
    means = cell_means(raw.compress(on_plane, 0), cells, count)
    of_means = _range_noise(slab.heights(means), distances_from(camera, means), surfels.cameras_known)
    white_share = (1 / np.bincount(cells)).sum() / max(count, 1)  # of the variance, that the means still have
    bumps = np.sqrt(np.maximum(np.square(of_means) - white_share * np.square(noise), 0))
    return replace(slab, bumps=RangeNoise(*bumps))


def _raw_points(plane: Plane, surfels: Surfels) -> Floats:
    is_member = np.zeros(len(surfels), bool)
    is_member[plane.members] = True
    rows = np.flatnonzero(is_member.take(surfels.owners))
    return surfels.sample.take(rows[:: len(rows) // MAX_FITTED + 1], 0)


def _trimmed_fit(terms: Floats, heights: Floats, residuals: Floats, damping: Floats) -> Floats:
    """Least squares over the points that each round leaves near the surface, starting from `residuals`."""
    regular = TINY * np.eye(len(damping))
    for _ in range(FIT_ROUNDS):
        near = np.abs(residuals) <= FIT_SIGMAS * spread_beneath(residuals) + TINY
        weighted = terms.T * near
        gram = weighted @ terms + damping * np.count_nonzero(near) + regular
        coefficients = solution(gram, weighted @ heights)
        residuals = heights - terms @ coefficients
    return coefficients


def spread_beneath(residuals: Floats) -> float:
    """The standard deviation of a surface's points, from those beneath it, where no thing on it is
    mixed in.
    """
    sizes = -residuals.compress(residuals <= 0)
    if not len(sizes):
        sizes = residuals.copy()
    sizes.partition(len(sizes) // 2)
    return MAD_TO_SIGMA * float(sizes[len(sizes) // 2])


def _monomials(local: Floats) -> Floats:
    x, y = local[:, 0], local[:, 1]
    return np.array([np.ones(len(x)), x, y, x * x, x * y, y * y]).T


def _range_noise(residuals: Floats, ranges: Floats, ranges_known: bool) -> RangeNoise:
    """The spread of `residuals` over the nearer two thirds, and its growth over the farthest third."""
    if not len(residuals):
        return RangeNoise(0.0, 0.0)
    if not ranges_known:
        return RangeNoise(spread_beneath(residuals), 0.0)
    far = ranges >= np.partition(ranges, 2 * len(ranges) // 3)[2 * len(ranges) // 3]
    growth = spread_beneath(residuals[far] / np.maximum(ranges[far], TINY) ** 2)
    return RangeNoise(spread_beneath(residuals if far.all() else residuals[~far]), growth)
