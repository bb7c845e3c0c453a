"""What the double's `execute` moves: a `Simulation` in this process, or the sim node over its action."""

import threading

import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from grasp_common.ros.calls import wait_for
from grasp_common.ros.commands import trajectory_to_ros
from grasp_common.types.commands import RobotError

ANSWER_TIMEOUT = 30.0  # s that the simulator has to accept a goal, or a cancel
POLL_PERIOD = 0.02  # s between looks at whether to stop


class InProcess:
    def __init__(self, simulation):
        self.simulation = simulation

    def positions(self):
        return dict(zip(*self.simulation.joint_state()[:2], strict=True))

    def follow(self, names, trajectory, stop):
        try:
            self.simulation.follow(trajectory, stop)
        except RobotError:
            return "ABORTED"
        return "PREEMPTED" if stop.is_set() else "SUCCEEDED"


class OverRos:
    """In a context of its own, as MoveIt's C++ node is."""

    def __init__(self, name, namespace, action):
        from control_msgs.action import FollowJointTrajectory

        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(name, namespace=namespace, context=context)
        self.kind = FollowJointTrajectory
        self.latest = JointState()
        self.client = ActionClient(node, FollowJointTrajectory, action)
        node.create_subscription(JointState, "joint_states", lambda state: setattr(self, "latest", state), 1)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        threading.Thread(target=executor.spin, daemon=True).start()

    def positions(self):
        return dict(zip(self.latest.name, self.latest.position, strict=True))

    def follow(self, names, trajectory, stop):
        accepted = self.client.send_goal_async(
            self.kind.Goal(trajectory=trajectory_to_ros(trajectory, names))
        )
        if not wait_for(accepted, ANSWER_TIMEOUT) or not accepted.result().accepted:
            return "ABORTED"
        ended = accepted.result().get_result_async()
        while not wait_for(ended, POLL_PERIOD):
            if stop.is_set():
                wait_for(accepted.result().cancel_goal_async(), ANSWER_TIMEOUT)
                return "PREEMPTED"
        return "SUCCEEDED" if ended.result().result.error_code == 0 else "ABORTED"
