"""`graspline launch`, `doctor` and `bench soak` as a user runs them, and planners on another host."""

import os
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from graspline_msgs.srv import PlanGrasp
from std_msgs.msg import Header

from grasp_common.ros.plans import result_to_ros
from graspline.benchmarks.soak.ros.requests import Case, good_cases
from graspline.launcher.private import START_TIMEOUT, free_domain
from graspline.launcher.processes import segments_of

from support.graphs import PATIENCE, eventually, in_domain, is_running, process

GRASPLINE = (sys.executable, "-m", "graspline")
ONE_PLANNER = """
launch:
  - arg: {name: params, default: "$(find-pkg-share graspline)/config/nodes.yaml"}
  - node: {pkg: graspline, exec: node, name: locomo, args: locomo, param: [from: $(var params)]}
"""

WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "graspline_msgs", "std_msgs", "open3d", "viser", "distributed"]))
from graspline.cli import main
main()
"""

CALLER = """
import time
from grasp_common.geometry.primitives import practice_cloud
from graspline.client import GraspClient
with GraspClient() as client:
    while not (reply := client.plan(practice_cloud(), "locomo", timeout=5.0)).grasps:
        time.sleep(0.5)
    print(reply.grasps[0].planner)
"""


@pytest.fixture
def environment():
    with free_domain() as domain:
        yield in_domain(domain)


@pytest.fixture
def one_planner(tmp_path):
    (path := tmp_path / "one.launch.yaml").write_text(ONE_PLANNER)
    return str(path)


def run(*command, timeout=PATIENCE, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_the_launcher_leaves_nothing_behind(environment, one_planner, tmp_path, number):
    options = {"env": {**environment, "TMPDIR": str(tmp_path)}, "stderr": subprocess.PIPE, "text": True}
    with process(*GRASPLINE, "launch", one_planner, **options) as launcher:
        assert "Ready" in launcher.stderr.readline()
        lists = Path(f"/proc/{launcher.pid}/task").glob("*/children")
        (node,) = [int(pid) for listed in lists for pid in listed.read_text().split()]
        segments = segments_of(node)
        launcher.send_signal(number)
        assert launcher.communicate(timeout=PATIENCE)[1] == ""
    assert launcher.returncode == (0 if number == signal.SIGINT else -number)
    eventually(lambda: not is_running(node))
    assert segments and not any(map(os.path.exists, segments))


def test_a_misspelt_parameter_stops_the_launch(environment, one_planner, tmp_path):
    text = "/**/locomo:\n  ros__parameters: {hang_timout: 3}\n/**/locommo:\n  ros__parameters: {a: 1}\n"
    (tmp_path / "mine.yaml").write_text(text)
    ended = run(*GRASPLINE, "launch", one_planner, f"params:={tmp_path}/mine.yaml", env=environment)
    assert (ended.returncode, "Traceback" in ended.stderr) == (2, False)
    assert "Did you mean 'hang_timeout'" in ended.stderr and "Did you mean 'locomo'" in ended.stderr


@pytest.mark.parametrize("command", ["launch planning", "demo", "doctor"])
def test_without_ros_a_command_says_what_to_install(environment, command):
    ended = run(sys.executable, "-c", WITHOUT_ROS, *command.split(), env=environment)
    assert ended.returncode == (0 if command == "doctor" else 3)
    assert "graspline[ros]" in ended.stdout + ended.stderr and "Traceback" not in ended.stderr


def test_the_soak_test_tells_right_answers_from_wrong_ones():
    one, other, *_ = good_cases(["locomo"], np.random.default_rng(0))
    answer = result_to_ros(one.expected, Header())
    assert [case.verdict(answer) for case in (one, other, Case(one.request))] == ["right", "wrong", "wrong"]
    assert (
        one.verdict(PlanGrasp.Response(status=7, message="Nobody serves /planners/locomo/plan.")) == "partial"
    )


@contextmanager
def two_hosts():
    """Two network namespaces, joined by a cable and to nothing else. Yields each one's name and address."""
    hosts = {f"graspline-{uuid.uuid4().hex[:8]}": f"198.51.100.{number}" for number in (1, 2)}
    left, right = hosts
    if not shutil.which("ip") or run("ip", "netns", "add", left).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        steps = [f"netns add {right}", f"-n {left} link add eth0 type veth peer eth0 netns {right}"]
        for host, address in hosts.items():
            steps += [f"-n {host} address add {address}/24 dev eth0"]
            steps += [f"-n {host} link set {device} up" for device in ("lo", "eth0")]
        for step in steps:
            run("ip", *step.split(), check=True)
        yield list(hosts.items())
    finally:
        for host in hosts:
            run("ip", "netns", "delete", host)


def test_a_planner_serves_from_another_host(environment, one_planner, tmp_path):
    (params := tmp_path / "mine.yaml").write_text("/**/ranking:\n  ros__parameters: {start_timeout: 0}\n")
    (identity := tmp_path / "machine-id").write_text(uuid.uuid4().hex)
    # The far host gets shared memory and an identity of its own, or DDS would go round the cable.
    apart = 'mount -t tmpfs none /dev/shm; id=/etc/machine-id; [ ! -e $id ] || mount -B "$0" $id; exec "$@"'
    with two_hosts() as ((near, near_address), (far, far_address)):
        here = ("ip", "netns", "exec", near)
        there = ("ip", "netns", "exec", far, "sh", "-ec", apart, identity)
        ours, theirs = ({**environment, "ROS_STATIC_PEERS": peer} for peer in (far_address, near_address))
        with (
            process(
                *here, *GRASPLINE, "launch", "planning", "planners:=false", f"params:={params}", env=ours
            ),
            process(*there, *GRASPLINE, "launch", one_planner, env=theirs),
        ):
            called = run(*here, sys.executable, "-c", CALLER, env=environment, timeout=START_TIMEOUT / 5)
    assert called.stdout == "locomo\n", called.stderr
