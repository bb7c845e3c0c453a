import re

import numpy as np
import pytest

import graspline
from grasp_common.geometry.poses import grasp_poses
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_perception.pipeline import perceive
from grasp_planners.mass_properties import mass_properties_of, rms_radii
from grasp_planners.target import focus
from graspline import Cone, InputError, Status, Target
from graspline.benchmarks.speed import references

BOX = Primitive("box", (0.04, 0.08, 0.1), (-0.09, 0.0), 0.3)
CAN = Primitive("cylinder", (0.05, 0.05, 0.09), (0.1, 0.02))
CLOUD = view_of([BOX, CAN])
BOXES = graspline.load_gripper("pg70").boxes()


@pytest.mark.parametrize("planner", ["auto", "spectgrasp", "locomo"])
def test_a_box_is_grasped_across_its_narrow_side(planner):
    grasps = graspline.plan(view_of([BOX]), planner).grasps
    assert abs(grasps[0].pose[:3, 1] @ (np.cos(BOX.yaw), np.sin(BOX.yaw), 0)) > 0.95
    assert grasps[0].width == pytest.approx(0.04, abs=0.006)
    scores = [grasp.score for grasp in grasps]
    assert scores == sorted(scores, reverse=True)
    assert 0 <= scores[-1] < scores[0] <= 1


def test_a_long_bar_is_grasped_near_its_centre_of_mass():
    grasp = graspline.plan(view_of([Primitive("box", (0.03, 0.25, 0.04))])).grasps[0]
    assert abs(grasp.pose[1, 3]) < 0.025


@pytest.mark.parametrize("planner", ["spectgrasp", "locomo"])
def test_a_low_object_is_grasped_with_a_level_hand(planner):
    grasps = graspline.plan(view_of([Primitive("ball", (0.12, 0.03, 0.026))]), planner, "pg70_wide").grasps
    assert grasps[0].pose[2, 1] == pytest.approx(0, abs=1e-3)


def test_every_object_gets_grasps():
    solids = [BOX, CAN, Primitive("ball", (0.03, 0.03, 0.03), (0.0, -0.1))]
    assert {grasp.object_id for grasp in graspline.plan(view_of(solids)).grasps} == {1, 2, 3}


def test_near_duplicates_are_dropped():
    poses = [grasp.pose for grasp in graspline.plan(CLOUD, max_grasps=40).grasps]
    assert len(poses) == 40
    for index, a in enumerate(poses):
        for b in poses[:index]:
            assert np.linalg.norm(a[:3, 3] - b[:3, 3]) > 0.0099 or np.abs(np.diag(a.T @ b)[1:3]).min() < 0.95


@pytest.mark.parametrize("target", [Target(point=(0.1, 0.0, 0.09)), Target(box=(0, -1, -1, 1, 1, 1))])
def test_only_the_target_is_grasped(target):
    grasps = graspline.plan(CLOUD, target=target).grasps
    assert min(grasp.pose[0, 3] for grasp in grasps) > 0.04
    again = graspline.plan(CLOUD, target=Target(object_id=grasps[0].object_id)).grasps
    np.testing.assert_allclose(again[0].pose, grasps[0].pose)


def test_a_box_target_keeps_the_whole_objects_mass():
    scene = perceive(view_of([Primitive("box", (0.03, 0.25, 0.04)), CAN]))
    one_end = focus(scene, Target(box=(-0.05, 0.02, -1, 0.05, 1, 1)))
    (item,) = one_end.objects
    assert len(item.points) < 0.5 * (scene.labels == item.id).sum()
    cropped, whole = mass_properties_of(one_end), mass_properties_of(scene)
    np.testing.assert_allclose(cropped.centres[item.id], whole.centres[item.id])
    assert cropped.volumes[item.id] == pytest.approx(whole.volumes[item.id])
    assert rms_radii(one_end)[item.id] == pytest.approx(rms_radii(scene)[item.id])


