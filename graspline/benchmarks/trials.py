"""Runs trials into a results file, one JSON row a line, and resumes a run that was interrupted.

A trial is a dict of JSON values with a unique `id` and a `seed`, and decides its result alone. The trial
function is a module-level one, so that other processes can import it; it returns the rest of the row.
"""

import json
import time
import traceback
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from grasp_common.types.status import InputError, Status, unknown_name
from graspline.benchmarks.results_file import (
    FORMAT_VERSION,
    Row,
    append_row,
    drop_replaced_rows,
    end_last_line,
    open_locked,
    read_rows,
)
from graspline.benchmarks.workers import run_on_workers

ERROR = "error"  # the cause of a trial that raised: it counts as a failure, and runs again on resuming

TrialFunction = Callable[[Row], Mapping[str, Any]]


def trial_seed(seed: int, scene: str) -> int:
    """The seed of the scene with this name, which is the same whichever other trials a run has."""
    return zlib.crc32(f"{seed}/{scene}".encode())


def run_trials(
    function: TrialFunction,
    trials: Sequence[Row],
    path: Path,
    *,
    workers: int = 1,
    cluster: str | None = None,
    fresh: bool = False,
    title: str = "trials",
) -> list[Row]:
    """A row for each trial, in their order: from `path` if it is there, else run now and appended to it.

    function: runs one trial, and returns what it found.
    workers: the number of processes to run in.
    cluster: the address of a Dask scheduler to run on instead.
    fresh: whether to run again those of the trials that the file has. Its other rows are always kept.
    title: of the progress bar.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    trials = json.loads(json.dumps(trials))  # as the file holds them, so that the two can be compared
    if len({trial["id"] for trial in trials}) < len(trials):
        raise InputError("Two trials have the same id. Is an object or a planner named twice?")
    with open_locked(path) as file:
        recorded = read_rows(path)  # also with `fresh`, as this refuses a file that is not ours
        done = {} if fresh else _finished(recorded, trials, path)
        end_last_line(file)
        left = [trial for trial in trials if trial["id"] not in done]
        bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))
        with bar, closing(run_on_workers(partial(run_one, function), left, workers, cluster)) as results:
            task = bar.add_task(title, total=len(trials), completed=len(done))
            for row in results:
                done[row["id"]] = row
                append_row(file, row)
                bar.advance(task)
        drop_replaced_rows(path)
    return [done[trial["id"]] for trial in trials]


def run_one(function: TrialFunction, trial: Row) -> Row:
    """The row of one trial. Bad input or a missing library would fail them all, and so is raised."""
    started = time.process_time()
    try:
        result = function(trial)
    except Exception as error:
        status = getattr(error, "status", None)
        if isinstance(error, ImportError) or status in (Status.BAD_INPUT, Status.UNAVAILABLE):
            raise
        where = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{type(error).__name__}: {error} ({Path(where.filename).name}, line {where.lineno})"
        result = {"cause": ERROR, "message": message}
    # The trial's keys come first in the row, and no result can overwrite their values.
    row = {"format_version": FORMAT_VERSION, **trial, **result, **trial}
    row["cpu_seconds"] = round(time.process_time() - started, 2)
    return dict(json.loads(json.dumps(row, default=lambda array: array.tolist())))


def find_trial(trials: Sequence[Row], trial_id: str) -> Row:
    """The trial or row with this id."""
    for trial in trials:
        if trial["id"] == trial_id:
            return trial
    raise unknown_name("trial", trial_id, [trial["id"] for trial in trials[:8]])


def _finished(rows: list[Row], trials: Sequence[Row], path: Path) -> dict[str, Row]:
    """The rows that need not run again, by id. A row that was run with other options is refused."""
    by_id = {row["id"]: row for row in rows if row.get("cause") != ERROR}
    for trial in trials:
        for key, value in trial.items():
            if (had := by_id.get(trial["id"], trial).get(key)) != value:
                raise InputError(
                    f"{path} has trial {trial['id']} with {key} {had!r}, not {value!r}. "
                    "Use another --out, or --fresh to replace it."
                )
    return {trial["id"]: by_id[trial["id"]] for trial in trials if trial["id"] in by_id}
