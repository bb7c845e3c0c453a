"""The processor time of a graph's nodes, and how much of it they take while they only listen to TF."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from grasp_common.geometry.poses import make_pose
from grasp_common.ros.geometry import seconds_to_ros
from grasp_common.ros.tf import Broadcaster
from graspline.benchmarks.rates import markdown_table
from graspline.launcher.private import PrivateGraph

TF_RATE = 50.0  # messages a second
LINKS = 10  # in each message: an arm of seven joints, and a hand
SETTLING_TIME = 1.0  # s for the nodes to discover a new publisher
TIME_FIELDS = slice(11, 13)  # of /proc/PID/stat after the command's name: the user's and the system's ticks


def processor_seconds(running: PrivateGraph) -> dict[str, float]:
    """The processor time that each node has used so far, in all its threads."""
    seconds = {}
    for name, pid in running.graph.pids.items():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
        seconds[name] = sum(map(int, fields[TIME_FIELDS])) / os.sysconf("SC_CLK_TCK")
    return seconds


def ticks(rate: float, seconds: float) -> Iterator[int]:
    """Counts `rate` times a second for so many `seconds`. A late tick does not delay those after it."""
    started = time.monotonic()
    for tick in range(round(rate * seconds)):
        time.sleep(max(started + tick / rate - time.monotonic(), 0.0))
        yield tick


def idle_table(running: PrivateGraph, seconds: float) -> str:
    """Each node's share of a core, over so many `seconds` in which /tf is all that happens."""
    broadcaster = Broadcaster(running.client.node)
    poses = {(f"link_{index}", f"link_{index + 1}"): make_pose(None, (0, 0, 0.1)) for index in range(LINKS)}

    def broadcast(duration: float) -> None:
        for _ in ticks(TF_RATE, duration):
            broadcaster.send(poses, seconds_to_ros(time.time()))

    broadcast(SETTLING_TIME)
    before = processor_seconds(running)
    started = time.monotonic()
    broadcast(seconds)
    elapsed = time.monotonic() - started
    shares = {name: (used - before[name]) / elapsed for name, used in processor_seconds(running).items()}
    shares["the graph"] = sum(shares.values())
    header = (f"idle for {elapsed:.0f} s, with {LINKS} transforms at {TF_RATE:g} Hz", "% of a core")
    return markdown_table(header, [(name, f"{100 * share:.1f}") for name, share in shares.items()])
