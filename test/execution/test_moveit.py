"""The MoveIt back end, on a double of moveit_py that moves the PyBullet arm."""

import time
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import HOME, JOINT_NAMES, limits
from grasp_common.types.commands import RobotError
from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import Status
from grasp_execution.moveit.settings import HandEyeSettings
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import pick, plan_only
from grasp_execution.robot import Move, NoPath
from sim_bridge.simulation import Simulation
from sim_bridge.world.layouts import stand
from sim_bridge.world.physics import RATE

from support.cells import block, scene_of, top_grasp
from support.moveit_cells import Cell, allow, without_hand

BLOCK = (0.525, -0.02, 0.0, 0.575, 0.02, 0.06)
SCENE = scene_of(BLOCK)
GOOD = top_grasp((0.55, 0, 0.03))
PG70 = load_gripper("pg70")


@pytest.fixture
def cell(tmp_path, monkeypatch):
    with Simulation(PG70) as simulation:
        cell = Cell(simulation, tmp_path, monkeypatch)
        cell.body = stand(simulation.world, block((0.05, 0.04, 0.06)))
        yield cell
        cell.controller.join()


@pytest.fixture
def robot(cell):
    camera = HandEyeSettings(camera_pose=(-0.053, 0, 0.03, 0, 0, 0, 1))
    robot = cell.start(without_hand(cell.simulation.urdf), camera=camera)
    allow(robot, plan_only=False, speed_scale=0.8, acceleration_scale=0.3)
    return robot


def test_a_whole_pick_ends_in_the_bin_at_a_tenth_of_the_speed(cell):
    robot = cell.start(cell.simulation.urdf)
    world = cell.simulation.world
    allow(robot, plan_only=False)
    track = []
    scenes = {}
    world.on_step.append(lambda: world.steps % 24 or track.append(cell.simulation.joint_positions()))
    result = pick(robot, SCENE, [GOOD], report=lambda now: scenes.update({now.stage: cell.objects()}))
    world.step(RATE)
    assert (result.outcome, world.in_bin()) == (Outcome.PLACED, [cell.body]), result.message
    assert 0.09 < (np.abs(np.diff(track, axis=0)) * RATE / 24 / limits().speed).max() < 0.11
    fixed = {"graspline_table", "graspline_walls"}
    target = {"graspline_object_1"}
    assert scenes["approach"] == (fixed | target, set())
    assert scenes["lift"] == scenes["place"] == (fixed, target)
    assert cell.objects() == (fixed, set())


def test_the_approach_and_the_lift_are_straight_in_a_scene_with_its_own_frame(cell, robot):
    T_base_scene = make_pose([[0, -1, 0], [1, 0, 0], [0, 0, 1]], (0.3, -0.2, 0.0))
    crowded = scene_of(BLOCK, (0.577, -0.005, 0.0, 0.62, 0.005, 0.015))  # touching the block
    points = transform_points(invert(T_base_scene), crowded.points)
    scene = replace(crowded, points=points, T_cloud_scene=T_base_scene)
    stages = []
    track = []
    cell.simulation.world.on_step.append(
        lambda: stages[-1] in ("approach", "lift") and track.append(cell.simulation.link_pose("tcp")[:3, 3])
    )
    result = pick(robot, scene, [GOOD], report=lambda now: stages.append(now.stage), place=False)
    assert result.outcome == Outcome.HELD, result.message
    assert np.abs(np.array(track)[:, :2] - (0.55, 0)).max() < 0.002
    assert cell.simulation.world.centre(cell.body)[2] == pytest.approx(0.23, abs=0.005)
    assert "still holds" in plan_only(robot, GraspSource(GOOD)).message and cell.objects()[1]
    np.testing.assert_allclose(robot.tcp_pose(), cell.simulation.link_pose("tcp"), atol=1e-5)


