"""Meshing, teaching, the model's file, and the transfer through the library and the command line."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("open3d")
pytest.importorskip("pyceres")

import trimesh
from hypothesis import given, settings
from PIL import Image
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from test_properties import assert_sound, small_clouds

import graspline
from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import unit
from grasp_common.types.scene import Scene
from grasp_planners.transfer import bcicp
from grasp_planners.transfer.carrying import rigid_motion
from grasp_planners.transfer.mesh import Mesh, subdivided
from grasp_planners.transfer.meshing import reconstruct
from grasp_planners.transfer.model import find_model, load_model
from grasp_planners.transfer.model.loading import LAYOUT
from grasp_planners.transfer.replanning import TURN_LENGTH, replan
from grasp_planners.transfer.scans import Scan, Skin, scans_of
from grasp_planners.transfer.seating import Seat
from grasp_planners.transfer.snapping import snapped
from grasp_planners.transfer.strays import on_surface
from graspline import GrasplineError, InputError, Status, cli
from graspline.benchmarks.transfer.deformables import KINDS
from graspline.benchmarks.transfer.jointed import Posed
from graspline.teaching import prepare

from support.deformed import Scanned, click, scanned, taught

PARTS = {"teddy": {2, 3}, "pliers": {2, 3}, "pipe": {1}}  # the bones of the part that is taught


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    return lambda kind: taught(kind).save(kind)


def test_a_ball_whose_underside_was_not_seen_is_closed_on_the_table():
    normals = unit(np.random.default_rng(0).normal(size=(2000, 3)))
    normals = normals[normals[:, 2] > -0.5]
    mesh = reconstruct(0.04 * (normals + np.array([0, 0, 1])), normals, on_table=True)
    assert mesh.is_closed and mesh.volume > 0 and abs(len(mesh.vertices) - 3000) < 100
    assert -0.001 < mesh.vertices[:, 2].min() < 0.02
    radii = np.linalg.norm(mesh.vertices - (0, 0, 0.04), axis=1)
    np.testing.assert_allclose(radii[mesh.vertices[:, 2] > 0.03], 0.04, atol=0.002)


def test_a_clump_of_stray_points_makes_no_lump_and_a_rough_scan_keeps_its_points():
    rng = np.random.default_rng(0)
    ball = np.array(trimesh.creation.icosphere(3).vertices)
    clump = rng.normal(size=(25, 3))
    points = np.vstack([0.028 * ball, (0.036, 0, 0) + 0.003 * clump])
    normals = np.vstack([ball, unit(clump + np.array([1, 0, 0]))])
    count = len(points)
    scene = Scene(points, normals, np.ones(count, int), np.zeros(count, bool), np.full(count, -1))
    assert np.linalg.norm(Scan(scene, np.arange(count)).mesh.vertices, axis=1).max() < 0.03
    assert on_surface(points, unit(normals + rng.normal(size=(count, 3))), scene.spacing).all()


def test_taught_grasps_are_ranked_and_lie_in_one_of_seven_regions():
    model = taught("teddy")
    assert set(model.regions) == set(range(1, 8))
    assert model.taught[model.surface.original.nearest(model.contacts)].all()
    assert len(model.quality) > 10 and (np.diff(model.quality) < 1e-6).all()


@pytest.mark.parametrize(("kind", "number"), [("teddy", 2), ("pipe", 1), ("pliers", 1)])
def test_the_grasp_is_found_on_the_same_part(saved, kind, number):
    """The teddy's right arm, not its left; a wheel whose stem is hidden; one handle of shut pliers."""
    saved(kind)
    target = scanned(kind, number)
    result = graspline.plan(target.cloud, model=kind)
    assert result.status == Status.OK, result.message
    assert {grasp.planner for grasp in result.grasps} == {"transfer"}
    assert set(target.bones_at([grasp.contacts for grasp in result.grasps])) <= PARTS[kind]
    (region,) = result.shapes
    assert np.isin(target.bones_at(region.points), list(PARTS[kind])).mean() > 0.8

    surface = transform_points(target.pose, target.posed.mesh.vertices)
    for grasp in result.grasps:
        local = transform_points(invert(grasp.pose), surface)
        for box in graspline.load_gripper("pg70").boxes():
            assert not ((local > box[:3] + 0.001) & (local < box[3:] - 0.001)).all(axis=1).any()
        if kind == "pliers":
            between = (np.abs(local) < (0.01, 0.0345, 0.012)).all(axis=1)
            assert not {5, 6} & set(target.bones_at(surface[between]))


