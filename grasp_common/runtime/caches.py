"""Where compiled kernels and other slow results are kept, even with a read-only install and no home."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

SHARED_MEMORY = "/dev/shm"  # writable even in a container whose whole file system is read-only


def cache_dir() -> Path:
    """Where results that are slow to make and safe to delete are kept."""
    folder = _user_cache() / "graspline"
    return folder if _can_write(folder) else _private_scratch() or folder


def give_numba_a_cache() -> None:
    """Names a folder for Numba's cache if none that it tries is writable, since it would then not even load.

    It must run before the first kernel is defined.
    """
    own_choices = [Path(__file__).parent / "__pycache__", _user_cache() / "numba"]
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        own_choices.append(Path(named))
    if any(map(_can_write, own_choices)):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(cache_dir() / "numba")
    if config := sys.modules.get("numba.core.config"):  # the caller has imported Numba already
        config.reload_config()


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _can_write(folder: Path) -> bool:
    """Whether `folder` is a writable folder, or could be made one."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _private_scratch() -> Path | None:
    """A temporary folder that outlasts the process, and that no other user can write: kernels are code."""
    parents = [SHARED_MEMORY]
    with suppress(FileNotFoundError):
        parents.insert(0, tempfile.gettempdir())
    for parent in parents:
        folder = Path(parent, f"graspline-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return folder
    return None
