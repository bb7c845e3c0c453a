"""Compiling kernels: saying so, and taking turns, so that nodes that start together do not repeat it."""

import atexit
import fcntl
import gc
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from grasp_common.runtime.caches import cache_dir

COMPILING_NOTICE = (
    "Compiling the kernels, which takes some 20 seconds and happens only once. "
    "`graspline warmup` compiles them all ahead of time."
)
MAX_WAIT = 600.0  # s; then a node compiles beside whoever holds the turn
OBJECTS_A_COLLECTION = 2_000_000  # new ones, while compiling; Python's own threshold is about a thousand
POLL_PERIOD = 0.05  # s between attempts at the lock


@contextmanager
def turn_to_compile(patience: float = MAX_WAIT) -> Iterator[bool]:
    """Waits until no other process is compiling, and keeps the others waiting until the block ends.

    Whoever comes later finds the kernels in Numba's cache.

    Args:
        patience: How long to wait, s. After that the block runs anyway.

    Yields:
        Whether this process has the turn.
    """
    with _turn(patience) as has_turn, _collecting_seldom():
        yield has_turn


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Numba makes millions of small objects, and looking for garbage among them slows it down."""
    usual = gc.get_threshold()
    gc.set_threshold(OBJECTS_A_COLLECTION, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _turn(patience: float) -> Iterator[bool]:
    deadline = time.monotonic() + patience
    install = zlib.crc32(__file__.encode())  # each install has its own kernels, and so its own lock
    path = cache_dir() / f"compiling-{install:08x}.lock"
    with ExitStack() as stack:
        has_turn = True  # where there can be no lock file, nobody waits
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock_file = stack.enter_context(path.open("w"))
            has_turn = _try_lock(lock_file.fileno())
            while not has_turn and time.monotonic() < deadline:
                time.sleep(POLL_PERIOD)
                has_turn = _try_lock(lock_file.fileno())
        yield has_turn


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Says once on standard error that kernels are being compiled, if the block needs an uncached one."""
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, _: event.Event) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                print(COMPILING_NOTICE, file=sys.stderr, flush=True)
                atexit.register(gc.freeze)  # on its way out, Python would search all of Numba's garbage

        def on_end(self, _: event.Event) -> None:
            """Numba requires this, and there is nothing more to say."""

    with event.install_listener("numba:compile", Announcer()), _collecting_seldom():
        yield


def someone_is_compiling() -> bool:
    """Whether another process has the turn to compile at this moment."""
    with _turn(patience=0.0) as has_turn:
        return not has_turn


def _try_lock(descriptor: int) -> bool:
    """Takes the lock on an open file if it is free, and tells whether it was."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
