import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import factorial, lpmv

from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.antipodal.moments import contact_scores
from grasp_planners.spectgrasp import JAW_NORMALS, SpectGraspSettings, propose
from grasp_planners.spectgrasp import harmonics as h
from grasp_planners.spectgrasp.begi import ASKEW, Begi, cells_of, matching_rotations, with_neighbouring_cells
from grasp_planners.spectgrasp.scores import bounded_contact_scores
from graspline.benchmarks.speed import references
from graspline.benchmarks.speed.inputs import ellipsoid

B = 8
THETA, PHI = np.meshgrid(h.colatitudes(B), h.longitudes(B), indexing="ij")
GRID = np.stack([np.sin(THETA) * np.cos(PHI), np.sin(THETA) * np.sin(PHI), np.cos(THETA)], axis=-1)


def matching_cells(begi, finger_normals, t_corr):
    return matching_rotations(begi, finger_normals, SpectGraspSettings(t_corr=t_corr)).cells


def bumps(seed):
    """A polynomial of degree below B on the sphere, with no symmetry."""
    peaks = unit(np.random.default_rng(seed).normal(size=(3, 3)))
    return lambda directions: ((1 + directions @ peaks.T) / 2) ** (B - 1) @ (3.0, 2.0, 1.0)


def gauss_sphere():
    """Another quadrature than the planner's: angles, directions and weights."""
    z, weights = np.polynomial.legendre.leggauss(20)
    theta, phi = np.meshgrid(np.arccos(z), np.arange(40) * np.pi / 20, indexing="ij")
    directions = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    return theta, phi, directions, weights[:, None] * np.pi / 20


def rotation_at(beta, alpha, gamma):
    return Rotation.from_euler(
        "ZYZ", [h.longitudes(B)[alpha], h.colatitudes(B)[beta], h.longitudes(B)[gamma]]
    ).as_matrix()


@pytest.mark.parametrize(("degree", "order"), [(0, 0), (1, 1), (3, 2), (4, 0), (7, 5)])
def test_transform_equals_direct_integration(degree, order):
    theta, phi, directions, weights = gauss_sphere()
    norm = np.sqrt((2 * degree + 1) / (4 * np.pi) * factorial(degree - order) / factorial(degree + order))
    harmonic = norm * lpmv(order, degree, np.cos(theta)) * np.exp(1j * order * phi)
    direct = (bumps(0)(directions) * harmonic.conj() * weights).sum()
    assert h.transform(bumps(0)(GRID))[degree, order + B - 1] == pytest.approx(direct, abs=1e-10)


@pytest.mark.parametrize("index", [(0, 0, 0), (3, 5, 11), (12, 14, 2)])
def test_correlation_equals_direct_integration(index):
    _, _, directions, weights = gauss_sphere()
    f, g = bumps(1), bumps(2)
    direct = (f(directions) * g(directions @ rotation_at(*index)) * weights).sum()
    assert h.Pattern(g(GRID)).correlate(f(GRID))[index] == pytest.approx(direct, rel=1e-4)


def test_the_fft_equals_the_sums():
    f, g = bumps(3)(GRID), bumps(4)(GRID)
    np.testing.assert_allclose(h.Pattern(g).correlate(f), references.correlation(f, g), atol=1e-4)


@pytest.mark.parametrize("index", [(5, 3, 9), (10, 15, 1)])
def test_a_known_rotation_is_recovered(index):
    correlation = h.Pattern(bumps(5)(GRID)).correlate(bumps(5)(GRID @ rotation_at(*index)))
    assert np.unravel_index(correlation.argmax(), correlation.shape) == index
    np.testing.assert_allclose(h.turned(np.eye(3), B)[index], rotation_at(*index).T, atol=1e-12)


def test_every_direction_of_the_grid_falls_in_its_own_cell():
    np.testing.assert_array_equal(cells_of(GRID, B).ravel(), np.arange(4 * B * B))


def test_only_opposed_faces_match_a_parallel_jaw():
    normals = np.array([[1.0, 0, 0], [-1.0, 0, 0], [0, 0, 1.0]])
    begi = Begi(normals, 16)
    matched = {tuple(begi.order[begi.starts[cells]]) for cells in matching_cells(begi, JAW_NORMALS, 0.1)}
    assert matched == {(0, 1), (1, 0)}


