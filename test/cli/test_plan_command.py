"""`graspline plan`, and the command line around it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli
from PIL import Image

import graspline
from grasp_common import colours
from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.io.files import share_dir
from graspline.api import plan_scene
from graspline.cli import app

from support.cloud_files import image, rows

CAMERA = (0.0, -0.4, 0.45)
SOLIDS = [
    Primitive("box", (0.04, 0.06, 0.08), (-0.09, 0.0), 0.4),
    Primitive("cylinder", (0.05, 0.05, 0.1), (0.09, 0.0)),
]
SEEN = view_of(SOLIDS, CAMERA, pixels=160).points - CAMERA
POINTS = SEEN[np.isfinite(SEEN).all(axis=1)]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in a folder that has scene.npy. Gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", POINTS)

    def call(line):
        with pytest.raises(SystemExit) as ended:
            app.main(line.split())
        return ended.value.code, *capsys.readouterr()

    return call


def grasps_of(outcome):
    code, output, errors = outcome
    assert code == 0, errors
    return json.loads(output)["grasps"]


def test_json_holds_the_library_s_grasps(run):
    code, output, _ = run("plan scene.npy --json --gripper panda --planner locomo --max-grasps 4 --seed 3")
    content, expected = json.loads(output), graspline.plan(POINTS, "locomo", "panda", None, 4, 3)
    assert (code, content["format_version"], content["status"]) == (0, 1, "OK")
    assert len(content["grasps"]) == 4 and content["message"] == expected.message
    for entry, grasp in zip(content["grasps"], expected.grasps, strict=True):
        pose = pose_from_quaternion(entry["position"], entry["orientation_xyzw"])
        np.testing.assert_allclose(pose, grasp.pose, atol=1e-9)
        assert entry["contacts"] == grasp.contacts.tolist()
        for name in ("width", "opening", "score", "object_id", "planner"):
            assert entry[name] == getattr(grasp, name)


def test_a_mask_chooses_the_target_and_labels_name_the_objects(run):
    stands = POINTS[:, 2] + CAMERA[2] > 0.005
    np.save("labels.npy", stands * np.where(POINTS[:, 0] < 0, 300, 7))
    np.save("mask.npy", stands & (POINTS[:, 0] > 0))
    masked = grasps_of(run("plan scene.npy --json --target-mask mask.npy"))
    assert all(grasp["position"][0] > 0 for grasp in masked)
    labelled = grasps_of(run("plan scene.npy --json --labels labels.npy --target-id 300"))
    assert all(grasp["object_id"] == 300 and grasp["position"][0] < 0 for grasp in labelled)

    Image.new("1", (30, 20), 1).save("small.png")
    code, _, errors = run("plan scene.npy --target-mask small.png")
    assert code == 2 and f"600 values for the cloud's {len(POINTS):,} points" in errors
    code, _, errors = run("plan scene.npy --labels small.png --png small.png")
    assert code == 2 and "overwrite" in errors


def test_the_hand_opens_fully_unless_preshape_is_given(run, monkeypatch):
    requests = []

    def noted(scene, request, *others):
        requests.append(request)
        return plan_scene(scene, request, *others)

    monkeypatch.setattr("graspline.api.plan_scene", noted)
    line = "plan scene.npy --gripper panda --planner surface"
    assert {grasp["opening"] for grasp in grasps_of(run(f"{line} --json"))} == {0.08}
    assert "width mm  opening mm" in run(f"{line} --preshape")[1]
    assert [request.preshape for request in requests] == [False, True]


def test_an_unforeseen_failure_is_not_reported_as_no_grasp(run, monkeypatch):
    monkeypatch.setattr("graspline.api.plan", lambda *_, **__: 1 / 0)
    code, _, errors = run("plan scene.npy")
    assert code == 3 and "ZeroDivisionError" in errors


def test_a_jointed_hand_s_grasps_have_their_joints_and_a_colour_a_finger(run):
    best = grasps_of(run("plan scene.npy --json --gripper robotiq_3f --png hand.png"))[0]
    joints = graspline.load_gripper("robotiq_3f").linkage.joint_names
    assert len(best["contacts"]) == 3 and len(best["contact_joints"]) == len(joints)
    pixels = np.asarray(Image.open("hand.png"))
    assert all((pixels == colours.finger_colour(finger)).all(axis=-1).any() for finger in range(3))


def test_the_table_has_a_row_a_grasp(run):
    code, output, _ = run("plan scene.npy --max-grasps 3 --timings")
    lines = output.splitlines()
    assert code == 0 and [line.split()[0] for line in lines[2:6]] == ["#", "1", "2", "3"]
    assert "perception" in lines[-1]


def test_target_and_cone(run):
    line = "plan scene.npy --json --target-point 0.09,0.4,-0.35 --approach 0,0,-1 --approach-degrees 20"
    for grasp in grasps_of(run(line)):
        pose = pose_from_quaternion(grasp["position"], grasp["orientation_xyzw"])
        assert pose[0, 3] > 0.05 and -pose[2, 2] >= np.cos(np.radians(20.01))


def test_settings_from_a_windows_file_and_then_from_set(run, tmp_path):
    text = "format_version: 1\nranking:\nperception:\n  workspace:\t[-1, -1, -1, 0, 1, 1]  # f\xfcr links\n"
    (tmp_path / "left.yaml").write_text(text, "utf-16", newline="\r\n")
    line = "plan scene.npy --json --settings left.yaml"
    assert all(grasp["position"][0] < 0 for grasp in grasps_of(run(line)))
    changed = run(f"{line} --set perception.workspace=[0,-1,-1,1,1,1]")
    assert all(grasp["position"][0] > 0 for grasp in grasps_of(changed))


def test_millimetres_are_noticed_and_units_settles_it(run, tmp_path):
    (tmp_path / "mm.csv").write_text(rows(1000 * POINTS, separator=";", decimal=","))
    code, _, errors = run("plan mm.csv")
    assert code == 2 and "--units mm" in errors
    best, clean = (grasps_of(run(f"plan {name} --json"))[0] for name in ("mm.csv --units mm", "scene.npy"))
    np.testing.assert_allclose(
        graspline.load_cloud(tmp_path / "mm.csv", units="mm").points, POINTS, atol=1e-9
    )
    # Neighbouring grasps on the box's flat faces score alike to four places, so rounding may swap them.
    assert best["position"] == pytest.approx(clean["position"], abs=0.01)
    assert best["score"] == pytest.approx(clean["score"], abs=1e-3)


def test_no_grasp_exits_1_with_its_reason_and_still_draws(run, tmp_path):
    narrow = (share_dir() / "config/grippers/pg70.yaml").read_text().replace("0.069", "0.004")
    (tmp_path / "narrow.yaml").write_text(narrow)
    code, output, _ = run("plan scene.npy --planner locomo --gripper narrow.yaml --json --png none.png")
    content = json.loads(output)
    assert (code, content["status"], content["grasps"]) == (1, "NO_GRASPS", [])
    assert "opens 4 mm" in content["message"] and (tmp_path / "none.png").exists()


def test_the_picture_shows_each_finger_s_contact_and_each_object(run):
    assert run("plan scene.npy --png out/scene.png")[0] == 0
    pixels = np.asarray(Image.open("out/scene.png"), float).reshape(-1, 3)
    for finger in (0, 1):
        assert (pixels == colours.finger_colour(finger)).all(axis=1).sum() > 50
    hues = pixels / np.maximum(np.linalg.norm(pixels, axis=1, keepdims=True), 1)
    for colour in map(np.array, map(colours.object_colour, (1, 2))):
        assert (hues @ colour > 0.999 * np.linalg.norm(colour)).sum() > 5000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.pcd", "no such file"),
        ("nan.npy", "NaN"),
        ("depth.png", "--intrinsics"),
        ("depth.png --png depth.png", "not the input's"),
        ("scene.npy --planner spectgrap", "Did you mean 'spectgrasp'"),
        ("scene.npy --gripper pand", "Did you mean 'panda'"),
        ("scene.npy --gripper typo.yaml", "Did you mean 'opening'"),
        ("scene.npy --set perception.voxelsize=0.01", "Did you mean 'voxel_size'"),
        ("scene.npy --set voxel_size=0.01", "STAGE.NAME=VALUE"),
        ("scene.npy --settings typo.yaml", "must be a stage"),
        ("scene.npy --up 0,1", "--up must be 3 numbers"),
        ("scene.npy --target-id 9", "no object 9"),
        ("scene.npy --approach-degrees 10", "needs --approach"),
        ("scene.npy --max-grasps 0", "max_grasps"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, tmp_path, arguments, cause):
    np.save("nan.npy", np.full((50, 3), np.nan))
    (tmp_path / "depth.png").write_bytes(image(np.ones((20, 20), np.uint16)))
    (tmp_path / "typo.yaml").write_text("format_version: 1\nopenning: 0.05\n", "utf-8-sig", newline="\r\n")
    code, output, errors = run(f"plan {arguments} --json")
    content = json.loads(output)
    assert (code, content["status"], content["grasps"]) == (2, "BAD_INPUT", [])
    assert cause in errors and errors == f"Error: {content['message']}\n"


def test_help_lists_commands_and_a_wrong_one_is_corrected(run):
    assert "plan" in run("--help")[1] and "stability" in run("bench")[1]
    assert run("plna") == (2, "", run("plna")[2]) and "Did you mean 'plan'" in run("plna")[2]


@pytest.mark.parametrize(
    ("module", "advice"), [("rclpy.node", "graspline[ros]"), ("viser", "graspline[viewer]")]
)
def test_a_missing_extra_says_what_to_install(run, monkeypatch, module, advice):
    def fail(*_):
        raise ModuleNotFoundError(name=module)

    # An editable install keeps the metadata that it was made with, so take today's from its source.
    project = tomli.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    requirements = [f'{package}; extra == "{extra}"' for extra in extras for package in extras[extra]]
    monkeypatch.setattr("importlib.metadata.requires", lambda _: requirements)
    monkeypatch.setattr(app, "_run", fail)
    code, _, errors = run("view scene.npy")
    assert code == 3 and advice in errors


def test_plan_in_a_new_process_loads_no_other_command_s_libraries(tmp_path):
    np.save(tmp_path / "scene.npy", POINTS)
    command = [sys.executable, "-X", "importtime", "-m", "graspline", "plan", tmp_path / "scene.npy"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded and not loaded & {
        "rclpy",
        "pybullet",
        "open3d",
        "viser",
        "matplotlib",
        "trimesh",
    }
