"""How many frames of a best-effort camera arrive, as clouds and as depth images.

The driver is a process of its own with Fast DDS's defaults, as a camera's would be. Running this module
starts it.
"""

import os
import subprocess
import sys
import time
from array import array
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CompressedImage, Image, PointCloud2

from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable, wait_until
from grasp_common.ros.transport import large_messages
from grasp_common.runtime.machine import LARGE_BUFFER, largest_socket_buffer
from graspline.benchmarks.rates import markdown_table
from graspline.launcher.private import free_domain, stay_on_localhost

RATE = 30.0  # frames a second
DISCOVERY_TIMEOUT = 30.0  # s
SETTLING_TIME = 1.0  # s for the receiver to learn of the driver, and for the last frame to arrive
POLL = 0.05  # s


class Stream(NamedTuple):
    name: str
    kind: Any
    size: int  # bytes a frame


# A coloured cloud has 20 bytes a point, and a 16UC1 depth image has 2.
STREAMS = [
    Stream("depth image, 640 x 480, compressed to a third", CompressedImage, 640 * 480 * 2 // 3),
    Stream("depth image, 640 x 480", Image, 640 * 480 * 2),
    Stream("depth image, 1280 x 720", Image, 1280 * 720 * 2),
    Stream("cloud, 640 x 480", PointCloud2, 640 * 480 * 20),
    Stream("cloud, 1280 x 720", PointCloud2, 1280 * 720 * 20),
]


def report(frames: int) -> str:
    """A table of how many of `frames` arrive, with Linux's usual socket buffer and with this machine's."""
    stay_on_localhost()
    limit = largest_socket_buffer()
    columns = {"usual limit": False}
    if limit >= LARGE_BUFFER:
        columns[f"rmem_max of {limit >> 20} MB"] = True
    counts = []
    for is_large in columns.values():  # Fast DDS reads its profile once, so each needs a new process.
        with free_domain() as domain, ProcessPoolExecutor(1, get_context("spawn")) as receiver:
            counts.append(receiver.submit(_count_arrivals, domain, frames, is_large).result())
    rows = [
        [stream.name, f"{stream.size / 1e6:.1f}", *(f"{count} of {frames}" for count in arrived)]
        for stream, *arrived in zip(STREAMS, *counts, strict=True)
    ]
    return markdown_table(["stream", "MB a frame", *columns], rows)


def _count_arrivals(domain: int, frames: int, large_buffer: bool) -> list[int]:
    """Receives each stream as perception does. Under the usual limit it asks for no `large_buffer`."""
    context = rclpy.Context()
    with large_messages(from_strangers=large_buffer):
        rclpy.init(args=[], context=context, domain_id=domain)
        node = rclpy.create_node("receiver", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    arrivals: list[int] = []
    counts = []
    try:
        for index, stream in enumerate(STREAMS):
            arrivals.clear()
            profile = qos.matching([qos_profile_sensor_data])
            node.create_subscription(
                stream.kind, f"stream_{index}", lambda data: arrivals.append(len(data)), profile, raw=True
            )
            command = [sys.executable, "-m", __name__, str(index), str(frames)]
            with subprocess.Popen(command, env={**os.environ, "ROS_DOMAIN_ID": str(domain)}) as driver:
                while driver.poll() is None:
                    executor.spin_once(POLL)
            if driver.returncode:
                raise Unavailable("The camera's driver has failed.")
            counts.append(len(arrivals))
    finally:
        executor.shutdown(0)
        node.destroy_node()
        context.try_shutdown()
    return counts


def _drive(index: int, frames: int) -> None:
    """Publishes `frames` of one of the `STREAMS`, once somebody listens."""
    rclpy.init(args=[])
    node = rclpy.create_node("driver")
    stream = STREAMS[index]
    publisher = node.create_publisher(stream.kind, f"stream_{index}", qos_profile_sensor_data)
    message = stream.kind(data=array("B", bytes(stream.size)))
    if not wait_until(publisher.get_subscription_count, DISCOVERY_TIMEOUT):
        raise Unavailable("Nobody has subscribed.")
    time.sleep(SETTLING_TIME)
    for _ in range(frames):
        publisher.publish(message)
        time.sleep(1 / RATE)
    time.sleep(SETTLING_TIME)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    _drive(*map(int, sys.argv[1:]))
