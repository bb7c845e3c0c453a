"""Looking at the scene: where a wrist camera looks from, and the tour of those views."""

from collections.abc import Callable
from threading import Event

import numpy as np

from grasp_common.geometry.poses import invert, pose_from_quaternion
from grasp_common.gripper import Gripper
from grasp_common.iiwa import T_flange_camera, look_at
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.status import InputError
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import Progress, Report
from grasp_execution.robot import KnowsReach, Move, NoPath, Robot
from grasp_execution.settings import NUMBERS_PER_POSE, PickSettings

VIEW_DISTANCE = 0.48  # m from the target: the hand then passes above an object 0.27 m tall
# From straight down, in the order in which they are tried.
TILTS = {"above": np.radians(np.arange(45.0, -1.0, -5.0)), "front": np.radians([75.0, 70.0, 65.0, 60.0])}
# Azimuths are in degrees about the target, and 0 is the far side from the robot.
FOUR_AZIMUTHS = (-135.0, -55.0, 55.0, 135.0)
FIRST_AZIMUTH = 135  # of any other number of views, which are evenly spaced
FRONT_AZIMUTHS = (150.0, 210.0)  # between which the views into a shelf are spread
MAX_TILTS_TRIED = 4  # for a path to one view

InReach = Callable[[Floats], Bools]


def view_poses(gripper: Gripper, settings: PickSettings, in_reach: InReach | None = None) -> list[Floats]:
    """Returns the preferred TCP pose (4, 4) of each view, in the base frame.

    They are `settings.view_poses` if there are any. Otherwise they are a ring about `settings.look_at`, or
    an arc in front of it. `in_reach` says which of some TCP poses (K, 4, 4) the arm reaches.
    """
    return [choices[0] for choices in _view_choices(gripper, settings, in_reach)]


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
    in_reach = robot.reaches_with_ease if isinstance(robot, KnowsReach) else None
    views = _from_nearer_end(_view_choices(robot.gripper, settings, in_reach), robot.tcp_pose())
    grasp_source.clear()
    if not views:
        grasp_source.capture()
        return

    failures = []
    for number, choices in enumerate(views, 1):
        if report is not None:
            report(Progress("look", f"view {number} of {len(views)}"))
        try:
            _move_to_any(robot, choices, cancel)
        except NoPath as error:
            failures.append(error)
            continue
        if cancel.is_set():
            return
        grasp_source.capture()
    if len(failures) == len(views):
        raise NoPath(f"No view can be reached: {failures[0]}.")


def _move_to_any(robot: Robot, choices: Floats, cancel: Event) -> None:
    """Goes to the first pose that has a path, of a few that are spread over `choices` (K, 4, 4)."""
    failure = NoPath("")
    for pose in choices[:: int(np.ceil(len(choices) / MAX_TILTS_TRIED))]:
        if cancel.is_set():
            return
        try:
            (motion,) = robot.plan([Move(pose)])
        except NoPath as error:
            failure = error
        else:
            robot.execute(motion, cancel)
            return
    raise failure


def _view_choices(gripper: Gripper, settings: PickSettings, in_reach: InReach | None) -> list[Floats]:
    """Returns for each view the TCP poses (K, 4, 4) that would do, the best first."""
    if settings.view_poses:
        rows = np.reshape(settings.view_poses, (-1, NUMBERS_PER_POSE))
        return [pose_from_quaternion(row[:3], row[3:])[None] for row in rows]

    mount = settings.camera_on_flange
    T_camera_flange = invert(pose_from_quaternion(mount[:3], mount[3:]) if mount else T_flange_camera())
    views: list[Floats] = []
    for azimuth in _azimuths(settings):
        choices = _camera_poses(settings, azimuth) @ T_camera_flange @ gripper.T_flange_tcp
        if in_reach is not None:
            choices = choices[in_reach(choices)]
        if not len(choices):
            raise InputError(
                f"The arm cannot look at {settings.look_at}. Change look_at, or give view_poses."
            )
        views.append(choices)
    return views


def _camera_poses(settings: PickSettings, azimuth: float) -> Floats:
    """Returns the camera's pose (K, 4, 4) at each tilt, for an `azimuth` in degrees.

    From above, the top of every image points away from the base, so the wrist barely turns between views.
    """
    target = settings.look_at
    outward = np.arctan2(target[1], target[0])
    image_top = (np.cos(outward), np.sin(outward), 0.0) if settings.view_from == "above" else (0.0, 0.0, 1.0)
    tilts = TILTS[settings.view_from]
    heading = outward + np.radians(azimuth)
    level = np.sin(tilts)
    directions = np.column_stack([level * np.cos(heading), level * np.sin(heading), np.cos(tilts)])
    return np.array(
        [look_at(position, target, image_top) for position in target + VIEW_DISTANCE * directions]
    )


def _azimuths(settings: PickSettings) -> Floats:
    """Returns the views' azimuths in degrees, in the order of a tour."""
    count = settings.views
    if settings.view_from == "front":
        return np.linspace(*FRONT_AZIMUTHS, count)
    if count == len(FOUR_AZIMUTHS):
        return np.array(FOUR_AZIMUTHS)
    evenly_spaced = FIRST_AZIMUTH + np.arange(count) * 360 / max(count, 1)
    return np.sort((evenly_spaced + 180) % 360 - 180)


def _from_nearer_end(views: list[Floats], T_base_tcp: Floats) -> list[Floats]:
    """Returns the views, reversed if the last is nearer to the TCP than the first."""
    if not views:
        return views
    to_first = np.linalg.norm(views[0][0, :3, 3] - T_base_tcp[:3, 3])
    to_last = np.linalg.norm(views[-1][0, :3, 3] - T_base_tcp[:3, 3])
    return views[::-1] if to_last < to_first else views
