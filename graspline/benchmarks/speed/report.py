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
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import GrasplineError
from grasp_perception.pipeline import perceive
from graspline.api import plan, plan_scene
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.inputs import Inputs, denser, ellipsoid
from graspline.benchmarks.speed.stages import stage_times
from graspline.benchmarks.timing import median_ms, milliseconds

GRIPPER = "pg70"
PAIR_PLANNERS = ("spectgrasp", "locomo")  # whose work grows with the pairs of points
PLANNERS = ("auto", *PAIR_PLANNERS)
HANDS = ("robotiq_3f", "allegro")  # that geograsp is timed with
SLOW_QUANTILE = 0.99
DENSER_BY = 10  # times the points, to show how time and memory grow
ELLIPSOID_POINTS = (1000, 10_000)
COLD_START_TIMEOUT = 600  # s, which leaves time to compile every kernel
MEGABYTE = 1e6
KIB_PER_MIB = 1024

# The usual recipe for segmenting a table top with Open3D.
OPEN3D = "Open3D: voxel, plane, normals, DBSCAN"
OPEN3D_VOXEL = 0.005  # m
OPEN3D_PLANE = {"distance_threshold": 0.01, "ransac_n": 3, "num_iterations": 100}
OPEN3D_NORMALS = {"radius": 0.015, "max_nn": 30}
OPEN3D_DBSCAN = {"eps": 0.01, "min_points": 5}


def sections(inputs: Inputs, repeats: int, service: bool) -> Iterator[str]:
    """The report, a table at a time. Each cloud is timed `repeats` times, with `service` also through ROS."""
    if inputs.frames:
        yield _frames_table(inputs.frames, repeats, service)
        yield _steps_table(inputs.frames)
        by_size = sorted(inputs.frames, key=lambda cloud: len(perceive(cloud).points))
        median_frame = by_size[len(by_size) // 2]
        yield _stages_table(median_frame)
        yield _growth_table(median_frame)
        yield _cold_start(median_frame)
    if inputs.objects:
        yield _objects_table(inputs.objects, repeats)
    yield _ellipsoid_table()


def open3d_segmentation(cloud: Cloud) -> Floats:
    """The cluster of each voxel that is not on the table, by Open3D. It finds objects, and no grasps."""
    import open3d

    points = cloud.points[np.isfinite(cloud.points[:, 2])]
    voxels = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points)).voxel_down_sample(OPEN3D_VOXEL)
    _, on_table = voxels.segment_plane(**OPEN3D_PLANE)
    objects = voxels.select_by_index(on_table, invert=True)
    objects.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(**OPEN3D_NORMALS))
    return np.asarray(objects.cluster_dbscan(**OPEN3D_DBSCAN))


def _frames_table(frames: Sequence[Cloud], repeats: int, service: bool) -> str:
    """The time from a whole frame to its grasps, for each planner, beside Open3D's to its objects."""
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
    rows = [
        (name, f"{np.median(ms):.0f}", f"{np.quantile(ms, SLOW_QUANTILE):.0f}") for name, ms in times.items()
    ]
    header = (f"{len(frames)} frames, {repeats} times each", "median, ms", "99th percentile, ms")
    return "\n".join([markdown_table(header, rows), *notes])


def _steps_table(frames: Sequence[Cloud]) -> str:
    timings = [plan(frame).timings for frame in frames]
    medians = [f"{1000 * np.median([each[step] for each in timings]):.1f}" for step in timings[0]]
    return markdown_table(("step of auto", *timings[0]), [("median, ms", *medians)])


def _stages_table(frame: Cloud) -> str:
    stages = stage_times(frame, load_gripper(GRIPPER))
    rows = [(stage.name, f"{stage.compiled_ms:.2f}", f"{stage.reference_ms:.1f}") for stage in stages]
    return markdown_table(("stage", "ms", "NumPy and SciPy, ms"), rows)


def _growth_table(frame: Cloud) -> str:
    rows = []
    for cloud in (frame, denser(frame, DENSER_BY)):
        ms = median_ms(partial(plan, cloud))
        tracemalloc.start()
        plan(cloud)
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        rows.append((f"{len(cloud):,}", f"{ms:.0f}", f"{peak_bytes / MEGABYTE:.0f}"))
    return markdown_table(("points in a frame", "auto, ms", "peak allocation, MB"), rows)


def _cold_start(frame: Cloud) -> str:
    """The time and the peak memory of `graspline plan` in a new process.

    That process reports its own peak, since the kernel's figure for a child includes its parent's.
    """
    program = (
        "import atexit, pathlib; from graspline.cli import main; status = pathlib.Path('/proc/self/status');"
        "atexit.register(lambda: status.exists() and print(status.read_text())); main()"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frame.npy"
        np.save(path, frame.points)
        started = time.perf_counter()
        command = [sys.executable, "-c", program, "plan", os.fspath(path)]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=COLD_START_TIMEOUT, check=False
        )
    if done.returncode > 1:
        raise GrasplineError(f"graspline plan failed: {done.stderr.strip()}")
    peaks = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("VmHWM")]
    memory = f" and {int(peaks[0]) / KIB_PER_MIB:.0f} MB at its peak" if peaks else ""
    return f"`graspline plan` on a frame, from a cold process: {time.perf_counter() - started:.1f} s{memory}."


def _objects_table(objects: Sequence[Cloud], repeats: int) -> str:
    rows = [_objects_row(objects, planner, GRIPPER, repeats) for planner in PLANNERS]
    rows += [_objects_row(objects, "geograsp", hand, repeats) for hand in HANDS]
    header = (
        f"{len(objects)} objects",
        "gripper",
        "cloud to top 20, median ms",
        "slowest",
        "planner alone",
        "with grasps",
    )
    return markdown_table(header, rows)


def _objects_row(objects: Sequence[Cloud], planner: str, gripper: str, repeats: int) -> list[object]:
    whole_ms = [median_ms(partial(plan, cloud, planner, gripper), repeats) for cloud in objects]
    results = [[plan(cloud, planner, gripper) for _ in range(repeats)] for cloud in objects]
    planner_seconds = [np.median([_planner_seconds(run) for run in runs]) for runs in results]
    with_grasps = sum(bool(runs[0].grasps) for runs in results)
    times = (np.median(whole_ms), max(whole_ms), 1000 * np.median(planner_seconds))
    return [planner, gripper, *(f"{ms:.1f}" for ms in times), with_grasps]


def _planner_seconds(result: PlanResult) -> float:
    """The time of the steps between the first, which is perception, and the last, which is ranking."""
    return sum(list(result.timings.values())[1:-1])


def _ellipsoid_table() -> str:
    gripper = load_gripper(GRIPPER)
    rows = []
    for count in ELLIPSOID_POINTS:
        calls = (partial(plan_scene, ellipsoid(count), PlanRequest(gripper, name)) for name in PAIR_PLANNERS)
        rows.append((f"{count:,}", *(f"{median_ms(call):.1f}" for call in calls)))
    return markdown_table(("points on an ellipsoid", *(f"{name}, ms" for name in PAIR_PLANNERS)), rows)
