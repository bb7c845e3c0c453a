"""Taking turns at compiling, so that nodes that start together do not each compile the same kernels."""

import fcntl
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from grasp_common.io.files import cache_dir

LONGEST_WAIT = 600.0  # s; then a node compiles beside whoever holds the turn
POLL = 0.05  # s


@contextmanager
def turn_to_compile(patience: float = LONGEST_WAIT) -> Iterator[bool]:
    """Yields whether the turn was had. Whoever comes later finds the kernels in Numba's cache."""
    deadline = time.monotonic() + patience
    path = cache_dir() / f"compiling-{zlib.crc32(__file__.encode()):08x}.lock"  # one for each install
    with ExitStack() as stack:
        had = True  # where there can be no lock file, nobody waits
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(path.open("w"))
            while not (had := _locked(lock.fileno())) and time.monotonic() < deadline:
                time.sleep(POLL)
        yield had


def someone_is_compiling() -> bool:
    with turn_to_compile(0.0) as had:
        return not had


def _locked(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
