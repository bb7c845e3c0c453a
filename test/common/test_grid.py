"""The hashed grid, and the kernels built on it, each against a plain reference."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix, identity

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell, grouped, radius_graph
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.geometry.visibility import Visibility
from grasp_perception.segmentation.clusters import flood
from graspline.benchmarks.speed import references

POINTS = np.random.default_rng(0).normal(size=(1500, 3)) * (0.05, 0.04, 0.002) + (3.0, -2.0, 0.0)


def as_matrix(starts, neighbours):
    size = len(starts) - 1
    return csr_matrix((np.ones(len(neighbours)), neighbours, starts), (size, size)) + identity(size)


def test_voxel_means_equal_the_reference():
    ours = cell_means(POINTS, *cell_ids(POINTS, 0.01))
    plain = references.voxel_means(POINTS, 0.01)
    np.testing.assert_allclose(ours[np.argsort(ours[:, 0])], plain[np.argsort(plain[:, 0])])


def test_points_that_each_have_a_cell_to_themselves_outgrow_the_first_table():
    points = np.random.default_rng(1).uniform(-1, 1, (40_000, 3))
    ids, count = cell_ids(points, 0.02)
    cells = np.floor(points / 0.02)
    assert count == len(np.unique(cells, axis=0)) > 1 << 15
    np.testing.assert_array_equal(cells[first_in_cell(ids, count)[ids]], cells)


def test_grouping_equals_a_stable_sort():
    ids, count = cell_ids(POINTS, 0.01)
    starts, order = grouped(ids, count)
    np.testing.assert_array_equal(order, np.argsort(ids, kind="stable"))
    np.testing.assert_array_equal(np.diff(starts), np.bincount(ids))
    np.testing.assert_array_equal(first_in_cell(ids, count), np.unique(ids, return_index=True)[1])


@pytest.mark.parametrize("radius", [0.003, 0.02])
def test_radius_graph_equals_a_tree_search(radius):
    assert (as_matrix(*radius_graph(POINTS, radius)) != references.neighbours(POINTS, radius)).nnz == 0


def test_clusters_equal_connected_components():
    labels = np.zeros(len(POINTS), np.int32)
    flood(*radius_graph(POINTS, 0.006), labels, labels.copy())
    assert labels.max() > 20
    np.testing.assert_array_equal(labels, references.clusters(references.neighbours(POINTS, 0.006)))


def test_hidden_space_agrees_with_exact_rays():
    ball = Primitive("ball", (0.1, 0.1, 0.1))
    cloud = view_of([ball], table=0.0)
    seen, camera = cloud.points[np.isfinite(cloud.points[:, 0])], cloud.viewpoints
    probes = np.random.default_rng(2).uniform(-0.1, 0.1, (3000, 3)) + np.array([0, 0, 0.05])
    truth = ball.hit(camera, probes - camera) < 1
    assert truth.mean() > 0.1
    assert ((Visibility(seen, camera[None], 0.003).hidden(probes) > 0) == truth).mean() > 0.97
