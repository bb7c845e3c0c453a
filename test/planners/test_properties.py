"""What holds for every planner. `transfer` needs a model, and has the same tests in its own file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import make_pose
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_planners.registry import planner_names
from graspline import Cloud, InputError
from graspline.benchmarks.speed import references

PLANNERS = ["auto", *(name for name in planner_names() if name != "transfer")]


def random_scene(seed):
    rng = np.random.default_rng(seed)
    solids = [
        Primitive(
            "box", tuple(rng.uniform((0.025, 0.04, 0.04), (0.05, 0.1, 0.12))), (-0.1, 0.0), rng.uniform(0, 3)
        ),
        Primitive("cylinder", (*[rng.uniform(0.03, 0.055)] * 2, rng.uniform(0.05, 0.14)), (0.0, 0.06)),
        Primitive("ball", (rng.uniform(0.04, 0.055),) * 3, (0.09, -0.03)),
    ]
    return view_of(solids, noise=0.0005, seed=seed)


def assert_sound(cloud, result, gripper, stray=0):
    """No raw point but `stray` outliers lies in the hand or on its way in, and the stroke suffices."""
    assert result.grasps, result.message
    points, boxes = cloud.points[np.isfinite(cloud.points).all(axis=1)], gripper.boxes()
    for grasp in result.grasps:
        np.testing.assert_allclose(grasp.pose[:3, :3] @ grasp.pose[:3, :3].T, np.eye(3), atol=1e-6)
        assert np.linalg.det(grasp.pose[:3, :3]) > 0
        assert 0 < grasp.width <= gripper.opening
        local = (
            points[np.abs(points - grasp.pose[:3, 3]).max(axis=1) < 0.3] - grasp.pose[:3, 3]
        ) @ grasp.pose[:3, :3]
        inside = ((boxes[:, None, :3] - (0, 0, 0.1) < local) & (local < boxes[:, None, 3:])).all(axis=2)
        assert inside.any(axis=0).sum() <= stray
        assert references.collides(local, np.eye(4)[None], gripper.boxes(0.0)[:2] * (1, 4, 1, 1, 4, 1), 0.0)[
            0
        ]


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_rigid_motion_moves_the_grasps(planner, seed):
    cloud = random_scene(seed)
    motion = make_pose(Rotation.random(random_state=seed).as_matrix(), (120.0, -3.0, 45.0))
    here, there = (graspline.plan(each, planner).grasps[:5] for each in (cloud, cloud.transformed(motion)))
    assert len(here) == len(there) > 0
    for a, b in zip(here, there, strict=True):
        np.testing.assert_allclose(motion @ a.pose, b.pose, atol=1e-3)
        assert a.score == pytest.approx(b.score, abs=0.01)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("seed", "name"), list(enumerate(["pg70", "pg70_wide", "panda", "robotiq_2f85"])))
def test_no_grasp_collides_or_exceeds_the_stroke(planner, seed, name):
    cloud, gripper = random_scene(seed), graspline.load_gripper(name)
    assert_sound(cloud, graspline.plan(cloud, planner, gripper, max_grasps=10), gripper)


@pytest.mark.parametrize("planner", PLANNERS)
def test_the_same_input_gives_the_same_grasps_and_is_not_altered(planner):
    cloud = random_scene(2)
    cloud.points.flags.writeable = False
    first, second = (graspline.plan(cloud, planner, seed=5).grasps for _ in range(2))
    np.testing.assert_array_equal([grasp.pose for grasp in first], [grasp.pose for grasp in second])


@st.composite
def small_clouds(draw):
    """Blobs, sheets, lines and single places, of any size, with a few arbitrary numbers among them."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sides = [draw(st.sampled_from([0.0, 1e-9, 0.002, 0.02, 0.02, 0.1, 5.0])) for _ in range(3)]
    points = rng.uniform(-1, 1, (draw(st.sampled_from([0, 1, 3, 30, 200, 1500])), 3)) * sides + (0, 0, 0.5)
    points = np.concatenate([points, draw(arrays(float, (draw(st.integers(0, 3)), 3)))])
    normals = draw(st.sampled_from([None, np.zeros_like(points), rng.normal(size=points.shape), points]))
    viewpoints = draw(st.sampled_from([None, (0, 0, 0), (0, 0, 0.5), rng.normal(size=points.shape)]))
    return Cloud(points, normals, viewpoints), draw(st.sampled_from([None, (0, 0, 1), (0, 1, 0)]))


@pytest.mark.parametrize("planner", PLANNERS)
@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(small_clouds())
def test_arbitrary_small_clouds_raise_only_our_errors(planner, case):
    try:
        result = graspline.plan(case[0], planner, up=case[1])
    except InputError:
        return
    assert result.message
    assert all(np.isfinite(grasp.pose).all() and 0 <= grasp.score <= 1 for grasp in result.grasps)


@pytest.mark.parametrize("planner", ["auto", "spectgrasp", "locomo"])
@pytest.mark.parametrize(
    "name", ["mosd/test43.pcd", "gpd/krylon.pcd", "gpd/table_mug.pcd", "locomo/drill_cloud.txt"]
)
def test_real_clouds_get_sound_grasps(data_dir, name, planner):
    cloud, gripper = graspline.load_cloud(data_dir / "clouds" / name), graspline.load_gripper("panda")
    assert_sound(cloud, graspline.plan(cloud, planner, gripper, max_grasps=5), gripper, stray=3)
