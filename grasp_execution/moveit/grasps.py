"""Grasps as `moveit_msgs/Grasp`, for a pipeline that does its own picking."""

from collections.abc import Sequence
from pathlib import Path

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from moveit_msgs import msg
from numpy.typing import ArrayLike
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.ros.geometry import direction_to_ros, pose_to_ros, seconds_to_ros
from grasp_common.types.arrays import as_direction
from grasp_common.types.grasp import Grasp
from grasp_common.types.status import InputError
from grasp_execution.moveit.settings import HandSettings
from grasp_execution.settings import PickSettings

LEAST_SHARE = 0.5  # of an approach or a retreat, below which MoveIt gives the grasp up


def grasp_to_moveit(
    grasp: Grasp,
    gripper: str | Path | Gripper,
    frame: str,
    *,
    up: ArrayLike = (0.0, 0.0, 1.0),
    gripper_joint: str = HandSettings.gripper_joint,
    gripper_range: Sequence[float] = (),
) -> msg.Grasp:
    """`grasp_pose` is that of the link that the hand is mounted on, not the TCP's.

    `frame` is the grasp's, and `up` is the direction of the lift in it. A jaw's postures drive
    `gripper_joint` over `gripper_range`: its position when closed and when open, by default 0 and half the
    opening. Those of a hand with more fingers name the joints of its linkage.
    """
    gripper, header = load_gripper(gripper), Header(frame_id=frame)
    if gripper.linkage is None:
        hand = HandSettings(gripper_joint=gripper_joint, gripper_range=tuple(gripper_range))
        names, efforts = [gripper_joint], [float(gripper.force)]
        opened, closed = ([hand.joint_position(gap, gripper.opening)] for gap in (gripper.opening, 0.0))
    else:
        names, efforts = list(gripper.linkage.joint_names), []
        opened, closed = list(map(float, grasp.open_joints)), list(map(float, grasp.closed_joints))
        if not len(names) == len(opened) == len(closed):
            raise InputError(f"The grasp was not planned for {gripper.name}.")
    stroke = seconds_to_ros(gripper.opening / gripper.speed, Duration)

    def posture(positions: list[float], effort: list[float]) -> JointTrajectory:
        point = JointTrajectoryPoint(positions=positions, effort=effort, time_from_start=stroke)
        return JointTrajectory(joint_names=names, points=[point])

    def along(direction: ArrayLike, distance: float) -> msg.GripperTranslation:
        return msg.GripperTranslation(
            direction=Vector3Stamped(header=header, vector=direction_to_ros(direction)),
            desired_distance=distance,
            min_distance=LEAST_SHARE * distance,
        )

    return msg.Grasp(
        id=f"{grasp.planner}/{grasp.object_id}",
        pre_grasp_posture=posture(opened, []),
        grasp_posture=posture(closed, efforts),
        grasp_pose=PoseStamped(header=header, pose=pose_to_ros(grasp.pose @ invert(gripper.T_flange_tcp))),
        grasp_quality=float(grasp.score),
        pre_grasp_approach=along(grasp.pose[:3, 2], PickSettings.approach_distance),
        post_grasp_retreat=along(as_direction(up, "up"), PickSettings.lift_height),
        post_place_retreat=along(-grasp.pose[:3, 2], PickSettings.approach_distance),
        max_contact_force=float(gripper.force),
    )
