"""Narrowed openings, the way out of a container, and the depth error that the search follows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import grasp_poses, make_pose
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.types.request import PlanRequest, Target
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive
from grasp_planners import registry
from grasp_planners.depth_error import error_samples
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.lift import WayOut
from grasp_planners.surface.walls import wall_direction
from graspline.api import plan_scene
from graspline.benchmarks.speed import references

GRIPPER = graspline.load_gripper("robotiq_2f85")
BAR = perceive(view_of([Primitive("box", (0.03, 0.12, 0.05))]))
DOWN = np.array([0.0, 0.0, -1.0])


def in_scene(points):
    """Points of the cloud's frame, in that of `BAR`."""
    return (points - BAR.T_cloud_scene[:3, 3]) @ BAR.T_cloud_scene[:3, :3]


def lattice(xs, ys, zs):
    return np.stack(np.meshgrid(xs, ys, zs), axis=-1).reshape(-1, 3)


@pytest.fixture(scope="module")
def slot():
    """The bar between two blocks, which leave room for a finger only if the hand is half shut."""
    xs = np.arange(0.052, 0.15, 0.004)
    blocks = lattice(np.append(xs, -xs), np.arange(-0.2, 0.2, 0.004), np.arange(0.002, 0.062, 0.008))
    return BAR.extended(in_scene(blocks), Kind.FIXTURE)


@pytest.mark.parametrize("planner", ["auto", "spectgrasp", "superquadric"])
def test_a_preshaped_hand_fits_a_slot_and_is_free_at_its_opening(slot, planner):
    request = PlanRequest(GRIPPER, planner, approach=graspline.Cone(DOWN, 0.3), preshape=True)
    grasps = plan_scene(slot, request).grasps
    assert grasps
    for grasp in grasps:
        assert grasp.width < grasp.opening < GRIPPER.opening
        pose = np.linalg.inv(slot.T_cloud_scene) @ grasp.pose
        assert not references.collides(slot.points, pose[None], GRIPPER.boxes(grasp.opening), 0.1).any()


def test_without_preshape_the_hand_opens_fully_or_the_message_blames_the_opening(slot):
    assert {grasp.opening for grasp in plan_scene(BAR, PlanRequest(GRIPPER)).grasps} == {GRIPPER.opening}
    result = plan_scene(slot, PlanRequest(GRIPPER, target=Target(1), approach=graspline.Cone(DOWN, 0.2)))
    assert not result.grasps
    assert "Only the opening is in the way" in result.message


def test_a_narrowed_hand_collides_as_its_own_boxes_do():
    rng = np.random.default_rng(0)
    rotations = Rotation.random(300, random_state=0).as_matrix()
    poses = np.array(list(map(make_pose, rotations, rng.normal((0, 0, 0.07), 0.03, (300, 3)))))
    checker = CollisionChecker(BAR, 0.003, 0.1)
    narrowed = checker.room(poses, GRIPPER.boxes(), -0.02, narrowings=np.full(300, 0.02)).room
    plain = checker.room(poses, GRIPPER.boxes(GRIPPER.opening - 0.04), -0.02).room
    assert 10 < (plain >= -0.02).sum() < 290
    np.testing.assert_allclose(np.maximum(narrowed, -0.02), np.maximum(plain, -0.02), atol=1e-9)


def test_a_lip_over_the_hand_bars_its_way_out():
    lip = lattice([0.07], np.arange(-0.2, 0.2, 0.004), [0.25])
    way_out = WayOut(BAR.extended(lip, Kind.CONTAINER), GRIPPER.boxes())
    poses = grasp_poses(np.array([[0, 0, 0.03], [0, 0, 0.03], [0, 0, 0.3]]), np.eye(3)[[0, 1, 0]], DOWN)
    assert way_out.blocked(poses, np.zeros(3)).tolist() == [True, False, False]


def test_the_walls_of_a_turned_tote_give_their_direction():
    sides = [lattice([-0.19, 0.19], np.linspace(-0.14, 0.14, 50), [0.1])]
    sides.append(lattice(np.linspace(-0.19, 0.19, 50), [-0.14, 0.14], [0.1]))
    turn = Rotation.from_euler("z", 25, degrees=True)
    tote = BAR.extended(turn.apply(np.vstack(sides)), Kind.CONTAINER)
    np.testing.assert_allclose(wall_direction(tote, np.zeros(3)), turn.apply([1, 0, 0]), atol=0.02)
    assert wall_direction(BAR, np.zeros(3)) is None


def test_surface_keeps_off_the_table_by_the_depth_error_that_is_set():
    low = perceive(view_of([Primitive("box", (0.03, 0.08, 0.03))]))
    low = replace(low, viewpoints=np.array([[0.0, 0.1, 0.6]]))

    def usual_height(depth_error):
        request = PlanRequest(GRIPPER, approach=graspline.Cone(DOWN, 0.05), depth_error=depth_error)
        return np.median(registry.propose("surface", low, request).poses[:, 2, 3])

    assert usual_height(0.03) > usual_height(0.0) + 0.004


@pytest.mark.parametrize("deviation", [0.003, 0.008, 0.02])
def test_the_samples_of_the_depth_error_have_its_mean_and_spread(deviation):
    steps, weights = error_samples(deviation)
    assert (steps[0], weights.sum(), steps @ weights) == pytest.approx((0, 1, 0))
    assert np.sqrt(steps**2 @ weights) == pytest.approx(1, abs=0.1)


def test_the_rim_of_a_cup_too_wide_for_the_hand_is_pinched():
    angles, heights = (grid.ravel() for grid in np.meshgrid(np.arange(0, 6.28, 0.05), np.arange(20) * 0.004))
    normals = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    points = 0.08 * normals + heights[:, None] * -DOWN
    cup = BAR.subset(np.arange(0)).extended(points, Kind.OBJECT, normals, labels=np.ones(len(points)))
    grasps = plan_scene(cup, PlanRequest(GRIPPER)).grasps
    assert grasps[0].width < 0.006