@pytest.mark.parametrize(
    ("obstacles", "position", "cause"),
    [
        ([], (1.05, 0, 0.03), "out of reach"),
        ([], (0.55, 0, 1.7), "outside the workspace"),
        ([], (0.55, 0.2, 0.005), "the way is blocked"),  # the fingertips would enter the table
        ([(0.45, -0.1, 0.19, 0.65, 0.1, 0.2)], (0.55, 0, 0.03), "the pose is blocked"),  # by a shelf
        ([(0.53, 0.037, 0.0, 0.57, 0.06, 0.05)], (0.55, 0, 0.03), "the way is blocked"),  # under a finger
        ([(0.3, -0.1, 0.7, 0.4, 0.1, 0.8)], (0.55, 0, 0.03), "the arm is in collision"),
    ],
)
def test_with_no_plan_nothing_moves(cell, robot, obstacles, position, cause):
    result = pick(robot, scene_of(BLOCK, *obstacles), [top_grasp(position)])
    assert result.outcome == Outcome.NO_PATH and cause in result.message, result.message
    cell.assert_still(HOME)


def test_the_elbow_too_stays_in_the_workspace(robot):
    goal = Move(top_grasp((0.5, 0.1, 0.3)).pose)
    assert robot.plan([goal])
    allow(robot, workspace=(-0.5, -0.9, 0.0, 1.1, 0.9, 0.7))
    with pytest.raises(NoPath, match=r"blocked|outside the workspace"):
        robot.plan([goal])


def test_a_free_move_keeps_its_clearance(cell, robot):
    post = (0.5, 0.12, 0.0, 0.6, 0.14, 0.355)  # the direct way passes a centimetre above it
    start, goal = (top_grasp((0.55, y, 0.38)).pose for y in (0.0, 0.28))
    robot.execute(robot.plan([Move(start)])[0], Event())
    robot.set_scene(scene := scene_of(post))
    gaps = []
    for clearance in (0.0, 0.03):
        allow(robot, clearance=clearance)
        states = robot.plan([Move(goal)])[0].trajectory._states
        hands = [invert(state.get_global_link_transform("hand")) for state in states]
        points = np.array([transform_points(T_hand_base, scene.points) for T_hand_base in hands])[
            ..., None, :
        ]
        outside = np.maximum(PG70.boxes()[:, :3] - points, points - PG70.boxes()[:, 3:]).clip(0)
        gaps.append(np.linalg.norm(outside, axis=-1).min())
    assert gaps[0] < 0.025 < gaps[1]


def test_an_aborted_execution_is_a_fault(cell, robot):
    arm = cell.simulation.arm
    knock = cell.during("pregrasp", lambda: cell.simulation.world.bullet.resetJointState(arm.body, 0, 0.5))
    result = pick(robot, SCENE, [GOOD], report=knock)
    assert result.outcome == Outcome.FAULT and "gave up a motion" in result.message
    cell.assert_still()


def test_an_arm_that_rests_too_far_off_to_start_the_next_motion_has_not_arrived(cell, robot, monkeypatch):
    monkeypatch.setattr("grasp_execution.moveit.robot.ARRIVAL_TIMEOUT", 0.0)
    cell.controller.offset = 0.015
    result = pick(robot, SCENE, [GOOD])
    assert result.outcome == Outcome.FAULT and "0.015 rad from its goal" in result.message


def test_an_arm_that_rests_a_hair_past_a_limit_plans_on(cell, robot):
    goal = Move(top_grasp((0.5, 0.1, 0.3)).pose)
    cell.readings = {"lbr_A7": cell.planner.model.limits.high[-1] + 1e-4}
    assert robot.plan([goal])
    cell.readings["lbr_A7"] += 0.01
    with pytest.raises(RobotError, match=r"lbr_A7 is 0\.010 rad past its limit"):
        robot.plan([goal])


def test_goals_and_lines_keep_off_the_joints_limits(cell, robot):
    """Each pose turns the hand about its own axis, which takes the last joint to or near its limit."""
    bounds = cell.planner.model.limits

    def turned_to(room):
        return cell.planner.tcp_pose(np.array([*HOME[:-1], bounds.high[-1] - room]))

    cell.readings = {"lbr_A7": bounds.high[-1] - 0.035}
    (motion,) = robot.plan([Move(turned_to(0.01))])
    assert np.minimum(motion.end - bounds.low, bounds.high - motion.end).min() >= 0.03
    lower = make_pose(position=(0, 0, -0.01))
    assert robot.plan([Move(lower @ turned_to(0.06), straight=True)])
    with pytest.raises(NoPath, match="takes a joint to its limit"):
        robot.plan([Move(lower @ turned_to(0.01), straight=True)])
    cell.readings = {"lbr_A7": bounds.high[-1]}
    assert robot.plan([Move(lower @ turned_to(0.02), straight=True)])


