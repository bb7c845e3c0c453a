"""Grasps on a superquadric, and the planner from a scene to its candidates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_perception.pipeline import perceive
from grasp_planners.superquadric import SETTINGS, propose
from grasp_planners.superquadric.closing_lines import section_contacts
from grasp_planners.superquadric.completion import UP
from grasp_planners.superquadric.grasps import MAX_SLANT, synthesise
from grasp_planners.superquadric.shape import Superquadric

from support.superquadrics import SHAPES, inside_outside, outward_normals

PG70 = load_gripper("pg70")
REQUEST = PlanRequest(PG70)
BOX = Primitive("box", (0.04, 0.09, 0.07), yaw=0.6)


def standing(semi_axes, exponents):
    return Superquadric(np.array(semi_axes), np.array(exponents), make_pose(None, (0, 0, semi_axes[2])))


def scene_of(points, table=False):
    ones = np.ones(len(points), int)
    outline = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]]) if table else None
    return Scene(points, np.tile(UP, (len(points), 1)), ones, ones == 0, -ones, table=outline)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(SHAPES)
def test_contacts_lie_on_the_surface_with_opposed_normals(shape):
    hand = replace(PG70, opening=0.2, finger_root=-0.15)
    grasps = synthesise(shape, hand, None, False, np.pi, 8)
    closing = grasps.poses[:, :3, 1]
    np.testing.assert_allclose(inside_outside(shape, grasps.contacts), 1, atol=1e-4)
    np.testing.assert_allclose(grasps.contacts.mean(axis=1), grasps.poses[:, :3, 3], atol=1e-9)
    np.testing.assert_allclose(unit(grasps.contacts[:, 1] - grasps.contacts[:, 0]), closing, atol=1e-9)
    assert (np.einsum("kfi,ki->kf", grasps.normals, closing) * (-1, 1) >= np.cos(MAX_SLANT)).all()
    local = np.abs(transform_points(invert(shape.pose), grasps.contacts))
    smooth = (local.min(axis=2) > 1e-4) | (shape.exponents.max() <= 1)  # past 1, ridges follow the axes
    np.testing.assert_allclose(
        grasps.normals[smooth], outward_normals(shape, grasps.contacts)[smooth], atol=1e-3
    )
    first, second = grasps.normals[grasps.preference.argmax()]
    assert first @ second < -0.999


@pytest.mark.parametrize(
    ("a", "b", "eps", "expected"),
    [
        (3, 2, 0.3, [[0, 1]]),
        (2, 3, 0.3, [[1, 0]]),
        (2, 2, 0.3, [[1, 0], [0, 1]]),
        (3, 2, 1.0, [[0, 1]]),
        (2, 2, 1.5, [[1, 1], [1, -1]]),
    ],
)
def test_table_one(a, b, eps, expected):
    np.testing.assert_allclose(section_contacts(a, b, eps)[0], unit(np.array(expected, float)), atol=1e-12)


def test_a_circle_is_grasped_all_round():
    assert len(section_contacts(2, 2, 1.0)[0]) > 4


def test_equation_13_finds_the_narrowest_diameter():
    eta = np.linspace(0, np.pi / 2, 100_000)
    curve = np.column_stack([0.5 * np.cos(eta) ** 1.5, 0.9 * np.sin(eta) ** 1.5])
    narrowest = curve[np.linalg.norm(curve, axis=1).argmin()]
    np.testing.assert_allclose(section_contacts(0.5, 0.9, 1.5)[0][0], unit(narrowest), atol=1e-4)


def test_the_first_choice_closes_across_the_narrowest_side_and_fallbacks_follow():
    grasps = synthesise(standing((0.03, 0.015, 0.04), (0.1, 0.1)), PG70, UP, True, 1.75, 16)
    best = grasps.poses[grasps.preference.argmax()]
    np.testing.assert_allclose(np.abs(best[:3, 1:3]), np.eye(3)[:, 1:], atol=1e-9)
    assert (np.abs(grasps.poses[:, 0, 1]) > 0.99).any()
    assert len(np.unique(grasps.poses[:, 2, 2].round(3))) >= 4
    assert (grasps.poses[:, 2, 2] <= -np.cos(1.75)).all()
    assert grasps.removed["from below"] > 0


@pytest.mark.parametrize("half_height", [0.007, 0.1])
def test_the_hand_backs_off_from_the_table_and_from_a_tall_shape(half_height):
    shape = standing((0.025, 0.025, half_height), (0.1, 1.0))
    grasps = synthesise(shape, PG70, UP, True, 0.01, 16)
    assert len(grasps.poses)
    heights = grasps.poses[:, 2, 3]
    assert (heights - PG70.finger_tip > 0).all()
    assert (np.abs(grasps.contacts[..., 2] - heights[:, None]) < PG70.finger_tip).all()
    assert (heights - PG70.finger_root > 2 * half_height).all()


def test_the_planner_grasps_a_box_across_its_narrow_side_and_shows_the_shape():
    scene = perceive(view_of([BOX], noise=0.001))
    found = propose(scene, REQUEST, SETTINGS())
    best = found.quality.argmax()
    closing = (scene.T_cloud_scene @ found.poses[best])[:3, 1]
    assert abs(closing @ (np.cos(BOX.yaw), np.sin(BOX.yaw), 0)) > 0.99
    assert found.widths[best] == pytest.approx(0.04, abs=0.003)
    assert ((found.quality > 0) & (found.quality <= 1)).all()
    (shape,) = found.shapes
    assert (shape.kind, shape.object_id) == ("superquadric", 1)
    assert 0 < shape.error < 0.002
    np.testing.assert_array_equal(propose(scene, REQUEST, SETTINGS()).poses, found.poses)


def test_estimated_points_are_not_fitted():
    scene = perceive(view_of([BOX]))
    assert scene.estimated.any()
    moved = replace(scene, points=scene.points + 0.05 * scene.estimated[:, None])
    np.testing.assert_array_equal(*(propose(one, REQUEST, SETTINGS()).poses for one in (scene, moved)))


def test_a_poor_fit_lowers_the_quality():
    points = standing((0.02, 0.03, 0.05), (0.5, 0.5)).surface(800)
    lumpy = points * (1 + 0.4 * np.sin(150 * points[:, 2:]) * (1, 1, 0))
    good, poor = (propose(scene_of(cloud), REQUEST, SETTINGS()) for cloud in (points, lumpy))
    assert poor.shapes[0].error > 0.002 > good.shapes[0].error
    assert poor.quality.max() < 0.8 * good.quality.max()


def test_a_shape_too_wide_for_the_hand_says_so():
    found = propose(scene_of(standing((0.045, 0.06, 0.07), (0.2, 0.2)).surface(800)), REQUEST, SETTINGS())
    assert not len(found)
    assert found.reason == "narrowest side 90 mm, pg70 opens 69 mm"
    assert found.removed["too wide"] > 0
    assert found.shapes


GRID = np.mgrid[0:0.05:0.004, 0:1:2, 0.01:0.06:0.004].reshape(3, -1).T


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (GRID, "flat patch"),
        (np.linspace((0, 0, 0.01), (0.1, 0.1, 0.1), 50), "line"),
        (np.full((50, 3), 0.02), "line"),
        (np.random.default_rng(0).uniform(0, 0.04, (6, 3)), "only 6 points"),
        (np.empty((0, 3)), "no object"),
    ],
)
def test_what_outlines_no_solid_gives_no_grasp_and_a_reason(points, reason, table):
    found = propose(scene_of(points, table), REQUEST, SETTINGS())
    assert not len(found)
    assert reason in found.reason


@pytest.mark.parametrize("noise", [0.0, 0.001, 0.002])
def test_a_noisy_patch_is_flat_too(noise):
    rng = np.random.default_rng(0)
    points = rng.uniform(-0.04, 0.04, (4000, 3)) * (1, 1, 0) + rng.normal(
        (0, 0, 0.6), (0, 0, noise), (4000, 3)
    )
    result = graspline.plan(graspline.Cloud(points, viewpoints=(0, 0, 0)), "superquadric")
    assert not result.grasps
    assert "flat patch" in result.message


def test_a_side_that_lies_on_the_table_is_not_the_narrowest():
    points = standing((0.045, 0.06, 0.015), (0.2, 0.2)).surface(800)
    assert propose(scene_of(points, table=True), REQUEST, SETTINGS()).reason.startswith(
        "narrowest side 90 mm"
    )


def test_a_low_shape_with_ridges_is_still_grasped_across_them():
    grasps = synthesise(standing((0.08, 0.02, 0.016), (1.8, 0.8)), PG70, UP, True, 1.75, 16)
    assert (np.abs(grasps.poses[:, 1, 1]) > 0.99).any()


def test_a_thin_lying_cylinder_is_grasped_level_however_it_has_rolled():
    pose = make_pose(Rotation.from_euler("zx", (11, 90), degrees=True).as_matrix(), (0, 0, 0.009))
    marker = Superquadric(np.array([0.009, 0.009, 0.06]), np.array([0.1, 1.0]), pose)
    grasps = synthesise(marker, PG70, UP, True, 1.75, 16)
    assert abs(grasps.poses[grasps.preference.argmax(), 2, 1]) < 1e-6
