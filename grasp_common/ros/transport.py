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

import rclpy

from grasp_common.runtime.machine import LARGE_BUFFER, largest_socket_buffer

SEGMENT = 16 << 20  # bytes of shared memory: a few clouds, or a scene for each planner
ROOMY = 1 << 30  # bytes free in /dev/shm, below which it is spared. Docker gives 64 MB.
HEARTBEAT = 50_000_000  # ns until a lost message is noticed

# By the library's name, the variable that names a profile and the heartbeat's tag: Kilted's, then Jazzy's.
RELEASES = {
    "libfastdds.so": ("FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period"),
    "libfastrtps.so": ("FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),
}


@contextmanager
def large_messages(from_strangers: bool = False) -> Iterator[None]:
    """Applies to a process whose first node is made inside the block.

    A stranger, such as a camera's driver, keeps its small shared memory. With `from_strangers` this process
    takes its messages by UDP instead, where the buffer is the receiver's to choose.
    """
    release = _release()
    if release is None or any(os.environ.get(variable) for variable, _ in RELEASES.values()):
        yield
        return
    variable, heartbeat = release
    with tempfile.NamedTemporaryFile("w", prefix="graspline-", suffix=".xml") as profile:
        print(_profile(heartbeat, from_strangers), file=profile, flush=True)
        os.environ[variable] = profile.name
        try:
            yield
        finally:
            os.environ.pop(variable, None)


def _release() -> tuple[str, str] | None:
    with suppress(OSError):
        if (
            "fastrtps" in rclpy.get_rmw_implementation_identifier()
            and not Path("DEFAULT_FASTDDS_PROFILES.xml").exists()
        ):
            loaded = Path("/proc/self/maps").read_text(errors="replace")
            return next((release for name, release in RELEASES.items() if name in loaded), None)
    return None


def _profile(heartbeat: str, from_strangers: bool) -> str:
    transports, locators = {}, ""
    if os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free > ROOMY:
        transports["SHM"] = f"<segment_size>{SEGMENT}</segment_size>"
    if from_strangers and (size := min(largest_socket_buffer(), 4 * LARGE_BUFFER)) >= LARGE_BUFFER:
        transports["UDPv4"] = f"<receiveBufferSize>{size}</receiveBufferSize>"
        locators = "<defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>"
    ids = {kind: f"<transport_id>{kind}</transport_id>" for kind in transports}
    described = "".join(
        f"<transport_descriptor>{ids[kind]}<type>{kind}</type>{options}</transport_descriptor>"
        for kind, options in transports.items()
    )
    participant = f"""
      <transport_descriptors>{described}</transport_descriptors>
      <participant profile_name="graspline" is_default_profile="true">
        <rtps>{locators}<userTransports>{"".join(ids.values())}</userTransports></rtps>
      </participant>"""
    return f"""<profiles xmlns="http://www.eprosima.com">{participant if transports else ""}
      <data_writer profile_name="graspline_writer" is_default_profile="true">
        <times><{heartbeat}><sec>0</sec><nanosec>{HEARTBEAT}</nanosec></{heartbeat}></times>
      </data_writer>
    </profiles>"""
