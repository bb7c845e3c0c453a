"""The quick passes over points and maps, each against NumPy or SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from grasp_common.geometry.morphology import dilated, eroded, opened
from grasp_common.geometry.point_sets import bounds, centroid, distances_from, moved
from grasp_common.geometry.poses import pose_from_quaternion, transform_points
from grasp_common.geometry.small_problems import eigenvectors, median, solution
from grasp_common.types.arrays import cross, unit

POINTS = np.random.default_rng(0).normal(size=(500, 3))
POSE = pose_from_quaternion((0.3, -0.2, 0.1), (1, 2, 3, 4))
ROWS = np.arange(3, 500, 7)


def test_the_passes_over_points_equal_numpy():
    np.testing.assert_allclose(moved(POSE, POINTS), transform_points(POSE, POINTS))
    np.testing.assert_allclose(moved(POSE, POINTS, ROWS), transform_points(POSE, POINTS[ROWS]))
    np.testing.assert_allclose(distances_from(POINTS[0], POINTS), np.linalg.norm(POINTS - POINTS[0], axis=1))
    np.testing.assert_allclose(centroid(POINTS), POINTS.mean(axis=0))
    np.testing.assert_array_equal(bounds(POINTS), [POINTS.min(axis=0), POINTS.max(axis=0)])


def test_the_small_problems_equal_numpy():
    matrix = POINTS.T @ POINTS
    np.testing.assert_allclose(np.abs(eigenvectors(matrix) @ np.linalg.eigh(matrix)[1]), np.eye(3), atol=1e-9)
    np.testing.assert_allclose(matrix @ solution(matrix, POINTS[0]), POINTS[0])
    for count in (1, 2, 7, 500):
        assert median(POINTS[:count, 0]) == np.median(POINTS[:count, 0])


def test_single_vectors_are_treated_as_rows_of_them_are():
    np.testing.assert_allclose(unit(POINTS[0]), unit(POINTS)[0])
    np.testing.assert_array_equal(unit(np.zeros(3)), np.zeros(3))
    np.testing.assert_allclose(cross(POINTS[0], POINTS[1]), np.cross(POINTS[0], POINTS[1]))


@pytest.mark.parametrize("size", [1, 3, 7, 13, 61])
def test_the_window_filters_equal_scipy(size):
    image = np.random.default_rng(1).random((17, 40))
    np.testing.assert_array_equal(dilated(image, size), ndimage.maximum_filter(image, size, mode="nearest"))
    np.testing.assert_array_equal(eroded(image, size), ndimage.minimum_filter(image, size, mode="nearest"))
    np.testing.assert_array_equal(opened(image, size), ndimage.grey_opening(image, size, mode="nearest"))
