"""A plane as a camera measures it: slightly warped, and thicker the farther away it is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.geometry.point_sets import centroid, distances_from
from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints, as_unsigned, unit
from grasp_perception.supports.planes import DIRECTIONS, Plane
from grasp_perception.supports.surfels import Surfels

MIN_THICKNESS = 0.003  # m to each side of a plane, however clean the depth
SIGMAS = 3.5  # standard deviations of the noise in a slab's thickness
MIN_RISE = 0.001  # m by which an object must clear the slab
BUMP_SIGMAS = 3.5  # standard deviations of the bumps by which it must clear it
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
RIM = 0.04  # m beyond a plane's outline that belong to it, as surfels near an edge have no clear normal

TINY = 1e-9  # keeps a fit to points in a line, or with no noise, from being singular
FAR = -1  # the slab of a point that lies in none
SLAB = np.dtype(
    [
        ("axes", float, (3, 3)),
        ("centre", float, 3),
        ("warp", float, 6),
        ("reach", float, len(DIRECTIONS)),
        ("camera", float, 3),
        ("near_thickness", float),
        ("growth", float),
    ],
    align=True,
)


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
        w0, wx, wy, wxx, wxy, wyy = self.warp
        return np.asarray(
            z - (w0 + x * (wx + wxx * x + wxy * y) + y * (wy + wyy * y)).clip(-MAX_WARP, MAX_WARP)
        )

    def noise_at(self, points: Floats) -> Floats:
        """The standard deviation of the surface's measured height near each of `points` (N, 3), m."""
        return self.noise.at(distances_from(self.camera, points))

    def thickness(self, points: Floats) -> Floats:
        """How far from the surface a point of it may be measured near each of `points` (N, 3), m."""
        return np.maximum(self.min_thickness, SIGMAS * self.noise_at(points))

    def bump_height(self, points: Floats) -> Floats:
        """How much higher than that a bump in the depth may reach near each of `points` (N, 3), m."""
        return np.maximum(MIN_RISE, BUMP_SIGMAS * self.bumps.at(distances_from(self.camera, points)))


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

    offset, *slopes = _trimmed_fit(terms, heights, heights - terms @ best, np.zeros(3))
    normal = unit(plane.normal - np.array(slopes) @ plane.axes[:2])
    major = unit(plane.major - (plane.major @ normal) * normal)
    return replace(plane, centre=plane.centre + offset * plane.normal, normal=normal, major=major)


def fit_slab(plane: Plane, surfels: Surfels) -> Slab:
    """The warp and the noise of `plane`, from the raw points of its `surfels`."""
    if not len(plane.members):  # no camera saw it
        return Slab(
            plane, np.zeros(SLAB["warp"].shape), plane.centre, RangeNoise(0.0, 0.0), RangeNoise(0.0, 0.0)
        )
    raw = _raw_points(plane, surfels)
    local = plane.local(raw)
    terms = _monomials(local)
    warp = _trimmed_fit(terms, local[:, 2], local[:, 2], damping=np.repeat([0.0, WARP_DAMPING], 3))
    camera = centroid(surfels.cameras.take(plane.members, 0))
    noise = _range_noise(local[:, 2] - terms @ warp, distances_from(camera, raw), surfels.cameras_known)
    slab = Slab(plane, warp, camera, noise, noise)

    # The means are taken in flat cells of the plane, since a surfel's own cell may cut through the noise.
    heights = slab.heights(raw)
    on_plane = np.abs(heights) < slab.thickness(raw)
    cells, count = cell_ids(
        local.compress(on_plane, 0) * (1, 1, 0), np.sqrt(POINTS_A_MEAN * plane.area / len(raw))
    )
    means = cell_means(raw.compress(on_plane, 0), cells, count)
    of_means = _range_noise(slab.heights(means), distances_from(camera, means), surfels.cameras_known)
    white_share = (
        np.mean(1 / np.bincount(cells)) if count else 0.0
    )  # of the variance, that the means still have
    bumps = np.sqrt(np.maximum(np.square(of_means) - white_share * np.square(noise), 0))
    return replace(slab, bumps=RangeNoise(*bumps))


