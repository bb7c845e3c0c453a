"""GeoGraspEvo: its search, its candidates, and its indifference to frames and grids."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_perception.pipeline import perceive
from grasp_planners import registry
from grasp_planners.geograsp import GeoGraspSettings, regions, search
from grasp_planners.geograsp.contacts import make_contacts
from grasp_planners.geograsp.cuts import cuts_of

EXAMPLES = Path(__file__).parents[2] / "examples" / "grippers"
PAPER = [EXAMPLES / "three_fingers.yaml", EXAMPLES / "four_fingers.yaml"]
HANDS = ["robotiq_3f", "allegro", *PAPER]
BRICK = Primitive("box", (0.16, 0.05, 0.06), yaw=0.4)
OPENING, TIP = 0.075, 0.025


@pytest.fixture(scope="module")
def cloud():
    return view_of([BRICK], noise=0.0005, pixels=200)


@pytest.fixture(scope="module")
def scene(cloud):
    return perceive(cloud)


def propose(scene, gripper, **settings):
    return registry.propose(
        "geograsp", scene, PlanRequest(load_gripper(gripper)), GeoGraspSettings(**settings)
    )


def random_rows(rng, count, x, side):
    places = rng.uniform((x[0], 0.02, -0.011), (x[1], 0.045, 0.011), (count, 3)) * (1, side, 1)
    normals = unit(rng.normal((0, side, 0), 0.4, (count, 3)))
    return np.column_stack([places, normals, rng.uniform(0, 0.1, count)])


def as_contacts(rows):
    return make_contacts(rows[:, :3], rows[:, 3:6], rows[:, 6])


def every_score(thumbs, sets, windows):
    """For each thumb, the score of every valid tuple, straight from the formulas."""

    def scaled(rows):
        return (rows[:, 6] - rows[:, 6].min()) / max(np.ptp(rows[:, 6]), search.MIN_CURVATURE_RANGE)

    near, far = windows[1:, 0] - windows[0, 1], windows[1:, 1] - windows[0, 0]
    off_line = [
        np.linalg.norm((b - a)[1:3])
        for rows, low, high in zip(sets[1:], near, far, strict=True)
        for a, b in product(sets[0], rows)
        if low <= np.linalg.norm((b - a)[:3]) <= high
    ]
    picks = np.array(list(product(*map(range, map(len, sets)))))
    fingers = np.stack([rows[pick] for rows, pick in zip(sets, picks.T, strict=True)], axis=1)
    curvature = sum(scaled(rows)[pick] for rows, pick in zip(sets, picks.T, strict=True))
    from_first = fingers[:, 1:, :3] - fingers[:, :1, :3]
    distances = np.linalg.norm(from_first, axis=2)
    r4 = ((distances - near) / (far - near)).mean(axis=1)
    r5 = 1 - (np.linalg.norm(from_first[..., 1:], axis=2).mean(axis=1) - min(off_line)) / np.ptp(off_line)
    for thumb, own in zip(thumbs, scaled(thumbs), strict=True):
        offsets = fingers[..., :3] - thumb[:3]
        x, y, z = np.moveaxis(offsets, -1, 0)
        valid = (
            (windows[:, 0] <= x)
            & (x <= windows[:, 1])
            & (y <= OPENING)
            & (abs(z) <= search.MAX_DEPTH_OFFSET * TIP)
        )
        valid = valid.all(axis=1) & ((near <= distances) & (distances <= far)).all(axis=1)
        line, normal = unit(offsets.mean(axis=1)), unit(fingers[..., 3:6].mean(axis=1))
        r1, r2 = 2 - abs(x.mean(axis=1)) / TIP, len(sets) + 1 - own - curvature
        r3 = 2 * np.minimum(abs(line @ thumb[3:6]), abs((line * normal).sum(axis=1)))
        yield picks[valid], (1.5 * r1 + r2 + r3 + 3 * r4 + 4 * r5)[valid]


@pytest.mark.parametrize(
    ("windows", "size"),
    [
        ([(-0.055, -0.008), (0.008, 0.055)], 40),
        ([(-0.045, -0.040), (0.035, 0.040)], 60),
        ([(-0.025, -0.015), (-0.005, 0.010), (0.035, 0.040)], 20),
        ([(-0.06, -0.04), (-0.03, -0.005), (0.005, 0.03), (0.04, 0.06)], 9),
    ],
)
def test_the_pruned_search_equals_the_exhaustive_one(windows, size):
    windows, found, refused = np.array(windows), 0, 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        thumbs = random_rows(rng, 10, (-0.015, 0.015), -1)
        thumbs[0, 0] = 0.2
        sets = [random_rows(rng, size, (low - 0.008, high + 0.008), 1) for low, high in windows]
        starts = size * np.arange(len(sets) + 1)
        chosen, shares = search.best_tuples(
            as_contacts(thumbs), as_contacts(np.vstack(sets)), starts, windows, OPENING, TIP
        )
        for rows, share, (picks, scores) in zip(
            chosen, shares, every_score(thumbs, sets, windows), strict=True
        ):
            assert (share >= 0) == bool(len(scores))
            if len(scores):
                assert list(rows - starts[:-1]) == list(picks[scores.argmax()])
                assert share * search.highest_score(len(sets) + 1) == pytest.approx(scores.max())
            found, refused = found + bool(len(scores)), refused + (not len(scores))
    assert found >= 20 and refused >= 8


def test_curvature_is_the_least_eigenvalues_share():
    cells = np.array(list(product(range(-3, 4), repeat=2))) * 0.0125
    points = np.column_stack([cells, 6 * (cells**2 @ (1, 0.3))])
    surface = regions.surface_contacts(points, np.tile((0.0, 0.0, 1.0), (len(points), 1)), np.eye(3), 0.0125)
    for point, curvature in zip(points, surface["curvature"], strict=True):
        values = np.linalg.eigvalsh(np.cov(points[np.linalg.norm(points - point, axis=1) < 0.03].T))
        assert curvature == pytest.approx(values[0] / values.sum(), abs=1e-7)


def test_the_first_cut_is_across_the_main_axis_and_closes_level(scene):
    points = scene.objects[0].points
    centroid = points.mean(axis=0)
    (cut,) = cuts_of(points - centroid, centroid, scene, others=False) @ scene.T_cloud_scene[:3, :3].T
    assert abs(cut[0] @ (np.cos(BRICK.yaw), np.sin(BRICK.yaw), 0)) > 0.99
    assert abs(cut[1, 2]) < 0.01 and cut[2, 2] < -0.99


@pytest.mark.parametrize("name", HANDS)
def test_the_papers_cut_alone_keeps_the_apertures_with_the_thumb_on_either_side(scene, name):
    gripper, found = load_gripper(name), propose(scene, name, other_axes=False)
    points = scene.objects[0].points
    (cut,) = cuts_of(points - points.mean(axis=0), points.mean(axis=0), scene, others=False)
    offsets = (found.contacts[:, 1:] - found.contacts[:, :1]) @ cut.T
    sides = np.sign(offsets[:, :1, 1])
    low, high = np.array(gripper.apertures).T
    assert set(sides.ravel()) == {-1, 1}
    assert ((low - 1e-8 <= sides * offsets[..., 0]) & (sides * offsets[..., 0] <= high + 1e-8)).all()
    assert np.median(found.widths) == pytest.approx(BRICK.size[1], abs=0.006)
    assert 0 < found.quality.min() <= found.quality.max() <= 1


@pytest.mark.parametrize("name", ["pg70", *HANDS])
def test_the_clouds_frame_changes_nothing(cloud, name):
    pose = make_pose(Rotation.from_rotvec((1.1, -2.0, 0.6)).as_matrix(), (0.3137, -1.2, 0.7071))
    moved = graspline.Cloud(
        transform_points(pose, cloud.points), None, transform_points(pose, cloud.viewpoints)
    )
    here, there = (graspline.plan(each, "geograsp", name, max_grasps=5).grasps for each in (cloud, moved))
    assert len(here) == len(there) == 5
    for a, b in zip(here, there, strict=True):
        np.testing.assert_allclose(transform_points(pose, a.contacts), b.contacts, atol=1e-5)
        np.testing.assert_allclose(a.closed_joints, b.closed_joints, atol=1e-3)


@pytest.mark.parametrize("name", PAPER)
def test_the_objects_place_in_the_scene_changes_nothing(scene, name):
    before = propose(scene, name)
    for step in range(1, 6):
        pose = make_pose(Rotation.from_euler("z", 0.7 * step).as_matrix(), (0.0021 * step, 0.0037 * step, 0))
        points, viewpoints = (transform_points(pose, part) for part in (scene.points, scene.viewpoints))
        moved = replace(scene, points=points, viewpoints=viewpoints, normals=scene.normals @ pose[:3, :3].T)
        np.testing.assert_allclose(
            propose(moved, name).contacts, transform_points(pose, before.contacts), atol=1e-9
        )


@pytest.mark.parametrize("voxel", [0.003, 0.004, 0.008])
def test_windows_of_five_millimetres_hold_tuples_wherever_perceptions_grid_falls(voxel):
    for step in range(4):
        brick = replace(BRICK, at=(0.0013 * step, 0.0), yaw=0.0)
        cloud = view_of([brick], noise=0.0005, pixels=200)
        for name in PAPER:
            result = graspline.plan(cloud, "geograsp", name, settings={"perception": {"voxel_size": voxel}})
            assert result.grasps, result.message


def test_two_fingers_close_across_the_middle(cloud):
    grasp = graspline.plan(cloud, "geograsp", "pg70").grasps[0]
    length = np.array([np.cos(BRICK.yaw), np.sin(BRICK.yaw), 0])
    assert grasp.width == pytest.approx(BRICK.size[1], abs=0.006)
    assert abs(grasp.pose[:3, 1] @ length) < 0.2 and abs(grasp.pose[:3, 3] @ length) < 0.015
    assert grasp.contacts.shape == (2, 3) and not grasp.contact_joints


def test_six_fingers(cloud):
    apertures = tuple((x - 0.004, x + 0.004) for x in (-0.05, -0.025, 0.0, 0.025, 0.05))
    hand = replace(load_gripper(PAPER[1]), apertures=apertures, linkage=None)
    for planner in ("geograsp", "spectgrasp"):
        assert graspline.plan(cloud, planner, hand).grasps[0].contacts.shape == (6, 3)


@pytest.mark.parametrize("planner", ["geograsp", "spectgrasp", "auto"])
def test_what_is_too_small_or_too_wide_says_so(planner):
    orange = graspline.plan(view_of([Primitive("ball", (0.07,) * 3)], pixels=200), planner, PAPER[0])
    assert orange.status == graspline.Status.NO_GRASPS
    assert "too small for three_fingers" in orange.message and "need 100 mm" in orange.message
    drum = graspline.plan(
        view_of([Primitive("cylinder", (0.17, 0.17, 0.15))], pixels=160), planner, "allegro"
    )
    assert "allegro opens 120 mm" in drum.message


def test_a_small_object_beside_a_graspable_one_is_named():
    cloud = view_of([BRICK, Primitive("ball", (0.05,) * 3, (0.0, -0.15))], pixels=200)
    result = graspline.plan(cloud, "geograsp", PAPER[0])
    ball = min(result.scene.objects, key=lambda item: len(item.points))
    assert result.grasps and f"whose fingers need 100 mm: object {ball.id}." in result.message
