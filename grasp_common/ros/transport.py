"""Fast DDS set up for megabyte messages. The user's own profile, or another middleware, is left alone.

By default a sender has half a megabyte of shared memory. A cloud overruns it: reliable delivery then takes
several times as long, small messages lost with it wait 3 s for a heartbeat, and best effort loses it.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import rclpy

from grasp_common.runtime.machine import LARGE_BUFFER, largest_socket_buffer

SEGMENT_SIZE = 16 << 20  # bytes of shared memory: a few clouds, or a scene for each planner
MIN_FREE_SHARED_MEMORY = 1 << 30  # bytes free in /dev/shm, below which it is spared. Docker gives 64 MB.
MAX_RECEIVE_BUFFER = 4 * LARGE_BUFFER  # bytes
HEARTBEAT_PERIOD = 50_000_000  # ns until a lost message is noticed


class _Release(NamedTuple):
    """The names that differ between the releases of Fast DDS."""

    library: str
    profile_variable: str  # the environment variable that names a profile
    heartbeat_tag: str  # in that profile


RELEASES = (
    _Release("libfastdds.so", "FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period"),  # Kilted's
    _Release("libfastrtps.so", "FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),  # Jazzy's
)


@contextmanager
def large_messages(from_strangers: bool = False) -> Iterator[None]:
    """Applies to a process whose first node is made inside the block.

    A stranger, such as a camera's driver, keeps its small shared memory. With `from_strangers` this process
    takes its messages by UDP instead, where the buffer is the receiver's to choose.
    """
    release = _loaded_release()
    if release is None or _user_has_profile():
        yield
        return
    with tempfile.NamedTemporaryFile("w", prefix="graspline-", suffix=".xml") as profile:
        print(_profile(release.heartbeat_tag, from_strangers), file=profile, flush=True)
        os.environ[release.profile_variable] = profile.name
        try:
            yield
        finally:
            os.environ.pop(release.profile_variable, None)


def _loaded_release() -> _Release | None:
    """Returns the release of Fast DDS that this process uses, or None for another middleware."""
    with suppress(OSError):
        if "fastrtps" in rclpy.get_rmw_implementation_identifier():
            loaded = Path("/proc/self/maps").read_text(errors="replace")
            return next((release for release in RELEASES if release.library in loaded), None)
    return None


def _user_has_profile() -> bool:
    is_named = any(os.environ.get(release.profile_variable) for release in RELEASES)
    return is_named or os.path.exists("DEFAULT_FASTDDS_PROFILES.xml")


def _profile(heartbeat_tag: str, from_strangers: bool) -> str:
    """Returns a Fast DDS profile as XML, with the larger transports that this machine allows."""
    transports = {}  # the options of each, by its kind
    locators = ""
    if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > MIN_FREE_SHARED_MEMORY:
        transports["SHM"] = f"<segment_size>{SEGMENT_SIZE}</segment_size>"
    if from_strangers and (size := min(largest_socket_buffer(), MAX_RECEIVE_BUFFER)) >= LARGE_BUFFER:
        transports["UDPv4"] = f"<receiveBufferSize>{size}</receiveBufferSize>"
        locators = "<defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>"
    ids = {kind: f"<transport_id>{kind}</transport_id>" for kind in transports}
    descriptors = "".join(
        f"<transport_descriptor>{ids[kind]}<type>{kind}</type>{options}</transport_descriptor>"
        for kind, options in transports.items()
    )
    participant = f"""
      <transport_descriptors>{descriptors}</transport_descriptors>
      <participant profile_name="graspline" is_default_profile="true">
        <rtps>{locators}<userTransports>{"".join(ids.values())}</userTransports></rtps>
      </participant>"""
    return f"""<profiles xmlns="http://www.eprosima.com">{participant if transports else ""}
      <data_writer profile_name="graspline_writer" is_default_profile="true">
        <times><{heartbeat_tag}><sec>0</sec><nanosec>{HEARTBEAT_PERIOD}</nanosec></{heartbeat_tag}></times>
      </data_writer>
    </profiles>"""
