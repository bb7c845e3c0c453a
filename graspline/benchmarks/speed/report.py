"""How long planning takes, beside Open3D's segmentation of the same frames in the same run."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import GrasplineError
from grasp_perception.pipeline import perceive
from graspline.api import plan, plan_scene
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.inputs import Inputs, denser, ellipsoid
from graspline.benchmarks.speed.stages import stage_times
from graspline.benchmarks.timing import median_ms, milliseconds

PLANNERS = ("auto", "spectgrasp", "locomo")
OPEN3D = "Open3D: voxel, plane, normals, DBSCAN"


def sections(inputs: Inputs, repeats: int, service: bool) -> Iterator[str]:
    """The report, a table at a time."""
    if inputs.frames:
        yield _frames(inputs.frames, repeats, service)
        yield _steps(inputs.frames)
        usual = sorted(inputs.frames, key=lambda cloud: len(perceive(cloud).points))[len(inputs.frames) // 2]
        rows = [
            (name, f"{ours:.2f}", f"{plain:.1f}")
            for name, ours, plain in stage_times(usual, load_gripper("pg70"))
        ]
        yield markdown_table(("stage", "ms", "NumPy and SciPy, ms"), rows)
        yield _growth(usual)
        yield _cold(usual)
    if inputs.objects:
        yield _objects(inputs.objects, repeats)
    yield _tenfold()


def open3d_segmentation(cloud: Cloud) -> Floats:
    """The usual recipe, with 5 mm voxels. It finds objects, and no grasps."""
    import open3d

    points = cloud.points[np.isfinite(cloud.points[:, 2])]
    voxels = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points)).voxel_down_sample(0.005)
    things = voxels.select_by_index(voxels.segment_plane(0.01, 3, 100)[1], invert=True)
    things.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(0.015, 30))
    return np.asarray(things.cluster_dbscan(0.01, 5))


def _frames(frames: Sequence[Cloud], repeats: int, service: bool) -> str:
    calls: dict[str, Callable[[Cloud], object]] = {name: partial(plan, planner=name) for name in PLANNERS}
    if find_spec("open3d"):
        calls[OPEN3D] = open3d_segmentation
    times = {
        name: np.array([milliseconds(partial(call, frame), repeats) for frame in frames])
        for name, call in calls.items()
    }
    notes = [] if OPEN3D in calls else ["Open3D is not installed: pip install 'graspline[bench]'"]
    if service and find_spec("rclpy"):
        from graspline.benchmarks.speed.ros.service import service_times

        times["auto, through /plan_grasp"] = 1000 * service_times(frames, repeats)
    elif service:
        notes.append("/plan_grasp was not timed, as ROS is not installed.")
    rows = [(name, f"{np.median(ms):.0f}", f"{np.quantile(ms, 0.99):.0f}") for name, ms in times.items()]
    header = (f"{len(frames)} frames, {repeats} times each", "median, ms", "99th percentile, ms")
    return "\n".join([markdown_table(header, rows), *notes])


def _steps(frames: Sequence[Cloud]) -> str:
    timings = [plan(frame).timings for frame in frames]
    medians = [f"{1000 * np.median([each[step] for each in timings]):.1f}" for step in timings[0]]
    return markdown_table(("step of auto", *timings[0]), [("median, ms", *medians)])


def _growth(frame: Cloud) -> str:
    rows = []
    for cloud in (frame, denser(frame, 10)):
        ms = median_ms(partial(plan, cloud))
        tracemalloc.start()
        plan(cloud)
        rows.append((f"{len(cloud):,}", f"{ms:.0f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"))
        tracemalloc.stop()
    return markdown_table(("points in a frame", "auto, ms", "peak allocation, MB"), rows)


def _cold(frame: Cloud) -> str:
    """A process of its own reports its peak: the kernel's figure for a child includes its parent's."""
    program = (
        "import atexit, pathlib; from graspline.cli import main; status = pathlib.Path('/proc/self/status');"
        "atexit.register(lambda: status.exists() and print(status.read_text())); main()"
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "frame.npy", frame.points)
        started = time.perf_counter()
        command = [sys.executable, "-c", program, "plan", os.fspath(path)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    if done.returncode > 1:
        raise GrasplineError(f"graspline plan failed: {done.stderr.strip()}")
    peaks = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("VmHWM")]
    memory = f" and {int(peaks[0]) / 1024:.0f} MB at its peak" if peaks else ""
    return f"`graspline plan` on a frame, from a cold process: {time.perf_counter() - started:.1f} s{memory}."


def _objects(objects: Sequence[Cloud], repeats: int) -> str:
    rows = []
    for planner, gripper in [
        *((name, "pg70") for name in PLANNERS),
        ("geograsp", "robotiq_3f"),
        ("geograsp", "allegro"),
    ]:
        whole = [median_ms(partial(plan, cloud, planner, gripper), repeats) for cloud in objects]
        results = [[plan(cloud, planner, gripper) for _ in range(repeats)] for cloud in objects]
        alone = [np.median([sum(list(run.timings.values())[1:-1]) for run in runs]) for runs in results]
        answered = sum(bool(runs[0].grasps) for runs in results)
        rows.append(
            (
                planner,
                gripper,
                f"{np.median(whole):.1f}",
                f"{max(whole):.1f}",
                f"{1000 * np.median(alone):.1f}",
                answered,
            )
        )
    header = (
        f"{len(objects)} objects",
        "gripper",
        "cloud to top 20, median ms",
        "slowest",
        "planner alone",
        "with grasps",
    )
    return markdown_table(header, rows)


def _tenfold() -> str:
    gripper, rows = load_gripper("pg70"), []
    for count in (1000, 10_000):
        calls = (partial(plan_scene, ellipsoid(count), PlanRequest(gripper, name)) for name in PLANNERS[1:])
        rows.append((f"{count:,}", *(f"{median_ms(call):.1f}" for call in calls)))
    return markdown_table(("points on an ellipsoid", *(f"{name}, ms" for name in PLANNERS[1:])), rows)
