"""The poses that a pick passes through, in the base frame."""

from collections.abc import Iterator

import numpy as np

from grasp_common.geometry.poses import grasp_poses, invert, make_pose, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene
from grasp_execution.settings import PickSettings

HALF_TURN = np.diag([-1.0, -1.0, 1.0, 1.0])  # about the approach
DOWN = np.array([0.0, 0.0, -1.0])
HIGHER_DROP = 0.1  # m, tried when there is no path to the drop itself
UNKNOWN_OBJECT = np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 0.15]])  # in the TCP's frame: it may hang this far


def stations(poses: Floats, settings: PickSettings) -> tuple[Floats, Floats, Floats]:
    """The pre-grasps, the grasps and the tops of the lifts, for grasp poses (..., 4, 4) in the base frame."""
    back, up = (0, 0, -settings.approach_distance), (0, 0, settings.lift_height)
    return poses @ make_pose(position=back), poses, make_pose(position=up) @ poses


def hand_turns(gripper: Gripper) -> list[Floats]:
    """The turns of the TCP that leave a grasp the same: a half turn too, if the hand is symmetric."""
    boxes = gripper.boxes()
    turned = boxes[:, [3, 4, 2, 0, 1, 5]] * (-1, -1, 1, -1, -1, 1)
    symmetric = gripper.fingers == 2 and np.abs(boxes[:, None] - turned).max(axis=2).min(axis=1).max() < 1e-4
    return [np.eye(4), HALF_TURN] if symmetric else [np.eye(4)]


def points_in_hand(scene: Scene | None, object_id: int, T_base_tcp: Floats) -> Floats:
    if scene is None or not (scene.labels == object_id).any():
        return UNKNOWN_OBJECT
    return transform_points(invert(T_base_tcp) @ scene.T_cloud_scene, scene.points[scene.labels == object_id])


def drop_poses(here: Floats, points: Floats, drop: Floats) -> Iterator[Floats]:
    """TCP poses that hang the points over the drop: as they are held now, else with the hand upright."""
    angle = np.arctan2(drop[1], drop[0]) - np.arctan2(here[1, 3], here[0, 3])
    cos, sin = np.cos(angle), np.sin(angle)
    swung = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ here[:3, :3]
    across = np.cross(DOWN, swung[:, 0]) + swung[:, 1] * (1, 1, 0)
    upright = grasp_poses(np.zeros(3), across if np.linalg.norm(across) > 1e-6 else np.eye(3)[1], DOWN)
    for extra in (0.0, HIGHER_DROP):
        for rotation in (swung, upright[:3, :3], (upright @ HALF_TURN)[:3, :3]):
            hung = points @ rotation.T
            low, high = hung.min(axis=0), hung.max(axis=0)
            yield make_pose(rotation, drop - (*(low + high)[:2] / 2, low[2] - extra))
