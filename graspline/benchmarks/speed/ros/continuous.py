"""The rate, the age and the steadiness of continuous planning, as a subscriber of grasp_plan sees them."""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from graspline_msgs.msg import Plan
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from grasp_common.ros import qos
from grasp_common.ros.geometry import point_from_ros, seconds_from_ros, seconds_to_ros
from grasp_common.ros.images import image_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.speed.inputs import FrameSet, evenly
from graspline.benchmarks.speed.ros.load import ticks
from graspline.launcher.private import PrivateGraph

DEPTH_TOPIC = "bench/depth"
RATE = 30.0  # frames a second
SETTLING_TIME = 2.0  # s of frames before the count begins
NOISE = 0.001  # m, added anew to each pixel of each frame, as a still scene's frames differ too
VARIANTS = 16  # of that noise, which are sent in turn
MILLIMETRE = 0.001  # m, a count of the depth image
MAX_COUNT = 65535
JUMP = 0.005  # m by which the best grasp must move from one result to the next, to count as having jumped
MAX_FIT_ERROR = 1.0  # pixels, for a cloud to count as a pinhole camera's image


class _Heard(NamedTuple):
    age: float  # s from the frame's stamp to the result's arrival
    best: Floats | None  # (3,), m, the best grasp's position


def continuous_table(running: PrivateGraph, frame_sets: Sequence[FrameSet], seconds: float) -> str:
    """Streams the middle frame of each set as a depth image, for so many `seconds`."""
    node = running.client.node
    images = node.create_publisher(Image, DEPTH_TOPIC, qos.NEWEST)
    infos = node.create_publisher(CameraInfo, "bench/camera_info", qos.LATCHED)
    heard: list[_Heard] = []

    def listen(message: Plan) -> None:
        if stamp := seconds_from_ros(message.header.stamp):
            best = point_from_ros(message.grasps[0].pose.position) if message.grasps else None
            heard.append(_Heard(time.time() - stamp, best))

    def stream(variants: Sequence[Image], duration: float) -> None:
        for tick in ticks(RATE, duration):
            image = variants[tick % len(variants)]
            image.header.stamp = seconds_to_ros(time.time())
            images.publish(image)

    node.create_subscription(Plan, "grasp_plan", listen, qos.NEWEST)
    switch_on = SetParameters.Request(parameters=[Parameter("continuous", value=True).to_parameter_msg()])
    running.client.call(SetParameters, "ranking/set_parameters", switch_on)
    rows = []
    notes = []
    for frame_set in frame_sets:
        ((name, frame),) = evenly(list(frame_set.frames.items()), 1)
        info = _camera_info(frame)
        if info is None:
            notes.append(f"{name} is no image in its camera's frame, so it was not streamed.")
            continue
        infos.publish(info)
        variants = _noisy_images(frame, info)
        stream(variants, SETTLING_TIME)
        heard.clear()
        started = time.monotonic()
        stream(variants, seconds)
        rows.append((name, *_figures(list(heard), time.monotonic() - started)))
    header = (
        f"{RATE:g} Hz for {seconds:g} s",
        "results",
        "a second",
        "median age, ms",
        "oldest, ms",
        "jumps",
    )
    return "\n".join([markdown_table(header, rows), *notes])


def _figures(heard: Sequence[_Heard], elapsed: float) -> list[object]:
    if not heard:
        return [0, "0.0", "", "", ""]
    ages = [1000 * each.age for each in heard]
    jumps = sum(_has_jumped(before.best, after.best) for before, after in pairwise(heard))
    has_grasps = any(each.best is not None for each in heard)
    timing = (f"{len(heard) / elapsed:.1f}", f"{np.median(ages):.0f}", f"{max(ages):.0f}")
    return [len(heard), *timing, jumps if has_grasps else "no grasp"]


def _has_jumped(before: Floats | None, after: Floats | None) -> bool:
    if before is None or after is None:
        return before is not after
    return bool(np.linalg.norm(after - before) > JUMP)


def _camera_info(frame: Cloud) -> CameraInfo | None:
    """The pinhole camera at the origin whose image `frame` is, if there is one."""
    seen = np.flatnonzero(frame.points[:, 2] > 0)
    if frame.shape is None or not len(seen):
        return None
    height, width = frame.shape
    rows, columns = np.divmod(seen, width)
    x, y, z = frame.points[seen].T
    fx, cx = np.polyfit(x / z, columns, 1)
    fy, cy = np.polyfit(y / z, rows, 1)
    if min(fx, fy) <= 0 or np.hypot(fx * x / z + cx - columns, fy * y / z + cy - rows).mean() > MAX_FIT_ERROR:
        return None
    return CameraInfo(width=width, height=height, k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0])


def _noisy_images(frame: Cloud, info: CameraInfo) -> list[Image]:
    depth = frame.points[:, 2].reshape(info.height, info.width)
    rng = np.random.default_rng(0)
    images = []
    for _ in range(VARIANTS):
        counts = np.round((depth + rng.normal(0, NOISE, depth.shape)) / MILLIMETRE)
        counts = np.where((depth > 0) & (counts > 0) & (counts < MAX_COUNT), counts, 0).astype(np.uint16)
        images.append(image_to_ros(counts, Header(frame_id="bench_optical_frame")))
    return images
