"""Picks and drops until a look finds nothing on the table."""

from dataclasses import replace
from threading import Event

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import ClearResult, Outcome, PickResult, Progress, Report
from grasp_execution.pick import look_and_pick
from grasp_execution.robot import Robot
from grasp_execution.settings import PickSettings
from grasp_execution.surroundings import is_still_there, points_in_base

MIN_CONFIDENCE = 0.5  # of perception in an object, for it to be missed when a later look does not find it


def clear_table(
    robot: Robot,
    eyes: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
) -> ClearResult:
    """Picks one object after another, until the table is clear or a limit in `settings` is reached.

    Every attempt begins with a new look, and a grasp that has failed is not chosen again. A look that
    finds nothing is not believed at once if the one before it saw objects that were not taken.

    Args:
        robot: The arm and its gripper.
        eyes: The grasp source, which is the camera together with the grasp planner.
        settings: The distances, speeds and limits of the picks. None means the defaults.
        cancel: Setting this event, from any thread, stops the arm and ends the clearing.
        report: A function that is called as each stage begins, with the counts so far.
    """
    settings = settings or PickSettings()
    picked = 0
    attempts = 0
    failures_in_a_row = 0
    failed_poses: list[Floats] = []
    expected: list[Floats] = []  # the points of each object that the last look saw and the arm left
    has_looked_twice = False

    def report_with_counts(progress: Progress) -> None:
        if report is not None:
            report(replace(progress, picked=picked, attempts=attempts))

    while True:
        result = look_and_pick(robot, eyes, settings, cancel, report_with_counts, avoid=failed_poses)
        if result.outcome == Outcome.NO_OBJECTS:
            if not expected or has_looked_twice:
                return _end_with_no_objects(result, expected, picked, attempts)
            has_looked_twice = True
            continue
        expected = _objects_left(result)
        has_looked_twice = False
        if result.grasp is not None:
            attempts += 1
        if result.outcome in (Outcome.CANCELLED, Outcome.FAULT):
            return ClearResult(result.outcome, result.message, picked, attempts)

        if result.outcome == Outcome.PLACED:
            picked += 1
            failures_in_a_row = 0
        else:
            failures_in_a_row += 1
            if result.grasp is not None:
                failed_poses.append(result.grasp.pose)
        report_with_counts(Progress("result", result.message))

        if failures_in_a_row == settings.most_failures:
            message = f"Gave up after {failures_in_a_row} failures in a row. {result.message}"
            return ClearResult(result.outcome, message, picked, attempts)
        if picked == settings.most_picks:
            message = f"Stopped after most_picks, {picked}. Objects may be left on the table."
            return ClearResult(Outcome.PICK_LIMIT, message, picked, attempts)


def _objects_left(result: PickResult) -> list[Floats]:
    """Returns the seen points (N, 3), in the base frame, of each object that a pick has not carried off."""
    scene = result.scene
    if scene is None:
        return []
    ids = np.array([item.id for item in scene.objects], int)
    ids = ids[scene.confidence_of(ids) >= MIN_CONFIDENCE]
    if result.outcome == Outcome.PLACED and result.grasp is not None:
        ids = ids[ids != result.grasp.object_id]
    points = points_in_base(scene)
    return [points[(scene.labels == object_id) & ~scene.estimated] for object_id in ids]


def _end_with_no_objects(last: PickResult, expected: list[Floats], picked: int, attempts: int) -> ClearResult:
    """The table is clear, unless an `expected` object has only been taken for a part of the furniture."""
    if last.scene is not None and any(is_still_there(points, last.scene) for points in expected):
        message = f"What was an object is still there, and now counts as a fixture. {last.message}"
        return ClearResult(Outcome.NO_GRASP, message, picked, attempts)
    # The last look's message says what it has set aside, such as a thing that the image's border cuts off.
    message = f"The table is clear: {picked} picked. {last.message}"
    if expected:
        message += " An earlier look saw more objects than were picked, which two more looks have not found."
    return ClearResult(Outcome.CLEARED, message, picked, attempts)
