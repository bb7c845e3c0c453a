"""What the launcher asks of Linux about its children. Elsewhere each of these does nothing."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SEGMENT_LOCK = re.compile(r"(/dev/shm/fast(?:dds|rtps)_[0-9a-f]{16})_el")


def is_stopped(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"T")
    except OSError:
        return False


def segments_of(pid: int) -> frozenset[str]:
    """The segments that Fast DDS has made in a process, which are those whose lock file it holds open."""
    try:
        files = [os.readlink(link) for link in Path(f"/proc/{pid}/fd").iterdir()]
    except OSError:
        return frozenset()
    return frozenset(match[1] for file in files if (match := SEGMENT_LOCK.fullmatch(file)))


def free_segments(segments: Iterable[str]) -> None:
    for file in (f"{segment}{suffix}" for segment in segments for suffix in ("", "_el")):
        with suppress(OSError):
            os.unlink(file)


def private_memory(pid: int) -> int:
    """The bytes that a process holds, without its libraries and shared memory. 0 if it has ended."""
    with suppress(OSError):
        if match := re.search(r"RssAnon:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return 1024 * int(match[1])
    return 0
