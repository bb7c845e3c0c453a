"""The flat, connected surfaces of a cloud, grown over its surfels. No random number is drawn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from grasp_common.geometry.grid import grouped
from grasp_common.geometry.half_spaces import beyond_sides
from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.types.arrays import Floats, Ints
from grasp_perception.supports.surfels import Surfels

MIN_SURFELS = 16  # of a plane, which is then about 6 cm square
MAX_PLANES = 40  # only the largest are kept
MIN_NEIGHBOURS = 5  # of a surfel whose normal can start a plane
SAME_NORMAL = np.cos(np.radians(22))  # between a plane and a surfel that joins it
BASE_TOLERANCE = 0.003  # m that a surfel may lie off its plane, however clean the depth
WARP = 0.005  # m of further tolerance at a range of 1 m; a depth camera's error grows with its square

PARALLEL = np.cos(np.radians(12))  # between two pieces of one plane
MAX_GAP = 0.25  # m between two pieces of one plane, such as an object's shadow leaves
MAX_STEP = 0.05  # m off a plane, beyond which no fit is tried with a piece
MAX_STEP_TOLERANCES = 3.0  # the same in tolerances, for the mean of its surfels
JOINED_ERROR = 0.8  # of the tolerance, that each piece may lie off the joined plane on average
MAX_SEEN_THROUGH = 0.25  # of the smaller piece's raw points; more shows an opening between the two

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
        reach = np.empty(len(DIRECTIONS))
        _farthest_along(self.points, self._sides, reach)
        return reach - self._sides @ self.centre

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
        return (points - self.centre) @ self.axes.T

    def heights(self, points: Floats) -> Floats:
        return points @ self.normal - self.centre @ self.normal

    def outside(self, points: Floats) -> Floats:
        """How far beyond the outline the foot of each point (N, 3) lies, m. Within it that is negative."""
        return beyond_sides(points, self._sides, self.reach + self._sides @ self.centre)

    def outline(self) -> Floats:
        """The corners (H, 3) of a convex polygon round the plane, anticlockwise about the normal."""
        corners = (self._sides @ self.points.T).argmax(axis=1)
        points = self.points[corners[corners != np.roll(corners, 1)]]
        return points - self.heights(points)[:, None] * self.normal

    def flipped(self) -> "Plane":
        return replace(self, normal=-self.normal)

    def transformed(self, T_new_old: Floats) -> "Plane":
        return replace(
            self,
            centre=transform_points(T_new_old, self.centre),
            normal=transform_vectors(T_new_old, self.normal),
            major=transform_vectors(T_new_old, self.major),
            points=transform_points(T_new_old, self.points),
        )


def find_planes(surfels: Surfels) -> list[Plane]:
    """The planes among `surfels`, the largest first."""
    flatness = np.zeros(len(surfels))
    roughness = np.zeros(len(surfels))
    _measure_flatness(
        surfels.points, surfels.normals, surfels.starts, surfels.neighbours, flatness, roughness
    )
    seeds = np.argsort(-flatness.round(7), kind="stable")[: np.count_nonzero(flatness > SAME_NORMAL)]
    if not len(seeds):
        return []
    usual_roughness = np.median(roughness[seeds[: len(seeds) // 2 + 1]])
    tolerances = BASE_TOLERANCE + WARP * surfels.ranges**2 + 2 * usual_roughness

    regions = np.zeros(len(surfels), np.int32)
    queue = np.empty(len(surfels), np.int32)
    graph = (surfels.starts, surfels.neighbours)
    grow_regions(surfels.points, surfels.normals, tolerances, *graph, seeds, regions, queue)

    sizes = np.bincount(regions)
    starts, order = grouped(regions, len(sizes))
    sizes[0] = 0
    largest = np.argsort(-sizes, kind="stable")[: min(MAX_PLANES, np.count_nonzero(sizes >= MIN_SURFELS))]
    pieces = [fit_plane(surfels, order[starts[region] : starts[region + 1]]) for region in largest]
    planes = _join_pieces(surfels, pieces, tolerances)
    if len(planes) < len(pieces):  # a plane that has grown may now reach another
        planes = _join_pieces(surfels, planes, tolerances)
    return planes


def fit_plane(surfels: Surfels, members: Ints) -> Plane:
    """The least-squares plane through some surfels. Near ones count for more, as they are more exact."""
    points = surfels.points.take(members, 0)
    centre = np.zeros(3)
    scatter = np.zeros((3, 3))
    facing = np.zeros(3)
    area = _moments(surfels.points, surfels.normals, surfels.areas, members, centre, scatter, facing)
    normal, _, major = np.linalg.eigh(scatter)[1].T
    return Plane(centre, normal if normal @ facing >= 0 else -normal, major, members, points, area)


@njit(cache=True, nogil=True, fastmath=True)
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
    for i in members:
        area += areas[i]
        weight += 1 / areas[i]
        for axis in range(3):
            centre[axis] += points[i, axis] / areas[i]
            facing[axis] += normals[i, axis]
    for axis in range(3):
        centre[axis] /= weight
    for i in members:
        for row in range(3):
            for column in range(3):
                product = (points[i, row] - centre[row]) * (points[i, column] - centre[column])
                scatter[row, column] += product / areas[i]
    return area


@njit(cache=True, nogil=True, fastmath=True)
def _farthest_along(points: Floats, directions: Floats, reach: Floats) -> None:
    for side in range(len(directions)):
        x, y, z = directions[side, 0], directions[side, 1], directions[side, 2]
        farthest = x * points[0, 0] + y * points[0, 1] + z * points[0, 2]
        for i in range(len(points)):
            farthest = max(farthest, x * points[i, 0] + y * points[i, 1] + z * points[i, 2])
        reach[side] = farthest


@njit(cache=True, nogil=True, fastmath=True)
def _measure_flatness(
    points: Floats, normals: Floats, starts: Ints, neighbours: Ints, flatness: Floats, roughness: Floats
) -> None:
    """Writes the mean cosine between each normal and its neighbours', and their mean height over it."""
    for i in range(len(points)):
        count = starts[i + 1] - starts[i]
        if count < MIN_NEIGHBOURS:
            continue
        for j in neighbours[starts[i] : starts[i + 1]]:
            cosine = 0.0
            height = 0.0
            for axis in range(3):
                cosine += normals[i, axis] * normals[j, axis]
                height += normals[i, axis] * (points[j, axis] - points[i, axis])
            flatness[i] += abs(cosine) / count
            roughness[i] += abs(height) / count


