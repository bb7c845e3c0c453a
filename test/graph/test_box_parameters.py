"""The viewer's boxes, to and from the parameters of a node that has perception's settings."""

import os
import threading

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

import rclpy
from rclpy.executors import SingleThreadedExecutor

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.ros.node import GraphNode
from grasp_common.types.status import InputError
from grasp_perception.ros.perceiver import FrameSettings
from grasp_perception.settings import PerceptionSettings
from graspline.ros.box_parameters import BoxParameters
from graspline.viewer.boxes import StatedBoxes

TURNED = OrientedBox.from_corners((0.1, 0.2, 0.3, 0.4, 0.6, 0.8), (0.1, -0.2, 0.3))
LEVEL = OrientedBox.from_corners((0, 0, 0, 1, 1, 1))


@pytest.fixture
def node(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=1 + os.getpid() % 100)
    node = GraphNode("perception", context=context, namespace=f"boxes_{os.getpid()}")
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    yield node
    executor.shutdown()
    spinner.join(10)
    node.destroy_node()
    context.shutdown()


def test_boxes_are_set_read_refused_and_removed(node):
    settings = node.declare(PerceptionSettings())
    frames = node.declare(FrameSettings())
    parameters = BoxParameters(node)
    assert parameters.read()[0].workspace is None

    parameters.write(StatedBoxes(TURNED, (LEVEL, TURNED)))
    assert settings.value.workspace == (0.1, 0.2, 0.3, 0.4, 0.6, 0.8)
    assert settings.value.fixtures_rpy == (0, 0, 0, 0.1, -0.2, 0.3)
    with pytest.raises(InputError, match="refused"):
        parameters.write(StatedBoxes(OrientedBox(np.eye(4), np.zeros(3))))
    boxes, frame = parameters.read()
    assert frame == frames.value.fixed_frame
    np.testing.assert_allclose(boxes.fixtures[1].corners(), TURNED.corners())

    parameters.write(StatedBoxes())
    assert settings.value == PerceptionSettings()
    assert parameters.read()[0].fixtures == ()
