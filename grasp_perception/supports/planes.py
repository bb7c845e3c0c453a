"""The large planes of a cloud, by seeded RANSAC."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from grasp_common.types.arrays import Bools, Floats, Ints, cross

MAX_PLANES = 5  # a floor, two walls, the table, and one to spare
HYPOTHESES = 200
VOTERS = 600  # points that score a hypothesis
TOLERANCE = 0.006  # m, of a vote
SMALLEST_SHARE = 0.04  # of the sample, for a plane to count
THINNEST = 0.003  # m, the least half thickness of a plane, however clean the depth
SIGMAS = 3.5  # standard deviations in a plane's half thickness
ROUGHEST = 0.008  # m, the noise of the roughest plane; a rougher one is a slice through clutter
MAX_HAZE = 0.3  # points just outside a plane for each one in it; a slice through clutter has more
STRAYS = 0.005  # the share of a plane's points, in each direction, that its outline leaves out

_ANGLES = np.arange(16) * np.pi / 8
DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)


@dataclass(frozen=True, eq=False)
class Plane:
    centre: Floats  # (3,)
    normal: Floats  # (3,)
    noise: float  # m, the standard deviation of its points' heights
    members: Bools  # which of the sample's points lie in it
    points: Floats  # those points
    major: Floats  # (3,), the direction in which they spread most

    @property
    def thickness(self) -> float:
        """How far a point of the plane may lie from it."""
        return max(THINNEST, SIGMAS * self.noise)

    @cached_property
    def axes(self) -> Floats:
        return np.array([self.major, cross(self.normal, self.major), self.normal])

    def local(self, points: Floats) -> Floats:
        """Points as two coordinates in the plane, and a height."""
        return (points - self.centre) @ self.axes.T

    @cached_property
    def support(self) -> Floats:
        """How far the plane reaches along each of `DIRECTIONS`."""
        reach = DIRECTIONS @ self.local(self.points)[:, :2].T
        last = len(self.points) - 1 - int(STRAYS * len(self.points))
        return np.partition(reach, last, axis=1)[:, last]

    @property
    def sides(self) -> tuple[float, float]:
        """Its least and its greatest width."""
        widths = self.support[:8] + self.support[8:]
        return float(widths.min()), float(widths.max())

    def outside(self, local: Floats) -> Floats:
        """How far beyond the outline each point of `local` lies; negative within it."""
        beyond = DIRECTIONS.astype(np.float32) @ local[:, :2].T.astype(np.float32)
        beyond -= self.support.astype(np.float32)[:, None]
        return np.asarray(beyond.max(axis=0))

    def outline(self) -> Floats:
        """The corners (H, 3) of a convex polygon round its points, anticlockwise about the normal."""
        local = self.local(self.points)
        outside = self.outside(local)
        flat = local[outside <= max(outside.min(), 1e-6), :2]
        corners = (DIRECTIONS @ flat.T).argmax(axis=1)
        return self.centre + flat[corners[corners != np.roll(corners, 1)]] @ self.axes[:2]


@njit(cache=True, nogil=True)
def best_triple(points: Floats, triples: Ints, voters: Floats, plane: Floats) -> int:
    """Writes the normal and offset of the triple that most `voters` (3, V) lie on. Returns its votes."""
    most = 0
    for t in range(len(triples)):
        a, b, c = points[triples[t, 0]], points[triples[t, 1]], points[triples[t, 2]]
        x = (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1])
        y = (b[2] - a[2]) * (c[0] - a[0]) - (b[0] - a[0]) * (c[2] - a[2])
        z = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        length = np.sqrt(x * x + y * y + z * z)
        if length < 1e-8:
            continue
        x, y, z = x / length, y / length, z / length
        offset, votes = x * a[0] + y * a[1] + z * a[2], 0
        for i in range(voters.shape[1]):
            votes += abs(x * voters[0, i] + y * voters[1, i] + z * voters[2, i] - offset) < TOLERANCE
        if votes > most:
            most, plane[0], plane[1], plane[2], plane[3] = votes, x, y, z, offset
    return most


def find_planes(sample: Floats, rng: np.random.Generator) -> list[Plane]:
    """The planes of `sample`, which is in random order, with the fullest first."""
    planes: list[Plane] = []
    free = np.ones(len(sample), bool)
    fewest = max(30, SMALLEST_SHARE * len(sample))
    for _ in range(MAX_PLANES):
        points, found = sample[free], np.zeros(4)
        if len(points) < fewest:
            break
        voters = np.ascontiguousarray(points[:VOTERS].T)
        votes = best_triple(points, rng.integers(len(points), size=(HYPOTHESES, 3)), voters, found)
        if votes * len(points) / voters.shape[1] < fewest:
            break
        plane = _refined(sample, free, found[:3], found[3])
        free &= ~plane.members
        near = (np.abs((points - plane.centre) @ plane.normal) < 2 * plane.thickness).sum()
        if plane.noise <= ROUGHEST and near < (1 + MAX_HAZE) * len(plane.points):
            planes.append(plane)
    return planes


def _refined(sample: Floats, free: Bools, normal: Floats, offset: float) -> Plane:
    """Least squares, in a band that settles on the plane's own noise."""
    points = sample.compress(free, 0)
    heights, band = np.abs(points @ normal - offset), TOLERANCE
    for _ in range(3):
        inliers = points.compress(heights <= band, 0)
        centre = np.ones(len(inliers)) @ inliers / len(inliers)
        axes = np.linalg.eigh((inliers - centre).T @ (inliers - centre))[1]
        heights = np.abs(points @ axes[:, 0] - centre @ axes[:, 0])
        near = heights[heights <= 1.5 * band]
        noise = 1.4826 * float(np.partition(near, len(near) // 2)[len(near) // 2])
        band = max(THINNEST, SIGMAS * min(noise, ROUGHEST))
    members = free.copy()
    members[free] = heights <= band
    return Plane(centre, axes[:, 0], noise, members, sample[members], axes[:, 2])
