"""Hands with more than two fingers: their kinematics, force closure and grasps."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import graspline
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_perception.pipeline import perceive
from grasp_planners import registry
from grasp_planners.hands.closure import cone_wrenches, ferrari_canny
from grasp_planners.hands.fingers import braced, closing_arcs, reach_for, squeeze
from grasp_planners.ranking import RankingSettings, rank
from graspline.cli.results import result_to_json

EXAMPLES = Path(__file__).parents[2] / "examples" / "grippers"
HANDS = ["robotiq_3f", "allegro", EXAMPLES / "four_fingers.yaml"]
SOLIDS = [
    Primitive("box", (0.13, 0.05, 0.07), (-0.1, 0.0), 1.2),
    Primitive("cylinder", (0.08, 0.08, 0.09), (0.12, 0.0)),
]


@pytest.fixture(scope="module")
def cloud():
    return view_of(SOLIDS, noise=0.0005, pixels=200)


def corners_of(linkage, positions):
    poses, boxes, _ = linkage.solids(positions)
    corners = [list(product(*box.reshape(2, 3).T)) for box in boxes]
    return np.vstack(
        [transform_points(pose, np.array(own)) for pose, own in zip(poses, corners, strict=True)]
    )


@pytest.mark.parametrize("name", HANDS)
def test_the_collision_boxes_enclose_every_link(name):
    hand = load_gripper(name)
    for gap, boxes in ((hand.opening, hand.boxes()), (0.04, hand.boxes(0.04))):
        corners = corners_of(hand.linkage, hand.linkage.posture(gap / hand.opening))[:, None]
        assert (
            ((corners >= boxes[:, :3] - 1e-9) & (corners <= boxes[:, 3:] + 1e-9))
            .all(axis=2)
            .any(axis=1)
            .all()
        )


@pytest.mark.parametrize("name", HANDS)
def test_fingers_reach_what_they_can_and_keep_their_limits(name):
    linkage, rng = load_gripper(name).linkage, np.random.default_rng(0)
    low, high = linkage.each("range").T
    truths = linkage.posture(0.5) + rng.uniform(-0.1, 0.1, (20, len(low))) * (high - low)
    targets = np.array([linkage.tips(q[linkage.leaders]) for q in truths.clip(low, high)])
    targets[-1] += 0.3
    reach = reach_for(linkage, targets, np.full(len(targets), 0.5))
    np.testing.assert_allclose(reach.tips, [linkage.tips(q) for q in reach.positions], atol=1e-9)
    np.testing.assert_allclose(reach.tips[:-1], targets[:-1], atol=1e-3)
    np.testing.assert_array_equal(reach.positions, reach.positions.clip(low, high)[:, linkage.leaders])
    for joint in np.unique(linkage.leaders):
        moved = linkage.tips(reach.positions[0] + 1e-6 * (linkage.leaders == joint))
        np.testing.assert_allclose(
            (moved - reach.tips[0]).ravel() / 1e-6, reach.jacobians[0, :, joint], atol=1e-5
        )


def test_the_squeeze_is_balanced_and_as_hard_as_allowed():
    hand = load_gripper(EXAMPLES / "three_fingers.yaml")
    contacts = np.array([[[0, -0.03, 0], [-0.042, 0.03, 0], [0.036, 0.03, 0]]])
    normals = np.array([[[0, -1.0, 0], [0, 1, 0], [0, 1, 0]]])
    reach = reach_for(hand.linkage, contacts, np.array([0.5]))
    goals, force = squeeze(hand.linkage, reach, contacts, normals, hand.force)
    thumb, left_x, left, right_x, right = ((reach.positions - goals) * hand.linkage.each("stiffness"))[0]
    assert force[0] == pytest.approx(hand.force) == pytest.approx(left + right, rel=1e-2)
    assert 0.042 * left - 0.036 * right == pytest.approx(0.06 * (left_x + right_x) * -1, abs=0.02)
    assert thumb == pytest.approx(left + right)


def test_a_braced_thumb_presses_harder_at_the_same_place():
    hand = load_gripper("allegro")
    contacts = np.array([[[0, -0.024, -0.024], *([x, 0.024, -0.024] for x in (-0.04, 0, 0.04))]])
    normals = np.sign(contacts) * (0, 1, 0)
    slack = reach_for(hand.linkage, contacts + 0.012 * normals, np.array([0.4]))
    strong = braced(hand.linkage, slack, normals)
    np.testing.assert_allclose(strong.tips, slack.tips, atol=1e-3)
    _, slack_force = squeeze(hand.linkage, slack, contacts, normals, hand.force)
    goals, force = squeeze(hand.linkage, strong, contacts, normals, hand.force)
    assert force[0] > max(1.5 * slack_force[0], 16)
    torques = (goals - strong.positions) * hand.linkage.each("stiffness")
    assert (np.abs(torques) <= hand.linkage.each("effort") + 1e-9).all()

    arcs = closing_arcs(hand.linkage, strong)[0]
    midway = (hand.linkage.posture() + strong.positions[0]) / 2
    np.testing.assert_allclose(arcs[len(arcs) // 2], hand.linkage.tips(midway), atol=1e-9)


def test_a_dexterous_hand_takes_a_narrow_box_deep():
    cloud = view_of([Primitive("box", (0.13, 0.05, 0.07))], noise=0.0005, pixels=160)
    grasp = graspline.plan(cloud, "auto", "allegro").grasps[0]
    assert transform_points(invert(grasp.pose), grasp.contacts)[:, 2].mean() < -0.008


@pytest.mark.parametrize("name", ["robotiq_3f", "allegro"])
def test_closing_fingertips_stay_above_the_table(name):
    hand = load_gripper(name)
    cloud = view_of([Primitive("box", (0.13, 0.03, 0.026))], noise=0.0005, pixels=160)
    grasps = graspline.plan(cloud, "auto", name).grasps
    assert grasps
    for grasp in grasps:
        for joints in np.linspace(grasp.open_joints, grasp.contact_joints, 9):
            heights = transform_points(grasp.pose, hand.linkage.tips(joints))[:, 2]
            assert heights.min() > hand.finger_tip - 0.0005


@pytest.mark.parametrize("fingers", [3, 4])
def test_ferrari_canny_agrees_with_the_convex_hull(fingers):
    rng = np.random.default_rng(fingers)
    contacts = 0.04 * unit(rng.normal(size=(80, fingers, 3)))
    contacts[:, 0] = -0.04 * unit(contacts[:, 1:].mean(axis=1) + rng.normal(0, 0.008, (80, 3)))
    wrenches = cone_wrenches(
        contacts, unit(contacts + rng.normal(0, 0.01, contacts.shape)), 0.5, np.full(80, 0.04)
    )
    ours = ferrari_canny(wrenches)
    exact = np.array(
        [max(-ConvexHull(own, qhull_options="QJ").equations[:, -1].max(), 0) for own in wrenches]
    )
    closed = exact > 1e-7
    assert 15 < closed.sum() < 76
    np.testing.assert_array_equal(ours > 0, closed)
    ratios = ours[closed] / exact[closed]
    assert ratios.min() > 0.999 and ratios.max() < 1.1 and np.median(ratios) < 1.001


def test_fingers_on_one_side_or_on_one_line_are_no_force_closure():
    one_side = np.array([[0, 0.03, 0], [0.03, 0.03, 0], [0, 0.03, 0.03]]), np.tile((0, 1.0, 0), (3, 1))
    one_line = (
        np.array([[0, -0.03, 0], [0, 0.03, 0], [0, 0.03, 0]]),
        np.array([[0, -1.0, 0], [0, 1, 0], [0, 1, 0]]),
    )
    contacts, normals = map(np.array, zip(one_side, one_line, strict=True))
    assert not ferrari_canny(cone_wrenches(contacts, normals, 0.5, np.full(2, 0.04))).any()


@pytest.mark.parametrize(("name", "planner"), list(product(HANDS, ["geograsp", "spectgrasp"])))
def test_every_grasp_is_free_and_touches_its_contacts(cloud, name, planner):
    hand, result = load_gripper(name), graspline.plan(cloud, planner, name)
    linkage, points = hand.linkage, transform_points(result.scene.T_cloud_scene, result.scene.points)
    assert len(result.grasps) >= 10
    for grasp in result.grasps:
        local, contacts = (transform_points(invert(grasp.pose), part) for part in (points, grasp.contacts))
        assert np.linalg.norm(local[:, None] - contacts, axis=2).min(axis=0).max() < 0.008
        misses = np.linalg.norm(linkage.tips(grasp.contact_joints) - contacts, axis=1)
        assert misses.max() < linkage.fingers[0].radius + hand.tip_size
        assert linkage.gap(grasp.contact_joints) == pytest.approx(grasp.width, abs=0.006)
        assert linkage.gap(grasp.closed_joints) < linkage.gap(grasp.contact_joints) - 0.005
        assert grasp.ferrari_canny > 0 and grasp.planner == planner
        assert transform_points(grasp.pose, corners_of(linkage, grasp.open_joints))[:, 2].min() > 0
        for pose, box in zip(*linkage.solids(grasp.open_joints)[:2], strict=True):
            own = transform_points(invert(pose), local)
            assert not ((own > box[:3]) & (own < box[3:])).all(axis=1).any()


@pytest.mark.parametrize("name", ["robotiq_3f", "allegro"])
@pytest.mark.parametrize(
    ("solid", "camera"),
    [
        (Primitive("cylinder", (0.07, 0.07, 0.2)), (0.0, -0.6, 0.25)),
        (Primitive("box", (0.16, 0.05, 0.2), yaw=0.2), (0.0, -0.4, 0.45)),
    ],
)
def test_the_best_grasps_from_one_view_do_not_come_in_from_behind(name, solid, camera):
    grasps = graspline.plan(view_of([solid], camera, noise=0.0005, pixels=160), "auto", name).grasps[:2]
    assert grasps
    for grasp in grasps:
        assert grasp.pose[:3, 2] @ unit(camera - grasp.pose[:3, 3]) < np.sin(np.radians(15))


def test_ranked_grasps_resist_every_wrench_and_slippery_ones_are_dropped(cloud):
    scene, request = perceive(cloud), PlanRequest(load_gripper("allegro"), "geograsp")
    found = registry.propose("geograsp", scene, request)
    for grasp in rank(scene, request, [found]).grasps[:5]:
        contacts = transform_points(invert(scene.T_cloud_scene), grasp.contacts)
        row = np.abs(found.contacts - contacts).sum(axis=(1, 2)).argmin()
        wrenches = cone_wrenches(contacts[None], found.normals[row][None], 0.55, np.ones(1))[0]
        for load in np.vstack([np.eye(6), -np.ones(6)]):
            assert linprog(np.zeros(len(wrenches)), A_eq=wrenches.T, b_eq=load).success
    askew = replace(found, normals=unit(found.normals + 0.3 * found.poses[:, None, :3, 2]))
    result = rank(scene, request, [askew], RankingSettings(friction=0.02))
    assert not result.grasps and "force closure" in result.message


def test_a_finger_does_not_close_through_another_thing(cloud):
    scene, request = perceive(cloud), PlanRequest(load_gripper("robotiq_3f"), "geograsp")
    found = registry.propose("geograsp", scene, request)
    best = invert(scene.T_cloud_scene) @ rank(scene, request, [found]).grasps[0].pose
    row = [int(np.abs(found.poses - best).sum(axis=(1, 2)).argmin())]
    names = ("poses", "contacts", "normals", "widths", "quality", "object_ids")
    one = replace(found, **{name: getattr(found, name)[row] for name in names})
    extra = {"points": transform_points(best, np.array([[0, -0.06, 0.0]])), "normals": np.zeros((1, 3))}
    extra |= {name: np.zeros(1, getattr(scene, name).dtype) for name in ("labels", "estimated", "views")}
    blocked = replace(scene, **{name: np.concatenate([getattr(scene, name), extra[name]]) for name in extra})
    assert rank(scene, request, [one]).grasps
    assert "filter 'closing'" in rank(blocked, request, [one]).message


def test_contacts_and_finger_positions_are_in_the_json(cloud):
    result = graspline.plan(cloud, "auto", "allegro", max_grasps=1)
    entry, grasp = json.loads(result_to_json(result))["grasps"][0], result.grasps[0]
    assert entry["contacts"] == grasp.contacts.tolist() and len(entry["contacts"]) == 4
    assert entry["closed_joints"] == list(grasp.closed_joints) and len(entry["closed_joints"]) == 16
