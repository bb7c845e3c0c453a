"""The compiled loops of the ranking, each against a plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import make_pose
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_perception.pipeline import perceive
from grasp_planners.lowest_point import lowest_heights
from grasp_planners.ranking.blocks import BLOCK_SIZE, MICROMETRES, sort_into_blocks
from grasp_planners.ranking.closing import ClosingPredictor
from grasp_planners.ranking.collision import CollisionChecker
from graspline.benchmarks.speed import references

BOX = Primitive("box", (0.04, 0.08, 0.1), (-0.09, 0.0), 0.3)
CAN = Primitive("cylinder", (0.05, 0.05, 0.09), (0.1, 0.02))
CLOUD = view_of([BOX, CAN])
BOXES = graspline.load_gripper("pg70").boxes()


def random_poses(scene, count):
    rng = np.random.default_rng(0)
    places = scene.points[rng.integers(len(scene.points), size=count)] + rng.normal(0, 0.03, (count, 3))
    return np.array(list(map(make_pose, Rotation.random(count, random_state=0).as_matrix(), places)))


def test_the_collision_test_equals_the_reference():
    scene = perceive(CLOUD)
    poses = random_poses(scene, 600)
    corners = np.array([[box[[i, j, k]] for i in (0, 3) for j in (1, 4) for k in (2, 5)] for box in BOXES])
    corners = np.concatenate([corners, corners - (0, 0, 0.1)]).reshape(-1, 3)
    under = (poses[:, 2, :3] @ corners.T + poses[:, 2, 3:]).min(axis=1) < 0
    plain = under | references.collides(scene.points, poses, BOXES, 0.1)
    assert 30 < plain.sum() < 570
    np.testing.assert_array_equal(CollisionChecker(scene, 0.0, 0.1).room(poses, BOXES)[0] < 0, plain)


@pytest.mark.parametrize("count", [0, 1, 33, 1024, 2500])
def test_the_blocks_hold_each_point_once_and_within_their_spheres(count):
    points = np.random.default_rng(0).normal(0, 0.1, (count, 3))
    points[:1] = 15.0  # beyond the grid that orders them
    blocks = sort_into_blocks(points)
    rows = blocks.scene_rows[:count]
    np.testing.assert_array_equal(np.sort(rows), np.arange(count))
    for spheres, size in ((blocks.spheres, BLOCK_SIZE), (blocks.group_spheres, BLOCK_SIZE**2)):
        own = spheres[:, np.arange(count) // size] / MICROMETRES
        assert (np.linalg.norm(points[rows].T - own[:3], axis=0) <= own[3]).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_point_that_is_not_finite_is_refused_and_hides_no_other(bad):
    points = np.random.default_rng(0).normal(0, 0.1, (100, 3))
    points[7, 1] = bad
    with pytest.raises(graspline.InputError, match="not finite"):
        sort_into_blocks(points)


def test_the_predicted_closing_equals_the_reference():
    scene = perceive(CLOUD)
    obstacles, poses = CollisionChecker(scene, 0.0, 0.1), random_poses(scene, 200)
    shifts = np.random.default_rng(1).normal(0, 0.01, (len(poses), 1, 3))
    predictor = ClosingPredictor(replace(scene, table=None), graspline.load_gripper("pg70"), obstacles.blocks)
    measures = predictor.predict(poses, np.zeros(len(poses)), shifts)
    assert (measures["gap"] > 0.01).sum() > 20
    for pose, shift, (measure,) in zip(poses, shifts, measures, strict=True):
        x, y, z = ((scene.points - pose[:3, 3]) @ pose[:3, :3] + shift).T
        ahead = [b[5] - z[(b[0] < x) & (x < b[3]) & (b[1] < y) & (y < b[4])] for b in BOXES]
        short = np.concatenate(ahead).max(initial=0.0)
        if short > 0.1:  # the hand would start inside the object
            continue
        between = y[(np.abs(x) < BOXES[1, 3]) & (np.abs(y) < BOXES[1, 1]) & (z + short < BOXES[1, 5])]
        assert measure["stopped_short"] == pytest.approx(short, abs=1e-5)
        assert measure["gap"] == pytest.approx(np.ptp(between) if len(between) else 0, abs=2e-4)


def test_the_lowest_point_is_the_lowest_corner():
    ups = Rotation.random(50, random_state=0).as_matrix()[:, 2]
    corners = np.array([box[[i, j, k]] for box in BOXES for i in (0, 3) for j in (1, 4) for k in (2, 5)])
    np.testing.assert_allclose(lowest_heights(ups, BOXES), (ups @ corners.T).min(axis=1))