def test_a_higher_threshold_keeps_fewer_rotations():
    begi = Begi(unit(np.random.default_rng(0).normal(size=(800, 3))), 16)
    assert 0 < len(matching_cells(begi, JAW_NORMALS, 0.8)) < len(matching_cells(begi, JAW_NORMALS, 0.1))


@pytest.mark.parametrize("fingers", [3, 9, 12])
def test_every_way_that_many_fingers_fall_on_cells_is_kept(fingers):
    normals = unit(np.random.default_rng(0).normal(size=(fingers, 3)))
    normals[:-1] = ASKEW[2]  # on the grid's pole, so that only the last finger tells many rotations apart
    whole_sphere = Begi(GRID.reshape(-1, 3) @ ASKEW, B)
    plain = cells_of(h.turned(-normals @ ASKEW.T, B), B).reshape(-1, fingers)
    assert set(map(tuple, matching_cells(whole_sphere, normals, 0.0))) == set(map(tuple, plain))


@pytest.mark.parametrize("gripper", ["pg70", "robotiq_3f"])
def test_the_search_stops_at_enough_unless_all_rotations_are_asked_for(gripper):
    scene, request = ellipsoid(3000), PlanRequest(load_gripper(gripper), "spectgrasp")
    counts = {
        rotations: len(propose(scene, request, SpectGraspSettings(rotations=rotations, enough=10)))
        for rotations in ("correlated", "random", "all")
    }
    assert 10 <= counts["correlated"] < counts["all"] / 3
    assert 10 <= counts["random"] < counts["all"] / 3


def test_a_dense_objects_shared_moments_follow_the_exact_ones():
    scene, gripper, settings = ellipsoid(4000), load_gripper("pg70"), SpectGraspSettings()
    (item,) = scene.objects
    exact = contact_scores(item.points, item.normals, scene.spacing, gripper, settings)
    shared = bounded_contact_scores(item, scene.spacing, gripper, settings)
    assert np.corrcoef(exact, shared)[0, 1] > 0.6


@pytest.mark.parametrize("yaw", [0.0, 0.7, 2.0])
def test_a_taper_is_paired_though_the_objects_parallel_end_gives_enough_pairs(yaw):
    x, z = (grid.ravel() for grid in np.meshgrid(np.arange(-0.1, 0.1, 0.004), np.arange(0, 0.02, 0.004)))
    tilts = np.where(x < 0.04, np.radians(12), 0.0)  # the sides of the longer part lean in, as a roof's do
    sides = [np.column_stack([x, way * (0.015 - z * np.tan(tilts)), z]) for way in (1, -1)]
    normals = [np.column_stack([0 * x, way * np.cos(tilts), np.sin(tilts)]) for way in (1, -1)]
    turn = Rotation.from_euler("z", yaw).as_matrix()
    count = 2 * len(x)
    scene = Scene(
        np.vstack(sides) @ turn.T,
        np.vstack(normals) @ turn.T,
        labels=np.ones(count, np.int32),
        estimated=np.zeros(count, bool),
        views=np.full(count, -1),
    )
    found = propose(scene, PlanRequest(load_gripper("pg70"), "spectgrasp"), SpectGraspSettings())
    assert (np.abs(found.poses[:, :3, 3] @ turn[:, 0]) < 0.01).any()


def test_neighbouring_cells_equal_a_plain_listing():
    begi = Begi(unit(np.random.default_rng(0).normal(size=(60, 3))), 4)
    cells = matching_cells(begi, JAW_NORMALS, 0.0)
    plain = [
        (first, 8 * min(max(second // 8 + row, 0), 7) + (second + column) % 8)
        for first, second in cells
        for row in (0, -1, 1)
        for column in (0, -1, 1)
    ]
    plain = [pair for pair in dict.fromkeys(plain) if begi.occupied[pair[1]]]
    assert list(map(tuple, with_neighbouring_cells(begi, cells))) == plain
