"""The voxel surface's neighbours and normals, each against a plain reference."""

import numpy as np
from scipy.sparse import csr_matrix, identity

from grasp_common.geometry.grid import radius_graph
from grasp_perception.preprocessing.normals import plane_normals
from grasp_perception.preprocessing.voxels import build_surface, subgraph
from graspline.benchmarks.speed import references

POINTS = np.random.default_rng(0).normal(size=(1500, 3)) * (0.05, 0.04, 0.002) + (3.0, -2.0, 0.0)


def test_subgraph_equals_a_search_among_the_kept_points():
    kept = np.arange(len(POINTS)) % 3 > 0
    graph = subgraph(radius_graph(POINTS, 0.01), np.where(kept, np.cumsum(kept) - 1, -1))
    count = kept.sum()
    edges = csr_matrix((np.ones(len(graph.neighbours)), graph.neighbours, graph.starts), (count, count))
    assert (edges + identity(count) != references.neighbours(POINTS[kept], 0.01)).nnz == 0


def test_normals_equal_the_least_eigenvector():
    graph = radius_graph(POINTS, 0.02)
    normals = plane_normals(POINTS, *graph)
    plain = references.normals(POINTS, references.neighbours(POINTS, 0.02))
    well_defined = np.diff(graph.starts) > 8
    assert np.abs((normals * plain).sum(axis=1))[well_defined].min() > 0.999


def test_points_in_a_line_get_no_normal_from_the_rounding():
    line = np.random.default_rng(0).random((500, 1)) * (0.11, 0.23, 0.07) + (3.0, -2.0, 0.5)
    assert not plane_normals(line, *radius_graph(line, 0.02)).any()


def test_a_view_with_too_much_surface_gets_larger_voxels_and_no_more():
    sheet = np.random.default_rng(0).random((60_000, 3)) * (0.4, 0.4, 0.0)
    seen = (sheet, None, np.zeros(len(sheet), int), np.zeros((1, 3)))
    assert build_surface(*seen, voxel_size=0.004, max_area=0.2).voxel_size == 0.004
    coarse = build_surface(*seen, voxel_size=0.004, max_area=0.04)
    assert 0.0079 < coarse.voxel_size < 0.009
    assert len(coarse.points) <= 0.04 / 0.004**2
    sparse = build_surface(sheet * 4, *seen[1:], voxel_size=0.004, max_area=0.1)
    assert len(sparse.points) <= 0.1 / 0.004**2