def test_a_hand_that_may_be_narrowed_stays_nearly_centred_beside_a_neighbour(saved):
    """Fully open, it would push the shut pliers by over 20 mm as it closed."""
    saved("pliers")
    best = graspline.plan(scanned("pliers", 1).cloud, model="pliers", preshape=True).grasps[0]
    assert best.opening < 0.05
    assert abs(transform_points(invert(best.pose), best.contacts)[:, 1].mean()) < 0.012
    assert set(scanned("pliers", 1).bones_at(best.contacts)) <= PARTS["pliers"]


def test_the_papers_pipeline_finds_the_same_part(saved, monkeypatch):
    monkeypatch.setattr(bcicp, "COUPLED_ROUNDS", 2)  # of ten, to save time
    saved("teddy")
    target = scanned("teddy", 2)
    result = graspline.plan(target.cloud, model="teddy", settings={"transfer": {"matching": "paper"}})
    assert result.status == Status.OK, result.message
    assert set(target.bones_at([grasp.contacts for grasp in result.grasps])) <= PARTS["teddy"]


@pytest.mark.parametrize(("file", "region"), [("gpd/krylon.pcd", 4), ("locomo/mug_cloud.txt", 6)])
def test_what_is_taught_on_a_public_scan_is_found_on_it_after_a_rigid_motion(
    data_dir, tmp_path, file, region
):
    """A region of the can has one side only. The mug's far side is a thin wall, not to be pinched."""
    cloud = graspline.load_cloud(data_dir / "clouds" / file)
    session = prepare(cloud)
    model = session.teach(region)
    motion = make_pose(Rotation.random(random_state=1).as_matrix(), (1.0, -2.0, 0.5))
    result = graspline.plan(cloud.transformed(motion), model=model.save(tmp_path / "model.npz"))
    assert len(result.grasps) >= 5, result.message
    contacts = transform_points(invert(motion), np.array([grasp.contacts for grasp in result.grasps]))
    gaps, _ = KDTree(session.vertices[session.regions == region]).query(contacts)
    assert gaps.min(axis=1).max() < 0.01


def test_a_released_model_is_found_on_its_bent_object():
    """It was taught on one end of a bar whose two ends are alike."""
    path = Path(__file__).parents[1] / "public" / "released" / "files" / "grasp_model.npz"
    model = load_model(path)
    centred = model.vertices - model.vertices.mean(axis=0) * (1, 1, 0)
    bent = centred + np.outer(4 * centred[:, 0] ** 2, (0, 1, 0))
    target = Scanned(SimpleNamespace(mesh=Mesh(bent, model.faces)), yaw=1.0)
    result = graspline.plan(target.cloud, model=path)
    assert result.status == Status.OK, result.message
    along = transform_points(invert(target.pose), result.grasps[0].contacts)[:, 0]
    assert np.abs(along).min() > np.abs(centred[model.taught, 0]).min()


def test_a_thin_rim_is_pinched_on_another_scan(tmp_path):
    cup = trimesh.creation.annulus(0.043, 0.045, 0.06).apply_translation((0, 0, 0.03))
    cup = SimpleNamespace(mesh=Mesh(np.array(cup.vertices), np.array(cup.faces)))
    path = graspline.teach(Scanned(cup).cloud, point=(0.045, 0, 0.055)).save(tmp_path / "rim.npz")
    result = graspline.plan(Scanned(cup, at=(0.03, 0.01)).cloud, model=path)
    assert result.status == Status.OK, result.message
    best = result.grasps[0]
    assert best.width < 0.01 and best.contacts[:, 2].min() > 0.02
    np.testing.assert_allclose(np.linalg.norm(best.contacts[:, :2] - (0.03, 0.01), axis=1), 0.044, atol=0.005)


