"""A bounded plane, and its fit to surfels."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import add, mul

import numpy as np

from grasp_common.geometry.kernel_frames import frame_of, in_frame
from grasp_common.geometry.point_sets import moved
from grasp_common.geometry.poses import invert, transform_points, transform_vectors
from grasp_common.geometry.small_problems import eigenvectors
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints
from grasp_perception.supports.surfels import Surfels

_ANGLES = np.arange(16) * np.pi / 8
DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)  # of the sides of every outline
SIDE_PAIRS = len(DIRECTIONS) // 2  # the later directions are the opposites of the earlier ones
CORNER_RADIUS = 1 / np.cos(np.pi / len(DIRECTIONS))  # of an outline whose sides all reach to 1
_NO_EYES = np.empty((0, 3))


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
    def pose(self) -> Floats:
        """(4, 4), of the frame at its centre whose x is `major` and whose z is the normal."""
        a, b, c = self._normal
        x, y, z = self.major.tolist()
        centre = self._centre
        return np.array(
            [
                (x, b * z - c * y, a, centre[0]),
                (y, c * x - a * z, b, centre[1]),
                (z, a * y - b * x, c, centre[2]),
                (0.0, 0.0, 0.0, 1.0),
            ]
        )

    @property
    def axes(self) -> Floats:
        """Rows (3, 3): two directions in the plane, then the normal."""
        return self.pose[:3, :3].T

    @cached_property
    def reach(self) -> Floats:
        """How far the plane extends from its centre along each of `DIRECTIONS`, m."""
        sides = DIRECTIONS @ self.axes[:2]
        return np.asarray((sides @ self.points.T).max(axis=1) - sides @ self.centre)

    @cached_property
    def width(self) -> float:
        """Its least extent, m."""
        reach = self.reach.tolist()
        return float(min(map(add, reach[:SIDE_PAIRS], reach[SIDE_PAIRS:])))

    @cached_property
    def length(self) -> float:
        """Its extent along `major`, m."""
        return float(self.reach.item(0) + self.reach.item(SIDE_PAIRS))

    def cosine_with(self, other: "Plane") -> float:
        """The cosine between the two normals."""
        return float(sum(map(mul, self._normal, other._normal)))

    def height_of(self, other: "Plane") -> float:
        """How far the centre of `other` lies above this plane, m."""
        return float(sum(map(mul, self._normal, other._centre)) - self._offset)

    def local(self, points: Floats) -> Floats:
        """Points (N, 3) as two coordinates in the plane, and a height above it."""
        return moved(invert(self.pose), points)

    def heights(self, points: Floats) -> Floats:
        return points @ self.normal - self._offset

    def outside(self, points: Floats) -> Floats:
        """How far beyond the outline the foot of each point (N, 3) lies, m. Within it that is negative."""
        distances = np.empty(len(points))
        _measure_feet(np.ascontiguousarray(points), self.pose, self.reach, distances)
        return distances

    def rows_over(
        self, points: Floats, low: float, high: float, margin: float = 0.0, eyes: Floats = _NO_EYES
    ) -> Ints:
        """The rows of `points` that lie between two heights, and whose feet lie within the outline.

        Args:
            points: (N, 3), m.
            low: m above the plane. Beneath it that is negative.
            high: m, likewise.
            margin: m by which the outline is widened.
            eyes: (N, 3), m. If they are given, a point's foot is where its sight line crosses the plane.
        """
        rows = np.empty(len(points), np.int64)
        limits = (float(low), float(high), float(margin))
        return rows[: _list_over(np.ascontiguousarray(points), eyes, self.pose, self.reach, *limits, rows)]

    def outline(self) -> Floats:
        """The corners (H, 3) of a convex polygon round the plane, anticlockwise about the normal."""
        corners = (DIRECTIONS @ self.axes[:2] @ self.points.T).argmax(axis=1)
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

    # Every pair of planes is compared, and plain floats do that several times faster than arrays.
    @cached_property
    def _normal(self) -> list[float]:
        return list(self.normal.tolist())

    @cached_property
    def _centre(self) -> list[float]:
        return list(self.centre.tolist())

    @cached_property
    def _offset(self) -> float:
        return float(sum(map(mul, self._normal, self._centre)))


def fit_plane(surfels: Surfels, members: Ints) -> Plane:
    """The least-squares plane through some surfels. Near ones count for more, as they are more exact."""
    points = surfels.points.take(members, 0)
    centre = np.zeros(3)
    scatter = np.zeros((3, 3))
    facing = np.zeros(3)
    area = _moments(surfels.points, surfels.normals, surfels.areas, members, centre, scatter, facing)
    normal, _, major = eigenvectors(scatter)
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


@subroutine
def _beyond_outline(x: float, y: float, reach: Floats) -> float:
    """How far a place in a plane lies beyond the side of its outline that it is farthest beyond."""
    beyond = -np.inf
    for side in range(SIDE_PAIRS):
        along = DIRECTIONS[side, 0] * x + DIRECTIONS[side, 1] * y
        beyond = max(beyond, max(along - reach[side], -along - reach[side + SIDE_PAIRS]))
    return beyond


@kernel
def _measure_feet(points: Floats, pose: Floats, reach: Floats, distances: Floats) -> None:
    plane = frame_of(pose)
    for i in range(len(points)):
        x, y, _ = in_frame(plane, points[i, 0], points[i, 1], points[i, 2])
        distances[i] = _beyond_outline(x, y, reach)


@kernel
def _list_over(
    points: Floats,
    eyes: Floats,
    pose: Floats,
    reach: Floats,
    low: float,
    high: float,
    margin: float,
    rows: Ints,
) -> int:
    """Fills `rows` from the start, and returns their number."""
    plane = frame_of(pose)
    inner, outer = np.inf, 0.0  # the radii of two circles, between which the outline runs
    for side in reach:
        inner = min(inner, side + margin)
        outer = max(outer, (side + margin) * CORNER_RADIUS)
    count = 0
    for i in range(len(points)):
        x, y, height = in_frame(plane, points[i, 0], points[i, 1], points[i, 2])
        if (low < height) & (height < high):
            if len(eyes):
                eye_x, eye_y, eye_height = in_frame(plane, eyes[i, 0], eyes[i, 1], eyes[i, 2])
                share = max(eye_height, 0.0) / (max(eye_height, 0.0) - height)  # of the way from the eye
                x = eye_x + share * (x - eye_x)
                y = eye_y + share * (y - eye_y)
            squared = x * x + y * y
            if squared < inner * abs(inner) or (
                squared < outer * outer and _beyond_outline(x, y, reach) < margin
            ):
                rows[count] = i
                count += 1
    return count
