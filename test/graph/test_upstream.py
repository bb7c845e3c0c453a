"""The graph under ROS's own launcher, command line and tf2_ros, where those are installed."""

import subprocess

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

from rclpy.time import Time

from grasp_common.iiwa import BASE_FRAME, CAMERA_FRAME, FLANGE_FRAME, HOME, T_flange_camera
from grasp_common.ros.geometry import transform_from_ros
from grasp_execution.iiwa.kinematics import forward

from support.graphs import eventually, in_domain
from support.launched import launched

LONGEST = 300.0  # s


@pytest.fixture(scope="module")
def graph():
    with launched("sim.launch.yaml", "objects:=potted_meat_can", "speed:=4.0") as graph:
        yield graph


def ros2(graph, *words):
    options = {"capture_output": True, "text": True, "timeout": LONGEST, "check": True}
    return subprocess.run(["ros2", *words], env=in_domain(graph[0]), **options).stdout


def test_tf2_ros_hears_the_simulator(graph):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes with ROS from apt")
    buffer = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, graph[1].node)
    eventually(lambda: buffer.can_transform(BASE_FRAME, CAMERA_FRAME, Time()))
    for frame, T_flange_frame in ((FLANGE_FRAME, np.eye(4)), (CAMERA_FRAME, T_flange_camera())):
        found = transform_from_ros(buffer.lookup_transform(BASE_FRAME, frame, Time()).transform)
        np.testing.assert_allclose(found, forward(np.array(HOME)) @ T_flange_frame, atol=1e-3)
    listener.unregister()


def test_ros2_service_call_plans(graph):
    said = ros2(graph, "service", "call", "/cell/plan_grasp", "graspline_msgs/srv/PlanGrasp", "{timeout: 60}")
    assert "PlanGrasp_Response(status=1," in said


def test_ros2_action_send_goal_picks(graph):
    said = ros2(graph, "action", "send_goal", "/cell/pick", "graspline_msgs/action/Pick", "{}", "--feedback")
    assert "phase: approach" in said and "outcome: placed" in said
