"""What the user states is used: masks, labels, the support, the workspace, fixtures and the viewpoint."""

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import graspline
from grasp_common.geometry.poses import transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.types.scene import Kind
from graspline import Cloud, InputError, Target

from support.workcells import block, can, grasped, heap, photograph, strikes, table, tote

FRONT = (0.0, -0.45, 0.5)
UP = (0, 0, 1)
LEFT = block((0.03, 0.12, 0.08), (-0.015, 0, 0))
RIGHT = block((0.03, 0.12, 0.08), (0.015, 0.06, 0))  # it touches the left one, and their tops are flush
CAN = can(0.05, 0.08, (0.16, 0, 0))
PHOTO = photograph([LEFT, RIGHT, CAN, table()], FRONT)


def plan(cloud=PHOTO.cloud, perception=None, **options):
    return graspline.plan(cloud, settings={"perception": perception or {}}, **options)


@pytest.mark.parametrize("form", [lambda mask: mask, np.ravel, lambda mask: 255 * mask.astype(np.uint8)])
def test_a_mask_parts_what_the_shape_does_not(form):
    grasps = plan(target=Target(mask=form(PHOTO.parts == 0))).grasps
    assert grasps
    for grasp in grasps:
        assert grasped(grasp, [LEFT])
        assert not RIGHT.contains(np.linspace(*grasp.contacts, 20), -0.005).any()


def test_a_generous_mask_takes_in_neither_the_table_nor_a_far_wall():
    photo = photograph([can(0.05, 0.2), table(), block((1.5, 0.02, 0.6), (0, 0.4, 0))], (0, -0.6, 0.25))
    mask = photo.parts == 0
    mask |= np.roll(mask, 1, axis=1) | np.roll(mask, -2, axis=0) | np.roll(mask, 3, axis=0)
    scene = plan(photo.cloud, target=Target(mask=mask)).scene
    assert np.ptp(scene.points[scene.labels == scene.target_id, :2], axis=0).max() < 0.08


def test_labels_become_the_object_ids_and_zero_is_an_obstacle():
    labels = np.select([PHOTO.parts == 0, PHOTO.parts == 2], [7, 300])
    result = plan(labels=labels, max_grasps=40)
    assert {grasp.object_id for grasp in result.grasps} == {7, 300}
    assert not any(strikes(grasp, [RIGHT]) for grasp in result.grasps)
    assert all(grasped(grasp, [CAN]) for grasp in plan(labels=labels, target=Target(300)).grasps)
    assert {grasp.object_id for grasp in plan(labels=labels, target=Target(mask=labels == 7)).grasps} == {7}


def test_a_label_with_no_depth_is_mentioned():
    labels = np.select([PHOTO.parts == 0, PHOTO.parts == 2], [1, 2])
    assert (
        "Labels with no depth above the support: 2."
        in plan(PHOTO.without(labels == 2).cloud, labels=labels).message
    )


def test_a_mask_of_the_whole_cloud_is_the_object():
    cloud = Cloud(PHOTO.points[PHOTO.parts == 2], viewpoints=PHOTO.eye)
    assert plan(cloud, target=Target(mask=np.ones(len(cloud), bool))).grasps


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Target(mask=PHOTO.parts == 9), "empty"),
        (lambda: Target(mask=PHOTO.parts), "several values"),
        (lambda: Target(mask=np.ones((4, 4, 3))), "shaped as the image"),
        (lambda: plan(target=Target(mask=[True] * 5)), "5 values"),
        (lambda: plan(target=Target(mask=(PHOTO.parts == 0).T)), r"shape is \(240, 180\)"),
        (
            lambda: plan(PHOTO.without(PHOTO.parts == 2).cloud, target=Target(mask=PHOTO.parts == 2)),
            "no point",
        ),
        (lambda: plan(labels=-np.ones(PHOTO.parts.shape)), "whole numbers"),
        (lambda: plan(labels=np.full(PHOTO.parts.shape, 0.5)), "whole numbers"),
        (lambda: plan(perception={"fixtures": [0, 0, 0, 1]}), "six numbers"),
        (lambda: plan(perception={"workspace_rpy": [0, 0, 1]}), "workspace_rpy"),
    ],
)
def test_bad_statements_are_refused_by_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_up_and_a_table_point_state_a_support_that_is_not_in_the_cloud():
    photo = photograph([block((0.04, 0.12, 0.025), yaw=0.4), table()], FRONT)
    cloud = Cloud(photo.points[photo.parts == 0], viewpoints=photo.eye)
    result = plan(cloud, {"table_point": [0, 0, 0]}, up=UP)
    assert "the stated plane" in result.message
    assert result.grasps
    assert not any(strikes(grasp, [table()]) for grasp in result.grasps)
    assert "table_point is not used" in plan(cloud, {"table_point": [0, 0, 0]}).message