def _raw_points(plane: Plane, surfels: Surfels) -> Floats:
    is_member = np.zeros(len(surfels), bool)
    is_member[plane.members] = True
    rows = np.flatnonzero(is_member.take(surfels.owners))
    return surfels.sample.take(rows[:: len(rows) // MAX_FITTED + 1], 0)


def _trimmed_fit(terms: Floats, heights: Floats, residuals: Floats, damping: Floats) -> Floats:
    """Least squares over the points that each round leaves near the surface, starting from `residuals`."""
    for _ in range(FIT_ROUNDS):
        near = np.abs(residuals) <= FIT_SIGMAS * spread_beneath(residuals) + TINY
        weighted = terms.T * near
        gram = weighted @ terms + np.diag(damping * np.count_nonzero(near) + TINY)
        coefficients = np.linalg.solve(gram, weighted @ heights)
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


def slab_of_each(points: Floats, slabs: list[Slab], thinning: float = 1.0) -> Ints:
    """The index of the first of `slabs` that each point (N, 3) lies in, or `FAR`.

    `thinning` scales the part of the thickness that is due to noise, for points that have been smoothed.
    """
    return SlabTest(slabs, np.eye(4), thinning).slab_of_rows(
        np.ascontiguousarray(points), np.arange(len(points))
    )


class SlabTest:
    """`slab_of_each` for points in another frame, in which the slabs' own has the pose `T_points_slabs`."""

    def __init__(self, slabs: list[Slab], T_points_slabs: Floats, thinning: float = 1.0) -> None:
        records = [
            (
                transform_vectors(T_points_slabs, slab.plane.axes),
                transform_points(T_points_slabs, slab.plane.centre),
                slab.warp,
                slab.plane.reach + RIM,
                transform_points(T_points_slabs, slab.camera),
                max(slab.min_thickness, thinning * SIGMAS * slab.noise.near),
                thinning * SIGMAS * slab.noise.growth,
            )
            for slab in slabs
        ]
        self._records = np.array(records, SLAB)

    def slab_of_rows(self, points: Floats, rows: Ints) -> Ints:
        found = np.full(len(rows), FAR, np.int8)
        _assign(points, as_unsigned(rows), self._records, DIRECTIONS, found)
        return found


@kernel
def _assign(points: Floats, rows: Ints, slabs: np.ndarray, directions: Floats, found: Ints) -> None:
    """Writes to `found` the first slab that holds each of the `rows`.

    The outline is seldom tested: a point that is nearer to the last one tested than the outline is, lies on
    the same side of it.
    """
    for index in range(len(slabs)):
        slab = slabs[index]
        axes = slab.axes
        centre = (slab.centre[0], slab.centre[1], slab.centre[2])
        camera = (slab.camera[0], slab.camera[1], slab.camera[2])
        normal = (axes[2, 0], axes[2, 1], axes[2, 2])
        w = slab.warp
        tested_x = tested_y = inset = 0.0
        for i in range(len(rows)):
            if found[i] != FAR:
                continue
            point = (points[rows[i], 0], points[rows[i], 1], points[rows[i], 2])
            a, b, c = point[0] - camera[0], point[1] - camera[1], point[2] - camera[2]
            thickness = max(slab.near_thickness, slab.growth * (a * a + b * b + c * c))
            a, b, c = point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]
            z = normal[0] * a + normal[1] * b + normal[2] * c
            if abs(z) > thickness + MAX_WARP:
                continue
            x = axes[0, 0] * a + axes[0, 1] * b + axes[0, 2] * c
            y = axes[1, 0] * a + axes[1, 1] * b + axes[1, 2] * c
            warp = w[0] + x * (w[1] + w[3] * x + w[4] * y) + y * (w[2] + w[5] * y)
            if abs(z - min(max(warp, -MAX_WARP), MAX_WARP)) > thickness:
                continue
            if abs(x - tested_x) + abs(y - tested_y) >= abs(inset):
                tested_x, tested_y = x, y
                inset = np.inf
                for side in range(len(directions)):
                    inset = min(inset, slab.reach[side] - directions[side, 0] * x - directions[side, 1] * y)
            if inset >= 0:
                found[i] = index
