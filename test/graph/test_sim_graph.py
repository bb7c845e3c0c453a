"""The whole graph with the simulator, launched as real processes. The last test ends the simulator."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

from graspline_msgs.msg import ControllerState
from graspline_msgs.srv import GetObjects, ResetScene
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, JointState, PointCloud2
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from grasp_common.geometry.poses import transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.iiwa import BASE_FRAME, CAMERA_FRAME, HOME, JOINT_NAMES
from grasp_common.ros import qos
from grasp_common.ros.clouds import cloud_from_ros
from grasp_common.ros.commands import trajectory_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.types.commands import Trajectory
from grasp_execution.outcomes import Outcome
from grasp_execution.settings import PickSettings
from graspline import Cloud, Status, Target
from graspline.client import GraspClient
from graspline.launcher.description import Description
from graspline.launcher.private import private_graph

from support.graphs import PATIENCE, assert_diagnosed, eventually, heard, set_parameter

OBJECT = "potted_meat_can"


@pytest.fixture(scope="module")
def running():
    values = {"namespace": "cell", "objects": OBJECT, "speed": "4.0"}
    with private_graph(Description("sim", values).nodes, values) as running:
        running.wait_until_ready(robot=True)
        yield running


@pytest.fixture
def client(running):
    eventually(lambda: reset(running.client).status == Status.OK)
    running.client.clear_views()
    return running.client


def reset(client, *objects):
    return client.call(ResetScene, "sim/reset", ResetScene.Request(objects=list(objects)), PATIENCE)


def latest(client, kind, topic, profile=10):
    with heard(client, kind, topic, profile) as messages:
        eventually(lambda: messages)
    return messages[-1]


def test_the_cloud_and_the_transforms_agree_on_where_the_table_is(client):
    transforms = Transforms(client.node)
    transforms.lookup(BASE_FRAME, CAMERA_FRAME, timeout=PATIENCE)
    message = latest(client, PointCloud2, "camera/points")
    info = latest(client, CameraInfo, "camera/camera_info")
    assert (message.header.frame_id, message.height, message.width) == (CAMERA_FRAME, info.height, info.width)
    T_base_camera = transforms.lookup(BASE_FRAME, CAMERA_FRAME, message.header.stamp, PATIENCE)
    assert abs(np.nanmedian(transform_points(T_base_camera, cloud_from_ros(message).points)[:, 2])) < 0.002
    assert latest(client, Clock, "/clock").clock.sec > 0
    assert JOINT_NAMES[0] in latest(client, String, "robot_description", qos.LATCHED).data


def test_grasps_out_of_reach_are_dropped(client):
    near = view_of([Primitive("box", (0.04, 0.06, 0.08))])
    for distance, status in ((0.55, Status.OK), (2.0, Status.NO_GRASPS)):
        shift = np.array([distance, 0, 0])
        cloud = Cloud(near.points + shift, viewpoints=near.viewpoints + shift)
        reply = client.plan(cloud, frame=BASE_FRAME, timeout=PATIENCE)
        assert reply.status == status, reply.message
    assert "reach" in reply.message
    assert client.plan(near, frame="elsewhere").status == Status.NO_TRANSFORM


def test_the_reach_filter_follows_the_execution_nodes_settings(client):
    box = view_of([Primitive("box", (0.04, 0.06, 0.08))])
    shift = np.array([0.75, 0.0, 0.15])  # far enough that the longest lift leaves the arm's reach
    cloud = Cloud(box.points + shift, viewpoints=box.viewpoints + shift)

    def status():
        return client.plan(cloud, "surface", frame=BASE_FRAME, timeout=PATIENCE).status

    assert set_parameter(client, "execution", "lift_height", 0.6).successful
    try:
        eventually(lambda: status() == Status.NO_GRASPS)
    finally:
        assert set_parameter(client, "execution", "lift_height", PickSettings().lift_height).successful
    eventually(lambda: status() == Status.OK)


def test_bad_commands_are_refused_and_nothing_moves(client):
    assert "never by a path" in reset(client, "/tmp/cube.stl").message
    assert "Did you mean 'auto'" in client.pick("atuo").message
    publisher = client.node.create_publisher(JointTrajectory, "joint_trajectory", qos.COMMANDS)
    eventually(publisher.get_subscription_count)
    publisher.publish(trajectory_to_ros(Trajectory(np.array([0.01]), np.zeros((1, 7))), JOINT_NAMES))
    eventually(lambda: "past its limit" in latest(client, ControllerState, "controller_state").arm_error)
    np.testing.assert_allclose(latest(client, JointState, "joint_states").position[:7], HOME, atol=1e-3)


def test_one_pick_succeeds(client):
    phases = []
    reply = client.pick(feedback=lambda now: phases.append(now.phase))
    assert (reply.success, reply.outcome) == (True, Outcome.PLACED), reply.message
    assert reply.grasp.width > 0 and {"look", "plan", "approach", "close", "lift"} <= set(phases)
    ended = latest(client, JointState, "joint_states").header.stamp.sec
    eventually(lambda: client.call(GetObjects, "sim/objects", GetObjects.Request()).in_bin)
    # The wrist camera now looks into the bin, and may find the object there.
    after = client.plan(timeout=PATIENCE)
    is_current = not after.grasps or after.stamp >= ended - 1
    assert is_current, "The plan is of the pick's views, which show the object where it no longer is."
    assert latest(client, PointCloud2, "held_object", qos.LATCHED).width == 0
    cleared = client.clear_table()
    assert (cleared.success, cleared.outcome, cleared.picked) == (True, Outcome.CLEARED, 0)


def test_a_masked_pick_looks_once_and_announces_what_it_holds(client):
    transforms = Transforms(client.node)
    T_base_camera = transforms.lookup(BASE_FRAME, CAMERA_FRAME, timeout=PATIENCE)
    message = latest(client, PointCloud2, "camera/points")
    x, y, z = transform_points(T_base_camera, cloud_from_ros(message).points).T
    on_object = (z > 0.01) & (np.hypot(x - 0.55, y) < 0.3)
    target = Target(mask=on_object.reshape(message.height, message.width))
    phases = []
    reply = client.pick(target=target, hold=True, feedback=lambda now: phases.append(now.phase))
    assert reply.outcome == Outcome.HELD and "look" not in phases, reply.message
    assert latest(client, PointCloud2, "held_object", qos.LATCHED).width > 0


def test_a_second_goal_is_refused_and_cancelling_stops_the_arm(running, client):
    with GraspClient("cell", running.domain) as other, ThreadPoolExecutor() as pool:
        assert other.wait_until_ready(PATIENCE, robot=True)
        with heard(client, ControllerState, "controller_state") as states:
            first = pool.submit(client.clear_table)
            eventually(lambda: states and states[-1].arm_moving)
            assert "busy" in other.pick().message
            states.clear()
            eventually(lambda: states and states[-1].arm_moving)
        client.cancel()
        assert first.result(PATIENCE).outcome == Outcome.CANCELLED
    with heard(client, JointState, "joint_states") as joints:
        eventually(lambda: len(joints) > 10)
    assert np.ptp([state.position[:7] for state in joints], axis=0).max() < 1e-3


def test_a_dead_simulator_aborts_the_pick(running, client):
    begun = Event()
    with ThreadPoolExecutor() as pool:
        picking = pool.submit(client.pick, feedback=lambda _: begun.set())
        assert begun.wait(PATIENCE)
        os.kill(running.graph.pids["sim"], signal.SIGKILL)
        reply = picking.result(PATIENCE)
    assert (reply.outcome, "/cell/joint_states" in reply.message) == (Outcome.FAULT, True), reply.message
    assert_diagnosed(client, "execution", "/cell/joint_states")
    assert client.plan(view_of([Primitive("box", (0.04, 0.06, 0.08))]), timeout=PATIENCE).status == Status.OK
