import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import invert, make_pose, transform_points, transform_vectors
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.types.arrays import unit
from grasp_common.types.scene import Kind
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.orientation import outward_normals
from grasp_perception.preprocessing.smoothing import smooth
from grasp_perception.preprocessing.voxels import build_surface
from grasp_perception.settings import PerceptionSettings
from graspline import Cloud, InputError

from support.cameras import CAMERA, EYE, depth_view

BOX = Primitive("box", (0.05, 0.08, 0.1), (-0.08, 0.0), 0.5)
CAN = Primitive("cylinder", (0.06, 0.06, 0.09), (0.09, 0.02))
CLOUD = view_of([BOX, CAN])


def in_world(scene, points=None):
    return transform_points(scene.T_cloud_scene, scene.points if points is None else points)


def up_of(scene):
    return transform_vectors(scene.T_cloud_scene, scene.up)


def box_scan(size):
    """Points all over a box, and their outward normals."""
    points = np.random.default_rng(0).uniform(-1, 1, (30_000, 3))
    rows, axes = np.arange(len(points)), np.abs(points).argmax(axis=1)
    normals = np.eye(3)[axes] * np.sign(points)
    points[rows, axes] = np.sign(points[rows, axes])
    return points * np.array(size) / 2, normals


@pytest.mark.parametrize("method", ["euclidean", "convexity"])
def test_each_point_gets_its_object(method):
    labels, points = graspline.segment(CLOUD, method).labels, CLOUD.points
    high = points[:, 2] > 0.01
    for side in (points[:, 0] < 0, points[:, 0] > 0):
        assert np.bincount(labels[high & side])[1:].max() > 0.98 * (high & side).sum()
    assert labels.max() == 2
    assert not labels[~(points[:, 2] > 0.001)].any()


def test_touching_objects_in_one_view_are_told_apart_by_default():
    cloud = view_of([CAN, Primitive("ball", (0.07, 0.07, 0.07), (0.025, 0.02))])
    assert (graspline.segment(cloud).labels.max(), graspline.segment(cloud, "euclidean").labels.max()) == (
        2,
        1,
    )


def test_the_table_is_found_and_normals_face_the_camera():
    scene = perceive(CLOUD)
    assert up_of(scene)[2] > 0.9999
    seen = ~scene.estimated
    assert (((scene.viewpoints[0] - scene.points) * scene.normals).sum(axis=1)[seen] > -1e-7).all()
    np.testing.assert_allclose(in_world(scene, scene.viewpoints)[0], CLOUD.viewpoints, atol=1e-9)


def test_the_far_side_is_estimated_and_marked():
    scene = perceive(view_of([CAN]))
    far_side = scene.estimated & (scene.labels > 0)
    offsets = in_world(scene)[far_side, :2] - CAN.at
    normals = transform_vectors(scene.T_cloud_scene, scene.normals[far_side])
    assert len(offsets) > 150
    assert offsets[:, 1].mean() > 0.01
    assert np.median(np.abs(np.linalg.norm(offsets, axis=1) - 0.03)) < 0.004
    assert np.median((unit(offsets) * normals[:, :2]).sum(axis=1)) > 0.95
    assert not perceive(
        view_of([CAN]), PerceptionSettings(complete=False, avoid_unknown=False)
    ).estimated.any()


def test_stitched_views_keep_their_viewpoints_and_need_no_estimate():
    cameras = [(0.09 + 0.4 * np.cos(a), 0.4 * np.sin(a), 0.4) for a in np.arange(4) * np.pi / 2]
    poses = [make_pose(Rotation.random(random_state=i).as_matrix(), at) for i, at in enumerate(cameras)]
    views = [
        Cloud(view_of([CAN], at).transformed(invert(pose)).points)
        for at, pose in zip(cameras, poses, strict=True)
    ]
    scene = perceive(graspline.stitch(list(zip(views, poses, strict=True))))
    np.testing.assert_allclose(in_world(scene, scene.viewpoints), cameras, atol=1e-9)
    assert len(scene.objects) == 1
    assert scene.estimated.mean() < 0.03


