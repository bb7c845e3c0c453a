"""A planner that is sent less than the whole scene proposes the same."""

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from grasp_common.geometry.primitives import practice_cloud
from grasp_common.gripper import load_gripper
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive
from grasp_planners import registry
from graspline.ros.planner_pool import needed_by

OBJECTS_ONLY = [name for name in registry.planner_names() if registry.traits_of(name).ignores_obstacles]


@pytest.mark.parametrize(
    ("planner", "gripper"), [*((name, "pg70") for name in OBJECTS_ONLY), ("spectgrasp", "robotiq_3f")]
)
def test_obstacles_change_nothing_for_those_who_are_not_sent_them(planner, gripper):
    scene = perceive(practice_cloud())
    scene = scene.extended(scene.points + np.array((0.003, 0.02, 0.01)), Kind.FIXTURE)
    request = PlanRequest(load_gripper(gripper), planner)
    sent = needed_by(planner, scene)
    from_all, from_less = (registry.propose(planner, each, request) for each in (scene, sent))
    assert len(from_all) and len(sent.points) < len(scene.points)
    np.testing.assert_array_equal(from_less.poses, from_all.poses)
    np.testing.assert_array_equal(from_less.quality, from_all.quality)
