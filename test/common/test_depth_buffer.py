"""The depth buffer's loops against plain references."""

import numpy as np
import pytest

from grasp_common.geometry.depth_buffer import (
    Intrinsics,
    draw_points,
    draw_triangles,
    empty_buffers,
    orthographic_triangle,
)


def test_each_pixel_keeps_the_nearest_point_whose_stamp_fits():
    rows, columns, depths = np.random.default_rng(0).uniform(-2, 12, (3, 200))
    stamp = np.array([[0, 0], [-1, 0], [0, 2]])
    expected = np.full((8, 10), np.inf)
    for row, column, depth in zip(rows, columns, depths, strict=True):
        pixels = np.floor([row, column]).astype(int) + stamp
        if ((pixels >= 0) & (pixels < expected.shape)).all():
            np.minimum.at(expected, tuple(pixels.T), depth)
    buffer = np.full(expected.shape, np.inf)
    draw_points(buffer, rows, columns, depths, stamp)
    assert np.isfinite(expected).any() and np.array_equal(buffer, expected)


def test_an_orthographic_triangle_is_cut_to_the_image():
    corners = np.array([[-1, -1, -3], [7.5, -1, 5.5], [-1, 7.5, 14]])  # the depth is column + 2 * row
    rows, columns, depths = orthographic_triangle(corners, 4, 20)
    covered = {(row, column) for row in range(4) for column in range(7 - row)}
    assert set(zip(rows, columns, strict=True)) == covered
    assert depths == pytest.approx(columns + 2 * rows)
    assert not len(orthographic_triangle(corners[[0, 1, 1]], 4, 20)[0])


def test_the_nearer_triangle_is_seen_in_either_order():
    wall = np.array([[-9.0, -9, 1], [9, -9, 1], [0, 9, 1]])
    y, x = (np.mgrid[:5, :7] - np.array([2, 3])[:, None, None]) / 10
    for distances in ([2, 3], [3, 2]):
        buffers = empty_buffers(5, 7)
        for index, distance in enumerate(distances):
            draw_triangles(
                buffers, wall * distance, np.array([[0, 1, 2]]), index, Intrinsics(10.0, 10.0, 3.0, 2.0)
            )
        assert buffers.inverse_depth == pytest.approx(np.full((5, 7), 0.5))
        assert (buffers.mesh_index == distances.index(2)).all()
        assert buffers.incidence == pytest.approx(1 / np.sqrt(x**2 + y**2 + 1))
