"""The best grasp of a stream of frames stays put while it is valid, and no longer."""

from dataclasses import replace

import numpy as np
import pytest

from grasp_common.geometry.poses import invert, make_pose
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.request import PlanRequest
from grasp_planners.ranking import RankingSettings
from graspline import plan
from graspline.steady import MAX_OUTDONE_FRAMES, MAX_RETREAT, Conditions, SteadyBest

CAN = Primitive("cylinder", (0.045, 0.045, 0.09), (0.02, 0.0))
STILL = np.eye(4)


def planned(solids, seed, planner="auto", gripper="pg70", T_fixed_cloud=STILL, reachable=None):
    """The arguments of `steadied` for a noisy frame."""
    cloud = view_of(solids, noise=0.001, pixels=200, seed=seed).transformed(invert(T_fixed_cloud))
    conditions = Conditions(PlanRequest(load_gripper(gripper), planner), RankingSettings(), reachable)
    return plan(cloud, planner, gripper, reachable=reachable), conditions, T_fixed_cloud


def holding():
    steady = SteadyBest()
    return steady, steady.steadied(*planned([CAN], 0)).grasps[0]


@pytest.mark.parametrize(
    ("planner", "gripper"), [("auto", "pg70"), ("locomo", "pg70"), ("auto", "robotiq_3f")]
)
def test_the_best_grasp_stays_put_in_a_still_scene_although_the_camera_moves(planner, gripper):
    steady = SteadyBest()
    fresh = []
    steadied = []
    for seed in range(4):
        T_fixed_cloud = make_pose(None, (0.1 * seed, 0, 0))
        result, conditions, _ = planned([CAN], seed, planner, gripper, T_fixed_cloud)
        fresh.append(T_fixed_cloud @ result.grasps[0].pose)
        steadied.append(T_fixed_cloud @ steady.steadied(result, conditions, T_fixed_cloud).grasps[0].pose)
    assert np.ptp(steadied, axis=0).max() <= MAX_RETREAT < np.ptp(fresh, axis=0).max()


@pytest.mark.parametrize("solids", [[replace(CAN, at=(0.035, 0.0))], []], ids=["moved", "gone"])
def test_it_goes_with_its_object(solids):
    steady, _ = holding()
    result, *rest = planned(solids, 1)
    assert steady.steadied(result, *rest) is result


def test_it_goes_when_something_is_put_where_a_finger_would_be():
    steady, grasp = holding()
    x, y, z = grasp.pose[:3, 3] + load_gripper("pg70").opening / 2 * grasp.pose[:3, 1]
    beside = np.array([x, y]) + 0.014 * grasp.pose[:2, 1]
    result, *rest = planned([CAN, Primitive("cylinder", (0.025, 0.025, z + 0.03), tuple(beside))], 1)
    assert result.grasps and steady.steadied(result, *rest) is result


def test_it_goes_when_the_arm_no_longer_reaches_it():
    steady, grasp = holding()
    result, *rest = planned([CAN], 1, reachable=lambda poses: poses[:, :3, 1] @ grasp.pose[:3, 1] < 0.9)
    assert result.grasps and steady.steadied(result, *rest) is result


def test_it_gives_way_to_a_grasp_that_stays_clearly_better():
    steady, grasp = holding()
    result, *rest = planned([CAN], 0)
    better = replace(result, grasps=(replace(result.grasps[-1], score=1.5 * grasp.score),))
    gave_way = [steady.steadied(better, *rest) is better for _ in range(MAX_OUTDONE_FRAMES)]
    assert gave_way == [False] * (MAX_OUTDONE_FRAMES - 1) + [True]
