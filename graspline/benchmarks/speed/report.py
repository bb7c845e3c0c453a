"""How long planning takes, beside Open3D's segmentation of the same frames in the same run."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from importlib.util import find_spec

import numpy as np

from grasp_common.gripper import load_gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from graspline.api import plan, plan_scene
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.cold_start import cold_start_table
from graspline.benchmarks.speed.frames import frames_table
from graspline.benchmarks.speed.growth import growth_table
from graspline.benchmarks.speed.inputs import Inputs, ellipsoid, evenly
from graspline.benchmarks.speed.parts import GRAPH_PARTS, Part
from graspline.benchmarks.speed.stages import stage_times
from graspline.benchmarks.timing import median_ms

GRIPPER = "pg70"
PAIR_PLANNERS = ("spectgrasp", "locomo")  # whose work grows with the pairs of points
PLANNERS = ("auto", *PAIR_PLANNERS)
HANDS = ("robotiq_3f", "allegro")  # that geograsp is timed with
ELLIPSOID_POINTS = (1000, 10_000)


def sections(inputs: Inputs, parts: Collection[Part], repeats: int, seconds: float) -> Iterator[str]:
    """The report, a table at a time.

    Args:
        inputs: The clouds. A part is left out if there is none of the kind that it needs.
        parts: What to measure.
        repeats: How often each cloud is timed.
        seconds: How long the idle graph and continuous planning are each watched.
    """
    if Part.FRAMES in parts:
        yield from (frames_table(frame_set, repeats) for frame_set in inputs.frame_sets)
    if inputs.frame_sets:
        (frame,) = evenly(list(inputs.frame_sets[0].frames.values()), 1)
        if Part.KERNELS in parts:
            yield _stages_table(frame)
        if Part.COLD in parts:
            yield cold_start_table(frame)
    if Part.GROWTH in parts:
        yield growth_table(repeats)
    if Part.OBJECTS in parts:
        if inputs.objects:
            yield _objects_table(inputs.objects, repeats)
        yield _ellipsoid_table()
    if GRAPH_PARTS & set(parts) and find_spec("rclpy") is None:
        yield "The graph was not timed, as ROS is not installed."
    elif Part.IDLE in parts or (GRAPH_PARTS & set(parts) and inputs.frame_sets):
        from graspline.benchmarks.speed.ros.graph import graph_sections

        yield from graph_sections(inputs.frame_sets, parts, repeats, seconds)


def _stages_table(frame: Cloud) -> str:
    rows = [
        (name, f"{compiled:.2f}", f"{reference:.1f}", "" if open3d is None else f"{open3d:.1f}")
        for name, compiled, reference, open3d in stage_times(frame, load_gripper(GRIPPER))
    ]
    return markdown_table(("kernel", "ms", "NumPy and SciPy, ms", "Open3D, ms"), rows)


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
