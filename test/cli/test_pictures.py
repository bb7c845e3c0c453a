"""The renderer, against geometry that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from grasp_common import colours
from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from grasp_common.types.grasp import Grasp, PlanResult, Shape
from grasp_common.types.scene import Kind, Scene
from grasp_common.types.status import Status
from graspline.pictures import draw_result
from graspline.pictures.canvas import MARGIN, Canvas
from graspline.pictures.dimensions import save_drawing
from graspline.pictures.kinds import legend_of
from graspline.pictures.parts import ColouredMesh, Dots, boxes_mesh, fork, hand_solid
from graspline.pictures.viewpoints import natural_view, unobstructed

from support.every_kind import PATCHES, patch, scene_of_every_kind

RED = (255, 0, 0)
BLUE = (0, 0, 255)
BOX = ColouredMesh(*boxes_mesh(np.array([[-0.1, -0.1, -0.05, 0.1, 0.1, 0.05]])), RED)


def from_the_front():
    return Canvas((100, 100), BOX.vertices, np.array([0.0, -1, 0]), np.array([0.0, 0, 1]))


def test_a_box_covers_its_share_of_the_picture():
    canvas = from_the_front()
    canvas.solid(BOX, shaded=False)
    red = 1 - np.asarray(canvas.image())[..., 1] / 255
    assert red.mean() == pytest.approx((1 - 2 * MARGIN) ** 2 / 2, abs=0.02)


def test_the_nearer_hides_the_farther_and_nothing_is_mirrored():
    canvas = from_the_front()
    canvas.dots(Dots(np.array([[0.05, -0.2, 0.03], [-0.05, 0.2, 0]]), np.array([BLUE, BLUE]), 0.01))
    canvas.solid(BOX, shaded=False)
    rows, columns = np.nonzero((np.asarray(canvas.image()) == BLUE).all(axis=-1))
    assert (columns.mean(), rows.mean()) == pytest.approx((50 + 0.05 * 440, 50 - 0.03 * 440), abs=1.5)


def test_a_box_s_faces_point_outwards():
    corners = BOX.vertices[BOX.faces]
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(0.2 * 0.2 * 0.1)


@pytest.mark.parametrize("count", [0, 1, 200])
def test_a_planner_s_shapes_are_drawn_where_the_cloud_s_frame_puts_them(count):
    points = np.random.default_rng(0).uniform(-0.01, 0.01, (count, 3))
    ones = np.ones(count, int)
    scene = Scene(points, 0 * points, ones, ones == 0, -ones, T_cloud_scene=make_pose(None, (5e5, 0, 0)))
    shape = Shape("region", 1, np.array([[5e5 + 0.03, 0, 0]]))
    plain, marked = (
        np.asarray(
            draw_result(
                PlanResult(Status.NO_GRASPS, "", scene=scene, shapes=shapes), load_gripper("pg70"), (200, 150)
            )
        )
        for shapes in ((), (shape,))
    )
    assert (plain != marked).any()


def above_the_legend(scene):
    picture = draw_result(PlanResult(Status.NO_GRASPS, "", scene=scene), load_gripper("pg70"), (800, 500))
    return np.asarray(picture, int)[:-60]


def test_each_kind_is_drawn_in_the_colour_that_the_legend_gives_it():
    scene = scene_of_every_kind()
    legend = legend_of(scene)
    assert legend == {"main support": (colours.TABLE,)} | {name: (p.colour,) for name, p in PATCHES.items()}
    assert len(set(legend.values())) == len(legend)
    pixels = above_the_legend(scene)
    for name, (colour,) in legend.items():
        assert (pixels == colour).all(axis=-1).any() == (name != "unknown space"), name


def test_unknown_space_shows_but_hides_nothing():
    scene = scene_of_every_kind()
    veiled = scene.extended(patch((0, -0.01, 0.03), half_side=0.05), Kind.UNKNOWN, estimated=True)
    on_object = (above_the_legend(scene) == colours.object_colour(1)).all(axis=-1)
    change = np.abs(above_the_legend(veiled) - above_the_legend(scene))[on_object]
    assert 0 < change.mean() < 15


def test_a_wall_before_the_objects_moves_the_view_to_the_camera():
    scene = replace(scene_of_every_kind(), viewpoints=np.array([[0, -0.1, 1.0]]))
    natural = natural_view(scene, scene.objects[0].points)
    assert unobstructed(natural, scene) is natural
    wall = patch((0, 0, 0), half_side=0.1)[:, [0, 2, 1]] + (0, -0.06, 0.1)
    assert unobstructed(natural, scene.extended(wall, Kind.CONTAINER)).toward[2] > 0.99


@pytest.mark.parametrize("opening", [None, 0.03])
def test_a_hand_is_drawn_at_its_grasp_s_opening(opening):
    gripper = load_gripper("pg70")
    grasp = Grasp(np.eye(4), 0.02, 1.0, np.array([(0, 0.01, 0), (0, -0.01, 0)]), 1, "", opening=opening)
    half = (opening or gripper.opening) / 2
    finger_corners = hand_solid(scene_of_every_kind(), grasp, gripper).vertices[:16]
    assert np.abs(finger_corners[:, 1]).min() == pytest.approx(half)
    assert fork(grasp, gripper)[:2, 0, 1] == pytest.approx([half, -half])


@pytest.mark.parametrize("name", ["$x^$", r"$\nothing$ <b> & 50%"])
def test_a_gripper_s_name_is_drawn_as_it_is_written(name, tmp_path):
    from xml.sax.saxutils import escape

    save_drawing(tmp_path / "hand.svg", replace(load_gripper("pg70"), name=name))
    assert escape(name) in (tmp_path / "hand.svg").read_text()
