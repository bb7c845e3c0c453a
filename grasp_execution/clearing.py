"""Picks and drops until a look finds nothing on the table."""

from dataclasses import replace
from threading import Event

from grasp_common.types.arrays import Floats
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import ClearResult, Outcome, Progress, Report
from grasp_execution.pick import look_and_pick
from grasp_execution.robot import Robot
from grasp_execution.settings import PickSettings


def clear_table(
    robot: Robot,
    eyes: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
) -> ClearResult:
    """Picks one object after another, until the table is clear or a limit in `settings` is reached.

    Every attempt begins with a new look, and a grasp that has failed is not chosen again.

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

    def report_with_counts(progress: Progress) -> None:
        if report is not None:
            report(replace(progress, picked=picked, attempts=attempts))

    while True:
        result = look_and_pick(robot, eyes, settings, cancel, report_with_counts, avoid=failed_poses)
        if result.outcome == Outcome.NO_OBJECTS:
            return ClearResult(Outcome.CLEARED, f"The table is clear: {picked} picked.", picked, attempts)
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
