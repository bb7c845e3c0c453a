"""A planner that is sent less than the whole scene proposes the same."""

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from rclpy.serialization import serialize_message

from grasp_common.geometry.primitives import practice_cloud
from grasp_common.gripper import load_gripper
from grasp_common.ros.scenes import scene_from_ros, scene_to_ros
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive
from grasp_planners import auto, registry
from graspline.ros.planner_pool import needed_by

OBJECTS_ONLY = [name for name in registry.planner_names() if registry.traits_of(name).ignores_obstacles]


@pytest.mark.parametrize(
    ("planner", "gripper"), [*((name, "pg70") for name in OBJECTS_ONLY), ("spectgrasp", "robotiq_3f")]
)
def test_obstacles_change_nothing_for_those_who_are_not_sent_them(planner, gripper):
    scene = perceive(practice_cloud())
    scene = scene.extended(scene.points + np.array((0.003, 0.02, 0.01)), Kind.FIXTURE)
    request = PlanRequest(load_gripper(gripper), planner)
    sent = needed_by(planner, scene, request)
    from_all, from_less = (registry.propose(planner, each, request) for each in (scene, sent))
    assert len(from_all) and len(sent.points) < len(scene.points)
    np.testing.assert_array_equal(from_less.poses, from_all.poses)
    np.testing.assert_array_equal(from_less.quality, from_all.quality)


@pytest.mark.parametrize("planner", auto.PLANNERS_FOR_PARALLEL_GRIPPERS)
def test_autos_planners_propose_the_same_from_the_smaller_message(planner):
    scene = perceive(practice_cloud())
    request = PlanRequest(load_gripper("pg70"))
    message = scene_to_ros(needed_by(planner, scene, request))
    assert len(serialize_message(message)) < 0.7 * len(serialize_message(scene_to_ros(scene)))
    from_all, from_less = (
        registry.propose(planner, each, request) for each in (scene, scene_from_ros(message))
    )
    assert len(from_all)
    np.testing.assert_array_equal(from_less.poses, from_all.poses)
    np.testing.assert_array_equal(from_less.quality, from_all.quality)
