"""Where the double's scene monitor hears the joints in a launched node."""

import threading

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState


class OverRos:
    """In a context of its own, as MoveIt's C++ node is."""

    def __init__(self, name, namespace):
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(name, namespace=namespace, context=context)
        self.latest = JointState()
        node.create_subscription(JointState, "joint_states", lambda state: setattr(self, "latest", state), 1)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        threading.Thread(target=executor.spin, daemon=True).start()

    def __call__(self):
        return dict(zip(self.latest.name, self.latest.position, strict=True))
