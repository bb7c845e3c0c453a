"""The trial runner, the rates, and the two arm benchmarks as commands."""

import json
import os
import subprocess
import sys

import pytest
from scipy.stats import binomtest

from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import GrasplineError, InputError, Status
from graspline.benchmarks.rates import Rate, causes, rate
from graspline.benchmarks.trials import read_rows, run_trials
from graspline.sim.rig import STAGES, stability_trial
from sim_bridge.world.layouts import stand

from support.cells import block, top_grasp

TRIALS = [{"id": f"t/{seed}", "seed": seed} for seed in range(5)]


def square(trial):
    return {"square": trial["seed"] ** 2, "process": os.getpid()}


def interrupted(trial):
    if trial["seed"] == 3:
        raise KeyboardInterrupt
    return {"early": True}


def fragile(trial):
    return {"inverse": 1 / trial["seed"]}


def fatal(trial):
    os._exit(1)


def bench(*words):
    command = [sys.executable, "-m", "graspline", "bench", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.jsonl"


def test_an_interrupted_run_resumes_even_after_a_torn_line(path):
    with pytest.raises(KeyboardInterrupt):
        run_trials(interrupted, TRIALS, path)
    path.write_text(path.read_text() + '{"format_version": 1, "id": "t/3", "se')
    rows = run_trials(square, TRIALS, path)
    assert ["early" in row for row in rows] == [True, True, True, False, False]
    assert [json.loads(line) for line in path.read_text().splitlines()] == rows


def test_fresh_replaces_only_its_own_rows_and_changed_trials_are_never_mixed(path):
    run_trials(interrupted, TRIALS[:3], path)
    with pytest.raises(InputError, match="seed 0, not 7"):
        run_trials(square, [{"id": "t/0", "seed": 7}], path)
    run_trials(square, [{"id": "t/0", "seed": 7}], path, fresh=True)
    assert [row.get("square") for row in read_rows(path)] == [49, None, None]


def test_a_trial_that_raises_is_a_failure_and_runs_again(path):
    rows = run_trials(fragile, TRIALS, path)
    assert causes(rows) == "error 1" and "ZeroDivisionError" in rows[0]["message"]
    assert rate(rows, "inverse") == Rate(4, 5)
    assert rate(run_trials(square, TRIALS, path), "process") == Rate(1, 5)


@pytest.mark.parametrize("content", ["my notes", '{"format_version": 2, "id": "t/0"}\n', "[1]\n"])
def test_a_file_that_is_not_ours_is_left_alone(path, content):
    path.write_text(content)
    with pytest.raises(InputError, match=r"results\.jsonl"):
        run_trials(square, TRIALS, path, fresh=True)
    assert path.read_text() == content


def test_two_runs_cannot_share_a_file(path):
    with pytest.raises(InputError, match="Another run"):
        run_trials(lambda _: run_trials(square, TRIALS, path), TRIALS, path)


def test_a_process_pool_gives_the_same_rows_and_its_death_is_told(path):
    rows = run_trials(square, TRIALS, path, workers=2)
    assert [row["square"] for row in rows] == [0, 1, 4, 9, 16]
    assert os.getpid() not in {row["process"] for row in rows}
    with pytest.raises(GrasplineError, match="worker process died"):
        run_trials(fatal, TRIALS, path, workers=2, fresh=True)
    assert len(read_rows(path)) == 5


def test_a_dask_cluster_gives_the_same_rows(path):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        rows = run_trials(square, TRIALS, path, cluster=cluster.scheduler_address)
    assert [row["square"] for row in rows] == [0, 1, 4, 9, 16]
    assert os.getpid() not in {row["process"] for row in rows}


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (7, 20), (90, 90)])
def test_intervals_are_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert Rate(successes, trials).interval == pytest.approx(tuple(expected), abs=1e-6)


@pytest.mark.parametrize(
    ("mass", "grasps", "passed", "cause"),
    [
        (0.3, [(0.55, 0, 0.03)], 3, ""),
        (4.8, [(0.55, 0, 0.03)], 2, "slipped_in_shake"),
        (0.3, [(0.55, 0.2, 0.03)], 0, "missed"),
        (0.3, [(1.3, 0, 0.03)], 0, "no_path"),
        (0.3, [], 0, "no_grasp"),
    ],
)
def test_a_trial_names_the_stage_that_failed(mass, grasps, passed, cause):
    """4.8 kg weighs 47 N, which the pads bear, and pulls with 67 N in the shake, which they do not."""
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