@pytest.mark.parametrize("urdf_has_hand", [True, False])
def test_the_fingers_are_planned_at_the_grasps_opening(cell, urdf_has_hand):
    robot = cell.start(cell.simulation.urdf if urdf_has_hand else without_hand(cell.simulation.urdf))
    (to_pregrasp,) = robot.plan([Move(top_grasp((0.55, 0, 0.11)).pose)])
    cell.readings = dict(zip(JOINT_NAMES, to_pregrasp.end, strict=True))
    robot.set_scene(scene_of(BLOCK, (0.53, 0.046, 0.0, 0.57, 0.07, 0.05)))
    approach = Move(GOOD.pose, straight=True, touching=1)
    with pytest.raises(NoPath, match="blocked"):
        robot.plan([approach])
    assert robot.plan([replace(approach, opening=0.05)])


def test_a_round_load_is_a_few_boxes(cell, robot):
    ball = np.random.default_rng(0).normal(size=SCENE.points.shape)
    ball = (0.55, 0, 0.04) + 0.04 * ball / np.linalg.norm(ball, axis=1, keepdims=True)
    robot.set_scene(replace(SCENE, points=ball))
    with cell.moveit.get_planning_scene_monitor().read_only() as scene:
        standing = scene._objects["graspline_object_1"]
    robot.attach(1)
    _, carried, _ = scene.current_state._loads["graspline_object_1"]
    assert len(carried.poses) <= 6 < len(standing.poses)


def test_a_cancel_stops_the_arm_and_the_fingers_hold_on(cell, robot):
    cancel = Event()
    assert (
        pick(robot, SCENE, [GOOD], None, cancel, cell.during("lift", cancel.set)).outcome == Outcome.CANCELLED
    )
    cell.assert_still()
    assert 0.035 < cell.simulation.world.centre(cell.body)[2] < 0.15 and robot.gripper_state().holding


@pytest.mark.parametrize("noticed_by", ["cancel", "joint_states", "graph"])
def test_a_driver_that_dies_in_a_motion_is_a_fault_until_it_is_back(cell, robot, monkeypatch, noticed_by):
    monkeypatch.setattr("grasp_execution.moveit.arm.STOP_TIMEOUT", 0.05)
    cancel = Event()

    def die():
        cell.controller.die()
        cell.controller.listed = noticed_by != "graph"
        cell.stale = "joint_states is silent." if noticed_by == "joint_states" else ""
        if noticed_by == "cancel":
            cancel.set()

    result = pick(robot, SCENE, [GOOD], None, cancel, cell.during("pregrasp", die))
    assert result.outcome == Outcome.FAULT and "emergency stop" in result.message
    assert ("Nobody serves" in result.message) == (noticed_by == "graph")
    cell.stale = ""
    cell.controller.revive()
    goal = top_grasp((0.5, 0.1, 0.3)).pose
    robot.execute(robot.plan([Move(goal)])[0], Event())
    np.testing.assert_allclose(robot.tcp_pose(), goal, atol=0.002)


def test_a_goal_that_is_refused_or_answered_late_moves_nothing(cell, robot, monkeypatch):
    monkeypatch.setattr("grasp_execution.moveit.controller.ANSWER_TIMEOUT", 0.05)
    (motion,) = robot.plan([Move(top_grasp((0.5, 0.1, 0.3)).pose)])
    cell.controller.active = False
    with pytest.raises(RobotError, match="Is its controller active"):
        robot.execute(motion, Event())
    cell.controller.active = True
    cell.controller.die()
    with pytest.raises(RobotError, match="has not answered a goal"):
        robot.execute(motion, Event())
    cell.simulation.world.on_step.append(lambda: time.sleep(1 / RATE))
    cell.controller.revive()
    assert np.abs(cell.positions(JOINT_NAMES) - HOME).max() < np.abs(motion.end - HOME).max() / 4


