"""The kernels of the smoothing and of the completion, each against a plain reference."""

from itertools import product

import numpy as np
from scipy import ndimage

from grasp_perception import completion
from grasp_perception.preprocessing import smoothing


def test_each_cells_plane_is_the_weighted_least_squares_fit():
    rng = np.random.default_rng(0)
    side, band, window = 9, 0.02, smoothing.WINDOW
    u, v = np.mgrid[:side, :side] + rng.random((2, side, side))
    depth = 0.8 + 0.002 * u + rng.normal(0, 0.003, u.shape) + 0.1 * (v > 6)
    cells = np.zeros(side, smoothing._CELL_ROW)
    for name, values in {"count": 1, "u": u, "v": v, "depth": depth}.items():
        cells[name][:, window : window + side] = values
    planes = np.zeros(side, smoothing._PLANE_ROW)
    planes["depth"][:, :side] = depth
    sums = np.zeros(side, smoothing._SUMS_ROW)
    smoothing._sum_neighbours(cells, planes, 0, side, np.float32(1 / band), sums)
    smoothing._solve_planes(sums, planes)

    for at in product(range(side), repeat=2):
        near = tuple(slice(max(index - window, 0), index + window + 1) for index in at)
        du, dv, dd = ((values[near] - values[at]).ravel() for values in (u, v, depth))
        weights = (1 - (dd / band) ** 2).clip(0) * (1 - (du**2 + dv**2) / smoothing.WEIGHT_RADIUS**2).clip(0)
        terms = np.array([np.ones(len(du)), du, dv])
        damping = smoothing.SLOPE_DAMPING * np.diag([0, 1, 1])
        plain = np.linalg.solve(terms * weights @ terms.T + damping, terms * weights @ dd)
        fitted = (planes["depth"][at] - depth[at], planes["slope_u"][at], planes["slope_v"][at])
        np.testing.assert_allclose(fitted, plain, atol=1e-6)


def test_the_surface_cells_of_a_solid_and_their_normals_equal_scipys_filters():
    x, y, z = np.mgrid[:20, :18, :19]
    solid = (x - 9.3) ** 2 + (y - 8.6) ** 2 + (z - 10.2) ** 2 < 30
    seen = solid & (x > 12)
    flags = (seen * completion.SEEN).astype(np.uint8)
    indices = np.flatnonzero(solid)
    rows = np.arange(len(indices))
    normals = np.empty((len(rows), 3))
    steps = completion._RUN_STEPS @ flags.strides[:2]
    runs = np.empty(flags.size, np.uint8)
    count = completion._keep_surface_cells(
        indices, rows, flags.strides, steps, completion._PULLS, flags.ravel(), runs, normals
    )

    surface = solid & ~ndimage.binary_erosion(solid) & ~ndimage.maximum_filter(seen, 3)
    np.testing.assert_array_equal(indices[rows[:count]], np.flatnonzero(surface))
    offsets = np.mgrid[-2:3, -2:3, -2:3]
    pulls = -offsets * (completion.NORMAL_RADIUS_SQUARED - (offsets**2).sum(axis=0)).clip(0)
    plain = np.array([ndimage.correlate(1.0 * solid, pull)[surface] for pull in pulls]).T
    np.testing.assert_allclose(normals[:count], plain / np.linalg.norm(plain, axis=1, keepdims=True))
