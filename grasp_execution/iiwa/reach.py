"""Which grasps the iiwa can take, for the ranking to drop the others."""

from collections.abc import Callable

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.scene import Scene
from grasp_execution.iiwa.kinematics import inverse
from grasp_execution.iiwa.obstacles import ArmObstacles, Checker
from grasp_execution.iiwa.robot import LIMIT_MARGIN
from grasp_execution.settings import PickSettings
from grasp_execution.waypoints import hand_turns, stations

ELBOW_ANGLES = np.radians([0.0, 30.0, -30.0, 60.0, -60.0, 90.0, -90.0, 120.0, -120.0])
SAME_BRANCH = 1.5  # rad; a joint that turns more between two stations has wrapped or met a singularity


def reach_filter(
    gripper: Gripper,
    T_base_cloud: Floats | None = None,
    scene: Scene | None = None,
    settings: PickSettings | None = None,
) -> Callable[[Floats], Bools]:
    """A test of TCP poses (K, 4, 4) in the cloud's frame, which is the base frame by default.

    A pose passes if, with either half turn of the hand, one posture of the arm reaches the pre-grasp, the
    grasp and the top of the lift. With a `scene`, the arm must also clear it at the first two.
    """
    pose = np.eye(4) if T_base_cloud is None else T_base_cloud
    checker = None if scene is None else Checker(ArmObstacles(scene, pose), gripper.T_flange_tcp, [])

    def reachable(poses: Floats) -> Bools:
        found = np.zeros(len(poses), bool)
        for angle in ELBOW_ANGLES[:, None]:
            for turn in hand_turns(gripper):
                left = np.flatnonzero(~found)
                tcps = np.stack(stations(pose @ poses[left] @ turn, settings or PickSettings()))
                joints = inverse(tcps.reshape(-1, 4, 4) @ invert(gripper.T_flange_tcp), angle, LIMIT_MARGIN)
                joints = joints.reshape(3, len(left), *joints.shape[2:])
                smooth = np.abs(np.diff(joints, axis=0)).max(axis=(0, 3)) < SAME_BRANCH
                rows = np.flatnonzero(smooth.any(axis=1))
                if checker is not None and len(rows):  # the branches of one elbow angle fill the same space
                    ends = joints[:2, rows, smooth[rows].argmax(axis=1)]
                    rows = rows[~checker.hits(ends.reshape(-1, 7)).reshape(2, -1).any(axis=0)]
                found[left[rows]] = True
                if found.all():
                    return found
        return found

    return reachable


def warm_up() -> None:
    """Compiles or loads the kernels, so that the first request does not wait for them."""
    inverse(np.eye(4)[None], np.zeros(1))
    Checker(ArmObstacles(), np.eye(4), []).hits(np.zeros((1, 7)))