def test_pads_are_squared_to_a_rod_and_prefer_its_middle_and_the_region():
    scan = scans_of(graspline.segment(scanned("teddy", 0).cloud).scene)[0]
    rod = trimesh.creation.capsule(0.3, 0.012).apply_transform(make_pose(np.eye(3)[[2, 0, 1]], (0, 0, 0.012)))
    mesh = subdivided(Mesh(np.array(rod.vertices), np.array(rod.faces)), 0.004)
    vars(scan).update(mesh=mesh, points=mesh.vertices, skin=Skin(mesh.vertices, mesh.normals))
    seat = Seat(scan, mesh.vertices[:, 0] > -0.03, graspline.load_gripper("pg70"))

    def from_above(x, turn=0.0):
        return make_pose(Rotation.from_euler("xz", (180, turn), degrees=True).as_matrix(), (x, 0, 0.012))

    np.testing.assert_allclose(np.abs(seat.squared(from_above(0, 12), 0.024)[:3, 1]), (0, 1, 0), atol=0.02)
    steep = from_above(0) @ make_pose(Rotation.from_euler("x", 40, degrees=True).as_matrix(), (0, 0, 0))
    assert abs(seat.squared(steep, 0.024)[2, 1]) < 1e-9  # its lower finger would be in the table
    assert seat.merit(from_above(0)) > 0.9
    assert seat.merit(from_above(-0.012)) < 0.9  # in the region, but too near its border for a map's error
    assert seat.merit(from_above(0.13)) < 0.7  # far from the centre of mass
    assert seat.merit(from_above(-0.03)) < 0.2  # half over the region's border
    assert seat.merit(from_above(0.02, 25)) < 0.5 < seat.merit(from_above(0.02))  # only the pads' edges touch

    vars(scan)["skin"] = Skin(mesh.vertices, np.roll(mesh.normals, 1, axis=1))  # the points belie the mesh
    lump = Seat(scan, mesh.vertices[:, 0] > -0.03, graspline.load_gripper("pg70"))
    assert lump.merit(from_above(0)) < 0.1


def test_the_model_is_found_among_other_objects_and_unreachable_grasps_are_passed_over(saved):
    saved("pliers")
    cable = Scanned(KINDS["cable"].pose(0), at=(0, 0.13), views=1)
    both = Scanned(KINDS["pliers"].pose(4), at=(0, -0.08), others=[cable])
    best = graspline.plan(both.cloud, model="pliers").grasps[0]
    assert set(both.bones_at(best.contacts)) <= PARTS["pliers"]

    def elsewhere(poses):
        return np.linalg.norm(poses[:, :3, 3] - best.pose[:3, 3], axis=1) > 0.005

    others = graspline.plan(both.cloud, model="pliers", reachable=elsewhere)
    assert others.removed["reach"] and elsewhere(np.array([grasp.pose for grasp in others.grasps])).all()


def test_a_doubtful_match_is_reported_and_gives_no_grasp(saved):
    saved("pipe")
    ring = Posed(KINDS["pipe"].bones, np.array([[0, 72, 72, 72, 70], [0] * 5]).T)
    for cloud, words in [(scanned("teddy", 0).cloud, "another object"), (Scanned(ring).cloud, "fused")]:
        result = graspline.plan(cloud, model="pipe")
        assert (result.status, result.grasps) == (Status.NO_GRASPS, ())
        assert "low confidence" in result.message and words in result.message


