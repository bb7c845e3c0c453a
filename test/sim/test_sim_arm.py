"""The robot description against the data sheet, and the simulated controller against its limits."""

from pathlib import Path
from threading import Event
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import BASE_FRAME, CAMERA_FRAME, HOME, JOINT_NAMES, T_flange_camera, limits
from grasp_common.types.commands import RobotError, Trajectory
from grasp_execution.iiwa.kinematics import chain, forward
from grasp_execution.iiwa.solids import CAMERA_BOX, SPHERE_RADII, SPHERE_WEIGHTS
from grasp_execution.iiwa.timing import time_waypoints
from sim_bridge.animation import Recorder
from sim_bridge.settings import SimSettings
from sim_bridge.simulation import Simulation

POSTURES = np.random.default_rng(0).uniform(-1, 1, (6, 7)) * limits().position


@pytest.fixture
def sim():
    with Simulation(load_gripper("panda")) as sim:
        yield sim


def swing(angle, joint=0, scale=1.0):
    ends = np.array([HOME, HOME + angle * np.eye(7)[joint]])
    return time_waypoints(ends, scale * limits().speed, limits().acceleration)


def test_the_description_has_the_data_sheets_limits_and_its_meshes_exist(sim):
    joints = [sim.world.bullet.getJointInfo(sim.body, joint) for joint in sim.arm.joints]
    assert [joint[1].decode() for joint in joints] == [f"lbr_A{n}" for n in range(1, 8)]
    assert np.degrees([joint[9] for joint in joints]) == pytest.approx([170, 120] * 3 + [175])
    assert np.degrees([joint[11] for joint in joints]) == pytest.approx([85, 85, 100, 75, 130, 135, 135])
    assert [joint[10] for joint in joints] == [320, 320, 176, 176, 110, 40, 40]
    robot = ElementTree.fromstring(sim.urdf)
    files = [mesh.get("filename").removeprefix("file://") for mesh in robot.iter("mesh")]
    assert len(files) == 16 and all(Path(file).is_file() for file in files)
    camera = robot.find(f"link[@name='{CAMERA_FRAME}']/collision/geometry/box").get("size").split()
    assert np.array(camera, float) == pytest.approx(np.subtract(CAMERA_BOX[3:], CAMERA_BOX[:3]))


def test_the_planners_kinematics_are_the_simulators(sim):
    for joints in POSTURES:
        sim.arm.reset(joints)
        poses = {BASE_FRAME: np.eye(4)}
        for parent, child, pose, _ in sim.transforms():
            poses[child] = poses[parent] @ pose
        assert poses["tcp"] == pytest.approx(forward(joints) @ sim.gripper.T_flange_tcp, abs=1e-5)
        assert poses[CAMERA_FRAME] == pytest.approx(forward(joints) @ T_flange_camera(), abs=1e-5)
    names, positions, _, _ = sim.joint_state()
    assert names[:7] == list(JOINT_NAMES) and positions[:7] == pytest.approx(POSTURES[-1])


def test_the_planners_spheres_cover_the_arms_meshes(sim):
    for joints in POSTURES:
        sim.arm.reset(joints)
        links = sim.surfaces()[:8]
        points = np.vstack([transform_points(link.pose, link.vertices) for link in links])
        centres = SPHERE_WEIGHTS @ chain(joints[None])[0][0]
        outside = (np.linalg.norm(points[:, None] - centres, axis=2) - SPHERE_RADII).min(axis=1)
        assert outside.max() < 0.004


def test_a_trajectory_is_followed_closely(sim):
    trajectory, errors = swing(1.0), []
    sim.world.on_step.append(
        lambda: errors.append(np.abs(sim.arm.positions() - trajectory.at(np.array([sim.world.time]))).max())
    )
    sim.follow(trajectory, Event())
    assert len(errors) > 100 and max(errors) < 2e-3


def test_trajectories_past_a_limit_are_refused(sim):
    elsewhere = Trajectory(np.zeros(1), np.zeros((1, 7)))
    six_joints = Trajectory(np.ones(1), np.zeros((1, 6)))
    refused = [
        (swing(1.0, scale=1.2), "rad/s"),
        (swing(2.5, 1), "lbr_A2"),
        (elsewhere, "start"),
        (six_joints, "7"),
    ]
    for trajectory, word in refused:
        with pytest.raises(RobotError, match=word):
            sim.follow(trajectory, Event())
    assert sim.world.steps == 0


def test_the_motors_themselves_keep_to_the_speeds_except_in_the_shake(sim):
    speeds = []
    sim.world.on_step.append(lambda: speeds.append(abs(sim.joint_state()[2][0])))
    with sim.arm.speed_limits_lifted():
        sim.follow(swing(1.5, scale=2.0), Event())
    assert max(speeds) > 1.8 * limits().speed[0]
    speeds.clear()
    sim.arm._hold(np.array(HOME))  # a step in the goal, which `start` would refuse
    sim.world.step(120)
    assert max(speeds) == pytest.approx(limits().speed[0], rel=0.02)


def test_an_obstacle_stops_the_arm_within_its_torques(sim):
    sim.world.add_box((0.3, 0.25, 0.0, 0.8, 0.35, 1.0))
    torques = []
    sim.world.on_step.append(lambda: torques.append(np.abs(sim.joint_state()[3][:7]) / limits().torque))
    with pytest.raises(RobotError, match="blocked"):
        sim.follow(swing(1.5), Event())
    assert np.max(torques) == pytest.approx(1.0, abs=1e-3)


def test_cancelling_brakes_along_the_path(sim):
    cancel = Event()
    sim.world.on_step.append(lambda: sim.world.steps == 100 and cancel.set())
    sim.follow(swing(2.0), cancel)
    _, positions, velocities, _ = sim.joint_state()
    assert 0.5 < positions[0] < 0.7 and positions[1:7] == pytest.approx(HOME[1:], abs=1e-3)
    assert np.abs(velocities).max() < 1e-2


def test_a_reset_lays_a_new_scene_and_an_animation_shows_the_motion(sim, tmp_path):
    sim.reset(SimSettings(objects="golf_ball", count=3))
    sim.reset(SimSettings(objects="golf_ball, lemon", seed=1))
    assert sorted(model.name for model in sim.world.objects.values()) == ["014_lemon", "058_golf_ball"]
    recorder = Recorder(sim)
    sim.follow(swing(1.0), Event())
    recorder.save(tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames >= 4
