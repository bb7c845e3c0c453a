"""A second thread for one request, since the kernels run without the interpreter lock.

Work is cut up in the same way whether or not that thread exists, so it never changes a result. Work that it
has not begun is done by the caller, so nobody waits behind another request. `OMP_NUM_THREADS=1` turns it off.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def meanwhile(work: Callable[[], Result]) -> Callable[[], Result]:
    """Starts `work` on the second thread. Returns a function, to be called once, that gives its result."""
    if not has_second_thread():
        return work
    try:
        future = _second_thread().submit(work)
    except RuntimeError:  # the main thread has ended, or the system allows no more threads
        return work
    return lambda: work() if future.cancel() else future.result()


def in_halves(work: Callable[[slice], Result], count: int, least: int) -> list[Result]:
    """The results of `work` on each half of `count` rows, side by side.

    Fewer than `least` rows are not worth the tenths of a millisecond that waking a thread takes, and are
    worked on whole.
    """
    if count < least:
        return [work(slice(0, count))]
    middle = count // 2
    second_half = meanwhile(lambda: work(slice(middle, count)))
    return [work(slice(0, middle)), second_half()]


def map_in_turns(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The result of `work` on each of `items`. Each thread takes the next item whenever it is free."""
    results: dict[int, Result] = {}
    waiting = iter(range(len(items)))  # taking from it is atomic

    def take_turns() -> None:
        for index in waiting:
            results[index] = work(items[index])

    others = meanwhile(take_turns) if len(items) > 1 else take_turns
    take_turns()
    others()
    return [results[index] for index in range(len(items))]


def has_second_thread() -> bool:
    return os.environ.get("OMP_NUM_THREADS") != "1" and _cores() > 1


@cache
def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _second_thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1, thread_name_prefix="graspline")


os.register_at_fork(after_in_child=_second_thread.cache_clear)  # a forked child has none of the threads
