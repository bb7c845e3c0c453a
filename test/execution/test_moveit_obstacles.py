"""A perceived scene as MoveIt's boxes."""

from dataclasses import replace

import numpy as np
import pytest

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.scene import Kind, Support
from grasp_execution.moveit.boxes import boxes_around
from grasp_execution.moveit.obstacles import SLAB_THICKNESS, obstacles_of, walls_around
from grasp_execution.moveit.settings import SafetySettings

from support.cells import scene_of

WORKSPACE = SafetySettings().workspace_box
BLOCK = (0.5, 0.0, 0.0, 0.55, 0.05, 0.05)
RNG = np.random.default_rng


def covered(boxes, points):
    return np.any([box.contains(np.atleast_2d(points)) for box in boxes], axis=0)


def is_solid(scene, points):
    return covered([box for item in obstacles_of(scene, WORKSPACE).values() for box in item.boxes], points)


@pytest.mark.parametrize(("max_boxes", "bulge"), [(40, 0.012), (6, 0.032)])  # a cube's corners: 0.031
def test_boxes_hold_every_point_and_hug_a_ball(max_boxes, bulge):
    points = RNG(0).normal(size=(1500, 3))
    points *= 0.04 / np.linalg.norm(points, axis=1, keepdims=True)
    boxes = boxes_around(points, max_boxes)
    assert len(boxes) <= max_boxes and covered(boxes, points).all()
    assert max(np.linalg.norm(box.corners(), axis=1).max() for box in boxes) < 0.04 + bulge


@pytest.mark.parametrize("points", [np.zeros((1, 3)), np.zeros((9, 3)), np.outer(np.arange(3), (1, 1, 0.0))])
def test_a_few_points_or_a_line_have_boxes_too(points):
    assert covered(boxes_around(points, 10), points).all()


@pytest.mark.parametrize("wall_height", [0.2, 0.01], ids=["walls", "rim"])
def test_a_turned_tote_in_a_full_room_stays_hollow(wall_height):
    tote = OrientedBox.from_corners((0.3, -0.3, 0.0, 0.7, 0.3, 0.2), rpy=(0, 0, 0.6))
    local = OrientedBox(np.eye(4), tote.half_sides).surface_points(0.006)
    on_wall = (np.abs(local[:, :2]) > tote.half_sides[:2] - 1e-6).any(axis=1)
    walls = transform_points(tote.pose, local[on_wall & (local[:, 2] >= 0.1 - wall_height)])
    walls += RNG(0).normal(0, 0.001, walls.shape)
    room = RNG(1).uniform((-0.5, -0.9, 0.5), (1.1, 0.9, 1.6), (500, 3))
    scene = scene_of(BLOCK).extended(walls, Kind.CONTAINER).extended(room, Kind.FIXTURE)
    inside = transform_points(
        tote.pose, RNG(2).uniform(-1, 1, (20000, 3)) * (tote.half_sides - (0.012, 0.012, 0))
    )
    solid = is_solid(scene, np.vstack([walls, inside[inside[:, 2] > 0.06]]))
    assert solid[: len(walls)].all() and not solid[len(walls) :].any()


@pytest.mark.parametrize("kind", Kind)
def test_unknown_space_and_flying_pixels_are_no_obstacles(kind):
    point = np.array([[0.5, 0.3, 0.3]])
    assert is_solid(scene_of(BLOCK).extended(point, kind), point) == (
        kind not in (Kind.UNKNOWN, Kind.ARTEFACT)
    )


def test_a_table_goes_on_under_the_arm_unless_it_is_raised():
    scene = scene_of(BLOCK)
    under_the_base = (0, 0, -0.1)
    assert is_solid(scene, under_the_base)
    raised = replace(scene, T_cloud_scene=make_pose(position=(0, 0, 0.2)))
    assert is_solid(raised, [(0, 0, 0.1), (0.5, 0, 0.1)]).tolist() == [False, True]


def test_a_main_support_that_is_not_the_lowest_buries_nothing():
    """The scene's frame is on a board 0.2 m over the table, and each has an object."""
    scene = scene_of(BLOCK, (0.5, 0.0, -0.2, 0.55, 0.05, -0.15))
    board = np.array([(0.4, -0.2), (0.7, -0.2), (0.7, 0.2), (0.4, 0.2)])
    table = np.array([(0.2, -0.5), (0.9, -0.5), (0.9, 0.5), (0.2, 0.5)])
    supports = (Support(np.eye(4), board, (1,)), Support(make_pose(position=(0, 0, -0.2)), table, (2,)))
    scene = replace(scene, table=board, supports=supports, T_cloud_scene=make_pose(position=(0, 0, 0.2)))
    assert is_solid(scene, [(0.6, 0.1, 0.19), (0.3, 0.4, -0.01)]).all()
    assert not is_solid(scene, [(0.52, 0.02, 0.1), (0.35, 0.0, 0.19)]).any()


def test_walls_enclose_the_workspace():
    box = OrientedBox.from_corners([-1, -2, 0, 1, 2, 3.0])
    points = RNG(0).uniform(-3, 4, (5000, 3))
    points = points[box.contains(points, SLAB_THICKNESS)]
    np.testing.assert_array_equal(covered(walls_around(box), points), ~box.contains(points))
