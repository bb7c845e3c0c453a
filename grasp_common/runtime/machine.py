"""What Linux and its C library allow a process that moves clouds about."""

import ctypes
import platform
from pathlib import Path

LARGE_BUFFER = 4 << 20  # bytes of socket buffer that hold a 640 x 480 cloud; Linux counts it twice
BUFFER_COMMAND = f"sudo sysctl -w net.core.rmem_max={4 * LARGE_BUFFER}"

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def largest_socket_buffer() -> int:
    try:
        return int(Path("/proc/sys/net/core/rmem_max").read_text())
    except (OSError, ValueError):
        return 0


def keep_freed_memory() -> None:
    """Has glibc reuse a cloud's buffers, from one heap for all threads.

    By default it hands each back to the kernel, and faulting them in again takes longer than the transport.
    """
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        for option, value in ((M_MMAP_THRESHOLD, 32 << 20), (M_TRIM_THRESHOLD, 128 << 20), (M_ARENA_MAX, 1)):
            libc.mallopt(option, value)
