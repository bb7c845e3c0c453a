"""What `graspline plan` costs in a new process: the very first time, and once its kernels are cached."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError
from graspline.benchmarks.rates import markdown_table

TIMEOUT = 600  # s, which leaves time to compile every kernel
KIB_PER_MIB = 1024
# The process reports its own peak of memory, since Linux's figure for a child includes its parent's.
PROGRAM = (
    "import atexit, pathlib; from graspline.cli import main; status = pathlib.Path('/proc/self/status');"
    "atexit.register(lambda: status.exists() and print(status.read_text())); main()"
)


def cold_start_table(frame: Cloud) -> str:
    """Plans `frame` twice, with a cache of kernels that starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frame.npy")
        np.save(path, frame.points)
        rows = [(run, *_plan_once(path, Path(folder, "kernels"))) for run in ("first, compiling", "later")]
    return markdown_table(("`graspline plan` on a frame", "s", "processor time, s", "peak, MB"), rows)


def _plan_once(cloud: Path, cache: Path) -> tuple[str, str, str]:
    """The wall time, the processor time and the peak of memory."""
    started = time.perf_counter()
    processor_before = _children_seconds()
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, "plan", os.fspath(cloud)],
        env={**os.environ, "NUMBA_CACHE_DIR": os.fspath(cache)},
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        check=False,
    )
    if done.returncode > 1:
        raise GrasplineError(f"graspline plan failed: {done.stderr.strip()}")
    peaks = [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("VmHWM")]
    return (
        f"{time.perf_counter() - started:.1f}",
        f"{_children_seconds() - processor_before:.1f}",
        f"{peaks[0] / KIB_PER_MIB:.0f}" if peaks else "",
    )


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