def test_a_wall_is_neither_the_table_nor_an_object():
    scene = perceive(view_of([BOX, CAN, Primitive("box", (1.5, 0.02, 1.0), (0.0, 0.13))], (0.0, -0.6, 0.25)))
    assert up_of(scene)[2] > 0.999
    assert len(scene.objects) == 2
    assert (scene.labels == 0).sum() > 1000


def test_the_floor_is_not_the_table():
    floor = view_of([], (0.0, -0.4, 1.2), table=3.0).points - (0, 0, 0.75)
    scene = perceive(
        Cloud(np.concatenate([view_of([CAN], table=0.4).points, floor]), viewpoints=CLOUD.viewpoints)
    )
    assert abs(scene.T_cloud_scene[2, 3]) < 0.002


def test_a_face_of_a_lone_box_is_not_the_table():
    scene = perceive(view_of([Primitive("box", (0.25, 0.06, 0.2), yaw=0.4)], table=0.0))
    assert scene.table is None
    assert len(scene.objects) == 1
    assert scene.estimated.any()


@pytest.mark.parametrize("given", [None, 1.0, -7.0])
def test_normals_of_an_all_round_scan_point_outwards(given):
    points, normals = box_scan((0.2, 0.15, 0.05))
    scene = perceive(Cloud(points + np.array([0.3, 0.2, 0.5]), None if given is None else given * normals))
    assert scene.table is None
    assert not len(scene.viewpoints)
    assert ((scene.points * scene.normals).sum(axis=1) > 0).mean() > 0.99
    assert any("inwards" in note for note in scene.notes) == (given == -7.0)


def test_a_missing_viewpoint_is_guessed_and_said():
    scene = perceive(Cloud(CLOUD.points))
    assert unit(in_world(scene, scene.viewpoints)[0]) @ unit(CLOUD.viewpoints) > 0.95
    assert "guess" in scene.notes[0]


def test_the_workspace_keeps_the_rest_as_obstacles():
    scene = perceive(CLOUD, PerceptionSettings(workspace=(0, -1, -1, 1, 1, 1)))
    assert len(scene.objects) == 1
    assert (in_world(scene)[scene.labels > 0, 0] > 0).all()
    assert (scene.labels == 0).sum() > 300


def test_a_known_table_corrects_the_scale_of_the_depth():
    long = Cloud(CLOUD.viewpoints + 1.04 * (CLOUD.points - CLOUD.viewpoints), viewpoints=CLOUD.viewpoints)
    assert in_world(perceive(long))[:, 2].max() < 0.09
    corrected = perceive(long, PerceptionSettings(table_point=(1, 1, 0)))
    assert in_world(corrected)[:, 2].max() == pytest.approx(0.1, abs=0.002)
    with pytest.raises(InputError, match="table_point is 318 mm"):
        perceive(long, PerceptionSettings(table_point=(0, 0, 0.3)))


def test_outliers_are_removed():
    specks = np.random.default_rng(0).uniform((-0.2, -0.2, 0.15), (0.2, 0.2, 0.3), (100, 3))
    scene = perceive(Cloud(np.concatenate([CLOUD.points, specks]), viewpoints=CLOUD.viewpoints))
    assert in_world(scene)[scene.kinds != Kind.UNKNOWN, 2].max() < 0.11


def test_a_speck_in_mid_air_is_an_obstacle_and_no_object():
    speck = np.random.default_rng(0).uniform(-0.008, 0.008, (300, 3)) * (1, 1, 0.05) + np.array(
        [0, -0.2, 0.2]
    )
    scene = perceive(Cloud(np.concatenate([CLOUD.points, speck]), viewpoints=CLOUD.viewpoints))
    assert (in_world(scene)[:, 2] > 0.19).sum() >= 20
    assert len(scene.objects) == 2


