"""What Linux and its C library allow a process that moves clouds about."""

import ctypes
import platform
from pathlib import Path

LARGE_BUFFER = 4 << 20  # bytes of socket buffer that hold a 640 x 480 cloud; Linux counts it twice
BUFFER_COMMAND = f"sudo sysctl -w net.core.rmem_max={4 * LARGE_BUFFER}"

# Options of glibc's `mallopt`, numbered as in malloc.h.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8

MAX_HEAP_BLOCK = 32 << 20  # bytes up to which a block comes from the heap; glibc allows no more
KEPT_FREE_MEMORY = 128 << 20  # bytes of free heap that are not handed back: several clouds' worth


def largest_socket_buffer() -> int:
    """The largest receive buffer that Linux gives a socket, in bytes, or 0 if that cannot be read."""
    try:
        return int(Path("/proc/sys/net/core/rmem_max").read_text())
    except (OSError, ValueError):
        return 0


def keep_freed_memory() -> None:
    """Has glibc reuse a cloud's buffers, from one heap for all threads.

    By default it hands each back to the kernel, and faulting them in again takes longer than the transport.
    """
    if platform.system() != "Linux":
        return
    libc = ctypes.CDLL(None)
    if hasattr(libc, "mallopt"):
        libc.mallopt(M_MMAP_THRESHOLD, MAX_HEAP_BLOCK)
        libc.mallopt(M_TRIM_THRESHOLD, KEPT_FREE_MEMORY)
        libc.mallopt(M_ARENA_MAX, 1)
