"""The superquadric's arithmetic against plain formulas, and the fit against known shapes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_perception.pipeline import perceive
from grasp_perception.settings import PerceptionSettings
from grasp_planners.superquadric import completion, kernels
from grasp_planners.superquadric.completion import PartialView
from grasp_planners.superquadric.fitting import fit_superquadric
from grasp_planners.superquadric.problems import EXPONENT_RANGE
from grasp_planners.superquadric.shape import Superquadric

from support.superquadrics import SHAPES, inside_outside, outward_normals

EXAMPLES = settings(max_examples=40, deadline=None, derandomize=True)
SOLIDS = [
    Primitive("box", (0.04, 0.09, 0.07), yaw=0.6),
    Primitive("cylinder", (0.06, 0.06, 0.11)),
    Primitive("ball", (0.06, 0.06, 0.06)),
]


def whole_view(shape, points):
    return PartialView(points, outward_normals(shape, points), np.empty((0, 3)), None, 0.002, 0.0)


def seen(solids, which=0, **camera):
    scene = perceive(view_of(solids, noise=0.001, **camera), PerceptionSettings(method="convexity"))
    by_height = sorted(scene.objects, key=lambda item: item.points[:, 2].max())
    return scene, completion.partial_view(scene, by_height[which])


def evaluated(kernel, rows, values):
    residuals, jacobian = np.empty(rows), np.empty((rows, len(values)))
    kernel(values, residuals, jacobian)
    return residuals, jacobian


def assert_jacobian_is_the_derivative(kernel, rows, values):
    steps = 1e-7 * np.eye(len(values))
    ahead, behind = ([evaluated(kernel, rows, values + side * step)[0] for step in steps] for side in (1, -1))
    numeric = (np.array(ahead) - behind).T / 2e-7
    scale = np.abs(numeric).max(axis=0) + 1e-3 * np.abs(numeric).max()  # a ball's turn changes nothing
    np.testing.assert_allclose(evaluated(kernel, rows, values)[1] / scale, numeric / scale, atol=1e-4)


@EXAMPLES
@given(SHAPES)
def test_radial_residuals_are_equation_9(shape):
    shape, points = replace(shape, pose=np.eye(4)), np.random.default_rng(0).normal(0, 0.03, (30, 3))

    def kernel(*arrays):
        kernels.radial_residuals(points, *arrays)

    gauge = inside_outside(shape, points) ** (shape.exponents[0] / 2)
    expected = np.linalg.norm(points, axis=1) * shape.semi_axes.prod() ** 0.25 * (gauge - 1)
    np.testing.assert_allclose(evaluated(kernel, 30, shape.form)[0], expected, rtol=1e-8)
    assert_jacobian_is_the_derivative(kernel, 30, shape.form)


@EXAMPLES
@given(SHAPES)
def test_posed_residuals_measure_points_and_planes(shape):
    angles, rng = np.array([0.3, -0.5, 1.1]), np.random.default_rng(0)
    shape = replace(
        shape, pose=make_pose(Rotation.from_euler("xyz", angles).as_matrix(), (0.01, 0.02, -0.03))
    )
    values, surface = np.concatenate([shape.form, shape.pose[:3, 3], angles]), shape.surface(20_000)
    points = rng.normal(0, 0.04, (30, 3))
    normals = Rotation.random(6, rng).apply([0, 0, 1])
    offsets = np.full(6, 0.05)
    weights = np.full(6, 2.0)

    def kernel(*arrays):
        kernels.posed_residuals(points, normals, offsets, weights, 0.01, *arrays)

    residuals = evaluated(kernel, 36, values)[0]
    gauge = inside_outside(shape, points)[:, None] ** (shape.exponents[0] / 2)
    feet = shape.pose[:3, 3] + (points - shape.pose[:3, 3]) / gauge
    to_tangent = ((points - feet) * outward_normals(shape, feet)).sum(axis=1)
    np.testing.assert_allclose(0.01 * np.sinh(residuals[:30]), to_tangent, atol=1e-8)
    np.testing.assert_allclose(shape.distances(points), to_tangent, atol=1e-8)
    reaches = (surface @ normals.T).max(axis=0)
    np.testing.assert_allclose(0.01 * np.sinh(residuals[30:] / 2), reaches - 0.05, atol=1.5e-3)
    assert_jacobian_is_the_derivative(kernel, 36, values)


@EXAMPLES
@given(SHAPES)
def test_samples_lie_on_the_surface_and_cover_it_evenly(shape):
    points = shape.surface(600)
    np.testing.assert_allclose(inside_outside(shape, points), 1, atol=1e-6)
    assert 550 < len(points) < 650
    usual = np.median(KDTree(points).query(points, 2)[0][:, 1])
    assert KDTree(points).query(shape.surface(5000))[0].max() < 2 * usual


@EXAMPLES
@given(SHAPES)
def test_a_sampled_superquadric_is_recovered_under_any_pose(shape):
    fit = fit_superquadric(whole_view(shape, shape.surface(800)))
    tolerance = 0.02 * shape.semi_axes.max()
    assert np.abs(shape.distances(fit.shape.surface(500))).max() < 2 * tolerance
    assert np.abs(fit.shape.distances(shape.surface(500))).max() < 2 * tolerance
    np.testing.assert_allclose(fit.shape.pose[:3, 3], shape.pose[:3, 3], atol=tolerance)
    assert fit.error < tolerance / 2
    assert ((fit.shape.exponents >= EXPONENT_RANGE[0]) & (fit.shape.exponents <= EXPONENT_RANGE[1])).all()


@settings(EXAMPLES, max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_stray_points_do_not_move_the_fit(seed):
    rng = np.random.default_rng(seed)
    shape = Superquadric(np.array([0.02, 0.035, 0.06]), np.array([0.4, 0.4]), np.eye(4))
    shape = replace(shape, pose=make_pose(Rotation.random(rng=rng).as_matrix()))
    points = shape.surface(800)
    view = whole_view(shape, points.copy())
    view.points[::20] += 0.015 * view.normals[::20]
    fitted = fit_superquadric(view).shape
    assert np.abs(fitted.distances(points)).mean() < 0.0002


@pytest.mark.parametrize("solid", SOLIDS, ids=lambda solid: solid.kind)
def test_one_view_gives_the_whole_solid(solid):
    scene, view = seen([solid])
    shape, centre = fit_superquadric(view).shape, (0, 0, solid.size[2] / 2)
    np.testing.assert_allclose(np.sort(2 * shape.semi_axes), np.sort(solid.size), rtol=0.06)

    def miss(point):
        return np.linalg.norm(transform_points(scene.T_cloud_scene, point) - centre)

    assert miss(shape.pose[:3, 3]) < 0.002
    assert miss(completion.upright_pose(view)[:3, 3]) < miss(view.points.mean(axis=0)) / 3


def test_a_top_face_alone_is_extended_to_the_table():
    _, view = seen(SOLIDS[:1], camera=(0.0, -0.01, 0.5))
    assert np.ptp(view.points[:, 2]) < 0.01
    assert not completion.why_no_solid(view)
    np.testing.assert_allclose(
        np.sort(2 * fit_superquadric(view).shape.semi_axes), (0.04, 0.07, 0.09), rtol=0.08
    )


def test_a_stacked_object_ends_at_the_one_beneath():
    _, view = seen(
        [Primitive("box", (0.16, 0.14, 0.05)), Primitive("cylinder", (0.05, 0.05, 0.13))], which=-1
    )
    assert view.floor == pytest.approx(0.05, abs=0.003)
    np.testing.assert_allclose(
        np.sort(2 * fit_superquadric(view).shape.semi_axes), (0.05, 0.05, 0.08), rtol=0.08
    )