def test_a_pole_far_from_the_table_is_kept_for_the_arm():
    pole = np.random.default_rng(0).uniform((0.78, 0, 0), (0.8, 0.02, 0.8), (2000, 3))
    scene = perceive(Cloud(np.concatenate([CLOUD.points, pole]), viewpoints=CLOUD.viewpoints))
    heights = np.sort(in_world(scene)[in_world(scene)[:, 0] > 0.7, 2])
    assert np.diff([0.05, *heights, 0.8]).max() < 0.05
    assert len(scene.objects) == 2


def test_the_table_is_the_one_under_the_workspace():
    other = view_of([BOX, CAN], pixels=330).points + np.array([0.9, 0, 0.15])
    cloud = Cloud(np.concatenate([view_of([CAN]).points, other]), viewpoints=CLOUD.viewpoints)
    scene = perceive(cloud, PerceptionSettings(workspace=(-0.3, -0.3, -0.1, 0.3, 0.3, 0.4)))
    assert abs(scene.T_cloud_scene[2, 3]) < 0.002
    assert len(scene.objects) == 1


def test_one_far_stray_does_not_empty_the_scene():
    assert len(perceive(Cloud(np.vstack([box_scan((0.05, 0.05, 0.05))[0][:2500], (1e6, 0, 0)]))).objects) == 1


def test_a_table_that_contradicts_up_is_mentioned():
    assert "`up`" in perceive(CLOUD, up=(0, 1, 0)).notes[0]


def test_noise_is_measured_on_the_table():
    assert perceive(view_of([BOX, CAN], noise=0.005)).noise == pytest.approx(0.005, rel=0.25)


def test_smoothing_takes_out_noise_and_keeps_edges():
    exact, noisy = (view_of([BOX], noise=noise).points for noise in (0.0, 0.005))
    rows = np.flatnonzero(np.isfinite(exact[:, 0]))
    smooth(noisy, rows, CLOUD.viewpoints, np.zeros(3), 0.005)
    errors = np.linalg.norm(noisy[rows] - exact[rows], axis=1)
    assert np.sqrt((errors**2).mean()) < 0.002
    assert np.quantile(errors, 0.999) < 0.012


@pytest.mark.parametrize(
    ("cloud", "cause"),
    [
        (Cloud(np.empty((0, 3))), "empty"),
        (Cloud(np.full((50, 3), np.nan)), "NaN"),
        (Cloud(CLOUD.points * 1000), "millimetres"),
        (Cloud(CLOUD.points, viewpoints=(np.nan, 0, 0)), "viewpoints"),
    ],
)
def test_bad_clouds_are_refused_by_cause(cloud, cause):
    with pytest.raises(InputError, match=cause):
        perceive(cloud)


def test_a_face_that_is_seen_as_single_columns_of_pixels_is_no_object_of_its_own():
    frame = depth_view(EYE, [Primitive("box", (0.04, 0.06, 0.08), (0.08, 0.0))])
    cloud = Cloud.from_depth(frame.depth, (CAMERA.fx, CAMERA.fy, CAMERA.cx, CAMERA.cy))
    (box,) = perceive(cloud).objects
    np.testing.assert_allclose(np.linalg.norm(box.normals, axis=1), 1)


def test_points_on_a_line_get_the_normal_of_a_face_that_is_seen_edge_on():
    line = np.linspace(0, 0.1, 50)[:, None] * (0.6, 0.0, 0.8)
    camera = np.array([[0.0, -0.5, 0.0]])
    surface = build_surface(line, None, np.zeros(len(line), int), camera, voxel_size=0.004)
    normals = outward_normals(None, surface, camera, given=False, notes=[])
    np.testing.assert_allclose(np.abs(normals @ (0.8, 0.0, -0.6)), 1)
