"""What a launched /plan_grasp adds to a frame, as its caller sees it."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.ros.clouds import cloud_from_ros, cloud_to_ros, points_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, Status
from graspline.api import plan
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.inputs import FrameSet, evenly
from graspline.benchmarks.speed.ros.load import processor_seconds
from graspline.launcher.private import PrivateGraph

TIMEOUT = 60.0  # s; no reply may be quick for having left a planner out
MAX_FRAMES = 4  # of each set


class _Timer(NamedTuple):
    call: Callable[[], object]
    processor_clock: Callable[[], float]  # s, over all the processes that the call works in


class _Costs(NamedTuple):
    """Of each repeat (R,)."""

    wall_ms: Floats
    processor_ms: Floats


def service_table(running: PrivateGraph, frame_sets: Sequence[FrameSet], repeats: int) -> str:
    """The same frames planned in this process and through the service, `repeats` times each."""
    rows = []
    for frame_set in frame_sets:
        figures = []
        for frame in evenly(list(frame_set.frames.values()), MAX_FRAMES):
            message = _as_a_camera_sends(frame)
            in_library = _Timer(partial(plan, cloud_from_ros(message)), time.process_time)
            in_service = _Timer(partial(_ask, running, message), partial(_all_processor_seconds, running))
            library, service = _costs_in_turns((in_library, in_service), repeats)
            added_wall_ms = np.median(service.wall_ms - library.wall_ms)
            added_processor_ms = np.mean(service.processor_ms - library.processor_ms)
            figures.append(
                (np.median(library.wall_ms), np.median(service.wall_ms), added_wall_ms, added_processor_ms)
            )
        rows.append(
            (f"{frame_set.name}: {len(figures)}", *(f"{ms:.0f}" for ms in np.median(figures, axis=0)))
        )
    header = ("frames", "library, ms", "/plan_grasp, ms", "added, ms", "added processor time, ms")
    return markdown_table(header, rows)


def _costs_in_turns(timers: Sequence[_Timer], repeats: int) -> list[_Costs]:
    """The calls take turns, so that a change in the machine's speed hits them alike."""
    for timer in timers:
        timer.call()
    seconds = np.array([[_seconds(timer) for timer in timers] for _ in range(repeats)])
    return [_Costs(*1000 * of_timer) for of_timer in seconds.transpose(1, 2, 0)]


def _seconds(timer: _Timer) -> tuple[float, float]:
    """The wall time and the processor time of one call."""
    processor_before = timer.processor_clock()
    started = time.perf_counter()
    timer.call()
    return time.perf_counter() - started, timer.processor_clock() - processor_before


def _all_processor_seconds(running: PrivateGraph) -> float:
    return time.process_time() + sum(processor_seconds(running).values())


def _ask(running: PrivateGraph, message: PointCloud2) -> None:
    reply = running.client.plan(message, timeout=TIMEOUT)
    if (
        reply.status not in (Status.OK, Status.NO_GRASPS, Status.NO_OBJECTS)
        or "Planned without" in reply.message
    ):
        raise GrasplineError(reply.message, reply.status)


def _as_a_camera_sends(cloud: Cloud) -> PointCloud2:
    """A cloud that was seen from the origin travels as x, y and z alone, in float32."""
    if cloud.normals is None and (cloud.viewpoints is None or not cloud.viewpoints.any()):
        return points_to_ros(cloud.points.reshape(*(cloud.shape or [-1]), 3), Header())
    return cloud_to_ros(cloud)
