"""Thinning a view before it is stitched."""

import numpy as np
import pytest

from grasp_common.geometry.grid import cell_ids
from grasp_common.geometry.primitives import Primitive
from grasp_common.types.cloud import Cloud
from grasp_perception.preprocessing.thinning import thin_view
from sim_bridge.sensors.camera import Camera

from support.cameras import EYE, depth_view

VOXEL = 0.004


@pytest.mark.parametrize("is_organised", [True, False])
def test_a_thinned_view_keeps_its_order_and_fills_the_same_voxels(is_organised):
    camera = Camera(width=1280, height=720, fx=1230.0, fy=1230.0, cx=639.5, cy=359.5)
    points = depth_view(EYE, [Primitive("box", (0.04, 0.06, 0.08), (0.0, 0.0))], camera).points()
    rows = np.arange(points[..., 0].size)
    cloud = Cloud(points if is_organised else points.reshape(-1, 3), normals=np.tile(rows[:, None], 3))
    kept = thin_view(cloud, VOXEL).normals[:, 0].astype(int)
    assert len(kept) < len(cloud) / 5 and (np.diff(kept) > 0).all()

    voxels, count = cell_ids(cloud.points, VOXEL)
    is_filled = np.bincount(voxels[kept], minlength=count) > 0
    assert is_filled[voxels].mean() > 0.95  # A voxel that the surface only clips may be lost.


def test_a_small_view_loses_only_its_missing_points():
    points = np.array([[0, 0, 1.0], [0, 0, 0], [np.nan] * 3, [0, 0, 1.0001]])
    np.testing.assert_array_equal(thin_view(Cloud(points), VOXEL).points, points[[0, 3]])
