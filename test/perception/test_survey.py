"""The parts of the coarse survey, each against exact geometry or a plain reference."""

import numpy as np
import pytest

from grasp_common.geometry.half_spaces import beyond_sides
from grasp_common.types.arrays import unit
from grasp_perception.supports.growing import find_planes
from grasp_perception.supports.planes import DIRECTIONS
from grasp_perception.supports.slabs import FAR, RIM, fit_slab, settled, slab_of_each
from grasp_perception.supports.surfels import build_surfels
from grasp_perception.views.camera_view import CameraView, Sighting
from grasp_perception.views.image_grid import recover_grid

from support.workcells import block, photograph, table

BOX = block((0.2, 0.15, 0.1))
PHOTO = photograph([BOX, table((0.6, 0.5))], (0.3, -0.5, 0.5), noise=0.001)
POINTS = PHOTO.points.reshape(-1, 3)
ROWS = np.flatnonzero(PHOTO.parts.ravel() >= 0)


def surfels_of(photo):
    points = photo.points[photo.parts >= 0]
    return build_surfels(points, np.zeros(len(points), int), photo.eye[None], True)


def test_half_spaces_equal_a_matrix_product():
    rng = np.random.default_rng(0)
    points, normals, offsets = rng.normal(size=(50, 3)), unit(rng.normal(size=(7, 3))), rng.random(7)
    np.testing.assert_allclose(
        beyond_sides(points, normals, offsets), (points @ normals.T - offsets).max(axis=1)
    )


def test_the_table_and_each_face_of_a_box_are_one_plane():
    planes = [plane for plane in find_planes(surfels_of(PHOTO)) if plane.width > 0.05]
    normals = sorted(tuple(np.round(plane.normal).astype(int)) for plane in planes)
    assert normals == [(0, -1, 0), (0, 0, 1), (0, 0, 1), (1, 0, 0)]
    largest = planes[0]
    assert largest.width == pytest.approx(0.5, abs=0.06)
    np.testing.assert_allclose(
        largest.reach, (largest.local(largest.points)[:, :2] @ DIRECTIONS.T).max(axis=0)
    )


def test_two_level_tables_with_a_gap_between_them_are_two_planes():
    tables = [table((0.3, 0.4), (x, 0, 0)) for x in (-0.25, 0.25)]
    planes = find_planes(surfels_of(photograph([*tables, table((3, 3), (0, 0, -0.5))], (0, -0.2, 1.0))))
    assert sum(abs(plane.centre[2]) < 0.005 for plane in planes) == 2


def test_low_things_neither_lift_nor_tilt_a_support():
    tiles = [block((0.07, 0.25, 0.006), (x, 0, 0)) for x in (0.0, 0.1)]
    surfels = surfels_of(photograph([*tiles, table((0.36, 0.3))], (0, -0.05, 0.5), noise=0.0005))
    plane = settled(find_planes(surfels)[0], surfels)
    assert np.abs(plane.outline()[:, 2]).max() < 0.001


def test_a_slab_holds_the_points_within_its_thickness_and_outline():
    surfels = surfels_of(PHOTO)
    slab = fit_slab(find_planes(surfels)[0], surfels)
    points = np.random.default_rng(0).uniform(-1, 1, (4000, 3)) * (0.5, 0.5, 0.01)
    plain = (np.abs(slab.heights(points)) <= slab.thickness(points)) & (slab.plane.outside(points) <= RIM)
    assert 0.05 < plain.mean() < 0.5
    np.testing.assert_array_equal(slab_of_each(points, [slab]) != FAR, plain)
    as_an_image = np.lexsort((points[:, 0], points[:, 1].round(2)))  # most then skip the outline's test
    np.testing.assert_array_equal(slab_of_each(points[as_an_image], [slab]) != FAR, plain[as_an_image])


def test_the_grid_is_recovered_only_from_the_true_viewpoint_and_order():
    grid = recover_grid(POINTS, ROWS, PHOTO.eye)
    assert grid.exact
    assert grid.ahead @ unit(-PHOTO.eye) > 0.9999
    assert abs(grid.right[2]) < 0.02
    assert grid.down[2] < 0
    elsewhere = recover_grid(POINTS, ROWS, PHOTO.eye + 0.3)
    assert elsewhere is None or not elsewhere.exact
    shuffled = np.random.default_rng(0).permutation(POINTS)
    assert recover_grid(shuffled, np.flatnonzero(np.isfinite(shuffled[:, 0])), PHOTO.eye) is None


def test_sightings_agree_with_exact_rays():
    view = CameraView(POINTS, ROWS, PHOTO.eye, recover_grid(POINTS, ROWS, PHOTO.eye))
    places = np.random.default_rng(0).uniform((-0.15, -0.1, 0.02), (0.15, 0.15, 0.1), (2000, 3))
    hidden = BOX.depths(PHOTO.eye, places - PHOTO.eye) < 0.985
    found = view.sightings(places)
    assert 0.2 < hidden.mean() < 0.8
    assert ((found == Sighting.HIDDEN) == hidden).mean() > 0.93
    assert view.sightings(np.array([[-0.4, 0.6, 0.0], [1.5, 0.0, 0.0]])).tolist() == [
        Sighting.NO_READING,
        Sighting.OUTSIDE,
    ]
