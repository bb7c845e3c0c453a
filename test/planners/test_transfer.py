"""Meshing, teaching, the model's file, and the transfer through the library and the command line."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("open3d")
pytest.importorskip("pyceres")

from hypothesis import given, settings
from PIL import Image
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from test_properties import assert_sound, small_clouds

import graspline
from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import unit
from grasp_planners.transfer.carrying import rigid_motion
from grasp_planners.transfer.meshing import reconstruct
from grasp_planners.transfer.model import find_model, load_model
from grasp_planners.transfer.model.loading import LAYOUT
from grasp_planners.transfer.replanning import TURN_LENGTH, replan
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
    assert_sound(cloud, here, panda)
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
    assert "| functional map | pliers" in arm.report([row])