@njit(cache=True, nogil=True, fastmath=True)
def grow_regions(
    points: Floats,
    normals: Floats,
    tolerances: Floats,
    starts: Ints,
    neighbours: Ints,
    seeds: Ints,
    regions: Ints,
    queue: Ints,
) -> None:
    """Numbers the flat regions from 1 in `regions`, which starts as zeros.

    A region takes in each neighbour that lies in its plane, which is the mean of its members so far.
    """
    region = 0
    for seed in seeds:
        if regions[seed]:
            continue
        region += 1
        regions[seed] = region
        queue[0] = seed
        size = 1
        done = 0
        sum_x = sum_y = sum_z = 0.0
        normal_x = normal_y = normal_z = 0.0
        while done < size:
            i = queue[done]
            done += 1
            sum_x += points[i, 0]
            sum_y += points[i, 1]
            sum_z += points[i, 2]
            agreement = normal_x * normals[i, 0] + normal_y * normals[i, 1] + normal_z * normals[i, 2]
            sign = -1.0 if agreement < 0 else 1.0
            normal_x += sign * normals[i, 0]
            normal_y += sign * normals[i, 1]
            normal_z += sign * normals[i, 2]
            length = np.sqrt(normal_x * normal_x + normal_y * normal_y + normal_z * normal_z)
            x, y, z = normal_x / length, normal_y / length, normal_z / length
            offset = (x * sum_x + y * sum_y + z * sum_z) / done
            for j in neighbours[starts[i] : starts[i + 1]]:
                height = x * points[j, 0] + y * points[j, 1] + z * points[j, 2] - offset
                cosine = x * normals[j, 0] + y * normals[j, 1] + z * normals[j, 2]
                if not regions[j] and abs(height) < tolerances[j] and abs(cosine) > SAME_NORMAL:
                    regions[j] = region
                    queue[size] = j
                    size += 1


def _join_pieces(surfels: Surfels, pieces: list[Plane], tolerances: Floats) -> list[Plane]:
    """Joins the pieces, largest first, into which shadows, holes and the sensor's warp cut one plane."""
    planes: list[Plane] = []
    normals = np.empty((len(pieces), 3))  # of `planes`
    for piece in pieces:
        for index in np.flatnonzero(np.abs(normals[: len(planes)] @ piece.normal) > PARALLEL):
            if (joined := _joined(surfels, planes[index], piece, tolerances)) is not None:
                planes[index] = joined
                normals[index] = joined.normal
                break
        else:
            normals[len(planes)] = piece.normal
            planes.append(piece)
    return sorted(planes, key=lambda plane: -plane.area)


def _joined(surfels: Surfels, host: Plane, piece: Plane, tolerances: Floats) -> Plane | None:
    """The two as one plane, if they lie in one and near each other, with no opening seen between them."""
    if abs(host.heights(piece.centre)) > MAX_STEP:
        return None
    outside = host.outside(piece.points)
    if np.abs(host.heights(piece.points)).mean() > MAX_STEP_TOLERANCES * tolerances[piece.members].mean():
        return None
    if outside.min() > min(MAX_GAP, host.length):
        return None
    joined = fit_plane(surfels, np.concatenate([host.members, piece.members]))
    for part in (host, piece):
        if np.abs(joined.heights(part.points)).mean() > JOINED_ERROR * tolerances[part.members].mean():
            return None
    return (
        joined
        if outside.max() < 0 or not _is_open_between(surfels, host, piece, joined, tolerances)
        else None
    )


def _is_open_between(surfels: Surfels, host: Plane, piece: Plane, joined: Plane, tolerances: Floats) -> bool:
    """Whether the cameras saw through the part of `joined` that lies between its two pieces."""
    behind, crossings = sight_lines_through(joined, surfels, 2 * tolerances)
    between = (joined.outside(crossings) < 0) & (host.outside(crossings) > 0) & (piece.outside(crossings) > 0)
    smaller = min(surfels.counts[part.members].sum() for part in (host, piece))
    return bool(surfels.counts[behind[between]].sum() > MAX_SEEN_THROUGH * smaller)


def sight_lines_through(plane: Plane, surfels: Surfels, depths: Floats | float) -> tuple[Ints, Floats]:
    """The surfels that lie more than `depths` metres behind `plane`, and where (B, 3) they were
    seen through it.
    """
    heights = plane.heights(surfels.points)
    behind = np.flatnonzero(heights < -depths)
    cameras = surfels.cameras[behind]
    clearances = np.maximum(plane.heights(cameras), 0)
    shares = clearances / (clearances - heights[behind])  # of the way from the camera
    return behind, cameras + shares[:, None] * (surfels.points[behind] - cameras)
