"""Each kind of workcell: what is taken for a support, a fixture, unknown space and an object."""

from pathlib import Path

import numpy as np
import pytest

import graspline
from grasp_common.geometry.poses import transform_points
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive

from support.workcells import (
    arm,
    block,
    can,
    grasped,
    heap,
    photograph,
    shelving,
    strikes,
    table,
    tote,
    turned,
)

ABOVE = (0.05, -0.2, 0.72)
FRONT = (0.0, -0.45, 0.5)
FLOOR = block((8, 8, 0.1), (0, 0, -0.85))


def two_things(height=0.0):
    return [block((0.04, 0.08, 0.06), (-0.06, 0, height), 0.4), can(0.05, 0.08, (0.07, 0.02, height))]


def parts_of_objects(photo, **options):
    """The parts that the objects mostly are."""
    segmentation = graspline.segment(photo.cloud, **options)
    labels = segmentation.labels.reshape(photo.parts.shape)
    return sorted(
        {np.bincount(photo.parts[labels == item.id]).argmax() for item in segmentation.scene.objects}
    )


def points_of(scene, kind):
    return transform_points(scene.T_cloud_scene, scene.points[scene.kinds == kind])


@pytest.mark.parametrize("shape", [{}, {"draft": 0.12, "ribs": 5}, {"floor": 0.002, "pose": turned(0.7)}])
def test_a_tote_is_a_container_and_only_its_contents_are_objects(shape):
    things = two_things(shape.get("floor", 0.008))
    walls = tote(**shape)
    photo = photograph([*things, *walls, table()], ABOVE)
    assert parts_of_objects(photo) == [0, 1]
    result = graspline.plan(photo.cloud)
    assert "a container of 0." in result.message
    assert len(points_of(result.scene, Kind.CONTAINER)) > 500
    assert result.grasps
    assert all(grasped(grasp, things) and not strikes(grasp, walls) for grasp in result.grasps)


def test_a_totes_raised_floor_is_the_support():
    scene = perceive(photograph([*two_things(0.015), *tote(floor=0.015), table()], ABOVE).cloud)
    assert scene.T_cloud_scene[2, 3] == pytest.approx(0.015, abs=0.002)


@pytest.mark.parametrize("eye", [ABOVE, (0.0, 0.0, 0.8), (0.5, -0.4, 0.6), (0.0, -0.05, 0.36)])
def test_an_empty_tote_has_no_objects(eye):
    result = graspline.plan(photograph([*tote(ribs=4, draft=0.08), table()], eye).cloud)
    assert result.status == graspline.Status.NO_OBJECTS


def test_a_full_bin_with_no_floor_in_view_gets_one_beneath_its_contents():
    result = graspline.plan(
        photograph([*heap(), *tote((0.5, 0.28, 0.2), draft=0.1)[1:]], (0, 0.01, 0.8)).cloud
    )
    assert "hidden floor" in result.message
    assert result.scene.T_cloud_scene[2, 2] > 0.99
    assert abs(result.scene.T_cloud_scene[2, 3]) < 0.025


def test_the_wall_between_two_totes_is_no_object():
    totes = [*tote(pose=turned(at=(0, 0.0, 0))), *tote(pose=turned(at=(0, 0.29, 0)))]
    assert parts_of_objects(
        photograph([*two_things(0.008), *totes, table()], (0, 0.1, 1.0), (0, 0.14, 0))
    ) == [0, 1]


def test_a_small_open_box_is_an_object():
    scene = perceive(photograph([*tote((0.14, 0.1, 0.06), floor=0.004), table()], FRONT).cloud)
    assert scene.objects
    assert not len(points_of(scene, Kind.CONTAINER))


def test_things_of_one_height_in_rows_are_no_container():
    rows = [block((0.035, 0.035, 0.07), (0.07 * x, 0.07 * y, 0)) for x in range(-2, 3) for y in range(-2, 2)]
    assert len(parts_of_objects(photograph([*rows, table()], (0, -0.1, 0.8)))) == len(rows)


def test_a_flat_box_with_a_thing_on_it_is_no_container():
    stack = [block((0.31, 0.2, 0.045)), block((0.05, 0.1, 0.15), (0, 0, 0.045))]
    assert parts_of_objects(photograph([*stack, table()], (0, -0.55, 0.6))) == [0, 1]


