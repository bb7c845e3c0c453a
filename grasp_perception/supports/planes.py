"""A bounded plane, and its fit to surfels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grasp_common.geometry.half_spaces import beyond_sides
from grasp_common.geometry.point_sets import moved
from grasp_common.geometry.poses import make_pose, transform_points, transform_vectors
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints
from grasp_perception.supports.surfels import Surfels

_ANGLES = np.arange(16) * np.pi / 8
DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)  # of the sides of every outline


@dataclass(frozen=True, eq=False)
class Plane:
    """A bounded plane. Its outline is convex, and so takes in what hides parts of it."""

    centre: Floats  # (3,)
    normal: Floats  # (3,), towards the side that was seen
    major: Floats  # (3,), the direction in which it spreads most
    members: Ints  # its surfels
    points: Floats  # their places (M, 3)
    area: float  # square metres that were seen

    @cached_property
    def axes(self) -> Floats:
        """Rows (3, 3): two directions in the plane, then the normal."""
        (a, b, c), (x, y, z) = self.normal.tolist(), self.major.tolist()
        return np.array([(x, y, z), (b * z - c * y, c * x - a * z, a * y - b * x), (a, b, c)])

    @cached_property
    def reach(self) -> Floats:
        """How far the plane extends from its centre along each of `DIRECTIONS`, m."""
        return self._side_offsets - self._sides @ self.centre

    @cached_property
    def _side_offsets(self) -> Floats:
        """The same from the origin."""
        return np.asarray((self._sides @ self.points.T).max(axis=1))

    @cached_property
    def _sides(self) -> Floats:
        """`DIRECTIONS` as directions (16, 3) in space."""
        return DIRECTIONS @ self.axes[:2]

    @cached_property
    def _spans(self) -> Floats:
        forward, backward = self.reach.reshape(2, -1)
        return np.asarray(forward + backward)

    @cached_property
    def width(self) -> float:
        """Its least extent, m."""
        return float(self._spans.min())

    @cached_property
    def length(self) -> float:
        """Its extent along `major`, m."""
        return float(self._spans[0])

    def local(self, points: Floats) -> Floats:
        """Points (N, 3) as two coordinates in the plane, and a height above it."""
        return moved(make_pose(self.axes, -self.axes @ self.centre), points)

    def heights(self, points: Floats) -> Floats:
        return points @ self.normal - self.centre @ self.normal

    def outside(self, points: Floats) -> Floats:
        """How far beyond the outline the foot of each point (N, 3) lies, m. Within it that is negative."""
        return beyond_sides(points, self._sides, self._side_offsets)

    def outline(self) -> Floats:
        """The corners (H, 3) of a convex polygon round the plane, anticlockwise about the normal."""
        corners = (self._sides @ self.points.T).argmax(axis=1)
        points = self.points[corners[corners != corners[np.arange(-1, len(corners) - 1)]]]
        return points - self.heights(points)[:, None] * self.normal

    def flipped(self) -> "Plane":
        return replace(self, normal=-self.normal)

    def transformed(self, T_new_old: Floats) -> "Plane":
        return replace(
            self,
            centre=transform_points(T_new_old, self.centre),
            normal=transform_vectors(T_new_old, self.normal),
            major=transform_vectors(T_new_old, self.major),
            points=moved(T_new_old, self.points),
        )


def fit_plane(surfels: Surfels, members: Ints) -> Plane:
    """The least-squares plane through some surfels. Near ones count for more, as they are more exact."""
    points = surfels.points.take(members, 0)
    centre = np.zeros(3)
    scatter = np.zeros((3, 3))
    facing = np.zeros(3)
    area = _moments(surfels.points, surfels.normals, surfels.areas, members, centre, scatter, facing)
    normal, _, major = np.linalg.eigh(scatter)[1].T
    return Plane(centre, normal if normal @ facing >= 0 else -normal, major, members, points, area)


@kernel
def _moments(
    points: Floats,
    normals: Floats,
    areas: Floats,
    members: Ints,
    centre: Floats,
    scatter: Floats,
    facing: Floats,
) -> float:
    """Writes the members' weighted centre and scatter, and the sum of their normals. Returns their area."""
    area = weight = 0.0
    for member in range(len(members)):
        i = np.uint32(members[member])
        area += areas[i]
        weight += 1 / areas[i]
        for axis in range(3):
            centre[axis] += points[i, axis] / areas[i]
            facing[axis] += normals[i, axis]
    for axis in range(3):
        centre[axis] /= weight
    for member in range(len(members)):
        i = np.uint32(members[member])
        for row in range(3):
            for column in range(3):
                product = (points[i, row] - centre[row]) * (points[i, column] - centre[column])
                scatter[row, column] += product / areas[i]
    return area


def sight_lines_through(plane: Plane, surfels: Surfels, depths: Floats | float) -> tuple[Ints, Floats]:
    """The surfels that lie more than `depths` metres behind `plane`, and where (B, 3) they were
    seen through it.
    """
    heights = plane.heights(surfels.points)
    behind = np.flatnonzero(heights < -depths)
    cameras = surfels.cameras.take(behind, 0)
    clearances = np.maximum(plane.heights(cameras), 0)
    shares = clearances / (clearances - heights[behind])  # of the way from the camera
    return behind, cameras + shares[:, None] * (surfels.points.take(behind, 0) - cameras)
