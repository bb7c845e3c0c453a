import json

import numpy as np
import pytest
import trimesh

import graspline
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_planners.ranking.features import FEATURES
from grasp_planners.ranking.hold_model import load_hold_model, logistic, save_hold_model
from graspline.benchmarks.clutter import scenes
from graspline.benchmarks.fit import attempts, fitting
from graspline.benchmarks.trials import run_one
from sim_bridge.world.objects import mesh_object


def made_up_attempts(count):
    """Attempts whose log odds fall from 3 to -3 as the lever grows to 7 cm, and depend on nothing else."""
    rng = np.random.default_rng(0)
    rows = []
    for lever in rng.uniform(0.005, 0.07, count):
        features = {name: [feature.knots[0]] * 2 for name, feature in FEATURES.items()}
        holds = rng.random() < logistic(np.interp(lever, (0.005, 0.07), (3, -3)))
        features["lever"] = [lever] * 2
        rows.append({"cause": "" if holds else "slipped", "best": True, "weights": [1], "features": features})
    return rows


def test_the_fit_finds_a_known_curve_and_its_file_gives_the_score(tmp_path):
    model = fitting.fit_hold_model(made_up_attempts(2000))
    assert model.faultless == pytest.approx(3, abs=0.6)
    np.testing.assert_allclose(model.curves["lever"].penalty[:3], (0, 2.3, 6), atol=0.8)

    save_hold_model(model, tmp_path / "own.yaml", "Made up.")
    loaded = load_hold_model(tmp_path / "own.yaml")
    np.testing.assert_allclose(loaded.curves["lever"], model.curves["lever"], atol=1e-3)
    cloud = view_of([Primitive("box", (0.04, 0.06, 0.05))])
    own = graspline.plan(cloud, settings={"ranking": {"hold_model": str(tmp_path / "own.yaml")}})
    assert own.grasps[0].score != graspline.plan(cloud).grasps[0].score


def test_too_few_attempts_are_refused():
    with pytest.raises(graspline.InputError, match="too few"):
        fitting.fit_hold_model(made_up_attempts(4))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "format_version is 2"),
        ({"faultless": "high"}, "faultless must be a number"),
        ({"curves": {"levr": {"at": [0], "penalty": [0]}}}, "Did you mean 'lever'"),
        ({"curves": {"lever": {"at": [1, 0], "penalty": [0, 1]}}}, "rising list"),
    ],
)
def test_a_bad_model_is_refused_by_cause(change, cause, tmp_path):
    good = {
        "format_version": 1,
        "faultless": 1,
        "calibration_slope": 1,
        "calibration_offset": 0,
        "curves": {},
    }
    (tmp_path / "bad.yaml").write_text(json.dumps(good | change))
    with pytest.raises(graspline.InputError, match=cause):
        load_hold_model(tmp_path / "bad.yaml")


def test_a_round_logs_every_feature_of_every_attempt(monkeypatch):
    block = trimesh.creation.box((0.04, 0.05, 0.06))
    monkeypatch.setattr(
        scenes, "objects_of", lambda half: [mesh_object("block", block.vertices, block.faces)]
    )
    monkeypatch.setattr(scenes, "OBJECT_COUNT", 1)
    (trial,) = attempts.trials("tune", range(2, 3))
    logged = run_one(attempts.run_round, trial)["attempts"]
    assert [attempt["best"] for attempt in logged] == [False] * attempts.RUNNERS_UP + [True]
    assert all(attempt["features"].keys() == FEATURES.keys() for attempt in logged)
    best = logged[-1]
    assert len(best["features"]["thickness"]) == 1 + len(best["weights"])
    assert 0.035 < best["features"]["thickness"][1] < 0.065
