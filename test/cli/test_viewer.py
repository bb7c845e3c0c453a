"""`graspline view`, used in a real browser."""

import re
import signal
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from grasp_common import colours
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_perception.preprocessing.stitching import stitch
from graspline.viewer.server import Server

from support.browser import PATIENCE, opened

SOLIDS = [
    Primitive("box", (0.035, 0.04, 0.21), (-0.08, 0.0), 0.4),
    Primitive("cylinder", (0.05, 0.05, 0.07), (0.09, 0.0)),
]
CAMERAS = [(0.0, -0.4, 0.45), (0.35, 0.2, 0.4), (-0.35, 0.2, 0.4)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("viewer")


@pytest.fixture(scope="module")
def page(folder):
    cloud = stitch([(view_of(SOLIDS, camera, pixels=200), np.eye(4)) for camera in CAMERAS])
    np.savez(folder / "scene.npz", points=cloud.points, viewpoints=cloud.viewpoints)
    command = [sys.executable, "-m", "graspline", "view", folder / "scene.npz", "--port", "0"]
    command += ["--set", f"transfer.models={folder}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            url = next(line.split()[1] for line in viewer.stdout if line.startswith("Open"))
            assert url.startswith("http://127.0.0.1:")
            with opened(url, folder) as page:
                yield page
            viewer.send_signal(signal.SIGINT)
            assert viewer.wait(PATIENCE) == 0
        finally:
            viewer.kill()


def test_switch_step_aim_and_see_what_was_rejected(page):
    page.says(re.compile(r"pg70: \d+ grasps"))
    page.choose("Planner", "locomo")
    page.says("#1 by locomo")
    page.choose("Gripper", "panda")
    page.says(re.compile(r"panda: \d+ grasps"))
    page.press("Next")
    page.says("#2 by locomo")

    page.click_on(page.shows("scene", colours.object_colour(2)))
    page.says("Only object 2.")
    page.says("#1 by locomo, on object 2")

    page.says(re.compile(r"table: the open hand hits the table"))
    page.choose("Show", "rejected: table")
    page.says("Rejected #1: the open hand hits the table")
    page.shows("rejected", colours.score_colour(0), lambda pixels: len(pixels) > 500)
    page.press("All objects")
    page.says("Click an object")


def test_set_see_and_remove_a_workspace_and_a_fixture(page):
    page.says("main support")
    page.press("Add workspace")
    page.says("not applied yet")
    page.fill("Size, m", 0.1, 0.2, 0.5)
    page.fill("Centre, m", 0.09, 0.0, 0.1)
    page.fill("Turn, deg", 0, 0, 20)
    page.says("workspace: [0.04, -0.1, -0.15, 0.14, 0.1, 0.35] workspace_rpy: [0.0, 0.0, 0.3491]")
    page.press("Apply and plan")
    page.says(re.compile(r"grasps on 1 of 1 object"))
    page.press("Remove box")
    page.press("Add fixture")
    page.says("fixtures_rpy")
    page.shows("fixture", colours.STATED_FIXTURE)
    page.press("Remove box")
    page.press("Apply and plan")
    page.says(re.compile(r"grasps on \d of 2 objects"))


@pytest.mark.skipif(not find_spec("open3d"), reason="teaching needs Open3D")
def test_teach_a_region(page, folder):
    from grasp_planners.transfer.model import load_model

    page.press("Show regions")
    page.says("Click the region to grasp.")
    page.shows("regions", colours.object_colour(2))
    pixels_of = {
        region: page.shows("regions", colours.object_colour(region), lambda _: True) for region in (3, 4, 5)
    }
    region = max(pixels_of, key=lambda region: len(pixels_of[region]))  # some face away from the camera
    page.click_on(pixels_of[region])
    page.says(f"Region {region}.")
    page.page.locator("xpath=//*[text()='Name']/following::input[1]").fill("middle")
    page.press("Save model")
    page.says(re.compile(r"Saved \d+ grasps"))
    page.shows("taught", colours.object_colour(1), lambda pixels: len(pixels) == 0)
    assert load_model(folder / "middle.npz").region == region
    page.press("Save model")
    page.says("The model 'middle' exists.")
    page.press("Back to grasps")


def test_a_taken_port_gives_way_to_the_next(page):
    port = int(page.page.url.split(":")[2].partition("/")[0])
    server = Server(port=port)
    server.stop()
    assert int(server.url.rpartition(":")[2]) > port
