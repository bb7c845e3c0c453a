"""Covers points with a few turned boxes, which MoveIt tests quickly.

The box that bulges farthest from the points is split again and again, so a flat wall stays one box and a
tote stays hollow. trimesh fits only a single box, and convex decompositions need a closed mesh.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats

SKIN = 0.001  # m around the points, so that no box is flat
MAX_BULGE = 0.004  # m that a box may stand off its points, if there are boxes to spare
SMALLEST_SIDE = 0.015  # m; a box with no longer side is not split
PROBE_SPACING = 0.005  # m between the places at which a small box's bulge is measured
MAX_PROBES = 11  # along each side of a large box
SURFACE_NEIGHBOURS = 4  # of a point; the distance to the last of them is the spacing there
MAX_SPACING = 0.04  # m; points that are farther apart are not taken for one surface
MID_CELL = np.sqrt(0.5)  # spacings from the middle of a grid's cell to its corners
PADDING = 0.005  # m added to each side where volumes are compared, so that flat boxes have one
WORTHWHILE = 0.8  # a turn or an uneven cut must shrink the volume to this share
FIT_POINTS = 500  # are enough to choose a box's axes by
YAWS = Rotation.from_rotvec(np.outer(np.radians(np.arange(90)), (0, 0, 1))).as_matrix()


class _Part(NamedTuple):
    """Some of the points, and their box. Parts sort by their first two fields."""

    tightness: float  # minus the box's bulge, m
    number: int
    box: OrientedBox
    points: Floats


def boxes_around(points: Floats, max_boxes: int) -> list[OrientedBox]:
    """Returns at most `max_boxes` boxes that together hold all of `points` (N, 3), m."""
    if not len(points):
        return []
    tree = KDTree(points)
    distances, _ = tree.query(points, [SURFACE_NEIGHBOURS + 1])  # The nearest is the point itself.
    spacings = np.minimum(distances[:, 0], MAX_SPACING)
    numbers = count()

    def part(own_points: Floats, axes: Floats) -> _Part:
        box = _fitted(own_points, axes)
        gaps, nearest = tree.query(_probes(box))
        bulge = (gaps - MID_CELL * spacings[nearest]).max()
        is_small = 2 * box.half_sides.max() <= SMALLEST_SIDE
        return _Part(0.0 if is_small else -bulge, next(numbers), box, own_points)

    parts = [part(points, np.eye(3))]
    while len(parts) < max_boxes and -parts[0].tightness > MAX_BULGE:
        loosest = heapq.heappop(parts)
        for half in _halves(loosest.points, loosest.box):
            heapq.heappush(parts, part(half, loosest.box.pose[:3, :3]))
    return [grown(part.box, SKIN) for part in parts]


def grown(box: OrientedBox, margin: float) -> OrientedBox:
    """Returns a box that is `margin` metres larger on every side."""
    return OrientedBox(box.pose, box.half_sides + margin)


def upright_box(points: Floats) -> OrientedBox:
    """Returns the smallest box around `points` (N, 3) that is turned only about z."""
    return _box_along(points, YAWS[_volumes(points, YAWS).argmin()])


def _fitted(points: Floats, given_axes: Floats) -> OrientedBox:
    """Returns the points' box along `given_axes` (3, 3), unless an upright or a principal one is smaller."""
    sample = points[:: len(points) // FIT_POINTS + 1]
    offsets = sample - sample.mean(axis=0)
    _, principal = np.linalg.eigh(offsets.T @ offsets)
    principal[:, 2] = np.cross(principal[:, 0], principal[:, 1])
    candidates = np.concatenate([[given_axes, principal], YAWS])
    volumes = _volumes(sample, candidates)
    volumes[0] *= WORTHWHILE
    return _box_along(points, candidates[volumes.argmin()])


def _volumes(points: Floats, rotations: Floats) -> Floats:
    """Returns the padded volume (R,) of the points' box along the axes of each of `rotations` (R, 3, 3)."""
    along_axes = rotations.transpose(0, 2, 1) @ points.T
    return np.asarray((np.ptp(along_axes, axis=2) + PADDING).prod(axis=1))


def _box_along(points: Floats, axes: Floats) -> OrientedBox:
    local = points @ axes
    low = local.min(axis=0)
    high = local.max(axis=0)
    return OrientedBox(make_pose(axes, axes @ (low + high) / 2), (high - low) / 2)


def _probes(box: OrientedBox) -> Floats:
    """Returns a grid of places (P, 3) that fills the box."""
    counts = np.minimum(np.ceil(2 * box.half_sides / PROBE_SPACING).astype(int) + 1, MAX_PROBES)
    steps = [np.linspace(-half, half, number) for half, number in zip(box.half_sides, counts, strict=True)]
    return transform_points(box.pose, np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3))


def _halves(points: Floats, box: OrientedBox) -> tuple[Floats, Floats]:
    """Cuts the points across one of the box's axes: where that saves most volume, or else in the middle."""
    local = (points - box.pose[:3, 3]) @ box.pose[:3, :3]
    in_first = local[:, box.half_sides.argmax()] < 0
    least_volume = WORTHWHILE * (2 * box.half_sides + PADDING).prod()
    for axis in range(3):
        order = np.argsort(local[:, axis])
        before = _running_volumes(local[order])
        after = _running_volumes(local[order[::-1]])[::-1]
        volumes = before[:-1] + after[1:]
        if volumes.min() < least_volume:
            least_volume = volumes.min()
            in_first = np.zeros(len(points), bool)
            in_first[order[: volumes.argmin() + 1]] = True
    return points[in_first], points[~in_first]


def _running_volumes(points: Floats) -> Floats:
    """Returns the padded volume (N,) of the box around the first point, the first two, and so on."""
    sides = np.maximum.accumulate(points) - np.minimum.accumulate(points)
    return np.asarray((sides + PADDING).prod(axis=1))