def test_a_table_point_needs_no_viewpoint():
    result = plan(Cloud(PHOTO.points.reshape(-1, 3)[7:]), {"table_point": [0, 0, 0]})
    assert result.grasps
    assert abs(result.scene.T_cloud_scene[2, 3]) < 0.002


def test_a_table_point_replaces_the_guessed_floor_of_a_full_bin_and_scales_nothing():
    photo = photograph([*heap(height=0.05), *tote((0.5, 0.28, 0.2), draft=0.1)[1:]], (0, 0.01, 0.8))
    scene = plan(photo.cloud, {"table_point": [0, 0, 0]}).scene
    assert abs(scene.T_cloud_scene[2, 3]) < 0.01
    heights = transform_points(scene.T_cloud_scene, scene.points[~scene.estimated])[:, 2]
    assert heights.max() == pytest.approx(np.nanmax(photo.points[..., 2]), abs=0.004)


def test_labels_give_way_to_the_workspace():
    labels = np.select([PHOTO.parts == 0, PHOTO.parts == 2], [1, 2])
    result = plan(perception={"workspace": [0.11, -0.25, -0.01, 0.21, 0.25, 0.2]}, labels=labels)
    assert {grasp.object_id for grasp in result.grasps} == {2}
    assert "outside the workspace or in a fixture: 1." in result.message


def test_a_huge_stated_fixture_is_as_dense_as_a_small_one_near_the_objects():
    scene = plan(perception={"fixtures": [0.2, -9, -1, 0.22, 9, 5]}).scene
    points = transform_points(scene.T_cloud_scene, scene.points)
    assert (np.abs(points - (0.2, 0, 0.06)) < (0.001, 0.03, 0.03)).all(axis=1).sum() > 80


def test_a_point_names_an_open_carton_and_a_mask_leaves_out_its_floor():
    carton = tote((0.32, 0.22, 0.1), floor=0.012)
    photo = photograph([can(0.05, 0.06, (0, 0, 0.012)), *carton, table()], (0.05, -0.2, 0.72))
    grasps = plan(photo.cloud, target=Target(point=(0, 0.11, 0.09))).grasps
    assert grasps
    assert grasped(grasps[0], carton)
    scene = plan(photo.cloud, target=Target(mask=binary_dilation(photo.parts == 0, iterations=6))).scene
    assert np.ptp(scene.points[scene.labels == scene.target_id, :2], axis=0).max() < 0.06


def test_a_stated_viewpoint_that_the_points_allow_is_kept():
    scene = plan(Cloud(PHOTO.points[PHOTO.parts == 0], viewpoints=PHOTO.eye)).scene
    np.testing.assert_allclose(
        scene.T_cloud_scene @ np.append(scene.viewpoints[0], 1), (*PHOTO.eye, 1), atol=1e-9
    )


def test_a_workspace_may_be_turned():
    box = [0.11, -0.25, -0.01, 0.21, 0.25, 0.2]  # it holds the can alone, until it is turned across the boxes
    assert len(plan(perception={"workspace": box}).scene.objects) == 1
    assert len(plan(perception={"workspace": box, "workspace_rpy": [0, 0, np.pi / 2]}).scene.objects) > 1


def test_what_lies_outside_the_workspace_is_a_fixture():
    scene = plan(perception={"workspace": [0.11, -0.25, -0.01, 0.21, 0.25, 0.2]}).scene
    assert np.count_nonzero(scene.kinds == Kind.FIXTURE) > 500


def test_a_stated_fixture_is_solid_and_is_not_grasped():
    unseen = block((0.02, 0.3, 0.3), (0.21, 0, 0))
    assert any(strikes(grasp, [unseen]) for grasp in plan(target=Target(point=(0.16, 0, 0.08))).grasps)
    result = plan(
        perception={"fixtures": [-0.04, -0.07, 0, 0.04, 0.13, 0.09, 0.2, -0.15, 0, 0.22, 0.15, 0.3]}
    )
    assert result.grasps
    assert all(grasped(grasp, [CAN]) and not strikes(grasp, [unseen]) for grasp in result.grasps)


def test_a_small_thing_is_still_found_in_a_view_whose_voxels_have_grown():
    cube = Primitive("box", (0.014,) * 3, (0.15, -0.1))
    cloud = view_of([Primitive("ball", (0.2,) * 3, (-0.08, 0.05)), cube], pixels=400)
    settings = {"perception": {"detailed_area": 0.025}}
    coarse = graspline.plan(cloud, settings=settings)
    assert coarse.scene.spacing > 0.0055 and "detailed_area" in coarse.message
    assert len(coarse.scene.objects) == 2
    named = graspline.plan(cloud, settings=settings, target=graspline.Target(point=(0.15, -0.1, 0.014)))
    assert named.scene.spacing == 0.004 and named.grasps
