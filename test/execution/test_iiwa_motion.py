"""Inverse kinematics, reach, collision tests, paths and their timing."""

from threading import Event

import numpy as np
import pytest

from grasp_common.geometry.poses import invert, make_pose, pose_from_quaternion, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import HOME, limits
from grasp_execution.iiwa import paths
from grasp_execution.iiwa.collisions import CollisionChecker
from grasp_execution.iiwa.kinematics import chain, elbow_angle, forward, inverse
from grasp_execution.iiwa.obstacles import ArmObstacles
from grasp_execution.iiwa.reach import reach_filter
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.iiwa.solids import FIXED_SPHERES, SPHERE_RADII, SPHERE_WEIGHTS, hand_solids
from grasp_execution.robot import Move, NoPath
from grasp_execution.settings import PickSettings
from grasp_execution.views import view_poses
from grasp_execution.waypoints import HALF_TURN
from sim_bridge.simulation import Simulation

from support.cells import scene_of, top_grasp

PG70 = load_gripper("pg70")
WALL = (0.35, -0.02, 0.0, 0.8, 0.02, 0.4)
LEFT, RIGHT = (top_grasp((0.55, y, 0.1)).pose for y in (0.25, -0.25))


@pytest.fixture
def robot():
    with Simulation(PG70) as sim:
        yield IiwaRobot(sim, PG70)


def go(robot, *moves):
    for motion in (motions := robot.plan(moves)):
        robot.execute(motion, Event())
    return motions


def test_inverse_kinematics_finds_every_posture_again():
    postures = np.random.default_rng(0).uniform(-1, 1, (300, 7)) * limits().position
    poses = forward(postures)
    solutions = inverse(poses, np.array([[elbow_angle(joints)] for joints in postures]))[:, 0]
    assert np.nanmin(np.abs(solutions - postures[:, None]).max(axis=2), axis=1).max() < 1e-6
    assert np.nanmax(np.abs(forward(solutions) - poses[:, None])) < 1e-9
    assert np.nanmax(np.abs(solutions) / limits().position) <= 1


def test_poses_beyond_or_inside_the_workspace_have_no_solution():
    poses = np.array([make_pose(position=at) for at in ((1.2, 0, 0.4), (0.1, 0, 0.5), (0, 0, 0.486))])
    assert np.isnan(inverse(poses, np.linspace(-3, 3, 13))).all()


def test_the_reach_filter_works_in_the_clouds_frame_and_knows_the_scene():
    far = top_grasp((1.0, 0, 0.05)).pose
    near = top_grasp((0.25, 0, 0.05)).pose
    poses = np.array([LEFT, LEFT @ HALF_TURN, RIGHT, far, near])
    T_base_cloud = pose_from_quaternion((0.3, -1, 2), (1, 2, 3, 4))
    assert reach_filter(PG70, T_base_cloud)(invert(T_base_cloud) @ poses).tolist() == [True] * 3 + [False] * 2
    shelf = scene_of((0.3, 0.1, 0.33, 0.8, 0.4, 0.35))
    assert reach_filter(PG70, scene=shelf)(poses[:3]).tolist() == [False, False, True]
    assert reach_filter(PG70)(poses[:0]).shape == (0,)


def test_the_collision_kernel_agrees_with_a_plain_one():
    scene = scene_of((0.5, -0.1, 0.3, 0.56, 0.0, 0.4))
    solids = hand_solids(PG70)
    postures = HOME + np.random.default_rng(0).normal(0, 0.25, (200, 7))
    joints, flanges = chain(postures)
    expected = []
    for centres, flange in zip(SPHERE_WEIGHTS @ joints, flanges, strict=True):
        gaps = np.linalg.norm(scene.points[:, None] - centres, axis=2) - SPHERE_RADII
        local = transform_points(invert(flange @ PG70.T_flange_tcp), scene.points)
        in_hand = [(local @ solid.planes[:, :3].T + solid.planes[:, 3]).max(axis=1).min() for solid in solids]
        expected.append(min(gaps[:, FIXED_SPHERES:].min(), *in_hand) < 0.01)
    hits, alone = (
        CollisionChecker(ArmObstacles(s), PG70.T_flange_tcp, solids).hits(postures, 0.01)
        for s in (scene, None)
    )
    assert 20 < sum(expected) < 180 and np.array_equal(hits, alone | expected)