def test_things_on_two_boards_are_each_grasped_over_their_own():
    things = [can(0.05, 0.1, (-0.08, -0.07, 0)), can(0.05, 0.1, (0.1, -0.08, -0.3))]
    unit = shelving()
    result = graspline.plan(photograph([*things, *unit], (0, -0.9, 0.2), (0, 0, -0.1)).cloud, max_grasps=40)
    scene = result.scene
    heights = {round(float((scene.T_cloud_scene @ s.pose)[2, 3]), 2) for s in scene.supports if s.object_ids}
    assert heights == {0.0, -0.3}
    assert all(any(grasped(grasp, [thing]) for grasp in result.grasps) for thing in things)
    assert not any(strikes(grasp, unit) for grasp in result.grasps)
    scores = [grasp.score for grasp in result.grasps]
    assert scores == sorted(scores, reverse=True)


def test_a_thing_that_touches_a_shelfs_edge_is_an_object_in_stitched_views():
    parts = [block((0.08, 0.05, 0.09), (0, -0.126, 0)), *shelving(levels=(0.0, 0.3))]
    photos = [photograph(parts, (x, -0.6, 0.2), (0, 0, 0.05)) for x in (-0.05, 0.05)]
    cloud = graspline.stitch([(photo.cloud, np.eye(4)) for photo in photos])
    assert len(perceive(cloud).objects) == 1


def test_a_lower_bench_behind_the_table_does_not_become_the_table():
    room = [table((1.4, 0.6)), table((1.0, 1.0), (0, 0.8, -0.07)), block((0.15, 0.15, 0.8), (0, 0.8, -0.07))]
    photo = photograph([*two_things(), *room], (0, -0.8, 0.6), noise=0.002)
    assert abs(perceive(photo.cloud).T_cloud_scene[2, 3]) < 0.003
    assert parts_of_objects(photo) == [0, 1]


def test_things_on_the_floor_are_not_picked_from_a_bare_table():
    photo = photograph([can(0.06, 0.2, (0.95, 0.7, -0.75)), table((0.5, 0.5)), FLOOR], (-0.2, -0.7, 0.7))
    assert (photo.parts == 0).sum() > 50
    scene = perceive(photo.cloud)
    assert abs(scene.T_cloud_scene[2, 3]) < 0.003
    assert not scene.objects


@pytest.mark.parametrize("base", [(0.5, 0.1, 0), (-0.3, 0.45, 0)])
def test_an_arm_in_view_is_a_fixture(base):
    parts = [*two_things(), *arm(np.array(base), np.array([0.0, 0.15, 0.5])), table()]
    assert parts_of_objects(photograph(parts, (0, -1.0, 0.9), (0, 0, 0.2), shape=(270, 360))) == [0, 1]


def test_a_thing_that_the_image_cuts_off_is_grasped_only_as_a_target():
    things = [two_things()[0], block((0.2, 0.04, 0.06), (0.33, 0, 0))]
    photo = photograph([*things, table()], (0, -0.05, 0.65))
    assert parts_of_objects(photo) == [0]
    assert "cut off" in graspline.plan(photo.cloud).message
    (own_id,) = set(graspline.segment(photo.cloud).labels[photo.parts.ravel() == 1]) - {0}
    for target in (graspline.Target(point=(0.26, 0, 0.06)), graspline.Target(object_id=int(own_id))):
        grasps = graspline.plan(photo.cloud, target=target).grasps
        assert grasps
        assert all(grasped(grasp, things[1:]) for grasp in grasps)


def test_the_border_is_found_in_a_cloud_that_has_lost_its_grid():
    photo = photograph([two_things()[0], block((0.2, 0.04, 0.06), (0.33, 0, 0)), table()], (0, -0.05, 0.65))
    shuffled = np.random.default_rng(0).permutation(photo.points.reshape(-1, 3))[7:]
    assert len(perceive(graspline.Cloud(shuffled, viewpoints=photo.eye)).objects) == 1


def test_a_thing_cut_off_in_one_view_and_whole_in_another_is_an_object():
    parts = [block((0.2, 0.04, 0.06), (0.33, 0, 0)), table()]
    photos = [photograph(parts, (x, -0.05, 0.65), (x, 0, 0)) for x in (0.0, 0.3)]
    assert len(perceive(graspline.stitch([(photo.cloud, np.eye(4)) for photo in photos])).objects) == 1


