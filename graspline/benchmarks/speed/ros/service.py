"""What a launched /plan_grasp adds to a frame, as its caller sees it."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.ros.clouds import cloud_from_ros, cloud_to_ros, points_to_ros
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, Status
from graspline.api import plan
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.inputs import FrameSet, evenly
from graspline.benchmarks.speed.ros.load import processor_seconds
from graspline.launcher.private import PrivateGraph

TIMEOUT = 60.0  # s; no reply may be quick for having left a planner out
MAX_FRAMES = 4  # of each set


class _Cost(NamedTuple):
    """Of one plan."""

    wall_ms: float  # the median
    processor_ms: float  # the mean, over this process and the nodes


def service_table(running: PrivateGraph, frame_sets: Sequence[FrameSet], repeats: int) -> str:
    """The same frames planned in this process and through the service, `repeats` times each."""
    rows = []
    for frame_set in frame_sets:
        figures = []
        for frame in evenly(list(frame_set.frames.values()), MAX_FRAMES):
            message = _as_a_camera_sends(frame)
            library = _cost(partial(plan, cloud_from_ros(message)), time.process_time, repeats)
            service = _cost(
                partial(_ask, running, message), partial(_all_processor_seconds, running), repeats
            )
            figures.append((library.wall_ms, service.wall_ms, *np.subtract(service, library)))
        rows.append(
            (f"{frame_set.name}: {len(figures)}", *(f"{ms:.0f}" for ms in np.median(figures, axis=0)))
        )
    header = ("frames", "library, ms", "/plan_grasp, ms", "added, ms", "added processor time, ms")
    return markdown_table(header, rows)


def _cost(call: Callable[[], object], processor_clock: Callable[[], float], repeats: int) -> _Cost:
    call()
    wall_times = []
    processor_before = processor_clock()
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        wall_times.append(time.perf_counter() - started)
    return _Cost(1000 * float(np.median(wall_times)), 1000 * (processor_clock() - processor_before) / repeats)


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
