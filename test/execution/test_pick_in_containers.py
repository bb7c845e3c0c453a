"""Picks in tight places and under a fixed camera, and what follows a pick that was interrupted."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from grasp_common.geometry.poses import grasp_poses, make_pose
from grasp_common.types.grasp import PlanResult
from grasp_common.types.scene import Kind
from grasp_common.types.status import Status
from grasp_execution.clearing import clear_table
from grasp_execution.exits import exits
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import look_and_pick, pick
from grasp_execution.robot import Move
from grasp_execution.settings import PickSettings
from graspline.sim import SimSettings
from sim_bridge.world.containers import SHELF

from support.cells import block, scene_of, top_grasp

BLOCK = (0.525, -0.02, 0.0, 0.575, 0.02, 0.06)
GRASP = top_grasp((0.55, 0, 0.03))


def beside(box, kind, *obstacles):
    """The scene of one object, with boxes of another kind."""
    return scene_of(box).extended(scene_of(*obstacles).points, kind)


class Answers:
    """A grasp source that gives these results in turn."""

    def __init__(self, *results):
        self.results = list(results)

    def clear(self):
        pass

    capture = clear

    def plan(self, avoid):
        return self.results.pop(0)


def test_between_walls_the_hand_opens_only_to_the_grasps_opening(rig, body):
    walls = [(0.5, 0.046, 0.0, 0.6, 0.056, 0.05), (0.5, -0.056, 0.0, 0.6, -0.046, 0.05)]
    bodies = {rig.world.add_box(wall) for wall in walls}
    scene = beside(BLOCK, Kind.CONTAINER, *walls)
    assert pick(rig.robot, scene, [GRASP]).outcome == Outcome.NO_PATH
    touched = set()
    rig.world.on_step.append(lambda: touched.update(rig.world.touching(rig.body)))
    result = pick(rig.robot, scene, [replace(GRASP, opening=0.052)], PickSettings(drop=(2.0, 0.0, 0.2)))
    assert "put back" in result.message and body in touched and not touched & bodies


def test_unknown_space_does_not_stop_the_arm(rig, body):
    scene = beside(BLOCK, Kind.UNKNOWN, (0.5, -0.05, 0.15, 0.6, 0.05, 0.2))
    assert pick(rig.robot, scene, [GRASP], place=False).outcome == Outcome.HELD


def test_the_lift_clears_a_deep_totes_rim():
    scene = beside(BLOCK, Kind.CONTAINER, (0.4, 0.15, 0.0, 0.7, 0.16, 0.3))
    ((lifted,),) = exits(scene, 1, GRASP.pose, PickSettings())
    assert lifted[:3, 3] - GRASP.pose[:3, 3] == pytest.approx((0, 0, 0.34))


def test_an_object_is_drawn_out_of_a_shelf_whose_roof_was_not_seen(rig):
    walls = set(SHELF.add_to(rig.world))
    body = rig.world.add(block((0.05, 0.04, 0.14)), make_pose(position=(0.88, 0, 0.271)))
    scene = beside((0.855, -0.02, 0, 0.905, 0.02, 0.14), Kind.FIXTURE, (1.05, -0.1, 0, 1.06, 0.1, 0.3))
    board = np.array([(0.8, -0.25), (1.05, -0.25), (1.05, 0.25), (0.8, 0.25)])
    scene = replace(scene, table=board, T_cloud_scene=make_pose(position=(0, 0, 0.2)))
    level = grasp_poses(np.array([0.88, 0, 0.3]), np.array([0, 1.0, 0]), np.array([1.0, 0, 0]))
    touched = set()
    rig.world.on_step.append(lambda: touched.update(rig.world.touching(rig.body)))
    assert pick(rig.robot, scene, [replace(GRASP, pose=level)]).outcome == Outcome.PLACED
    assert rig.world.in_bin() == [body] and not touched & walls


@pytest.mark.parametrize("restarted", [False, True])
def test_after_a_cancel_early_in_the_lift_the_hand_first_rises_straight(rig, body, restarted):
    cancel = Event()
    pick(rig.robot, scene_of(BLOCK), [GRASP], None, cancel, lambda now: now.stage == "lift" and cancel.set())
    robot = IiwaRobot(rig, rig.gripper) if restarted else rig.robot
    track = []
    rig.world.on_step.append(lambda: track.append(rig.world.centre(body)))
    look_and_pick(robot, Answers(PlanResult(Status.NO_GRASPS, "")), PickSettings(views=0))
    rising = np.array(track)[: np.argmax(np.array(track)[:, 2] > 0.2)]
    assert np.abs(rising[:, :2] - (0.55, 0)).max() < 0.003 and rig.world.in_bin() == [body]


def test_a_hand_that_does_not_open_has_placed_nothing(rig, body, monkeypatch):
    def jam(progress):
        if progress.stage == "release":
            monkeypatch.setattr(rig, "grip", lambda *_: rig.gripper_state())

    result = pick(rig.robot, scene_of(BLOCK), [GRASP], report=jam)
    assert result.outcome == Outcome.FAULT and "has not opened" in result.message


def test_an_object_that_turns_into_a_fixture_has_not_been_cleared(rig):
    scene = scene_of(BLOCK)
    seen = PlanResult(Status.NO_GRASPS, "", scene=scene)
    fixture = replace(scene, labels=0 * scene.labels, kinds=np.empty(0))
    source = Answers(seen, *[PlanResult(Status.NO_OBJECTS, "", scene=fixture)] * 2)
    result = clear_table(rig.robot, source, PickSettings(views=0))
    assert result.outcome == Outcome.NO_GRASP and not source.results


def test_what_lies_at_the_drop_is_not_picked_again(rig):
    seen = PlanResult(Status.OK, "", (GRASP,), scene=scene_of(BLOCK))
    result = clear_table(rig.robot, Answers(seen), PickSettings(views=0, drop=(0.6, 0.1, 0.1)))
    assert (result.outcome, result.attempts) == (Outcome.CLEARED, 0)


def test_the_arm_steps_out_of_a_fixed_cameras_view_and_empties_a_tote(rig):
    rig.reset(SimSettings(objects="lemon", scene="tote", camera="fixed"))
    rig.arm.reset(rig.robot.plan([Move(top_grasp((0.6, 0, 0.2)).pose)])[0].positions[-1])
    reports = []
    result = clear_table(rig.robot, rig.eyes, rig.pick_settings, report=reports.append)
    assert result.outcome == Outcome.CLEARED and len(rig.world.in_bin()) == 1
    assert sum("steps out" in progress.message for progress in reports) == 1
