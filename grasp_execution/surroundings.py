"""What a pick reads from the scene besides its grasps: the arm's obstacles, and what a look may miss."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.geometry.supports import scene_of_object
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import PlanResult
from grasp_common.types.scene import Kind, Scene, Support
from grasp_common.types.status import Status
from grasp_execution.settings import PickSettings
from grasp_execution.waypoints import is_at_drop

WRIST_CAMERA_DISTANCE = 0.3  # m; a camera that is nearer to the TCP is taken to ride on the hand
BASE_RADIUS = 0.25  # m about the base's axis, within which the arm hides the same whatever it does
MIN_HIDING_POINTS = 20  # fewer are stray readings
SAME_PLACE = 0.006  # m between two looks' points of one surface


def obstacle_scene(scene: Scene, object_id: int) -> Scene:
    """Returns the scene to plan motions in: its plane z = 0 is the object's support, and all of it is real.

    What lies below that support stays in it, as the arm goes on from there to the drop.
    """
    scene = scene.subset(np.flatnonzero(scene.kinds != Kind.UNKNOWN))
    part = scene_of_object(scene, object_id)
    if part is scene or part.table is None:
        return part
    points = transform_points(invert(part.T_cloud_scene) @ scene.T_cloud_scene, scene.points)
    return part.extended(points[(points[:, 2] <= 0) & (scene.labels != object_id)], Kind.FIXTURE)


def points_in_base(scene: Scene) -> Floats:
    """Returns the scene's points (N, 3) in its cloud's frame, which is the robot's base."""
    return transform_points(scene.T_cloud_scene, scene.points)


def without_dropped_objects(plan: PlanResult, settings: PickSettings) -> PlanResult:
    """Returns `plan` with the objects at the drop as fixtures, or they would be picked again and again."""
    scene = plan.scene
    if scene is None or not scene.objects or plan.status not in (Status.OK, Status.NO_GRASPS):
        return plan
    centres = np.array([item.points.mean(axis=0) for item in scene.objects])
    at_drop = is_at_drop(transform_points(scene.T_cloud_scene, centres), settings)
    if not at_drop.any():
        return plan
    dropped = [item.id for item, is_dropped in zip(scene.objects, at_drop, strict=True) if is_dropped]
    is_dropped = np.isin(scene.labels, dropped)
    kinds = np.where(is_dropped, Kind.FIXTURE, scene.kinds).astype(np.uint8)
    scene = replace(scene, labels=scene.labels * ~is_dropped, kinds=kinds)
    grasps = tuple(grasp for grasp in plan.grasps if grasp.object_id not in dropped)
    if at_drop.all():
        message = " ".join(["Every object in view is within drop_radius of the drop.", *scene.notes])
        return PlanResult(Status.NO_OBJECTS, message, scene=scene)
    if plan.grasps and not grasps:
        return PlanResult(Status.NO_GRASPS, "Only the objects at the drop have grasps.", scene=scene)
    return replace(plan, grasps=grasps, scene=scene)


def is_still_there(points: Floats, scene: Scene) -> bool:
    """Returns whether `scene` has a fixture where most of `points` (N, 3), in the base frame, are."""
    from scipy.spatial import KDTree

    fixtures = points_in_base(scene)[np.isin(scene.kinds, (Kind.FIXTURE, Kind.CONTAINER))]
    distances, _ = KDTree(fixtures).query(points)
    return bool(2 * np.count_nonzero(distances < SAME_PLACE) > len(points))


def outline_planes(outline: Floats) -> Floats:
    """Returns the upright planes (H, 4) through the edges of an anticlockwise `outline` (H, 2).

    Each is an outward normal n and an offset d, so a point p is within the outline where all n . p + d < 0.
    """
    edges = np.roll(outline, -1, axis=0) - outline
    lengths = np.linalg.norm(edges, axis=1)
    is_edge = lengths > 0
    normals = np.column_stack([edges[:, 1], -edges[:, 0]])[is_edge] / lengths[is_edge, None]
    return np.column_stack([normals, np.zeros(len(normals)), -(normals * outline[is_edge]).sum(axis=1)])


def arm_blocks_view(scene: Scene, T_base_tcp: Floats) -> bool:
    """Returns whether the arm stands between a fixed camera and a support, where it may hide objects."""
    tcp = transform_points(invert(scene.T_cloud_scene), T_base_tcp[:3, 3])
    from_base = np.linalg.norm(transform_points(scene.T_cloud_scene, scene.robot_points)[:, :2], axis=1)
    arm = scene.robot_points[from_base > BASE_RADIUS]
    cameras = [camera for camera in scene.viewpoints if np.linalg.norm(camera - tcp) > WRIST_CAMERA_DISTANCE]
    if not scene.supports:
        return bool(cameras) and len(arm) >= MIN_HIDING_POINTS
    counts = (_count_hiding(arm, camera, support) for camera in cameras for support in scene.supports)
    return any(count >= MIN_HIDING_POINTS for count in counts)


def _count_hiding(points: Floats, camera: Floats, support: Support) -> int:
    """Returns how many of `points` (N, 3) lie on a sight line from `camera` (3,) to the support."""
    T_support_scene = invert(support.pose)
    eye = transform_points(T_support_scene, camera)
    points = transform_points(T_support_scene, points)
    rays = points[(points[:, 2] > 0) & (points[:, 2] < eye[2])] - eye
    shadows = eye - rays * (eye[2] / rays[:, 2:])
    sides = outline_planes(support.outline)
    return int((shadows @ sides[:, :3].T + sides[:, 3] < 0).all(axis=1).sum())
