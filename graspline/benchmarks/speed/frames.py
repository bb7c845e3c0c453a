"""Each stage from a frame to its grasps, beside Open3D and beside the time to read the frame once."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from grasp_common.types.cloud import Cloud
from graspline.api import plan
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed import rival
from graspline.benchmarks.speed.inputs import FrameSet

FLOOR = "the floor: reading the frame once"
AUTO = "auto"
OPEN3D = "Open3D's segmentation"
OTHER_PLANNERS = ("spectgrasp", "locomo")  # whose whole plans are timed once on each frame
MAX_OPEN3D_REPEATS = 3  # it would otherwise take most of the run

Timings = dict[str, float]  # seconds, by the row's name


def frames_table(frame_set: FrameSet, repeats: int) -> str:
    """A row for each stage, over all the frames. One frame's time is the median of its `repeats`."""
    _time_frame(next(iter(frame_set.frames.values())), 1)  # loads the kernels and the libraries
    by_frame = {name: _time_frame(frame, repeats) for name, frame in frame_set.frames.items()}
    stages = dict.fromkeys(stage for timings in by_frame.values() for stage in timings)
    seconds = {stage: np.array([each.get(stage, 0.0) for each in by_frame.values()]) for stage in stages}
    rows = [
        (
            stage,
            f"{1000 * np.median(times):.1f}",
            f"{1000 * times.max():.1f}",
            f"{np.median(times / seconds[OPEN3D]):.2f}" if OPEN3D in seconds else "",
            f"{np.median(times / seconds[FLOOR]):.0f}",
        )
        for stage, times in seconds.items()
    ]
    title = f"{frame_set.name}: {len(by_frame)} frames, {repeats} times each"
    table = markdown_table((title, "median, ms", "slowest, ms", "of Open3D's", "times the floor"), rows)
    notes = [f"The slowest frame for auto is {list(by_frame)[seconds[AUTO].argmax()]}."]
    if OPEN3D not in seconds:
        notes.append("Open3D is not installed: pip install 'graspline[bench]'")
    return "\n".join([table, "", *notes])


def _time_frame(frame: Cloud, repeats: int) -> Timings:
    """All take their turns on one frame before the next, so that a change of load hits them alike."""
    timings = _medians(FLOOR, partial(_read_once, frame), repeats)
    timings |= _medians(AUTO, lambda: plan(frame).timings, repeats)
    if rival.is_installed():
        timings |= _medians(
            OPEN3D, partial(rival.segmentation_times, frame), min(repeats, MAX_OPEN3D_REPEATS)
        )
    for planner in OTHER_PLANNERS:
        started = time.perf_counter()
        plan(frame, planner)
        timings[f"{planner}, the whole plan"] = time.perf_counter() - started
    return timings


def _medians(name: str, call: Callable[[], Timings], repeats: int) -> Timings:
    """The median time of `call` under its `name`, and then of each stage that it reports."""
    samples = defaultdict(list)
    for _ in range(repeats):
        started = time.perf_counter()
        stages = call()
        samples[name].append(time.perf_counter() - started)
        for stage, seconds in stages.items():
            samples[f"{name}: {stage}"].append(seconds)
    return {stage: float(np.median(times)) for stage, times in samples.items()}


def _read_once(frame: Cloud) -> Timings:
    """Passes every byte of the frame's points through the cheapest reduction that NumPy has."""
    np.bitwise_or.reduce(frame.points.reshape(-1).view(np.uint64))
    return {}
