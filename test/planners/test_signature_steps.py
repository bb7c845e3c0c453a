"""Each paper's planner shows something that only its signature step can give.

Every check runs twice: it passes on the planner as it is, and fails with that step stubbed out.
"""

import numpy as np
import pytest

from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.gripper import load_gripper
from grasp_common.types.arrays import unit
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_perception.pipeline import perceive
from grasp_planners import locomo, registry
from grasp_planners.geograsp import planner as geograsp
from grasp_planners.spectgrasp import SpectGraspSettings
from grasp_planners.spectgrasp.harmonics import Pattern
from grasp_planners.superquadric import ceres

SPACING = 0.003


def scene_of(points, normals):
    count = len(points)
    return Scene(
        points, normals, np.ones(count, np.int32), np.zeros(count, bool), np.full(count, -1), spacing=SPACING
    )


def propose(planner, scene, gripper="pg70", settings=None):
    return registry.propose(planner, scene, PlanRequest(load_gripper(gripper), planner), settings)


def two_faces(length, width):
    """The points and normals of two faces that lie 4 cm apart along y."""
    grid = np.meshgrid(
        np.arange(0, length, SPACING) - length / 2, [-0.02, 0.02], np.arange(0, width, SPACING) - width / 2
    )
    points = np.stack(grid, axis=-1).reshape(-1, 3)
    return points, np.sign(points) * (0, 1, 0)


def spectgrasp_starts_with_the_faces_that_correlate_best():
    """Specks that oppose each other in 60 other directions can be gripped too, but correlate less."""
    rng = np.random.default_rng(0)
    points, normals = two_faces(0.09, 0.06)
    normals = unit(normals + rng.normal(0, 0.08, normals.shape))
    specks = unit(rng.normal(size=(60, 3)) * (1, 0.3, 1))
    specks = np.vstack([specks, -specks])
    scene = scene_of(np.vstack([points, 0.015 * specks]), np.vstack([normals, specks]))
    found = propose("spectgrasp", scene, settings=SpectGraspSettings(enough=10))
    assert len(found) >= 10
    return np.abs(found.normals[:10, :, 1]).min() > 0.9  # those of the finest bandwidth come first


def locomo_scores_the_middle_of_a_face_above_its_rim():
    found = propose("locomo", scene_of(*two_faces(0.06, 0.06)))
    from_middle = np.abs(found.contacts[..., [0, 2]]).max(axis=(1, 2))
    return found.quality[from_middle < 0.01].min() > 1.5 * found.quality[from_middle > 0.027].mean()


def superquadric_tells_a_square_section_from_a_round_one():
    """A square's outline lies 1 to 1.41 half widths from its middle, and a circle's 1."""
    ranges = []
    for kind in ("box", "cylinder"):
        scene = perceive(view_of([Primitive(kind, (0.05, 0.05, 0.1), yaw=0.6)], pixels=160))
        (shape,) = propose("superquadric", scene).shapes
        offsets = shape.points - shape.points.mean(axis=0)
        radii = np.linalg.norm(offsets[np.abs(offsets[:, 2]) < 0.04, :2], axis=1) / 0.025
        ranges.append((radii.min(), radii.max()))
    return np.allclose(ranges, [(1.0, 1.41), (1.0, 1.0)], atol=0.15)


def geograsp_on_a_bar():
    """The contacts (K, 3, 3) along and across a lying bar, from its middle, and their quality (K,)."""
    scene = perceive(
        view_of([Primitive("box", (0.22, 0.05, 0.06), yaw=np.pi / 2)], (0.3, 0.0, 0.4), pixels=160)
    )
    (bar,) = scene.objects
    middle = bar.points.mean(axis=0)
    axes = np.linalg.svd(bar.points - middle, full_matrices=False).Vh
    found = propose("geograsp", scene, "robotiq_3f", geograsp.GeoGraspSettings(other_axes=False))
    return (found.contacts - middle) @ axes.T, found.quality


def geograsp_cuts_across_the_main_axis_at_the_centroid():
    contacts, _ = geograsp_on_a_bar()
    return len(contacts) > 0 and np.abs(contacts[:, 0, 0]).max() < 0.04


def geograsp_spreads_the_fingers_wide_and_evenly():
    """r4 favours a wide row of fingers, and r1 a thumb opposite its middle. The hand spans 11 cm."""
    contacts, quality = geograsp_on_a_bar()
    thumb, first, second = contacts[quality.argmax(), :, 0]
    return abs(first - second) > 0.085 and abs((first + second) / 2 - thumb) < 0.01


def flat_correlation(_pattern, image):
    return np.ones((len(image),) * 3)


def equal_moments(points, *_):
    return np.ones(len(points))


def no_fit(problem):
    return problem.start


def any_cut(points, *_, cuts_of=geograsp.cuts_of):
    """The paper's cut, turned a quarter about the approach."""
    return np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]) @ cuts_of(points, *_)


def first_valid_tuples(thumbs, contacts, starts, windows, *_):
    """Each finger takes the contact that is nearest to the thumb within its aperture, unranked."""
    offsets = contacts["x"] - thumbs["x"][:, None]
    distances = [
        np.where((low <= offsets) & (offsets <= high), np.abs(offsets), np.inf) for low, high in windows
    ]
    is_valid = np.isfinite(np.min(distances, axis=2)).all(axis=0)
    return np.argmin(distances, axis=2).T, np.where(is_valid, 1.0, -1.0)


@pytest.mark.parametrize(
    ("check", "owner", "step", "stub"),
    [
        (spectgrasp_starts_with_the_faces_that_correlate_best, Pattern, "correlate", flat_correlation),
        (locomo_scores_the_middle_of_a_face_above_its_rim, locomo, "contact_scores", equal_moments),
        (superquadric_tells_a_square_section_from_a_round_one, ceres, "solve_with_ceres", no_fit),
        (geograsp_cuts_across_the_main_axis_at_the_centroid, geograsp, "cuts_of", any_cut),
        (geograsp_spreads_the_fingers_wide_and_evenly, geograsp, "best_tuples", first_valid_tuples),
    ],
)
def test_a_method_needs_its_signature_step(monkeypatch, check, owner, step, stub):
    assert check()
    monkeypatch.setattr(owner, step, stub)
    assert not check()
