"""What the tests of the launched graph share."""

import os
import subprocess
from contextlib import contextmanager

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from grasp_common.ros.calls import wait_until
from graspline.launcher.private import stay_on_localhost

PATIENCE = 30.0  # s; only a failing test waits this long


def eventually(condition):
    assert wait_until(condition, PATIENCE)


@contextmanager
def heard(client, kind, topic, qos=10):
    """The list of messages that arrive on a topic inside the block."""
    messages = []
    subscription = client.node.create_subscription(kind, topic, messages.append, qos)
    try:
        yield messages
    finally:
        client.node.destroy_subscription(subscription)


def assert_diagnosed(client, *words):
    def complains(status):
        return status.level != status.OK and all(word in f"{status.name} {status.message}" for word in words)

    with heard(client, DiagnosticArray, "/diagnostics") as arrays:
        eventually(lambda: any(complains(status) for array in arrays for status in array.status))


def set_parameter(client, node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return client.call(SetParameters, f"{node}/set_parameters", request).results[0]


def assert_same_grasps(reply, result):
    assert (reply.status, len(reply.grasps)) == (result.status, len(result.grasps)), reply.message
    assert result.grasps
    for left, right in zip(reply.grasps, result.grasps, strict=True):
        np.testing.assert_allclose(left.pose, right.pose, atol=1e-9)
        assert (left.score, left.planner, left.object_id) == (right.score, right.planner, right.object_id)


@contextmanager
def process(*command, **options):
    """A process that is ended with the block, gently if it lets itself be."""
    with subprocess.Popen(command, **options) as started:
        try:
            yield started
        finally:
            started.terminate()
            try:
                started.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                started.kill()


def in_domain(domain, **more):
    """The environment of a process that joins a private graph."""
    stay_on_localhost()
    return {**os.environ, "ROS_DOMAIN_ID": str(domain), **more}


def is_running(pid):
    try:
        os.kill(pid, 0)
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
