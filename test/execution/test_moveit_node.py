"""The MoveIt node in this process, on real rclpy, with the doubles of moveit_py and of the controllers."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

import rclpy
from moveit.planning import MoveItPy, PlanningComponent
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, String

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import JOINT_NAMES
from grasp_common.ros import qos
from grasp_common.ros.node import spin
from grasp_execution.robot import Move
from graspline.launcher.private import free_domain, stay_on_localhost
from sim_bridge.simulation import Simulation

from support import ros2_control
from support.cells import top_grasp
from support.graphs import PATIENCE, eventually

ARM_ACTION = "joint_trajectory_controller/follow_joint_trajectory"


@pytest.fixture
def cell(monkeypatch):
    """The node, which spins but has not connected yet, and its arm's controller."""
    stay_on_localhost()
    with free_domain() as domain, Simulation(load_gripper("pg70")) as simulation:
        state = simulation.joint_state()
        positions = dict(zip(state.names, state.positions, strict=True))
        monkeypatch.setattr(MoveItPy, "_joint_states", lambda _: positions)
        monkeypatch.setattr("signal.signal", lambda *_: None)  # The node connects off the main thread here.
        arm = ros2_control.TrajectoryController(simulation, JOINT_NAMES)
        hand = ros2_control.GripperController(0.0, step=0.0, tolerance=0.0)
        ros2_control.serve(monkeypatch, {ARM_ACTION: arm, "gripper_controller/gripper_cmd": hand})

        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
        overrides = [Parameter("plan_only", value=False), Parameter("state_timeout", value=600.0)]
        node = ros2_control.MoveItNode(context=context, parameter_overrides=overrides)
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=simulation.urdf))
        message = JointState(name=state.names, position=state.positions)
        message.header.stamp = node.get_clock().now().to_msg()
        publisher = node.create_publisher(JointState, "joint_states", 1)
        node.every(0.1, lambda: publisher.publish(message))
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        spinner = threading.Thread(target=spin, args=(executor, node))
        spinner.start()
        try:
            yield SimpleNamespace(node=node, arm=arm)
        finally:
            context.shutdown()
            spinner.join(PATIENCE)
            node.destroy_node()


def diagnosis(node, subject):
    report = node.diagnostics._reports.get(subject)
    return report.message if report else ""


def test_a_missing_arm_controller_is_waited_for_and_one_that_goes_is_reported(cell):
    cell.arm.listed = False
    with ThreadPoolExecutor() as pool:
        connecting = pool.submit(cell.node.connect_robot)
        try:
            eventually(lambda: connecting.done() or ARM_ACTION in diagnosis(cell.node, "state"))
            assert not connecting.done(), connecting.result()
        finally:
            cell.arm.listed = True
    eventually(lambda: diagnosis(cell.node, "robot") == "Connected, live.")
    cell.arm.listed = False
    eventually(lambda: f"Nobody serves /{ARM_ACTION}" in diagnosis(cell.node, "robot"))


def test_a_cancel_that_is_sent_during_a_plan_comes_before_the_motion(cell, monkeypatch):
    """The real `plan` keeps Python's lock: no callback runs until it is over, nor at once after that."""
    node = cell.node
    robot = node.connect_robot()
    node.create_subscription(Empty, "cancel", lambda _: node.cancel.set(), 1)
    canceller = node.create_publisher(Empty, "cancel", 1)
    eventually(canceller.get_subscription_count)
    blocked = threading.Event()
    planned = threading.Event()
    block = node.create_guard_condition(lambda: (blocked.set(), planned.wait(PATIENCE), time.sleep(0.3)))
    plan = PlanningComponent.plan

    def plan_with_the_lock(*arguments, **keywords):
        block.trigger()
        assert blocked.wait(PATIENCE)
        canceller.publish(Empty())
        response = plan(*arguments, **keywords)
        planned.set()
        return response

    monkeypatch.setattr(PlanningComponent, "plan", plan_with_the_lock)
    (motion,) = robot.plan([Move(top_grasp((0.5, 0.1, 0.3)).pose)])
    robot.execute(motion, node.cancel)
    assert motion.trajectory is not None and not cell.arm.goals