def test_the_table_and_the_arm_itself_are_obstacles():
    into_table = (0, 1.5, 0, -0.8, 0, 0.8, 0)
    into_base = (0, 0.3, 0, -2.09, 0, 2.09, 0)
    long_hand = make_pose(position=(0, 0, 0.25))
    checker = CollisionChecker(ArmObstacles(), long_hand, hand_solids(PG70))
    assert checker.hits(np.array([HOME, into_table, into_base])).tolist() == [False, True, True]


@pytest.mark.parametrize("search", [False, True])
def test_a_free_move_clears_a_wall_that_is_really_there(robot, monkeypatch, search):
    sim = robot.driver
    distances = []
    go(robot, Move(LEFT))
    wall = sim.world.add_box(WALL)
    robot.set_scene(scene_of(WALL))
    if search:
        monkeypatch.setattr(paths, "_simple_paths", lambda start, goal: [[start, goal]])
    closest = sim.world.bullet.getClosestPoints
    sim.world.on_step.append(
        lambda: sim.world.steps % 8 or distances.extend(near[8] for near in closest(sim.body, wall, 0.3))
    )
    go(robot, Move(RIGHT))
    assert robot.tcp_pose() == pytest.approx(RIGHT, abs=1e-3)
    assert min(distances) > 0.005


def test_the_held_object_is_counted(robot):
    pole = (0.54, 0.24, 0.0, 0.56, 0.26, 0.3)
    fence = (0.45, 0.1, 0.0, 0.65, 0.12, 0.15)
    robot.set_scene(scene_of(pole, fence))
    top = top_grasp((0.55, 0.25, 0.28)).pose
    go(robot, Move(make_pose(position=(0, 0, 0.08)) @ top), Move(top, True, touching=1))
    across = make_pose(position=(0, -0.25, 0.02)) @ top
    assert robot.plan([Move(across, True, touching=1)])
    with pytest.raises(NoPath, match="blocked"):
        robot.plan([Move(across, True, carrying=1)])
    robot.attach(1)
    poses = forward(robot.plan([Move(across)])[0].positions) @ PG70.T_flange_tcp
    feet = (poses @ (0, 0, 0.28, 1))[:, :3]
    assert feet[np.abs(feet[:, 1] - 0.11) < 0.02, 2].min() > 0.15


def test_motions_keep_to_the_limits_and_straight_ones_to_their_line_and_speed(robot):
    above = make_pose(position=(0, 0, 0.2)) @ LEFT
    free, straight = robot.plan([Move(LEFT), Move(above, True, 0.1)])
    for motion in (free, straight):
        speeds = np.diff(motion.positions, axis=0) / np.diff(motion.times)[:, None]
        assert (np.abs(speeds) <= 0.901 * limits().speed).all() and np.abs(speeds[[0, -1]]).max() < 0.05
        accelerations = np.diff(speeds, axis=0) / np.diff(motion.times)[1:, None]
        assert (np.abs(accelerations) <= 0.51 * limits().acceleration).all()
    line = (forward(straight.positions) @ PG70.T_flange_tcp)[:, :3, 3]
    assert np.abs(line[:, :2] - LEFT[:2, 3]).max() < 1e-5
    assert (np.diff(line[:, 2]) / np.diff(straight.times)).max() == pytest.approx(0.1, rel=0.01)


def test_a_move_with_no_path_says_why_and_moves_nothing(robot):
    robot.set_scene(scene_of(WALL))
    for at, reason in (
        ((1.3, 0, 0.1), "out of reach"),
        ((0.55, 0, 0.3), "blocked"),
        ((0.55, 0.3, -0.02), "blocked"),
    ):
        with pytest.raises(NoPath, match=reason):
            robot.plan([Move(top_grasp(at).pose)])
    assert robot.driver.world.steps == 0


@pytest.mark.parametrize("count", [1, 4, 15])
def test_every_view_can_be_reached_and_faces_the_target(robot, count):
    settings = PickSettings(views=count)
    sim = robot.driver
    poses = view_poses(PG70, settings, robot.reaches_with_ease)
    assert len(poses) == count
    for pose in poses:
        sim.arm.reset(robot.plan([Move(pose)])[0].positions[-1])
        seen = transform_points(
            invert(sim.link_pose("camera_depth_optical_frame")), np.array(settings.look_at)
        )
        assert seen == pytest.approx((0, 0, 0.48), abs=1e-4)
