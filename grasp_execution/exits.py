"""The straight moves that take a grasped object out: up and clear of a rim, or back out of a shelf."""

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.scene import Kind, Scene
from grasp_execution.settings import PickSettings
from grasp_execution.surroundings import outline_planes, points_in_base

UP = np.array([0.0, 0.0, 1.0])
NEARBY = 0.3  # m from the grasp, measured level, within which a wall or a rim matters
MIN_WALL_POINTS = 30  # fewer are specks
CLEARANCE = 0.04  # m by which the object leaves a rim or a shelf's edge behind
# Angles from the vertical. What a camera saw so steeply has no roof, and nor has what a hand comes down on.
STEEP = np.radians(30)
LEVEL = np.radians(60)  # an approach that is flatter gives no reason to think that the way up is free
SHELF_LIFT = 0.02  # m off the board, before the hand draws back
DRAW_BACK = (0.1, 0.35)  # m, the least and the most
# Where the objects are taken to be, from the point that the camera looks at.
TABLE_LEVEL = 0.1  # m above it
TABLE_RADIUS = 0.5  # m, measured level
SHELF_RADIUS = 0.25  # m


def exits(scene: Scene | None, object_id: int, pose: Floats, settings: PickSettings) -> list[list[Floats]]:
    """Returns the ways out from a grasp, in the order to try them. Each lists the TCP poses (4, 4) to pass.

    Args:
        scene: The obstacles, perceived from a cloud in the base frame, with the object's support as z = 0.
        object_id: The grasped object's label in the scene.
        pose: The grasp's TCP pose in the base frame, (4, 4).
        settings: Its `lift_height` is the least that a lift rises.
    """
    if scene is None or object_id not in scene.labels:
        return [[_shifted(pose, settings.lift_height * UP)]]
    points = points_in_base(scene)
    held = points[scene.labels == object_id]
    underside = held[:, 2].min()
    is_nearby = np.linalg.norm(points[:, :2] - pose[:2, 3], axis=1) < NEARBY

    rim = _top_of(points[is_nearby & (scene.kinds == Kind.CONTAINER)])
    lift = [_shifted(pose, max(settings.lift_height, rim + CLEARANCE - underside) * UP)]

    # A camera in front of a shelf sees its walls, and seldom its roof.
    walls = _top_of(points[is_nearby & np.isin(scene.kinds, (Kind.CONTAINER, Kind.FIXTURE))])
    to_cameras = unit(transform_points(scene.T_cloud_scene, scene.viewpoints) - pose[:3, 3])
    way_back = -pose[:3, 2]
    is_open_above = (np.vstack([to_cameras, way_back]) @ UP > np.cos(STEEP)).any()
    if is_open_above or walls < underside + settings.lift_height:
        return [lift]

    raised = _shifted(pose, SHELF_LIFT * UP)
    ways = []
    for direction in (way_back, *to_cameras[:2]):
        level = unit(direction * (1, 1, 0))
        ways.append([raised, _shifted(raised, _distance_off_support(scene, held, level) * level)])
    return [*ways, lift] if way_back @ UP > np.cos(LEVEL) else ways


def blind_exits(pose: Floats, settings: PickSettings) -> list[Floats]:
    """Returns where a hand at `pose` (4, 4) may go in a line to get away from objects that it has not seen.

    There is nowhere if the hand is not among the objects, which are taken to be around `settings.look_at`.
    """
    offset = pose[:3, 3] - settings.look_at
    if settings.view_from == "front":
        is_among_objects = np.linalg.norm(offset) < SHELF_RADIUS
        direction = unit(-pose[:3, 2] * (1, 1, 0))
    else:
        is_among_objects = offset[2] < TABLE_LEVEL and np.linalg.norm(offset[:2]) < TABLE_RADIUS
        direction = UP
    distances = (settings.lift_height, settings.lift_height / 2) if is_among_objects else ()
    return [_shifted(pose, distance * direction) for distance in distances]


def _top_of(points: Floats) -> float:
    """Returns the height, m, that a wall's `points` (N, 3) reach. With too few it is minus infinity."""
    return float(np.sort(points[:, 2])[-MIN_WALL_POINTS]) if len(points) >= MIN_WALL_POINTS else -np.inf


def _distance_off_support(scene: Scene, held: Floats, direction: Floats) -> float:
    """Returns how far the points `held` (N, 3) must go along `direction` (3,) to pass the support's edge."""
    if scene.table is None:
        return DRAW_BACK[1]
    sides = outline_planes(scene.table) @ invert(scene.T_cloud_scene)
    rates = sides[:, :3] @ direction
    ahead = rates > 0
    to_sides = -(held @ sides[ahead, :3].T + sides[ahead, 3]) / rates[ahead]
    return float(np.clip(to_sides.min(axis=1, initial=np.inf).max() + CLEARANCE, *DRAW_BACK))


def _shifted(pose: Floats, shift: Floats) -> Floats:
    return make_pose(position=shift) @ pose
