"""How the launcher starts a process, and that the process never outlives it."""

import os
import signal
import subprocess
import sys

import pytest

from grasp_common.types.status import GrasplineError
from graspline.launcher.description import NodeSpec
from graspline.launcher.graph import Graph
from graspline.launcher.tether import tethered

pytest.importorskip("graspline_msgs")

from support.graphs import PATIENCE, eventually, is_running, process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")

TOOL = NodeSpec("other", "tool", "tool", "")
LAUNCHER = """
from graspline.launcher.description import NodeSpec
from graspline.launcher.graph import Graph
with Graph([NodeSpec("other", "tool", "tool", "")]) as graph:
    graph.wait()
"""


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """The executable of a node from another package. It prints its process id, and sleeps."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    path = tmp_path / "lib" / "other" / "tool"
    path.parent.mkdir(parents=True)
    path.write_text("#!/bin/sh\necho $$\nexec sleep 100\n")
    path.chmod(0o755)
    return path


def test_no_python_runs_between_fork_and_exec(tool, tmp_path):
    forks = []
    os.register_at_fork(before=lambda: forks.append(True))  # called only if the child will run Python
    log = tmp_path / "log"
    with log.open("w") as output, Graph([TOOL], log=output) as graph:
        eventually(lambda: graph.pids and log.read_text())
        assert graph.pids == {"tool": int(log.read_text())}
    assert not forks


def test_another_packages_node_ends_with_a_killed_launcher(tool):
    with process(sys.executable, "-c", LAUNCHER, stdout=subprocess.PIPE) as launcher:
        node = int(launcher.stdout.readline())
        assert is_running(node)
        launcher.send_signal(signal.SIGKILL)
    eventually(lambda: not is_running(node))


@pytest.mark.parametrize(("launcher_lives", "output"), [(True, "started\n"), (False, "")])
def test_a_node_starts_only_while_the_launcher_is_its_parent(launcher_lives, output):
    command = tethered(["/bin/sh", "-c", "echo started"])
    if not launcher_lives:
        command = ["/bin/sh", "-c", '"$@"; exit', "sh", *command]  # another parent, as an orphan has
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True)
    assert ended.stdout == output


def test_a_program_that_cannot_be_executed_stops_the_graph(tool, capfd):
    tool.chmod(0o644)
    with pytest.raises(GrasplineError, match="Cannot start tool"), Graph([TOOL]) as graph:
        graph.wait()
    assert "Permission denied" in capfd.readouterr().err