def test_a_rigid_motion_moves_sound_grasps_of_another_hand(saved):
    saved("teddy")
    cloud, panda = scanned("teddy", 2).cloud, graspline.load_gripper("panda")
    motion = make_pose(Rotation.random(random_state=0).as_matrix(), (120.0, -3.0, 45.0))
    here, there = (
        graspline.plan(c, gripper=panda, model="teddy") for c in (cloud, cloud.transformed(motion))
    )
    teddy = scanned("teddy", 2)
    off_teddy = teddy.posed.bone_distances(transform_points(invert(teddy.pose), cloud.points)).min(axis=0)
    is_flying_pixel = np.minimum(off_teddy, cloud.points[:, 2]) > 0.004
    assert_sound(graspline.Cloud(cloud.points[~is_flying_pixel]), here, panda)
    for a, b in zip(here.grasps[:5], there.grasps[:5], strict=True):
        np.testing.assert_allclose(motion @ a.pose, b.pose, atol=1e-3)


def test_arbitrary_small_clouds_raise_only_our_errors(saved):
    saved("pliers")

    @settings(max_examples=60, deadline=None, derandomize=True, database=None)
    @given(small_clouds())
    def plan(case):
        with suppress(InputError):
            result = graspline.plan(case[0], up=case[1], model="pliers")
            assert result.message and not result.grasps

    plan()


def test_bad_teaching_names_the_cause():
    session = prepare(scanned("teddy", 0).cloud)
    with pytest.raises(InputError, match="from 1 to 7"):
        session.teach(8)
    with pytest.raises(InputError, match="mm from the object"):
        session.region_at((0, 0, 1))
    with pytest.raises(GrasplineError, match="has no grasp") as raised:
        session.teach(1, replace(graspline.load_gripper("pg70"), opening=0.002))
    assert raised.value.status == Status.NO_GRASPS
    with pytest.raises(InputError, match="either a region"):
        graspline.teach(scanned("teddy", 0).cloud)
    with pytest.raises(InputError, match="stitch views"):
        prepare(Scanned(KINDS["teddy"].pose(0), views=1).cloud)


def test_a_model_survives_its_file_and_a_failed_write(tmp_path, monkeypatch):
    model = taught("teddy")
    path = model.save(tmp_path / "arm.npz")

    def full(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(InputError, match="No space"):
        model.save(path)
    assert list(tmp_path.iterdir()) == [path]
    for name in LAYOUT:
        np.testing.assert_array_equal(getattr(load_model(path), name), getattr(model, name))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a: {**a, "format_version": 2}, "format_version is 2"),
        (lambda a: {"points": a["vertices"]}, "no array 'format_version'"),
        (lambda a: {**a, "quality": np.array([{}], object)}, "damaged"),
        (lambda a: {**a, "contacts": a["contacts"][1:]}, "'contacts' must be"),
        (lambda a: {**a, "vertices": a["vertices"] * np.nan}, "'vertices' must be"),
        (lambda a: {**a, "faces": a["faces"][1:]}, "closed"),
        (lambda a: {**a, "poses": a["poses"] * 2}, "rigid"),
        (lambda a: {**a, "region": 9}, "out of range"),
    ],
)
def test_an_unusable_file_is_refused(saved, change, words):
    path = saved("teddy")
    find_model("teddy", "")
    np.savez(path, **change(dict(np.load(path))))
    with pytest.raises(InputError, match=words):
        find_model("teddy", "")


def test_a_name_stays_in_its_folder(saved):
    path = saved("teddy")
    for name in ("../models/teddy", str(path.with_suffix("")), ".teddy", "teddy\n", "teddy.npz"):
        with pytest.raises(InputError, match="no folder"):
            find_model(name, "")
    for name, words in [("tedy", "Did you mean 'teddy'"), ("", "known: teddy")]:
        with pytest.raises(InputError, match=words):
            find_model(name, "")
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(InputError, match="damaged"):
        find_model("teddy", "")


def test_an_unbent_part_is_snapped_onto_the_scan_and_a_bent_one_is_left_to_the_map():
    plug = KINDS["cable"].pose(0).mesh
    region = plug.vertices[:, 0] < -0.03
    slip = make_pose(None, (0.007, 0, 0))
    slipped = transform_points(slip, plug.vertices)
    np.testing.assert_allclose(
        snapped(plug, region, plug, slipped, slip)[region], plug.vertices[region], atol=5e-4
    )
    assert snapped(plug, region, Mesh(plug.vertices * (1, 1.6, 1.6), plug.faces), slipped, slip) is slipped


