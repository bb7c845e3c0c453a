"""A trial on the simulated arm, and the two arm benchmarks as commands."""

import json
import subprocess
import sys

import pytest

from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import Status
from graspline.benchmarks.results_file import read_rows
from graspline.sim.rig import STAGES, stability_trial
from sim_bridge.world.layouts import stand

from support.cells import block, top_grasp


def bench(*words):
    command = [sys.executable, "-m", "graspline", "bench", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.jsonl"


@pytest.mark.parametrize(
    ("mass", "grasps", "passed", "cause"),
    [
        (0.3, [(0.55, 0, 0.03)], 3, ""),
        (4.4, [(0.55, 0, 0.03)], 2, "slipped_in_shake"),
        (0.3, [(0.55, 0.2, 0.03)], 0, "missed"),
        (0.3, [(1.3, 0, 0.03)], 0, "no_path"),
        (0.3, [], 0, "no_grasp"),
    ],
)
def test_a_trial_names_the_stage_that_failed(mass, grasps, passed, cause):
    """4.4 kg weighs 43 N, which the pads bear, and pulls with 62 N in the shake, which they do not."""
    result = PlanResult(Status.OK if grasps else Status.NO_GRASPS, "", tuple(map(top_grasp, grasps)))
    row = stability_trial(
        lambda world: stand(world, block((0.05, 0.04, 0.06), mass)), lambda _: result, "pg70", 0, 0
    )
    assert (sum(row[stage] for stage in STAGES), row["cause"]) == (passed, cause)
    if not cause:
        assert row["shake_acceleration"] == pytest.approx(10, abs=0.2)


def test_bench_stability_writes_rows_that_replay_exactly(path):
    run = bench("stability", "--objects", "golf_ball", "--trials", 1, "--workers", 1, "--out", path)
    assert run.returncode == 0 and "/2, " in run.stdout, run.stderr
    row = read_rows(path)[1]
    again = json.loads(bench("stability", "--out", path, "--replay", row["id"]).stdout)
    assert {key for key in row if row[key] != again[key]} <= {"cpu_seconds", "plan_seconds"}


def test_bench_clearance_counts_objects_and_attempts(path):
    run = bench("clearance", "--objects", "golf_ball", "--count", 1, "--scenes", 1, "--out", path)
    assert run.returncode == 0 and "paper" in run.stdout, run.stderr
    (row,) = read_rows(path)
    assert row["cleared"] + len(row["left"]) == 1 and "shake" in row["attempts"][0]


def test_a_wrong_name_is_refused_before_any_trial(path):
    run = bench("stability", "--planner", "lokomo", "--out", path)
    assert run.returncode == 2 and "Did you mean 'locomo'" in run.stderr and not path.exists()
