"""The bin benchmark's scenes, its verdicts on single attempts, and its arithmetic."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from graspline.benchmarks.bin.floating import attempt
from graspline.benchmarks.bin.protocol import report
from graspline.benchmarks.bin.scenes import BinScene, lay_out
from sim_bridge.robot.floating import FloatingHand
from sim_bridge.world.containers import TOTE
from sim_bridge.world.world import World

from support.cells import block, top_grasp


def test_ten_objects_land_in_the_tote_under_a_nearly_vertical_camera():
    with World() as world:
        scene = lay_out(world, "tote", [block((0.05, 0.04, 0.06))] * 10, np.random.default_rng(0))
        assert len(TOTE.contents(world)) == 10
    to_camera = scene.T_world_camera[:3, 3] - TOTE.floor_centre
    assert np.isclose(np.linalg.norm(to_camera), 0.75) and to_camera[2] >= 0.75 * np.cos(np.radians(20))


def test_an_attempt_fails_by_its_cause_and_honours_the_opening():
    with World() as world:
        scene = BinScene(TOTE, TOTE.add_to(world), np.eye(4))
        body = world.add(block((0.05, 0.04, 0.12)), make_pose(position=(0.55, 0.133, 0.067)))
        hand = FloatingHand(world, load_gripper("pg70"))
        assert attempt(hand, top_grasp((0.55, -0.187, 0.11)), scene).cause == "gripped the container"
        assert attempt(hand, top_grasp((0.55, 0, 0.05)), scene).cause == "closed on nothing"
        beside_wall = top_grasp((0.55, 0.137, 0.1))
        assert attempt(hand, beside_wall, scene).cause == "hit the container"
        assert attempt(hand, replace(beside_wall, opening=0.056), scene) == ("", [body])


def test_a_round_that_raised_counts_as_nothing_removed():
    attempts = [{"cause": "", "taken": 2}, {"cause": "slipped", "taken": 0}]
    rows = [
        {"scene": "tote", "attempts": attempts, "motion_seconds": 16, "plan_seconds": 2, "cause": ""},
        {"scene": "tote", "cause": "error"},
    ]
    table = report(rows)
    assert "(1/2," in table and "(2/20," in table and "| 200 " in table
