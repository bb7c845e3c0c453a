"""Trajectories and gripper commands to and from ROS."""

import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from graspline_msgs import msg
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from grasp_common.ros.geometry import seconds_from_ros, seconds_to_ros
from grasp_common.types.commands import GripperCommand, Trajectory
from grasp_common.types.status import InputError


def trajectory_to_ros(trajectory: Trajectory, joint_names: Sequence[str]) -> JointTrajectory:
    """Returns the message of a trajectory whose columns are the joints `joint_names`."""
    points = [
        JointTrajectoryPoint(positions=positions, time_from_start=seconds_to_ros(time, Duration))
        for time, positions in zip(trajectory.times.tolist(), trajectory.positions.tolist(), strict=True)
    ]
    return JointTrajectory(joint_names=list(joint_names), points=points)


def trajectory_from_ros(message: JointTrajectory, joint_names: Sequence[str]) -> Trajectory:
    """Returns a trajectory with its columns in the order of `joint_names`, whichever the message has."""
    names = list(message.joint_names)
    if sorted(names) != sorted(joint_names):
        raise InputError(f"A trajectory must name the joints {', '.join(joint_names)}, not {names}.")
    if any(len(point.positions) != len(names) for point in message.points):
        raise InputError(f"Each point of a trajectory needs {len(names)} positions.")
    positions = np.array([point.positions for point in message.points]).reshape(-1, len(names))
    times = np.array([seconds_from_ros(point.time_from_start) for point in message.points])
    columns = [names.index(name) for name in joint_names]
    return Trajectory(times, positions[:, columns])


def gripper_command_to_ros(command: GripperCommand) -> msg.GripperCommand:
    joints = [float(goal) for goal in command.joints]
    return msg.GripperCommand(width=float(command.width), force=float(command.force), joints=joints)


def gripper_command_from_ros(message: msg.GripperCommand) -> GripperCommand:
    if not all(map(math.isfinite, (message.width, message.force, *message.joints))):
        raise InputError("A gripper command's numbers must be finite.")
    return GripperCommand(message.width, message.force, tuple(message.joints))
