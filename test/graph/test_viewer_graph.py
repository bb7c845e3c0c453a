"""`viewer:=true` on the simulated graph, in a real browser, while the ROS examples run against it."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

from grasp_common import colours
from grasp_common.ros.calls import wait_until
from graspline.launcher.description import Description
from graspline.launcher.private import private_graph

EXAMPLES = Path(__file__).parents[2] / "examples"
NODES = ("perception", "ranking", "surface", "spectgrasp", "sim", "execution", "viewer")
ARM_ORANGE = (255, 107, 10)
PATIENCE = 300  # s; only a failing test waits this long
PARAMETERS = """
/**/perception: {ros__parameters: {camera_timeout: 60, tf_timeout: 20}}
/**/ranking: {ros__parameters: {start_timeout: 0, timeout: 90}}
/**/execution: {ros__parameters: {state_timeout: 60}}
/**/sim: {ros__parameters: {camera_rate: 0}}
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    params = tmp_path_factory.mktemp("graph") / "params.yaml"
    params.write_text(PARAMETERS)
    values = {"viewer": "true", "viewer_port": "0", "objects": "banana", "count": "1", "speed": "0"}
    nodes = [
        node for node in Description("sim", values | {"params": str(params)}).nodes if node.name in NODES
    ]
    with private_graph(nodes) as graph:
        graph.wait_until_ready(robot=True)
        assert wait_until(lambda: graph.log.read_text().count("Ready.") >= len(NODES) - 1, PATIENCE)
        yield graph


def run_example(running, name):
    environment = {**os.environ, "ROS_DOMAIN_ID": str(running.domain)}
    command = [sys.executable, EXAMPLES / name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_client_example(running):
    assert run_example(running, "05_client.py").count("score") == 5


@pytest.mark.skipif(not find_spec("sensor_msgs_py"), reason="sensor_msgs_py comes only with ROS 2 itself")
def test_the_sensor_msgs_py_example(running):
    assert "mm wide" in run_example(running, "06_sensor_msgs_py.py")


def test_the_pick_example(running):
    from graspline_msgs.srv import ResetScene

    assert re.search(r"^(placed|missed|dropped): ", run_example(running, "07_pick.py"), re.MULTILINE)
    running.client.call(ResetScene, "sim/reset", ResetScene.Request())


def test_the_page_plans_follows_other_callers_and_moves_the_arm(running, tmp_path):
    from support.browser import opened

    assert wait_until(lambda: "Open http" in running.log.read_text(), PATIENCE)
    url = re.search(r"Open (http://127\.0\.0\.1:\d+)", running.log.read_text())[1]
    with opened(url, tmp_path) as page:
        page.choose("Planner", "surface")
        page.says("#1 by surface")
        page.click_on(page.shows("scene", colours.object_colour(1), lambda pixels: len(pixels) > 10))
        page.says("Only object 1.")
        page.choose("Planner", "spectgrasp")
        page.says("#1 by spectgrasp, on object 1")
        assert running.client.plan(planner="spectgrasp", gripper="panda").grasps
        page.says(re.compile(r"panda: \d+ grasps"))
        page.press("Add workspace")
        page.says("not applied yet")
        page.fill("Centre, m", 5, 5, 5)
        page.says(re.compile(r"workspace: \[4\.\d+, 4\.\d+, 4\."))
        page.press("Apply and plan")
        page.page.get_by_text("not applied yet").wait_for(state="hidden")
        assert not running.client.plan(planner="surface").grasps
        page.press("Remove box")
        page.press("Apply and plan")
        page.page.get_by_text("not applied yet").wait_for(state="hidden")
        assert running.client.plan(planner="surface").grasps
        before = page.shows("before", ARM_ORANGE).mean(axis=0)
        reply = running.client.pick(hold=True)
        assert reply.grasp is not None, reply.message
        page.shows("after", ARM_ORANGE, lambda now: np.linalg.norm(now.mean(axis=0)[::-1] - before) > 3)
