"""The quick passes over points and maps, each against NumPy or SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from grasp_common.geometry.morphology import dilated, eroded, opened
from grasp_common.geometry.point_sets import bounds, centroid, distances_from, moved
from grasp_common.geometry.poses import pose_from_quaternion, transform_points
from grasp_perception.preprocessing.cropping import within_box

POINTS = np.random.default_rng(0).normal(size=(500, 3))
POSE = pose_from_quaternion((0.3, -0.2, 0.1), (1, 2, 3, 4))
ROWS = np.arange(3, 500, 7)


def test_the_passes_over_points_equal_numpy():
    np.testing.assert_allclose(moved(POSE, POINTS), transform_points(POSE, POINTS))
    np.testing.assert_allclose(moved(POSE, POINTS, ROWS), transform_points(POSE, POINTS[ROWS]))
    np.testing.assert_allclose(distances_from(POINTS[0], POINTS), np.linalg.norm(POINTS - POINTS[0], axis=1))
    np.testing.assert_allclose(centroid(POINTS), POINTS.mean(axis=0))
    np.testing.assert_array_equal(bounds(POINTS), [POINTS.min(axis=0), POINTS.max(axis=0)])


def test_cropping_equals_numpy():
    box = np.array([-1.0, -0.5, -2.0, 1.5, 2.0, 0.4])
    placed = transform_points(POSE, POINTS[ROWS])
    inside = ((placed > box[:3]) & (placed < box[3:])).all(axis=1)
    assert 0 < inside.sum() < len(ROWS)
    np.testing.assert_array_equal(within_box(POINTS, ROWS, POSE, box), ROWS[inside])


@pytest.mark.parametrize("size", [1, 3, 7, 13, 61])
def test_the_window_filters_equal_scipy(size):
    image = np.random.default_rng(1).random((17, 40))
    np.testing.assert_array_equal(dilated(image, size), ndimage.maximum_filter(image, size, mode="nearest"))
    np.testing.assert_array_equal(eroded(image, size), ndimage.minimum_filter(image, size, mode="nearest"))
    np.testing.assert_array_equal(opened(image, size), ndimage.grey_opening(image, size, mode="nearest"))
