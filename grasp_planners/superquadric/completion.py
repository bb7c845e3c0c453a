"""What one view says of a whole object: its pose, its centre, its mirror image, and planes that touch it."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import make_pose, unit_frame
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.scene import Scene, SceneObject

UP = np.array([0.0, 0.0, 1.0])
MIN_POINTS = 25  # about two for each of the eleven parameters
SAMPLE = 256  # points that are fitted; more take longer and fit no better
LINE = 0.4  # spacings, the standard deviation across a strip one or two voxels wide
SHALLOW = 0.2  # a patch's depth over its width, below which noise may be all there is; half a can has 0.4
RECTANGLE_ANGLES = np.radians(np.arange(0.0, 90.0, 1.5))
NORMALS_SAY = 0.15  # the share of a rectangle's area that agreeing normals make up for
LEVEL = np.cos(np.radians(25.0))  # a surface whose normal is this near to up can carry an object
SILHOUETTE_BEARINGS = np.radians(np.arange(0.0, 360.0, 15.0))
MAX_VIEWS = 4  # silhouettes that are used; by then the points themselves surround the object
FLOOR_WEIGHT = 4.0  # against 1 for a point: the floor alone stands for the whole underside
OUTLINE_WEIGHT = 0.5  # less than a point: a silhouette may be cut short by holes or by another object
EDGE_LOSS = 0.15  # spacings by which the outermost voxel's mean lies inside a true edge


@dataclass(frozen=True, eq=False)
class PartialView:
    """The seen side of one object, in the scene's frame."""

    points: Floats  # (N, 3)
    normals: Floats  # (N, 3)
    cameras: Floats  # (V, 3), maybe none
    floor: float | None  # m, the height of what it rests on; None without a support plane
    spacing: float  # m
    noise: float  # m

    @property
    def resolution(self) -> float:
        """The smallest length, in metres, that is surely more than sampling and noise."""
        return self.spacing + 2 * self.noise


def partial_view(scene: Scene, item: SceneObject) -> PartialView:
    """The points of `item` that a camera saw, with those cameras and what it stands on."""
    seen = ~item.estimated
    points, views = item.points[seen], item.views[seen]
    counts = np.bincount(views[views >= 0], minlength=len(scene.viewpoints))
    best = np.argsort(-counts, kind="stable")[: min(MAX_VIEWS, np.count_nonzero(counts))]
    floor = None if scene.table is None or not len(points) else _floor(scene, item.id, points)
    return PartialView(points, item.normals[seen], scene.viewpoints[best], floor, scene.spacing, scene.noise)


def _floor(scene: Scene, object_id: int, points: Floats) -> float:
    """The table's height, unless the level top of something else lies under most sides of the object."""
    low, high, near = points.min(axis=0), points.max(axis=0), 3 * scene.spacing
    if low[2] < near + 3 * scene.noise:
        return 0.0
    level = (scene.normals[:, 2] > LEVEL) & (scene.labels != object_id) & ~scene.estimated
    below = scene.points[level & (scene.points[:, 2] < low[2] + scene.spacing)]
    below = below[((below[:, :2] > low[:2] - near) & (below[:, :2] < high[:2] + near)).all(axis=1)]
    if len(below) < MIN_POINTS:
        return 0.0
    around = (np.ptp(below[:, :2], axis=0) > (high - low)[:2] / 2).all()
    return float(np.median(below[:, 2])) if around else 0.0


def why_no_solid(view: PartialView) -> str:
    """Why the points outline no solid, or nothing if they do. A level patch is the top of a solid."""
    if len(view.points) < MIN_POINTS:
        return f"only {len(view.points)} points were seen, and a superquadric needs {MIN_POINTS}"
    variances, axes = np.linalg.eigh(np.cov(view.points.T))
    depth, width, _ = np.sqrt(np.maximum(variances, 0.0))
    if width < max(LINE * view.spacing, 1.2 * view.noise):
        return "the points lie on a line, which outlines no solid"
    flat = depth < max(view.spacing / 4, 1.2 * view.noise)
    if not flat and depth < min(view.spacing, SHALLOW * width) and len(view.cameras) == 1:
        # The noise is unknown without a table. It stays within three deviations, and a narrow side does not.
        heights = view.points @ axes[:, 0]
        flat = np.quantile(np.abs(heights - heights.mean()), 0.99) < 3 * depth
    if flat and (view.floor is None or abs(axes[2, 0]) < LEVEL):
        return "the points are a flat patch, whose depth is unknown"
    return ""


