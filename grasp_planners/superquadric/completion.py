"""What one view says of a whole object: what it rests on, its pose, its centre and its mirror image."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import make_pose, unit_frame
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.scene import Scene, SceneObject

UP = np.array([0.0, 0.0, 1.0])
MIN_POINTS = 25  # about two for each of the eleven parameters
SAMPLE_SIZE = 256  # points that are fitted; more take longer and fit no better
MAX_VIEWS = 4  # silhouettes that are used; by then the points themselves surround the object
LEVEL_COSINE = np.cos(np.radians(25.0))  # a surface whose normal is this near to up can carry an object
TOUCHING_GAP = 3  # point spacings; things that are nearer than this may be touching

LINE_WIDTH = 0.4  # point spacings: the standard deviation across a strip one or two voxels wide
FLAT_DEPTH = 0.25  # point spacings: the standard deviation through a patch that is one voxel thick
NOISE_MARGIN = 1.2  # a spread of less than this many times the sensor's noise is only noise
SHALLOW_RATIO = 0.2  # of a patch's depth to its width, below which it may be noise; half a can has 0.4
NOISE_SIGMAS = 3  # standard deviations that noise stays within
NOISE_QUANTILE = 0.99  # for this share of the points

RECTANGLE_ANGLES = np.radians(np.arange(0.0, 90.0, 1.5))  # at which bounding rectangles are tried
NORMALS_BONUS = 0.15  # the share of a rectangle's area that agreeing normals make up for
SAME_FACE_COSINE = np.cos(np.radians(15.0))  # normals that agree this well belong to one face


@dataclass(frozen=True, eq=False)
class PartialView:
    """The seen side of one object, in the scene's frame."""

    points: Floats  # (N, 3), m
    normals: Floats  # (N, 3), outward
    cameras: Floats  # (V, 3), the positions that it was seen from, m; there may be none
    floor: float | None  # m, the height of what it rests on; None without a support plane
    spacing: float  # m between the points
    noise: float  # m, the sensor's standard deviation

    @property
    def resolution(self) -> float:
        """The smallest length, in metres, that is surely more than sampling and noise."""
        return self.spacing + 2 * self.noise


def partial_view(scene: Scene, item: SceneObject) -> PartialView:
    """The points of `item` that a camera saw, with the cameras that saw most, and what it stands on."""
    seen = ~item.estimated
    points = item.points[seen]
    views = item.views[seen]
    points_per_view = np.bincount(views[views >= 0], minlength=len(scene.viewpoints))
    view_count = min(MAX_VIEWS, np.count_nonzero(points_per_view))
    cameras = scene.viewpoints[np.argsort(-points_per_view, kind="stable")[:view_count]]
    floor = None if scene.table is None or not len(points) else _floor_height(scene, item.id, points)
    return PartialView(points, item.normals[seen], cameras, floor, scene.spacing, scene.noise)


def _floor_height(scene: Scene, object_id: int, points: Floats) -> float:
    """Zero for the table, unless the level top of something else lies under most sides of the object."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    gap = TOUCHING_GAP * scene.spacing
    if low[2] < gap + NOISE_SIGMAS * scene.noise:
        return 0.0
    is_other_top = (scene.normals[:, 2] > LEVEL_COSINE) & (scene.labels != object_id) & ~scene.estimated
    below = scene.points[is_other_top & (scene.points[:, 2] < low[2] + scene.spacing)]
    in_footprint = ((below[:, :2] > low[:2] - gap) & (below[:, :2] < high[:2] + gap)).all(axis=1)
    support = below[in_footprint]
    if len(support) < MIN_POINTS:
        return 0.0
    spans_object = (np.ptp(support[:, :2], axis=0) > (high - low)[:2] / 2).all()
    return float(np.median(support[:, 2])) if spans_object else 0.0


def why_no_solid(view: PartialView) -> str:
    """Why the points of `view` outline no solid, or nothing if they do. A level patch is a solid's top."""
    if len(view.points) < MIN_POINTS:
        return f"only {len(view.points)} points were seen, and a superquadric needs {MIN_POINTS}"
    variances, axes = np.linalg.eigh(np.cov(view.points.T))
    depth, width, _ = np.sqrt(np.maximum(variances, 0.0))
    patch_normal = axes[:, 0]
    if width < max(LINE_WIDTH * view.spacing, NOISE_MARGIN * view.noise):
        return "the points lie on a line, which outlines no solid"
    is_flat = depth < max(FLAT_DEPTH * view.spacing, NOISE_MARGIN * view.noise)
    if not is_flat and depth < min(view.spacing, SHALLOW_RATIO * width) and len(view.cameras) == 1:
        # The noise is unknown without a table. It stays within three deviations, and a narrow side does not.
        heights = view.points @ patch_normal
        is_flat = np.quantile(np.abs(heights - heights.mean()), NOISE_QUANTILE) < NOISE_SIGMAS * depth
    if is_flat and (view.floor is None or abs(patch_normal[2]) < LEVEL_COSINE):
        return "the points are a flat patch, whose depth is unknown"
    return ""


