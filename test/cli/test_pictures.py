"""The renderer, against geometry that can be worked out by hand."""

import numpy as np
import pytest

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from grasp_common.types.grasp import PlanResult, Shape
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status
from graspline.pictures import draw_result
from graspline.pictures.canvas import MARGIN, Canvas
from graspline.pictures.parts import ColouredMesh, Dots, boxes_mesh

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
