"""The parts of the coarse survey, each against exact geometry or a plain reference."""

import numpy as np
import pytest

from grasp_common.geometry.poses import pose_from_quaternion, transform_points
from grasp_common.types.arrays import unit
from grasp_perception.supports.growing import find_planes
from grasp_perception.supports.membership import FAR, OUTSIDE, RIM, slab_of_each, slab_of_rows
from grasp_perception.supports.planes import DIRECTIONS
from grasp_perception.supports.slabs import fit_slab, settled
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


def test_the_tests_of_a_planes_outline_equal_a_matrix_product():
    plane = find_planes(surfels_of(PHOTO))[0]
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 3))

    def beyond(places):
        return (plane.local(places)[:, :2] @ DIRECTIONS.T - plane.reach).max(axis=1)

    np.testing.assert_allclose(plane.outside(points), beyond(points))
    heights = plane.heights(points)
    over = np.flatnonzero((heights > -0.1) & (heights < 0.3) & (beyond(points) < 0.02))
    assert 20 < len(over) < 200
    np.testing.assert_array_equal(plane.rows_over(points, -0.1, 0.3, 0.02), over)

    eyes = np.tile(PHOTO.eye, (len(points), 1))
    shares = plane.heights(eyes) / (plane.heights(eyes) - heights)
    seen_through = np.flatnonzero((heights < -0.1) & (beyond(eyes + shares[:, None] * (points - eyes)) < 0))
    assert 20 < len(seen_through) < 200
    np.testing.assert_array_equal(plane.rows_over(points, -np.inf, -0.1, eyes=eyes), seen_through)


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
    points = np.random.default_rng(0).uniform(-1, 1, (4000, 3)) * (0.5, 0.5, 0.02)
    plain = (np.abs(slab.heights(points)) <= slab.thickness(points)) & (slab.plane.outside(points) <= RIM)
    assert 0.02 < plain.mean() < 0.5
    np.testing.assert_array_equal(slab_of_each(points, [slab]) != FAR, plain)
    by_height = np.argsort(points[:, 2])  # some batches then skip the outline's test
    np.testing.assert_array_equal(slab_of_each(points[by_height], [slab]) != FAR, plain[by_height])


def test_a_region_in_another_frame_crops_as_numpy_does():
    points = np.random.default_rng(0).normal(size=(2000, 3))
    rows = np.arange(3, 2000, 7)
    pose = pose_from_quaternion((0.3, -0.2, 0.1), (1, 2, 3, 4))
    box = np.array([-1.0, -0.5, -2.0, 1.5, 2.0, 0.4])
    inside = ((points[rows] > box[:3]) & (points[rows] < box[3:])).all(axis=1)
    assert 0 < inside.sum() < len(rows)
    found = slab_of_rows(transform_points(pose, points), rows, pose, [], box)
    np.testing.assert_array_equal(found, np.where(inside, FAR, OUTSIDE))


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