def test_the_hand_keeps_out_of_a_hole_in_the_depth():
    thing = can(0.05, 0.08)
    glass = can(0.07, 0.16, (0, -0.075, 0))
    photo = photograph([thing, glass, table()], (0.3, -0.3, 0.5))
    cloud = photo.without(photo.parts == 1).cloud
    careful = graspline.plan(cloud).grasps
    assert careful
    assert not any(strikes(grasp, [glass]) for grasp in careful)
    careless = graspline.plan(cloud, settings={"perception": {"avoid_unknown": False}}).grasps
    assert any(strikes(grasp, [glass]) for grasp in careless)


def test_speckle_is_not_unknown_space():
    photo = photograph([*two_things(), table()], (0, -0.1, 0.8))
    holes = np.kron(np.random.default_rng(0).random((60, 80)) < 0.3, np.ones((3, 3), bool))
    assert not len(points_of(perceive(photo.without(holes & (photo.parts == 2)).cloud), Kind.UNKNOWN))


def test_the_space_behind_a_fixture_is_unknown():
    screen = block((0.7, 0.02, 0.1), (0, -0.17, 0))
    unknown = points_of(perceive(photograph([can(0.05, 0.1), screen, table()], FRONT).cloud), Kind.UNKNOWN)
    assert len(unknown) > 100
    assert np.median(unknown[:, 1]) == pytest.approx(-0.11, abs=0.03)


def test_a_veil_of_flying_pixels_is_no_object():
    photo = photograph([table()], FRONT)
    points = photo.points.copy()
    shares = np.linspace(0.75, 1.0, 60 * 3).reshape(3, 60).T[..., None]
    points[60:120, 100:103] = photo.eye + shares * (points[60:120, 100:103] - photo.eye)
    assert not perceive(graspline.Cloud(points, viewpoints=photo.eye)).objects


@pytest.mark.parametrize("height", [0.006, 0.01])
def test_a_low_cable_is_an_object_of_its_own_width(height):
    photo = photograph(
        [block((0.01, 0.25, height)), table()], (0, -0.1, 0.5), noise=height / 10, shape=(300, 400)
    )
    scene = perceive(photo.cloud)
    (cable,) = scene.objects
    assert np.ptp(transform_points(scene.T_cloud_scene, cable.points)[:, 0]) < 0.012


def test_a_flat_thing_in_a_noisy_tote_is_found():
    parts = [block((0.025, 0.16, 0.009), (0.03, 0, 0.006), 0.5), *tote(floor=0.006), table()]
    assert parts_of_objects(photograph(parts, ABOVE, noise=0.0022, shape=(360, 480))) == [0]
    assert parts_of_objects(photograph(parts[1:], ABOVE, noise=0.0022, shape=(360, 480))) == []


def test_the_scene_does_not_depend_on_the_seed():
    cloud = photograph([*two_things(0.008), *tote(), table()], ABOVE).cloud
    first, second = (graspline.plan(cloud, seed=seed).scene for seed in (0, 1))
    np.testing.assert_array_equal(first.points, second.points)


def test_a_scene_ten_times_too_large_is_named():
    def enlarged(**camera):
        photo = photograph([*two_things(), table()], FRONT, **camera)
        return graspline.Cloud(10 * photo.points, viewpoints=10 * photo.eye)

    assert "10 times too large" in graspline.plan(enlarged(field=0.1)).message
    with pytest.raises(graspline.InputError, match="10 times too large"):
        graspline.plan(enlarged())


def test_the_edge_of_a_cropped_table_cuts_nothing_off():
    cloud = graspline.load_cloud(Path(__file__).parents[2] / "examples" / "table.pcd")
    assert len(perceive(cloud).objects) == 5


@pytest.mark.parametrize("eye", [(0.25, -0.7, 0.3), (-0.26, -0.75, 0.25), (0.0, -0.75, 0.31)])
def test_the_front_edges_of_a_shelf_are_no_objects(eye):
    parts = [can(0.05, 0.1), *shelving(width=0.5, levels=(0.0, 0.33)), table((1.6, 1.2), (0, 0, -0.1))]
    assert parts_of_objects(photograph(parts, eye, (0, 0, 0.15), noise=0.001)) == [0]