@pytest.mark.parametrize("planner", ["auto", "locomo"])
def test_the_approach_stays_in_the_cone(planner):
    grasps = graspline.plan(CLOUD, planner, approach=Cone((0, 1, -0.3), 0.3)).grasps
    assert min(grasp.pose[:3, 2] @ Cone((0, 1, -0.3), 0.3).axis for grasp in grasps) >= np.cos(0.3) - 1e-6


def test_unreachable_grasps_are_dropped():
    result = graspline.plan(CLOUD, reachable=lambda poses: poses[:, 0, 3] < 0)
    assert max(grasp.pose[0, 3] for grasp in result.grasps) < 0
    assert result.removed["reach"] > 0


def test_a_failed_grasp_is_not_repeated():
    first = graspline.plan(CLOUD).grasps[0].pose
    second = graspline.plan(CLOUD, avoid=[first]).grasps[0].pose
    assert np.linalg.norm(first[:3, 3] - second[:3, 3]) > 0.02


def test_a_wider_margin_is_kept():
    scene, grown = perceive(CLOUD), BOXES + 0.0049 * np.array([-1, -1, -1, 1, 1, 1])
    grasps = graspline.plan(CLOUD, settings={"ranking": {"margin": 0.01}}).grasps
    poses = np.linalg.inv(scene.T_cloud_scene) @ np.array([grasp.pose for grasp in grasps])
    assert grasps[0].planner == "surface"
    assert not references.collides(scene.points[~scene.estimated], poses, grown, 0.1).any()


def test_a_spent_time_budget_still_gives_grasps():
    assert graspline.plan(CLOUD, settings={"ranking": {"time_budget": 1e-6}}).grasps


@pytest.mark.parametrize(
    ("cloud", "options", "status", "cause"),
    [
        (
            view_of([Primitive("cylinder", (0.089, 0.089, 0.1))]),
            {},
            Status.NO_GRASPS,
            r"narrowest side (8[6-9]|9[01]) mm, pg70 opens 69 mm",
        ),
        (view_of([]), {}, Status.NO_OBJECTS, "nothing stands"),
        (CLOUD, {"reachable": lambda poses: np.zeros(len(poses), bool)}, Status.NO_GRASPS, "reach"),
        (CLOUD, {"approach": Cone((0, 0, 1), 0.2), "planner": "locomo"}, Status.NO_GRASPS, "table"),
    ],
)
def test_no_grasp_is_an_answer_with_a_cause(cloud, options, status, cause):
    result = graspline.plan(cloud, **options)
    assert (result.status, result.grasps) == (status, ())
    assert re.search(cause, result.message), result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"planner": "spectgrap"}, "Did you mean 'spectgrasp'"),
        ({"planner": "surface", "model": "no_such_model"}, "surface takes no model"),
        ({"planner": "geograsp", "model": "no_such_model"}, "geograsp takes no model"),
        ({"gripper": "pg7"}, "Did you mean 'pg70'"),
        ({"up": (0, 0, 0)}, "up"),
        ({"max_grasps": 0}, "max_grasps"),
        ({"target": Target(object_id=9)}, "no object 9"),
        ({"target": Target(point=(1, 1, 1))}, "from the nearest object"),
        ({"settings": {"rankin": {}}}, "Did you mean 'ranking'"),
        ({"settings": {"perception": {"voxel_size": 4}}}, "perception: voxel_size"),
        ({"settings": {"locomo": {"radus": 3}}}, "Did you mean 'radius'"),
        ({"reachable": lambda poses: True}, "reachable must answer"),
        ({"avoid": [np.zeros((4, 4))]}, "rigid"),
    ],
)
def test_bad_requests_are_refused_by_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        graspline.plan(CLOUD, **options)


def test_grasp_poses_follow_the_convention():
    pose = grasp_poses(np.zeros(3), np.array([2.0, 0, 0]), np.array([0.5, 0, -1]))
    np.testing.assert_allclose(pose[:3, :3], [[0, 1, 0], [1, 0, 0], [0, 0, -1]], atol=1e-12)
