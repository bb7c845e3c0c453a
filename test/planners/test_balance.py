"""Heavy things are held near their centre of mass."""

import numpy as np
import pytest

import graspline
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_planners.mass_properties import MassProperties
from grasp_planners.ranking.balance import balance

LITRE = 1e-3


def balance_at(offset, volume=LITRE, force=50.0, bites=None):
    masses = MassProperties(np.zeros((2, 3)), np.array([0.0, volume]), np.zeros(2))
    return balance(masses, force, np.array([offset], float), np.array([1]), bites)[0]


def test_an_offset_counts_in_every_direction():
    beside, along, above = map(balance_at, 0.04 * np.eye(3))
    assert balance_at((0, 0, 0)) == 1
    assert [beside, along, above] == pytest.approx([0.5] * 3, abs=0.02)


def test_a_light_thing_or_a_strong_grip_forgives_an_offset_and_a_huge_thing_is_taken_for_hollow():
    offset = (0.04, 0, 0)
    assert balance_at(offset, volume=LITRE / 10) == pytest.approx(balance_at(offset, force=500.0))
    assert balance_at(offset, volume=LITRE / 10) > 0.98
    assert balance_at(offset, volume=10 * LITRE) == balance_at(offset, volume=2 * LITRE)


def test_a_shallow_bite_counts_as_a_longer_lever():
    assert balance_at((0.02, 0, 0), bites=np.array([0.03])) == balance_at((0.02, 0, 0))
    assert balance_at((0.02, 0, 0), bites=np.zeros(1)) == pytest.approx(balance_at((0.04, 0, 0)))


@pytest.mark.parametrize("planner", ["auto", "spectgrasp", "locomo"])
def test_a_tall_heavy_box_is_not_taken_by_its_top(planner):
    cloud = view_of([Primitive("box", (0.05, 0.08, 0.26))], (0.0, -0.4, 0.5), pixels=160)
    assert graspline.plan(cloud, planner).grasps[0].pose[2, 3] == pytest.approx(0.13, abs=0.04)


@pytest.mark.parametrize(("cameras", "counts"), [(1, False), (2, True)])
def test_balance_counts_only_where_several_views_show_the_centre_of_mass(monkeypatch, cameras, counts):
    box = Primitive("box", (0.05, 0.08, 0.26))
    eyes = [(0.2, -0.4, 0.5), (-0.2, 0.4, 0.5)][:cameras]
    cloud = graspline.stitch([(view_of([box], eye, pixels=160), np.eye(4)) for eye in eyes])
    scores = [grasp.score for grasp in graspline.plan(cloud).grasps]
    monkeypatch.setattr(
        "grasp_planners.ranking.stability.balance", lambda _m, _f, middles, *_: np.ones(len(middles))
    )
    assert (scores != [grasp.score for grasp in graspline.plan(cloud).grasps]) == counts
