"""The trial runner, its results file and its workers."""

import json
import os

import pytest

from grasp_common.types.status import GrasplineError, InputError
from graspline.benchmarks.rates import Rate, causes, rate
from graspline.benchmarks.results_file import read_rows
from graspline.benchmarks.trials import run_trials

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
