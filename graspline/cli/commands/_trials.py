"""The options of every benchmark that runs trials."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from graspline.benchmarks.results_file import Row, read_rows
from graspline.benchmarks.trials import TrialFunction, find_trial, run_one, run_trials


@dataclass(frozen=True)
class RunOptions:
    """Where trials run and where their rows go."""

    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The results file, which is resumed. Default: out/NAME.jsonl"),
    ] = None
    workers: Annotated[int, Option(min=0, help="Processes. 0 is one a core.")] = 0
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = (
        None
    )
    fresh: Annotated[bool, Option("--fresh", help="Run again the trials that the file already has.")] = False
    replay: Annotated[str | None, Option(metavar="ID", help="Run one trial alone, and print its row.")] = None

    def path(self, name: str) -> Path:
        """The results file of the benchmark called `name`."""
        return self.out or Path("out") / f"{name}.jsonl"

    def run(self, name: str, function: TrialFunction, trials: Sequence[Row]) -> list[Row]:
        """The rows of `trials`. With `--replay` it prints one row and ends the command."""
        path = self.path(name)
        if self.replay is not None:
            recorded = read_rows(path) if path.exists() else []
            found = find_trial([*recorded, *trials], self.replay)
            trial = {key: found.get(key) for key in trials[0]}  # without a recorded row's results
            print(json.dumps(run_one(function, trial), indent=1))
            raise Exit()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = self.workers or cores
        return run_trials(
            function, trials, path, workers=workers, cluster=self.cluster, fresh=self.fresh, title=name
        )
