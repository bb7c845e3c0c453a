"""A planner whose library is not installed costs only itself."""

import sys

import pytest

pytest.importorskip("graspline_msgs")

from graspline.launcher.private import free_domain

from support.graphs import in_domain, process

WITHOUT_LIBRARIES = """
import sys
sys.modules.update(pyceres=None, open3d=None)
import rclpy
from grasp_planners import registry
from grasp_planners.ros.planner_node import PlannerNode

for name in registry.planner_names():  # as the ranking node does before it serves
    registry.traits_of(name)
rclpy.init()
node = PlannerNode("superquadric")
node.start()
print(*(service.srv_name for service in node.services))
node.destroy_node()
"""


def test_every_planner_loads_and_the_one_without_its_library_serves_and_names_it(capfd):
    with (
        free_domain() as domain,
        process(sys.executable, "-c", WITHOUT_LIBRARIES, env=in_domain(domain)) as planner,
    ):
        assert planner.wait(300) == 0
    output = capfd.readouterr()
    assert "planners/superquadric/plan" in output.out
    assert "needs 'pyceres'" in output.out + output.err
