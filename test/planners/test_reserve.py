"""From a single view, `auto` asks its second planner only when it has to."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive
from grasp_planners import registry
from graspline.api import plan_scene

SCENE = perceive(view_of([Primitive("cylinder", (0.04, 0.04, 0.09))]))
REQUEST = PlanRequest(load_gripper("pg70"))


def planned(scene, of_surface=None):
    """The result, and who was asked in each round. `of_surface` stands in for that planner."""
    rounds = []

    def gather(scene, request, names):
        rounds.append(list(names))
        proposals = [
            of_surface() if of_surface and name == "surface" else registry.propose(name, scene, request)
            for name in names
        ]
        return proposals, dict.fromkeys(names, 1.0)

    return plan_scene(scene, REQUEST, gather=gather), rounds


def test_a_good_first_grasp_leaves_the_reserve_unasked_and_its_time_zero():
    result, rounds = planned(SCENE)
    assert result.grasps[0].score > 0.5
    assert rounds == [["surface"]]
    assert (result.timings["surface"], result.timings["spectgrasp"]) == (1.0, 0.0)


def test_the_reserve_is_asked_when_the_first_planner_finds_nothing():
    result, rounds = planned(SCENE, lambda: Candidates.none("surface", "nothing fits"))
    assert rounds == [["surface"], ["surface", "spectgrasp"]]
    assert {grasp.planner for grasp in result.grasps} == {"spectgrasp"}


def test_from_several_views_or_in_a_container_both_are_asked_at_once():
    twice_seen = replace(SCENE, viewpoints=np.repeat(SCENE.viewpoints, 2, axis=0))
    assert planned(twice_seen)[1][0] == ["surface", "spectgrasp"]
    beside_a_wall = SCENE.extended(np.array([[0.3, 0.0, 0.1]]), Kind.CONTAINER)
    assert planned(beside_a_wall)[1][0] == ["surface", "spectgrasp"]
