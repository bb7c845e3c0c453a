"""The simulator's ros2_control actions, and hardware.launch.py driving them through the double of MoveIt."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")
pytest.importorskip("control_msgs", reason="control_msgs comes with ROS from apt, and not from PyPI")

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory, GripperCommand, ParallelGripperCommand
from diagnostic_msgs.msg import DiagnosticArray
from graspline_msgs.srv import GetObjects
from rclpy.action import ActionClient, ActionServer
from sensor_msgs.msg import JointState

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import FLANGE_FRAME, HOME, JOINT_NAMES
from grasp_common.ros.commands import trajectory_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.types import commands
from grasp_common.types.commands import Trajectory
from grasp_execution.moveit.fingers import ActionFingers
from grasp_execution.moveit.settings import HandSettings
from grasp_execution.outcomes import Outcome
from graspline.launcher import hardware
from graspline.launcher.description import Description
from graspline.launcher.private import START_TIMEOUT, private_graph

from support import moveit_double
from support.graphs import PATIENCE, eventually, heard, is_running, set_parameter
from support.launched import launched

Codes = FollowJointTrajectory.Result
CELL = """
/**/execution:
  ros__parameters:
    {robot_namespace: /lbr, speed_scale: 0.8, acceleration_scale: 0.3, views: 2, state_timeout: 10.0}
/**/ranking:
  ros__parameters: {robot: iiwa14, planner: surface, start_timeout: 600.0}
/**/sim:
  ros__parameters: {objects: potted_meat_can, speed: 2.0}
"""


@pytest.fixture(scope="module")
def sim():
    nodes = [node for node in Description("sim", {"objects": "potted_meat_can"}).nodes if node.name == "sim"]
    with private_graph(nodes) as running:
        yield running.client


def awaited(future):
    eventually(future.done)
    return future.result()


def send(client, kind, name, goal, **options):
    action = ActionClient(client.node, kind, name)
    assert action.wait_for_server(START_TIMEOUT)
    return awaited(action.send_goal_async(goal, **options))


def follow(client, turn, seconds, names=JOINT_NAMES, **options):
    trajectory = Trajectory(np.array([seconds]), np.array([(turn, *HOME[1:])]))
    goal = FollowJointTrajectory.Goal(trajectory=trajectory_to_ros(trajectory, names))
    return send(
        client, FollowJointTrajectory, "joint_trajectory_controller/follow_joint_trajectory", goal, **options
    )


def positions(client, topic="joint_states", count=1):
    with heard(client, JointState, topic) as states:
        eventually(lambda: len(states) >= count)
    return np.array([state.position for state in states])


def test_a_trajectory_is_followed_and_a_bad_one_refused(sim):
    ended = awaited(follow(sim, 0.3, 0.5).get_result_async())
    assert (ended.status, ended.result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Codes.SUCCESSFUL)
    for handle, code in (
        (follow(sim, 2.0, 0.1), Codes.INVALID_GOAL),
        (follow(sim, 0.0, 1.0, list("abcdefg")), Codes.INVALID_JOINTS),
    ):
        ended = awaited(handle.get_result_async())
        assert (ended.status, ended.result.error_code) == (GoalStatus.STATUS_ABORTED, code)
    assert positions(sim)[-1, 0] == pytest.approx(0.3, abs=1e-3)


def test_a_new_goal_takes_over_and_a_cancel_stops_the_arm(sim):
    feedback = []
    first = follow(sim, 2.0, 200.0, feedback_callback=feedback.append)
    eventually(lambda: feedback)
    second = follow(sim, -2.0, 100.0)
    assert awaited(first.get_result_async()).status == GoalStatus.STATUS_ABORTED
    second.cancel_goal_async()
    assert awaited(second.get_result_async()).status == GoalStatus.STATUS_CANCELED
    assert np.ptp(positions(sim, count=10)[:, 0]) < 1e-3


def test_a_gripper_command_is_one_fingers_position(sim):
    for position, reached in ((0.01, True), (0.05, False)):
        goal = GripperCommand.Goal()
        goal.command.position = position
        result = awaited(
            send(sim, GripperCommand, "gripper_controller/gripper_cmd", goal).get_result_async()
        ).result
        assert (result.reached_goal, result.stalled) == (reached, not reached)
        assert positions(sim)[-1, 7] == pytest.approx(min(position, 0.0345), abs=1e-3) == result.position


def test_the_hardware_launch_plans_picks_and_stops_on_ctrl_c(tmp_path):
    for package in hardware.NEEDED:
        (tmp_path / "share" / package).mkdir(parents=True)
    (tmp_path / "cell.yaml").write_text(CELL)
    paths = {"PYTHONPATH": moveit_double.PATHS, "AMENT_PREFIX_PATH": [str(tmp_path)]}
    paths = {name: os.pathsep.join([*first, os.environ.get(name, "")]) for name, first in paths.items()}
    arguments = ("sim:=true", f"cell:={tmp_path}/cell.yaml", "camera_pose:=-0.053 0 0.03 0 0 0 1")
    with launched("hardware.launch.py", *arguments, **paths) as (_, client), ThreadPoolExecutor() as pool:
        camera = Transforms(client.node).lookup(FLANGE_FRAME, "camera_link", timeout=PATIENCE)
        np.testing.assert_allclose(camera[:3, 3], (-0.053, 0, 0.03))
        reply = client.pick()
        assert (reply.success, reply.outcome) == (True, Outcome.PLANNED), reply.message
        assert "plan_only" in client.clear_table().message
        np.testing.assert_allclose(positions(client, "/lbr/joint_states")[-1, :7], HOME, atol=1e-3)

        assert set_parameter(client, "execution", "plan_only", False).successful
        reply = client.pick()
        assert reply.outcome == Outcome.PLACED, reply.message
        eventually(lambda: client.call(GetObjects, "/lbr/sim/objects", GetObjects.Request()).in_bin)

        assert set_parameter(client, "execution", "speed_scale", 0.02).successful
        with heard(client, DiagnosticArray, "/diagnostics") as arrays:
            eventually(lambda: any("execution" in array.status[0].name for array in arrays))
        (pid,) = {int(a.status[0].values[0].value) for a in arrays if "execution" in a.status[0].name}
        pool.submit(client.pick, timeout=PATIENCE)
        eventually(lambda: np.ptp(positions(client, "/lbr/joint_states", 5)[:, :7], axis=0).max() > 1e-3)
        os.kill(pid, signal.SIGINT)
        eventually(lambda: not is_running(pid))
        assert np.ptp(positions(client, "/lbr/joint_states", 10)[:, :7], axis=0).max() < 1e-3


def test_a_parallel_gripper_command_names_its_joint(sim):
    joints = SimpleNamespace(
        positions=lambda _: [goals[-1].position[0] + 0.01 if goals else 0.04], silence=lambda _: ""
    )
    goals = []
    sim.node.concurrent = None

    def stall(handle):
        goals.append(handle.request.command)
        handle.abort()
        return ParallelGripperCommand.Result(stalled=True)

    server = ActionServer(sim.node, ParallelGripperCommand, "hand", stall)
    settings = HandSettings(gripper_interface="ParallelGripperCommand", gripper_joint="jaw")
    fingers = ActionFingers(sim.node, "hand", load_gripper("panda"), settings, joints)
    eventually(fingers.controller.is_connected)
    assert fingers.grip(commands.GripperCommand(0.0, 20.0), Event()) == commands.GripperState(0.02, True)
    assert (goals[0].name, list(goals[0].position), list(goals[0].effort)) == (["jaw"], [0.0], [20.0])
    server.destroy()
