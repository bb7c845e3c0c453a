"""Looking at the scene: where the wrist camera looks from, and the tour of those views."""

from threading import Event

import numpy as np

from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import Progress, Report
from grasp_execution.robot import Move, NoPath, Robot
from grasp_execution.settings import NUMBERS_PER_POSE, PickSettings


def view_poses(gripper: Gripper, settings: PickSettings) -> list[Floats]:
    """Returns the TCP poses of one look, each (4, 4) in the base frame.

    They are `settings.view_poses` if there are any. Otherwise they are a ring within the iiwa's reach.
    """
    if settings.view_poses:
        rows = np.reshape(settings.view_poses, (-1, NUMBERS_PER_POSE))
        return [pose_from_quaternion(row[:3], row[3:]) for row in rows]

    # Imported here, so that another arm with views of its own never loads the iiwa's kinematics.
    from grasp_execution.iiwa.view_ring import view_ring

    flange_poses = view_ring(settings.look_at, settings.views)
    return [T_base_flange @ gripper.T_flange_tcp for T_base_flange in flange_poses]


def look(
    robot: Robot,
    grasp_source: GraspSource,
    settings: PickSettings,
    cancel: Event,
    report: Report | None = None,
) -> None:
    """Replaces the grasp source's views with one from each view pose that the arm can get to.

    With no view poses, one view is taken from where the arm stands. Raises `NoPath` if there are view
    poses and none can be reached.

    Args:
        robot: The arm that carries the camera.
        grasp_source: What captures and keeps the views.
        settings: Its `views`, `look_at` and `view_poses` say where to look from.
        cancel: Setting this event stops the arm and ends the look early.
        report: A function that is called before the move to each view.
    """
    poses = _from_nearer_end(view_poses(robot.gripper, settings), robot.tcp_pose())
    grasp_source.clear()
    if not poses:
        grasp_source.capture()
        return

    failures = []
    for number, pose in enumerate(poses, 1):
        if report is not None:
            report(Progress("look", f"view {number} of {len(poses)}"))
        try:
            (motion,) = robot.plan([Move(pose)])
            robot.execute(motion, cancel)
        except NoPath as error:
            failures.append(error)
            continue
        if cancel.is_set():
            return
        grasp_source.capture()
    if len(failures) == len(poses):
        raise NoPath(f"No view can be reached: {failures[0]}.")


def _from_nearer_end(poses: list[Floats], T_base_tcp: Floats) -> list[Floats]:
    """Returns the poses, reversed if the last is nearer to the TCP than the first."""
    if not poses:
        return poses
    to_first = np.linalg.norm(poses[0][:3, 3] - T_base_tcp[:3, 3])
    to_last = np.linalg.norm(poses[-1][:3, 3] - T_base_tcp[:3, 3])
    return poses[::-1] if to_last < to_first else poses
