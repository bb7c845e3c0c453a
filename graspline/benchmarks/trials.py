"""Runs trials into a results file, one JSON row a line, and resumes a run that was interrupted.

A trial is a dict of JSON values with a unique `id` and a `seed`, and decides its result alone. The trial
function is a module-level one, so that other processes can import it; it returns the rest of the row.
"""

import fcntl
import json
import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from grasp_common.io.files import decode_text, written_atomically
from grasp_common.types.status import GrasplineError, InputError, Status, unknown_name

FORMAT_VERSION = 1
ERROR = "error"  # the cause of a trial that raised: it counts as a failure, and runs again on resuming
CONNECT_DEADLINE = 10  # s to reach a Dask scheduler, and again for its first worker

Row = dict[str, Any]
TrialFunction = Callable[[Row], Mapping[str, Any]]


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

    With `fresh` the rows of these trials are run again. The file's other rows are always kept.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    trials = json.loads(json.dumps(trials))
    if len({trial["id"] for trial in trials}) < len(trials):
        raise InputError("Two trials have the same id. Is an object or a planner named twice?")
    with _open_locked(path) as file:
        done = {} if fresh else _finished(read_rows(path), trials, path)
        if fresh:
            read_rows(path)  # refuses a file that is not ours
        _end_last_line(file)
        left = [trial for trial in trials if trial["id"] not in done]
        bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))
        with bar, closing(_results(partial(run_one, function), left, workers, cluster)) as results:
            task = bar.add_task(title, total=len(trials), completed=len(done))
            for row in results:
                done[row["id"]] = row
                file.write(json.dumps(row).encode() + b"\n")
                file.flush()
                bar.advance(task)
        if len(rows := read_rows(path)) < len(path.read_bytes().splitlines()):
            with written_atomically(path) as scratch:  # without the rows that newer ones replace
                scratch.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return [done[trial["id"]] for trial in trials]


def run_one(function: TrialFunction, trial: Row) -> Row:
    """The row of one trial. Bad input or a missing library would fail them all, and so is raised."""
    started = time.process_time()
    try:
        result = function(trial)
    except Exception as error:
        if isinstance(error, ImportError) or getattr(error, "status", 0) in (
            Status.BAD_INPUT,
            Status.UNAVAILABLE,
        ):
            raise
        message, where = f"{type(error).__name__}: {error}", traceback.extract_tb(error.__traceback__)[-1]
        result = {"cause": ERROR, "message": f"{message} ({Path(where.filename).name}, line {where.lineno})"}
    row = {"format_version": FORMAT_VERSION, **trial, **result, **trial}
    row["cpu_seconds"] = round(time.process_time() - started, 2)
    return dict(json.loads(json.dumps(row, default=lambda array: array.tolist())))


def read_rows(path: Path) -> list[Row]:
    """The newest row of each id. A last line that an interruption cut short is passed over."""
    try:
        lines = decode_text(path.read_bytes()).splitlines(keepends=True)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    rows = {}
    for number, line in enumerate(lines, 1):
        if not line.strip() or (number == len(lines) and _is_torn(line)):
            continue
        try:
            row = json.loads(line)
            version, rows[row["id"]] = row["format_version"], row
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: not a row of a results file.") from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"{path}: format_version is {version!r}, and this graspline reads {FORMAT_VERSION}."
            )
    return list(rows.values())


def find_trial(trials: Sequence[Row], trial_id: str) -> Row:
    """The trial or row with this id."""
    for trial in trials:
        if trial["id"] == trial_id:
            return trial
    raise unknown_name("trial", trial_id, [trial["id"] for trial in trials[:8]])


def _finished(rows: list[Row], trials: Sequence[Row], path: Path) -> dict[str, Row]:
    by_id = {row["id"]: row for row in rows if row.get("cause") != ERROR}
    for trial in trials:
        for key, value in trial.items():
            if (had := by_id.get(trial["id"], trial).get(key)) != value:
                raise InputError(
                    f"{path} has trial {trial['id']} with {key} {had!r}, not {value!r}. "
                    "Use another --out, or --fresh to replace it."
                )
    return {trial["id"]: by_id[trial["id"]] for trial in trials if trial["id"] in by_id}


def _open_locked(path: Path) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(f"Another run is writing {path}.") from None
    return file


def _is_torn(line: str) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return not line.endswith("\n") and '{"format_version"'.startswith(line[:17])
    return False


def _end_last_line(file: BinaryIO) -> None:
    """Leaves the file as UTF-8 that ends with a whole line, whatever an editor or a crash did to it."""
    file.seek(0)
    data = file.read()
    lines = [line for line in decode_text(data).splitlines() if line.strip() and not _is_torn(line)]
    if (tidy := "".join(line + "\n" for line in lines).encode()) != data:
        kept = len(tidy) if data.startswith(tidy) else 0
        file.truncate(kept)
        file.write(tidy[kept:])
        file.flush()


def _results(
    run: Callable[[Row], Row], trials: list[Row], workers: int, cluster: str | None
) -> Generator[Row, None, None]:
    if cluster and trials:
        yield from _on_cluster(run, trials, cluster)
    elif min(workers, len(trials)) > 1:
        yield from _on_pool(run, trials, min(workers, len(trials)))
    else:
        yield from map(run, trials)


def _on_pool(run: Callable[[Row], Row], trials: list[Row], workers: int) -> Generator[Row, None, None]:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # a core a worker
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        for future in as_completed([pool.submit(run, trial) for trial in trials]):
            yield future.result()
    except BrokenExecutor:
        raise GrasplineError("A worker process died. Run the same command again to resume.") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _on_cluster(run: Callable[[Row], Row], trials: list[Row], address: str) -> Generator[Row, None, None]:
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_DEADLINE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise GrasplineError(f"No Dask scheduler answers at {address}: {error}", Status.UNAVAILABLE) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_DEADLINE)
            futures = [client.submit(partial(run, trial), pure=False) for trial in trials]
            for future in dask.as_completed(futures, loop=client.loop):
                yield future.result()
        except (TimeoutError, dask.KilledWorker, dask.CancelledError) as error:
            message = f"The Dask cluster at {address} has no workers, or lost them ({type(error).__name__})."
            raise GrasplineError(
                f"{message} Run the same command again to resume.", Status.UNAVAILABLE
            ) from None