def spread_rows(total: int, count: int) -> Ints:
    """At most `count` of `total` rows, by steps of the golden ratio, which no grid's period matches."""
    if total <= count:
        return np.arange(total)
    return (np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * total).astype(int)


def rectangle_frame(view: PartialView, axis: Floats) -> Floats:
    """The rotation with z along `axis`, and x and y along the least rectangle round the points (eq. 8).

    Two walls without their top project to a triangle, which has two such rectangles. The normals decide.
    """
    rows = spread_rows(len(view.points), SAMPLE)
    basis = unit_frame(axis)[:2]
    sides = _directions(np.concatenate([RECTANGLE_ANGLES, RECTANGLE_ANGLES + np.pi / 2])) @ basis
    areas = np.ptp(sides @ view.points[rows].T, axis=1).reshape(2, -1).prod(axis=0)
    bearing = np.mean((view.normals[rows] @ basis.T @ np.array([1, 1j])) ** 4)
    best = np.argmin(areas * (1 - NORMALS_SAY * (bearing * np.exp(-4j * RECTANGLE_ANGLES)).real))
    return np.column_stack([sides[best], sides[best + len(RECTANGLE_ANGLES)], axis])


def upright_pose(view: PartialView) -> Floats:
    """The pose of an object that rests on its floor.

    The centre is halfway between the floor and the top, and under the middle of the top face: a camera
    above sees all of that face, while the mean and the box of the points both lie too near the camera.
    """
    rotation = rectangle_frame(view, UP)
    local = view.points @ rotation
    top = local[:, 2].max()
    cap = local[local[:, 2] > top - view.resolution]
    centre = _middle(local)
    if len(view.cameras) == 1:
        away = unit((centre - view.cameras[0] @ rotation) * (1, 1, 0))
        hidden = np.ptp(local @ away) / 2  # at most half of a convex object faces away
        centre += away * np.clip((_middle(cap) - centre) @ away, 0.0, hidden)
    centre[2] = (np.median(cap[:, 2]) + (view.floor or 0.0)) / 2
    return make_pose(rotation, rotation @ centre)


def free_poses(view: PartialView) -> list[Floats]:
    """Poses that assume nothing of gravity: by the spread, the largest face, and a cylinder's axis."""
    normals = view.normals[spread_rows(len(view.normals), SAMPLE // 2)]
    alike = np.abs(normals @ normals.T) > np.cos(np.radians(15.0))
    largest = alike.sum(axis=1).argmax()
    face = np.linalg.eigh(normals[alike[largest]].T @ normals[alike[largest]])[1][:, 2]
    ruling = np.linalg.eigh(normals.T @ normals)[1][:, 0]
    spread = np.linalg.eigh(np.cov(view.points.T))[1]
    rotations = [spread * np.linalg.det(spread), rectangle_frame(view, face), rectangle_frame(view, ruling)]
    return [make_pose(rotation, rotation @ _middle(view.points @ rotation)) for rotation in rotations]


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _middle(points: Floats) -> Floats:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def mirrored(points: Floats, centre: Floats) -> Floats:
    """The points and their reflections through the centre (Algorithm 1)."""
    return np.concatenate([points, 2 * centre - points])


def touching_planes(view: PartialView) -> Floats:
    """Planes (M, 5) that touch the whole object: outward normal, offset, weight.

    They are the floor, and the planes through each camera that graze the points. Depth noise moves a point
    within such a plane, so a silhouette is sharp even where the surface is not. They close the unseen side.
    """
    planes = [np.empty((0, 5))] + [_silhouette(view, camera) for camera in view.cameras]
    if view.floor is not None:
        planes.append(np.array([[0.0, 0.0, -1.0, -view.floor, FLOOR_WEIGHT]]))
    return np.concatenate(planes)


def _silhouette(view: PartialView, camera: Floats) -> Floats:
    rays = view.points - camera
    ahead = unit(rays.mean(axis=0))
    depths = rays @ ahead
    if depths.min() < view.resolution:  # the camera is among the points
        return np.empty((0, 5))
    outward = _directions(SILHOUETTE_BEARINGS) @ unit_frame(ahead)[:2]
    slopes = outward @ (rays / depths[:, None]).T
    normals = unit(outward - np.outer(slopes.max(axis=1), ahead))
    offsets = normals @ camera + EDGE_LOSS * view.spacing
    planes = np.column_stack([normals, offsets, np.full(len(normals), OUTLINE_WEIGHT)])
    if view.floor is None:
        return planes
    # The lowest points were taken for the table, so an outline that leans on them is too tight.
    cut = view.points[slopes.argmax(axis=1), 2] < view.floor + 2 * view.resolution
    return planes[~(cut & (normals[:, 2] < 0))]