def test_a_motion_that_takes_longer_than_the_configuration_allows_is_stopped(cell, robot):
    world = cell.simulation.world
    late = cell.during("pregrasp", lambda: setattr(world, "steps", world.steps + 60 * RATE))
    assert "has not finished a motion in time" in pick(robot, SCENE, [GOOD], report=late).message


def test_stale_joint_states_stop_the_arm_and_refuse_the_next_pick(cell, robot):
    silence = cell.during("pregrasp", lambda: setattr(cell, "stale", "joint_states is silent."))
    for report in (silence, None):
        result = pick(robot, SCENE, [GOOD], report=report)
        assert (result.outcome, result.message) == (Outcome.FAULT, "joint_states is silent.")
        assert cell.simulation.link_pose("tcp")[2, 3] > 0.2
    cell.assert_still()


@pytest.mark.parametrize(("stage", "outcome"), [("pregrasp", Outcome.FAULT), ("close", Outcome.HELD)])
def test_a_stale_scene_is_not_approached_but_a_held_object_is_lifted(cell, robot, stage, outcome):
    expire = cell.during(stage, lambda: allow(robot, scene_timeout=0.1), delay=5)
    result = pick(robot, SCENE, [GOOD], report=expire, place=False)
    assert result.outcome == outcome and ("scene_timeout" in result.message) == (outcome == Outcome.FAULT)
    assert robot.tcp_pose()[2, 3] > 0.1


def test_a_scene_that_another_node_has_cleared_is_put_back(cell, robot):
    robot.set_scene(SCENE)
    with cell.moveit.get_planning_scene_monitor().read_only() as scene:
        scene._objects.clear()
    with pytest.raises(NoPath, match="blocked"):
        robot.plan([Move(top_grasp((0.55, 0.04, 0.05)).pose)])


def test_an_old_scene_with_the_arm_in_it_does_not_trap_the_arm(cell, robot):
    robot.set_scene(scene_of((0.3, -0.1, 0.7, 0.4, 0.1, 0.8)))
    away = [Move(top_grasp((0.5, 0.3, 0.3)).pose)]
    with pytest.raises(NoPath):
        robot.plan(away)
    allow(robot, scene_timeout=0.1)
    time.sleep(0.1)
    assert robot.plan(away) and cell.objects()[0] == {"graspline_table", "graspline_walls"}


def test_an_old_scene_is_never_forgotten_at_table_level(cell, robot):
    cancel = Event()
    crowded = scene_of(BLOCK, (0.5755, -0.005, 0.0, 0.62, 0.005, 0.05))  # touching the block
    pick(robot, crowded, [GOOD], None, cancel, cell.during("lift", cancel.set, delay=RATE // 8))
    known = cell.objects()
    allow(robot, scene_timeout=0.1)
    away = [Move(top_grasp((0.3, 0.4, 0.3)).pose)]
    with pytest.raises(NoPath, match="down among things"):
        robot.plan(away)
    up = Move(make_pose(position=(0, 0, 0.1)) @ robot.tcp_pose(), straight=True)
    robot.execute(robot.plan([up])[0], Event())
    assert robot.plan(away) and cell.objects() == known


class GraspSource:
    def __init__(self, grasp):
        self.clear = self.capture = lambda: None
        self.plan = lambda avoid: PlanResult(Status.OK, "", (grasp,), scene=SCENE)


def test_by_default_a_pick_is_only_planned(cell):
    robot = cell.start(cell.simulation.urdf)
    result = plan_only(robot, GraspSource(GOOD))
    assert (result.outcome, result.grasp) == (Outcome.PLANNED, GOOD)
    assert plan_only(robot, GraspSource(top_grasp((1.05, 0, 0.03)))).outcome == Outcome.NO_PATH
    assert "plan_only" in pick(robot, SCENE, [GOOD]).message
    with pytest.raises(RobotError, match="plan_only"):
        robot.execute(robot.plan([Move(top_grasp((0.5, 0.1, 0.3)).pose)])[0], Event())
    cell.assert_still(HOME)
