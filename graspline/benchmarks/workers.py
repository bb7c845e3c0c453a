"""Where trials run: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

from grasp_common.types.status import GrasplineError, Status
from graspline.benchmarks.results_file import Row

CONNECT_DEADLINE = 10  # s to reach a Dask scheduler, and again for its first worker


def run_on_workers(
    run: Callable[[Row], Row], trials: list[Row], workers: int, cluster: str | None
) -> Generator[Row, None, None]:
    """The row of each trial, in the order in which they finish.

    run: turns a trial into its row. Other processes must be able to import it.
    workers: the number of processes, where there is no `cluster`.
    cluster: the address of a Dask scheduler.
    """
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
    # The workers ignore Ctrl-C, since this process ends them.
    pool = ProcessPoolExecutor(
        workers, context, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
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
        except (TimeoutError, dask.TimeoutError, dask.KilledWorker, dask.CancelledError) as error:
            message = f"The Dask cluster at {address} has no workers, or lost them ({type(error).__name__})."
            raise GrasplineError(
                f"{message} Run the same command again to resume.", Status.UNAVAILABLE
            ) from None
