"""The TCP poses that a pick passes through, in the robot's base frame."""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import grasp_poses, invert, make_pose, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.scene import Scene
from grasp_execution.settings import PickSettings

HALF_TURN = np.diag([-1.0, -1.0, 1.0, 1.0])  # of the TCP, about its approach axis
DOWN = np.array([0.0, 0.0, -1.0])
HIGHER_DROP = 0.1  # m above the drop, tried when there is no path to the drop itself
SYMMETRY_TOLERANCE = 1e-4  # m by which a hand's boxes may differ from their half turn, for rounding
MIN_DIRECTION_LENGTH = 1e-6  # a shorter vector is too near zero to give a direction
# Points in the TCP's frame, m, that stand for an object that was not perceived: it may hang this far.
UNKNOWN_OBJECT = np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 0.15]])


class Waypoints(NamedTuple):
    """The TCP poses of a pick, in the order of travel. Each is (..., 4, 4)."""

    pregrasp: Floats  # where the straight approach starts
    grasp: Floats
    lifted: Floats  # where the straight lift ends


def waypoints(poses: Floats, settings: PickSettings) -> Waypoints:
    """Returns the waypoints of grasps.

    Args:
        poses: The grasps' TCP poses in the base frame, (..., 4, 4).
        settings: Its `approach_distance` and `lift_height` place the waypoints.
    """
    T_grasp_pregrasp = make_pose(position=(0, 0, -settings.approach_distance))
    lift = make_pose(position=(0, 0, settings.lift_height))
    return Waypoints(pregrasp=poses @ T_grasp_pregrasp, grasp=poses, lifted=lift @ poses)


def is_at_drop(positions: Floats, settings: PickSettings) -> Bools:
    """Returns which `positions` (N, 3), in the base frame, are over or under the area around the drop."""
    return np.asarray(np.linalg.norm(positions[:, :2] - settings.drop[:2], axis=1) < settings.drop_radius)


def hand_symmetries(gripper: Gripper) -> list[Floats]:
    """Returns the turns (4, 4) of the TCP that leave a grasp the same.

    The identity is always one. A half turn is another, for a parallel gripper with a symmetric body.
    """
    boxes = gripper.boxes().reshape(-1, 2, 3)  # each box's lowest corner, then its highest
    turned = np.sort(boxes @ HALF_TURN[:3, :3], axis=1)
    mismatches = np.abs(boxes[:, None] - turned).max(axis=(2, 3))  # of each box with each turned box
    every_box_has_a_twin = mismatches.min(axis=1).max() < SYMMETRY_TOLERANCE
    if gripper.is_parallel and every_box_has_a_twin:
        return [np.eye(4), HALF_TURN]
    return [np.eye(4)]


def points_in_hand(scene: Scene | None, object_id: int, T_base_tcp: Floats) -> Floats:
    """Returns an object's points (N, 3) in the TCP's frame, or `UNKNOWN_OBJECT` if the scene has none.

    Args:
        scene: The scene, perceived from a cloud in the base frame.
        object_id: The object's label in the scene.
        T_base_tcp: The pose (4, 4) at which the object was grasped.
    """
    if scene is None or not (scene.labels == object_id).any():
        return UNKNOWN_OBJECT
    T_tcp_scene = invert(T_base_tcp) @ scene.T_cloud_scene
    return transform_points(T_tcp_scene, scene.points[scene.labels == object_id])


def drop_poses(T_base_tcp: Floats, held_points: Floats, drop: Floats) -> list[Floats]:
    """Returns TCP poses (4, 4) that hang the held object over the drop, in the order to try them.

    The object is first kept tilted as it is now, and then the hand is pointed down. The same orientations
    follow again, `HIGHER_DROP` higher.

    Args:
        T_base_tcp: Where the TCP is now, (4, 4).
        held_points: The object's points in the TCP's frame, (N, 3), m.
        drop: Where the middle of the object's underside is to be, (3,), m in the base frame.
    """
    rotations = _drop_rotations(T_base_tcp, drop)
    poses = []
    for extra_height in (0.0, HIGHER_DROP):
        for rotation in rotations:
            hanging = held_points @ rotation.T
            low = hanging.min(axis=0)
            high = hanging.max(axis=0)
            tcp_to_underside = (low + high) / 2
            tcp_to_underside[2] = low[2] - extra_height
            poses.append(make_pose(rotation, drop - tcp_to_underside))
    return poses


def _drop_rotations(T_base_tcp: Floats, drop: Floats) -> list[Floats]:
    """Returns the hand's rotation once swung about the base to the drop, and two that point it down."""
    x, y, _ = T_base_tcp[:3, 3]
    swing = np.arctan2(drop[1], drop[0]) - np.arctan2(y, x)
    cos = np.cos(swing)
    sin = np.sin(swing)
    swung = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ T_base_tcp[:3, :3]

    # The level closing axis that is nearest to the swung hand's, judged by both its x and its y axis.
    x_axis, y_axis, _ = swung.T
    closing_axis = np.cross(DOWN, x_axis) + y_axis * (1, 1, 0)
    if np.linalg.norm(closing_axis) <= MIN_DIRECTION_LENGTH:
        closing_axis = np.array([0.0, 1.0, 0.0])
    upright = grasp_poses(np.zeros(3), closing_axis, DOWN)
    return [swung, upright[:3, :3], (upright @ HALF_TURN)[:3, :3]]
