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
from grasp_common.types.commands import open_command
from grasp_common.types.grasp import Grasp
from grasp_common.types.status import InputError
from grasp_execution.moveit.settings import HandSettings
from grasp_execution.settings import PickSettings

MIN_DISTANCE_SHARE = 0.5  # of an approach or a retreat, below which MoveIt gives the grasp up


def grasp_to_moveit(
    grasp: Grasp,
    gripper: str | Path | Gripper,
    frame: str,
    *,
    up: ArrayLike = (0.0, 0.0, 1.0),
    gripper_joint: str = HandSettings.gripper_joint,
    gripper_range: Sequence[float] = (),
) -> msg.Grasp:
    """Returns a grasp as MoveIt's message. Its `grasp_pose` is the mounting link's, not the TCP's.

    Args:
        grasp: The planned grasp. Its `opening`, if it has one, is the gap of the `pre_grasp_posture`.
        gripper: The gripper that it was planned for: a preset's name, a gripper file or a `Gripper`.
        frame: The name of the frame that the grasp is in.
        up: The direction of the lift in that frame, (3,).
        gripper_joint: The joint that a parallel gripper's postures drive. The postures of a hand with
            more fingers name the joints of its linkage instead.
        gripper_range: That joint's position when closed and when open, m or rad. By default they are 0 and
            half the opening.
    """
    gripper = load_gripper(gripper)
    if gripper.linkage is None:
        hand = HandSettings(gripper_joint=gripper_joint, gripper_range=tuple(gripper_range))
        joint_names = [gripper_joint]
        opened = [hand.joint_position(open_command(gripper, grasp).width, gripper.opening)]
        closed = [hand.joint_position(0.0, gripper.opening)]
        efforts = [float(gripper.force)]
    else:
        joint_names = list(gripper.linkage.joint_names)
        opened = [float(angle) for angle in grasp.open_joints]
        closed = [float(angle) for angle in grasp.closed_joints]
        efforts = []
        if not len(joint_names) == len(opened) == len(closed):
            raise InputError(f"The grasp was not planned for {gripper.name}.")

    header = Header(frame_id=frame)
    stroke_time = gripper.opening / gripper.speed
    T_frame_flange = grasp.pose @ invert(gripper.T_flange_tcp)
    approach = grasp.pose[:3, 2]
    return msg.Grasp(
        id=f"{grasp.planner}/{grasp.object_id}",
        pre_grasp_posture=_posture(joint_names, opened, [], stroke_time),
        grasp_posture=_posture(joint_names, closed, efforts, stroke_time),
        grasp_pose=PoseStamped(header=header, pose=pose_to_ros(T_frame_flange)),
        grasp_quality=float(grasp.score),
        pre_grasp_approach=_translation(header, approach, PickSettings.approach_distance),
        post_grasp_retreat=_translation(header, as_direction(up, "up"), PickSettings.lift_height),
        post_place_retreat=_translation(header, -approach, PickSettings.approach_distance),
        max_contact_force=float(gripper.force),
    )


def _posture(
    names: list[str], positions: list[float], efforts: list[float], seconds: float
) -> JointTrajectory:
    duration = seconds_to_ros(seconds, Duration)
    point = JointTrajectoryPoint(positions=positions, effort=efforts, time_from_start=duration)
    return JointTrajectory(joint_names=names, points=[point])


def _translation(header: Header, direction: ArrayLike, distance: float) -> msg.GripperTranslation:
    return msg.GripperTranslation(
        direction=Vector3Stamped(header=header, vector=direction_to_ros(direction)),
        desired_distance=distance,
        min_distance=MIN_DISTANCE_SHARE * distance,
    )