def test_the_rigid_motion_is_exact_and_never_a_mirror():
    points = np.random.default_rng(0).normal(size=(20, 3))
    motion = make_pose(Rotation.from_rotvec((1, 2, 0.5)).as_matrix(), (1, -2, 3))
    np.testing.assert_allclose(rigid_motion(points, transform_points(motion, points)), motion, atol=1e-9)
    assert np.linalg.det(rigid_motion(points, -points)) == pytest.approx(1)


def test_replanning_reaches_the_minimum_of_its_cost():
    pose = make_pose(Rotation.from_rotvec((1, 2, 0.5)).as_matrix(), (0.5, 0, 0.1))
    local = np.array([[0, -0.02, 0], [0, 0.02, 0]])
    contacts = transform_points(pose, local)
    moved = replan(pose, contacts, contacts + np.array([0.009, 0, 0]), 0.2, 0.8)
    np.testing.assert_allclose(moved[:3, 3] - pose[:3, 3], (0.003, 0, 0), atol=1e-5)

    goals = contacts + np.array([[0.012, 0, -0.004], [-0.006, 0.01, 0]])

    def stepped(step):
        return pose @ make_pose(Rotation.from_rotvec(step[:3]).as_matrix(), step[3:] / 100)

    def cost(step):
        pull = ((transform_points(stepped(step), local) - goals) ** 2).sum()
        return 1e4 * (0.2 * pull + 0.8 * (TURN_LENGTH**2 * step[:3] @ step[:3] + step[3:] @ step[3:] / 1e4))

    np.testing.assert_allclose(
        replan(pose, contacts, goals, 0.2, 0.8), stepped(minimize(cost, np.zeros(6)).x), atol=2e-3
    )


def test_teaching_from_a_picture_and_transferring_on_the_command_line(capsys, tmp_path, monkeypatch):
    def run(line):
        with pytest.raises(SystemExit) as ended:
            cli.main(line.split())
        return ended.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    for name, number in (("rest", 0), ("open", 4)):
        cloud = scanned("pliers", number).cloud
        np.savez(name, points=cloud.points, viewpoints=cloud.viewpoints)
    assert run("teach handle.npz rest.npz")[0] == 2
    assert run("teach rest.npz rest.npz --region 1 --overwrite")[0] == 2
    assert run("teach handle.npz rest.npz --png regions.png")[0] == 0
    assert not (tmp_path / "handle.npz").exists()
    pixels = unit(np.unique(np.asarray(Image.open("regions.png"), float)[::4, ::4].reshape(-1, 3), axis=0))
    assert all((pixels @ unit(np.array(object_colour(n), float))).max() > 0.9999 for n in range(1, 8))

    region = prepare(scanned("pliers", 0).cloud).region_at(click("pliers"))
    code, text = run(f"teach handle.npz rest.npz --region {region}")
    assert code == 0 and f"on region {region}" in text
    code, text = run("teach handle.npz rest.npz --region 1")
    assert code == 2 and "--overwrite" in text
    code, text = run("transfer handle.npz open.npz --json")
    contacts = json.JSONDecoder().raw_decode(text)[0]["grasps"][0]["contacts"]
    assert code == 0 and set(scanned("pliers", 4).bones_at(contacts)) <= PARTS["pliers"]
    assert run("transfer missing.npz open.npz")[0] == 2


def test_a_benchmark_trial_runs_on_the_arm():
    from graspline.benchmarks.transfer import arm

    trial = arm.trials(["pliers"], 1, 0, baselines=False)[2]
    row = {**trial, **arm.run_trial(trial)}
    assert row["transfer"]["grasps"] and row["transfer"]["shake"] != bool(row["transfer"]["cause"])
    assert "| search | pliers" in arm.report([row])
