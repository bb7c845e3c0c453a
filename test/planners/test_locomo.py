import numpy as np
import pytest

from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.scene import SceneObject
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import MIN_WIDTH, squeezable_pairs
from graspline.benchmarks.speed import references

AXES = np.array([0.02, 0.03, 0.05])
SPHERE = unit(np.random.default_rng(0).normal(size=(500, 3)))
POINTS, NORMALS = SPHERE * AXES, unit(SPHERE / AXES)
PG70 = load_gripper("pg70")


def test_the_one_point_form_is_the_authors_formula():
    scores = contact_scores(POINTS, NORMALS, 0.008, PG70, ContactSettings(metric="point"))
    np.testing.assert_allclose(scores, references.point_scores(POINTS, 0.032))


def test_the_patch_form_is_the_mean_under_the_pad():
    area = PG70.finger_width * 2 * PG70.finger_tip
    offsets = POINTS - POINTS[:, None]
    under = (offsets**2).sum(axis=2) < area / np.pi
    under &= np.abs(np.einsum("ijk,ik->ij", offsets, NORMALS)) < 0.005
    plain = np.minimum(under @ references.point_scores(POINTS, 0.02) * 0.005**2 / area, 1)
    np.testing.assert_allclose(contact_scores(POINTS, NORMALS, 0.005, PG70, ContactSettings()), plain)


@pytest.mark.parametrize("metric", ["point", "patch"])
def test_the_middle_of_a_face_scores_above_its_corner(metric):
    face = np.stack(np.meshgrid(*[np.arange(15) * 0.004] * 2, [0.0]), axis=-1).reshape(-1, 3)
    scores = contact_scores(face, face * 0 + (0, 0, 1), 0.004, PG70, ContactSettings(metric=metric))
    assert scores[len(face) // 2] > 0.95 > 0.85 > scores[0]


def test_all_pairs_are_tried_and_each_point_keeps_a_partner():
    count = len(POINTS)
    item = SceneObject(1, POINTS, NORMALS, np.zeros(count, bool), np.zeros(count, int))
    pairs = squeezable_pairs(item, np.ones(count), np.arange(count), np.array([[0, count] * 2]), 0.4, 0.05)
    plain = references.squeezable(POINTS, NORMALS, 0.4, MIN_WIDTH, 0.05)
    assert (pairs.tried, pairs.fitting) == (count**2, plain.sum())
    assert plain[pairs.rows[:, 0], pairs.rows[:, 1]].all()
    assert set(pairs.rows.ravel()) == set(np.flatnonzero(plain.any(axis=1)))
