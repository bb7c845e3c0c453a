"""Clouds as cameras and tools really save them give the clean cloud's grasp, from the file to the plan."""

from functools import cache

import numpy as np
import pytest

import graspline
from grasp_common.geometry.poses import invert, pose_from_quaternion, transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.iiwa import look_at
from grasp_perception.readers.surface_sampling import surface_cloud

from support.cloud_files import CUBE, TRIANGLES, image, pcd

PIXELS, EYE = 160, (0.0, -0.4, 0.45)
SOLIDS = [
    Primitive("box", (0.04, 0.06, 0.08), (-0.07, 0.0), 0.5),
    Primitive("cylinder", (0.09, 0.09, 0.05), (0.1, 0.02)),
]
POINTS = transform_points(invert(look_at(EYE, (0, 0, 0.03))), view_of(SOLIDS, EYE, pixels=PIXELS).points)
MISSING = np.isnan(POINTS)
SCAN = surface_cloud(CUBE, TRIANGLES)


def saved_pcd(folder, points, normals=None, viewpoint="0 0 0 1 0 0 0"):
    columns, names = (
        (points, "x y z") if normals is None else (np.hstack([points, normals]), "x y z nx ny nz")
    )
    table = np.rec.fromarrays(columns.T, names=names.split())
    (folder / "cloud.pcd").write_bytes(pcd("binary", table, viewpoint))
    return folder / "cloud.pcd"


@cache
def clean():
    return graspline.plan(POINTS)


def assert_same_grasp(result, expected, T_file_clean=None):
    """The best grasp is among the clean cloud's, and as good as the best of them."""
    assert result.grasps, result.message
    assert len(result.scene.objects) == len(expected.scene.objects)
    best = result.grasps[0]
    pose = best.pose if T_file_clean is None else invert(T_file_clean) @ best.pose
    assert any(
        np.linalg.norm(pose[:3, 3] - other.pose[:3, 3]) < 0.015 and abs(pose[:3, 1] @ other.pose[:3, 1]) > 0.9
        for other in expected.grasps
    )
    assert best.width == pytest.approx(expected.grasps[0].width, abs=0.004)


def plan(path, **options):
    return graspline.plan(graspline.load_cloud(path, **options))


@pytest.mark.parametrize("filler", [0.0, np.inf, -np.inf])
def test_missing_depth(tmp_path, filler):
    assert MISSING.any()
    assert_same_grasp(plan(saved_pcd(tmp_path, np.where(MISSING, filler, POINTS))), clean())


@pytest.mark.parametrize(
    ("position", "xyzw"),
    [
        pytest.param((0, 0, 0), (-0.5, 0.5, -0.5, 0.5), id="x forward"),
        pytest.param((0, 0, 0), (0.2, 0.7, 0.1, 0.6), id="tilted"),
        pytest.param((0.5, -0.2, 1.1), (0.9, 0.1, 0.2, 0.3), id="the camera elsewhere"),
        pytest.param((451234.5, 5411234.5, 310), (0.9, 0.1, 0.2, 0.3), id="map coordinates"),
    ],
)
def test_another_frame(tmp_path, position, xyzw):
    T_file_clean = pose_from_quaternion(position, xyzw)
    path = saved_pcd(tmp_path, transform_points(T_file_clean, POINTS))
    assert_same_grasp(plan(path), clean(), T_file_clean)


def test_a_background_out_to_ten_metres(tmp_path):
    across = np.random.default_rng(0).uniform(-0.6, 0.6, (30_000, 2))
    wall = np.column_stack([across, np.ones(len(across))]) / (0.145 + 0.075 * across[:, :1])
    assert 9.9 < wall[:, 2].max() <= 10
    assert_same_grasp(plan(saved_pcd(tmp_path, np.vstack([POINTS, wall]))), clean())


@pytest.mark.parametrize("viewpoint", ["0 0 0 0 1 0 0", "0 0 2 1 0 0 0", "0 -0.6 0.6 1 0 0 0"])
def test_a_wrong_viewpoint(tmp_path, viewpoint):
    assert_same_grasp(plan(saved_pcd(tmp_path, POINTS, viewpoint=viewpoint)), clean())


@pytest.mark.parametrize("factor", [-1.0, 37.0, -0.01])
def test_inward_or_unnormalised_normals(tmp_path, factor):
    result = plan(saved_pcd(tmp_path, SCAN.points, factor * SCAN.normals))
    assert_same_grasp(result, graspline.plan(SCAN))


def test_a_depth_image_in_millimetres(tmp_path):
    focal, centre = (PIXELS - 1) / 0.82, (PIXELS - 1) / 2
    pixels = np.round(POINTS[~MISSING[:, 0], :2] / POINTS[~MISSING[:, 0], 2:] * focal + centre).astype(int)
    depth = np.zeros((PIXELS, PIXELS), np.uint16)
    depth[pixels[:, 1], pixels[:, 0]] = np.round(1000 * POINTS[~MISSING[:, 0], 2])
    (tmp_path / "depth.png").write_bytes(image(depth))
    assert_same_grasp(
        plan(tmp_path / "depth.png", intrinsics=(focal, focal, centre, centre), units="mm"), clean()
    )
