"""Which grasps the iiwa can take, for the ranking to drop the others."""

from collections.abc import Callable

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Scene
from grasp_execution.iiwa.collisions import CollisionChecker
from grasp_execution.iiwa.kinematics import BRANCH_COUNT, JOINT_COUNT, inverse
from grasp_execution.iiwa.obstacles import ArmObstacles
from grasp_execution.iiwa.robot import LIMIT_MARGIN
from grasp_execution.settings import PickSettings
from grasp_execution.waypoints import hand_symmetries, waypoints

ELBOW_ANGLES = np.radians([0.0, 30.0, -30.0, 60.0, -60.0, 90.0, -90.0, 120.0, -120.0])  # likeliest first
MAX_JOINT_TURN = 1.5  # rad; a joint that turns more between two waypoints has wrapped or met a singularity


def reach_filter(
    gripper: Gripper,
    T_base_cloud: Floats | None = None,
    scene: Scene | None = None,
    settings: PickSettings | None = None,
) -> Callable[[Floats], Bools]:
    """Returns a test that takes TCP poses (K, 4, 4) in the cloud's frame, and says which are in reach.

    A pose passes if, with either half turn of the hand, one posture of the arm reaches the pre-grasp, the
    grasp and the top of the lift.

    Args:
        gripper: The hand on the flange.
        T_base_cloud: The cloud's frame in the arm's base frame, (4, 4). By default they are the same.
        scene: If given, the arm must also clear it at the pre-grasp and at the grasp.
        settings: Its `approach_distance` and `lift_height` place the waypoints. None means the defaults.
    """
    cloud_pose = np.eye(4) if T_base_cloud is None else T_base_cloud
    pick_settings = settings or PickSettings()
    T_tcp_flange = invert(gripper.T_flange_tcp)
    symmetries = hand_symmetries(gripper)
    checker = None
    if scene is not None:
        checker = CollisionChecker(ArmObstacles(scene, cloud_pose), gripper.T_flange_tcp, solids=[])

    def reachable(poses: Floats) -> Bools:
        reached = np.zeros(len(poses), bool)
        for elbow_angle in ELBOW_ANGLES:
            for symmetry in symmetries:
                remaining = np.flatnonzero(~reached)
                tcp_poses = np.stack(waypoints(cloud_pose @ poses[remaining] @ symmetry, pick_settings))
                reached[remaining[_reached_with(elbow_angle, tcp_poses @ T_tcp_flange, checker)]] = True
                if reached.all():
                    return reached
        return reached

    return reachable


def warm_up() -> None:
    """Compiles or loads the kernels, so that the first request does not wait for them."""
    inverse(np.eye(4)[None], np.zeros(1))
    CollisionChecker(ArmObstacles(), np.eye(4), solids=[]).hits(np.zeros((1, JOINT_COUNT)))


def _reached_with(elbow_angle: float, flange_poses: Floats, checker: CollisionChecker | None) -> Ints:
    """Returns the indices of the grasps whose waypoints (3, K, 4, 4) one branch reaches at `elbow_angle`."""
    solutions = inverse(flange_poses.reshape(-1, 4, 4), np.array([elbow_angle]), LIMIT_MARGIN)
    joints = solutions.reshape(*flange_poses.shape[:2], BRANCH_COUNT, JOINT_COUNT)
    is_smooth = np.abs(np.diff(joints, axis=0)).max(axis=(0, 3)) < MAX_JOINT_TURN  # (grasp, branch)
    indices = np.flatnonzero(is_smooth.any(axis=1))
    if checker is None or not len(indices):
        return indices

    # The branches of one elbow angle all fill the same space, so one of them is tested.
    at_pregrasp, at_grasp, _ = joints[:, indices, is_smooth[indices].argmax(axis=1)]
    hits = checker.hits(np.vstack([at_pregrasp, at_grasp]))
    return np.asarray(indices[~hits.reshape(2, -1).any(axis=0)])
