"""What the launcher asks of Linux about its children. Elsewhere each of these does nothing."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SEGMENT_LOCK = re.compile(r"(/dev/shm/fast(?:dds|rtps)_[0-9a-f]{16})_el")  # a segment's path, then "_el"
BYTES_PER_KB = 1024


def is_stopped(pid: int) -> bool:
    """Returns whether a signal such as SIGSTOP has frozen the process."""
    try:
        status = Path(f"/proc/{pid}/stat").read_bytes()
    except OSError:
        return False
    _, _, after_name = status.rpartition(b") ")  # The line reads "pid (name) state ...".
    return after_name.startswith(b"T")


def segments_of(pid: int) -> frozenset[str]:
    """Returns the paths of a process's Fast DDS shared memory: the segments whose lock it holds open."""
    try:
        files = [os.readlink(link) for link in Path(f"/proc/{pid}/fd").iterdir()]
    except OSError:
        return frozenset()
    return frozenset(match[1] for file in files if (match := SEGMENT_LOCK.fullmatch(file)))


def free_segments(segments: Iterable[str]) -> None:
    """Deletes the shared memory of a process that has ended, with its lock files."""
    for segment in segments:
        for file in (segment, f"{segment}_el"):
            with suppress(OSError):
                os.unlink(file)


def private_memory(pid: int) -> int:
    """Returns the bytes that a process holds, without libraries and shared memory, or 0 if it has ended."""
    with suppress(OSError):
        if match := re.search(r"RssAnon:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return BYTES_PER_KB * int(match[1])
    return 0
