"""One of our launch files under ROS's own launcher."""

import os
import shutil
import signal
from contextlib import contextmanager, suppress

import pytest

from graspline.client import GraspClient
from graspline.launcher.private import START_TIMEOUT, free_domain
from graspline.launcher.workspaces import find_in_prefixes

from support.graphs import PATIENCE, in_domain, process


@contextmanager
def launched(file, *arguments, **environment):
    """Its domain, and a client of the graph, which is ready and in the namespace `cell`."""
    if not (shutil.which("ros2") and find_in_prefixes("lib", "graspline", "node")):
        pytest.skip("this needs the ros2 command, and graspline in a sourced workspace")
    command = ("ros2", "launch", "graspline", file, "namespace:=cell", *arguments)
    with (
        free_domain() as domain,
        process(*command, env=in_domain(domain, **environment), start_new_session=True) as launcher,
        GraspClient("cell", domain) as client,
    ):
        try:
            for _ in range(int(START_TIMEOUT)):
                assert launcher.poll() is None, "The launch has ended."
                if client.wait_until_ready(1.0, robot=True):
                    break
            yield domain, client
        finally:
            with suppress(ProcessLookupError):
                os.killpg(launcher.pid, signal.SIGINT)
            launcher.wait(PATIENCE)
