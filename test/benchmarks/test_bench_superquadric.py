"""The superquadric benchmark's solids, its SciPy baseline, and its command."""

import numpy as np
import pytest

from grasp_common.geometry.poses import transform_points
from graspline.benchmarks.arm import superquadric
from graspline.benchmarks.perception.solids import RESTING, TILTED, solids
from graspline.benchmarks.perception.superquadric_fit import METHODS, measure_fits
from graspline.cli import main


def test_each_solid_has_its_stated_size_and_touches_the_table():
    for solid in solids(RESTING + TILTED, 12, np.random.default_rng(0)):
        np.testing.assert_allclose(np.abs(solid.vertices).max(axis=0), solid.semi_axes, rtol=0.01)
        assert transform_points(solid.pose, solid.vertices)[:, 2].min() == pytest.approx(0, abs=1e-9)


def test_scipy_and_ceres_reach_the_same_fit():
    *_, ceres, scipy = measure_fits(("box",), 1, 0)
    assert "Ceres" in ceres.method and "SciPy" in scipy.method
    assert ceres.size_error == pytest.approx(scipy.size_error, abs=0.005)
    assert ceres.centre_error == pytest.approx(scipy.centre_error, abs=0.0005)


def test_the_command_reports_every_method_and_kind(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["bench", "superquadric", "--fits", "1", "--trials", "0"])
    assert ended.value.code == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in (*METHODS, *RESTING, *TILTED))


def test_a_trial_on_the_arm_is_scored_and_counted():
    trial = superquadric.trials(1, 0)[0]
    row = trial | superquadric.run_trial(trial)
    assert row["generator"] == "superquadric"
    assert row["width"] == pytest.approx(row["sides"][:2].min(), abs=0.005)
    assert row["shake"] != bool(row["cause"])
    assert f"({int(row['shake'])}/1," in superquadric.report([row])