def subsample(rows: Floats, count: int) -> Floats:
    """At most `count` of `rows`, by steps of the golden ratio, which no grid's period matches."""
    if len(rows) <= count:
        return rows
    fractions = np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
    chosen: Ints = (fractions * len(rows)).astype(int)
    return rows[chosen]


def rectangle_frame(view: PartialView, axis: Floats) -> Floats:
    """The rotation with z along `axis` (3,), and x and y along the least bounding rectangle (eq. 8).

    Two walls without their top project to a triangle, which has two such rectangles. The normals decide.
    """
    plane = unit_frame(axis)[:2]
    angles = np.concatenate([RECTANGLE_ANGLES, RECTANGLE_ANGLES + np.pi / 2])
    sides = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane
    lengths, widths = np.ptp(sides @ subsample(view.points, SAMPLE_SIZE).T, axis=1).reshape(2, -1)

    # As complex numbers to the fourth power, the normals of a rectangle's four walls all point one way.
    complex_normals = subsample(view.normals, SAMPLE_SIZE) @ plane.T @ np.array([1, 1j])
    agreement = (np.mean(complex_normals**4) * np.exp(-4j * RECTANGLE_ANGLES)).real
    best = np.argmin(lengths * widths * (1 - NORMALS_BONUS * agreement))
    return np.column_stack([sides[best], sides[best + len(RECTANGLE_ANGLES)], axis])


def upright_pose(view: PartialView) -> Floats:
    """The pose (4, 4) of an object that rests on its floor.

    The centre is halfway between the floor and the top, and under the middle of the top face: a camera
    above sees all of that face, while the mean and the box of the points both lie too near the camera.
    """
    rotation = rectangle_frame(view, UP)
    points = view.points @ rotation
    heights = points[:, 2]
    top_face = points[heights > heights.max() - view.resolution]
    centre = _box_centre(points)
    if len(view.cameras) == 1:
        away_from_camera = unit((centre - view.cameras[0] @ rotation) * (1, 1, 0))
        max_shift = np.ptp(points @ away_from_camera) / 2  # at most half of a convex object faces away
        shift = (_box_centre(top_face) - centre) @ away_from_camera
        centre += away_from_camera * np.clip(shift, 0.0, max_shift)
    centre[2] = (np.median(top_face[:, 2]) + (view.floor or 0.0)) / 2
    return make_pose(rotation, rotation @ centre)


def free_poses(view: PartialView) -> list[Floats]:
    """Poses that assume nothing of gravity: by the principal axes, the largest face and a cylinder's axis."""
    normals = subsample(view.normals, SAMPLE_SIZE // 2)
    same_face = np.abs(normals @ normals.T) > SAME_FACE_COSINE
    largest_face = same_face[same_face.sum(axis=1).argmax()]
    face_normal = np.linalg.eigh(normals[largest_face].T @ normals[largest_face]).eigenvectors[:, -1]
    cylinder_axis = np.linalg.eigh(normals.T @ normals).eigenvectors[:, 0]  # across all the normals
    principal_axes = np.linalg.eigh(np.cov(view.points.T)).eigenvectors
    rotations = [
        principal_axes * np.linalg.det(principal_axes),
        rectangle_frame(view, face_normal),
        rectangle_frame(view, cylinder_axis),
    ]
    return [make_pose(rotation, rotation @ _box_centre(view.points @ rotation)) for rotation in rotations]


def mirrored(points: Floats, centre: Floats) -> Floats:
    """`points` (N, 3), and then their reflections through `centre` (3,), as in Algorithm 1."""
    return np.concatenate([points, 2 * centre - points])


def _box_centre(points: Floats) -> Floats:
    return (points.min(axis=0) + points.max(axis=0)) / 2
