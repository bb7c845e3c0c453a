"""Files that were stored with version 0.1.0 still open, and nothing in them is lost."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import graspline
from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.gripper import gripper_to_mapping
from grasp_common.io.parameter_files import read_parameters
from grasp_common.types.grasp import Shape
from grasp_planners.transfer.model import load_model
from graspline.benchmarks.trials import read_rows
from graspline.cli import main
from graspline.cli.results import result_to_json
from sim_bridge.world.objects import load_object, object_names

FILES = Path(__file__).with_name("released") / "files"
TABLE = Path(__file__).parents[2] / "examples" / "table.pcd"


def stored_yaml(name):
    return yaml.safe_load((FILES / name).read_text())


def assert_contains(now, then, where="the file"):
    """`now` has all that `then` has. It may have more keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key}"
            assert_contains(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new_item, old_item in zip(now, then, strict=True):
            assert_contains(new_item, old_item, where)
    else:
        assert now == (pytest.approx(then, abs=1e-9) if isinstance(then, float) else then), where


def run(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    output, errors = capsys.readouterr()
    assert ended.value.code == 0, errors
    return output


@pytest.mark.parametrize(
    ("name", "as_read"),
    [("gripper.yaml", "gripper.yaml"), ("hand.yaml", "hand.yaml"), ("hand_as_written.yaml", "hand.yaml")],
)
def test_a_gripper_keeps_every_number(name, as_read):
    """hand_as_written.yaml leaves keys to their defaults, and hand.yaml is what the release made of it."""
    expected = stored_yaml(as_read)
    gripper = graspline.load_gripper(FILES / name)
    expected["name"] = stored_yaml(name).get("name", Path(name).stem)
    assert_contains(gripper_to_mapping(gripper), expected)


def test_a_grasp_model_keeps_every_array(tmp_path):
    saved_again = load_model(FILES / "grasp_model.npz").save(tmp_path / "again.npz")
    with np.load(FILES / "grasp_model.npz") as then, np.load(saved_again) as now:
        for name in set(then.files) - {"format_version"}:
            np.testing.assert_array_equal(now[name], then[name], name)


def test_a_file_with_every_setting_is_accepted_and_obeyed(capsys):
    """Its workspace keeps the half of the table at negative x."""
    output = run(capsys, "plan", TABLE, "--settings", FILES / "settings.yaml", "--max-grasps", 100, "--json")
    contacts = np.array([grasp["contacts"] for grasp in json.loads(output)["grasps"]])
    assert contacts[..., 0].max() < 0.02


def test_a_cell_keeps_every_parameter():
    """test_released_surface.py checks that the nodes still have parameters of these names."""
    then = {node: section["ros__parameters"] for node, section in stored_yaml("cell.yaml").items()}
    assert_contains(read_parameters(FILES / "cell.yaml"), then)


def test_a_mesh_has_its_stored_mass():
    (name,) = object_names(str(FILES / "objects"))
    assert load_object(name).mass == 0.35


@pytest.mark.parametrize("name", ["plan_parallel.json", "plan_hand.json"])
def test_a_stored_plan_is_written_the_same_today(name):
    """Only users' programs read this format, so it is today's writer that has to agree with the file."""
    then = json.loads((FILES / name).read_text())
    grasps = []
    for entry in then["grasps"]:
        fields = {**entry, "contacts": np.array(entry["contacts"])}
        pose = pose_from_quaternion(fields.pop("position"), fields.pop("orientation_xyzw"))
        grasps.append(graspline.Grasp(pose, **fields))
    result = graspline.PlanResult(
        graspline.Status[then["status"]],
        then["message"],
        tuple(grasps),
        then.get("timings", {}),
        then["removed"],
        shapes=tuple(Shape(points=np.empty((0, 3)), **entry) for entry in then["shapes"]),
    )
    assert_contains(json.loads(result_to_json(result, timings="timings" in then)), then)


def test_a_benchmark_resumes_from_stored_rows_without_running_them_again(capsys, tmp_path):
    stored = FILES / "stability.jsonl"
    rows = Path(shutil.copy(stored, tmp_path))
    assert_contains(read_rows(rows), [json.loads(line) for line in stored.read_text().splitlines()])
    report = run(capsys, "bench", "stability", "--objects", "lemon", "--trials", 1, "--out", rows)
    assert "014_lemon" in report
    assert rows.read_bytes() == stored.read_bytes()
