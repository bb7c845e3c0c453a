"""Picks and drops until a look finds nothing on the table."""

from dataclasses import replace
from threading import Event

from grasp_common.types.arrays import Floats
from grasp_execution.outcomes import ClearResult, Outcome, Progress, Report
from grasp_execution.pick import GraspSource, look_and_pick
from grasp_execution.robot import Robot
from grasp_execution.settings import PickSettings


def clear_table(
    robot: Robot,
    eyes: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
) -> ClearResult:
    """Every attempt begins with a new look, and a grasp that has failed is not chosen again."""
    settings = settings or PickSettings()
    picked = attempts = failures = 0
    avoid: list[Floats] = []

    def counted(progress: Progress) -> None:
        if report is not None:
            report(replace(progress, picked=picked, attempts=attempts))

    while True:
        result = look_and_pick(robot, eyes, settings, cancel, counted, avoid=avoid)
        if result.outcome == Outcome.NO_OBJECTS:
            return ClearResult(Outcome.CLEARED, f"The table is clear: {picked} picked.", picked, attempts)
        attempts += result.grasp is not None
        if result.outcome in (Outcome.CANCELLED, Outcome.FAULT):
            return ClearResult(result.outcome, result.message, picked, attempts)
        if result.outcome == Outcome.PLACED:
            picked, failures = picked + 1, 0
        else:
            failures += 1
            avoid += [result.grasp.pose] if result.grasp else []
        counted(Progress("result", result.message))
        if failures == settings.most_failures:
            message = f"Gave up after {failures} failures in a row. {result.message}"
            return ClearResult(result.outcome, message, picked, attempts)
        if picked == settings.most_picks:
            message = f"Stopped after most_picks, {picked}. Objects may be left on the table."
            return ClearResult(Outcome.PICK_LIMIT, message, picked, attempts)
