"""The voxel surface's neighbours and normals, each against a plain reference."""

import numpy as np
from scipy.sparse import csr_matrix, identity

from grasp_common.geometry.grid import radius_graph
from grasp_perception.preprocessing.normals import plane_normals
from grasp_perception.preprocessing.voxels import subgraph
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
    normals = np.empty_like(POINTS)
    plane_normals(POINTS, graph.starts, graph.neighbours, normals)
    plain = references.normals(POINTS, references.neighbours(POINTS, 0.02))
    well_defined = np.diff(graph.starts) > 8
    assert np.abs((normals * plain).sum(axis=1))[well_defined].min() > 0.999
