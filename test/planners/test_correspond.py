"""`graspline.correspond`, and the steps of it."""

from functools import cache

import numpy as np
import pytest

pytest.importorskip("open3d")

import trimesh
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import graspline
from grasp_planners.transfer import bcicp, correspondence, functional
from grasp_planners.transfer.charts import Flows
from grasp_planners.transfer.elastic import relaxed
from grasp_planners.transfer.isometry import Isometry
from grasp_planners.transfer.limbs import Limbs
from grasp_planners.transfer.mesh import Mesh, SurfacePoints, cleaned, geodesic_graph, subdivided
from grasp_planners.transfer.meshing import decimated
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.patches import Patches
from grasp_planners.transfer.rigid import rigid_map
from grasp_planners.transfer.surface import SpectralMesh, eigenbasis
from graspline import InputError
from graspline.benchmarks.transfer.articulation import Pair, articulations
from graspline.benchmarks.transfer.deformables import KINDS
from graspline.benchmarks.transfer.strong_poses import animal_pair

RIGHT = 0.05  # mean geodesic error over root area; a teddy's mirror image has 0.35


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.faces)


BALL = arrays(trimesh.creation.icosphere(3))


@cache
def pair_of(kind, number=1):
    rest, bent = KINDS[kind].pose(0), KINDS[kind].pose(number)
    return Pair(kind, rest.mesh, bent.mesh, rest.true_map(bent)).turned(np.random.default_rng(number))


@cache
def small_teddies():
    pair = pair_of("teddy")
    source, target = decimated(pair.source, 700), decimated(pair.target, 700)
    truth = target.nearest(pair.target.vertices[pair.truth[pair.source.nearest(source.vertices)]])
    return Pair("teddy", source, target, truth), SpectralMesh(source), SpectralMesh(target)


@pytest.mark.parametrize("kind", ["cable", "pipe"])
def test_a_bent_turned_and_remeshed_object_is_matched(kind):
    pair = pair_of(kind)
    assert pair.error(graspline.correspond(arrays(pair.source), arrays(pair.target))) < RIGHT


@pytest.mark.parametrize("name", ["spot", "penguin"])
def test_left_and_right_of_symmetric_animals(data_dir, name):
    mesh = Mesh(*graspline.load_mesh(data_dir / "meshes" / f"{name}.ply", units="m"))
    pair = articulations(name, mesh, 1)[0].turned(np.random.default_rng(0))
    assert pair.error(graspline.correspond(arrays(pair.source), arrays(pair.target))) < RIGHT


@pytest.mark.parametrize(
    ("pose", "both_posed", "seed"), [("curled and folded", False, 0), ("curled", True, [1, 0, 3])]
)
def test_an_animal_that_is_curled_up_is_matched(pose, both_posed, seed):
    """In the second pair it is curled to the left, and then to the right."""
    rng = np.random.default_rng(seed)
    pair = animal_pair(pose, both_posed, rng).turned(rng)
    assert pair.error(graspline.correspond(arrays(pair.source), arrays(pair.target))) < 0.04


def test_the_papers_pipeline_stands_or_falls_with_its_functional_map(monkeypatch):
    monkeypatch.setattr(bcicp, "COUPLED_ROUNDS", 2)
    pair, source, target = small_teddies()
    assert pair.error(correspondence.match(source, target, matching="paper")) < RIGHT

    rng = np.random.default_rng(0)
    monkeypatch.setattr(correspondence, "functional_map", lambda _a, _b, k: rng.normal(size=(k, k)) / k**0.5)
    assert pair.error(correspondence.match(source, target, matching="paper")) > 3 * RIGHT


def test_a_map_that_jumps_between_limbs_is_judged_worse_than_the_true_one():
    pair, source, target = small_teddies()
    true = pair.truth[source.coarse.vertices]
    points = source.original.vertices[source.coarse.vertices]
    mirrored = pair.truth[source.original.nearest(points * (1, -1, 1))]
    maps = np.stack([true, np.where(points[:, 1] > 0.08, mirrored, true)])  # the right hand goes to the left
    isometry = Isometry(source, target)
    for of_true, of_jumping in (isometry.stretch(maps), isometry.area_distortion(maps, 20)):
        assert of_jumping > 1.5 * of_true


def test_a_swap_of_two_limbs_and_a_mirror_image_misplace_the_limbs():
    pair, source, target = small_teddies()
    points = source.original.vertices
    mirrored = pair.truth[source.original.nearest(points * (1, -1, 1))]
    swapped = np.where(points[:, 0] < -0.05, mirrored, pair.truth)  # the legs
    maps = np.stack([pair.truth, swapped, mirrored])[:, source.coarse.vertices]
    of_true, *of_wrong = Limbs(source, target).misplacement(maps)
    assert of_true < 0.05 and min(of_wrong) > 0.2


def test_a_limb_that_is_wrung_by_half_a_turn_gets_its_roll_from_the_trunk():
    pair, source, target = small_teddies()
    x, y, z = source.original.vertices.T
    forearm = y > 0.09  # its axis is at x = 0.03, z = 0.018
    wrung = pair.truth.copy()
    wrung[forearm] = pair.truth[source.original.nearest(np.c_[0.06 - x, y, 0.036 - z][forearm])]

    def miss(images):
        return np.linalg.norm(pair.target.vertices[images] - pair.target.vertices[pair.truth], axis=1)

    untwisted = Limbs(source, target).untwisted(wrung)
    assert miss(untwisted)[forearm].mean() < 0.01 < 0.025 < miss(wrung)[forearm].mean()


def test_the_skin_relaxes_to_the_true_map():
    _, surface, _ = small_teddies()
    same = np.arange(len(surface.mesh.vertices))
    slid = surface.mesh.nearest(surface.mesh.vertices + 0.05 * np.sin(9 * surface.mesh.vertices[:, ::-1]))
    assert (slid == same).mean() < 0.5
    assert (relaxed(surface, surface, slid, anchors=slid) == same).mean() > 0.9


def test_a_flow_between_a_balls_poles_gives_mercators_chart():
    ball = Mesh(*BALL)
    x, y, z = ball.vertices.T
    away = np.flatnonzero(np.abs(z) < 0.8)
    (levels,), (angles,) = Flows(ball).charts(z.argmax()[None], z.argmin()[None], away)
    np.testing.assert_allclose(levels, np.arctanh(z[away]), atol=0.02)
    longitudes = np.arctan2(y, x)[away]
    assert max(abs(np.exp(1j * (angles + way * longitudes)).mean()) for way in (1, -1)) > 0.999


def test_a_point_walks_straight_over_the_edges_of_a_box():
    box = subdivided(Mesh(*arrays(trimesh.creation.box((2, 2, 2)))), 0.6)
    start = SurfacePoints(box, np.array([box.face_vectors[:, 2].argmax()]), np.full((1, 3), 1 / 3))
    ((x, y, _),) = start.interpolate(box.vertices)
    end = start.walked(np.array([[1.5 - x, -y / 2, 0.0]]))
    np.testing.assert_allclose(end.interpolate(box.vertices), [[1, y / 2, 0.5]], atol=1e-9)


def test_only_an_unbent_shape_is_matched_rigidly():
    pair, source, target = small_teddies()
    moved = Pair("teddy", pair.source, pair.source, np.arange(len(pair.truth))).turned(
        np.random.default_rng(0)
    )
    np.testing.assert_array_equal(rigid_map(source, SpectralMesh(moved.target)), moved.truth)
    assert rigid_map(source, target) is None


def test_distances_along_a_ball_are_its_arcs():
    ball = Mesh(*BALL)
    arcs = np.arccos(np.clip(ball.vertices[1:] @ ball.vertices[0], -1, 1))
    np.testing.assert_allclose(dijkstra(geodesic_graph(ball), indices=0)[1:], arcs, rtol=0.05)


def test_size_winding_holes_soup_and_resolution_do_not_matter():
    pair = pair_of("teddy")
    vertices, faces = arrays(pair.source)
    mixed = np.where(np.random.default_rng(0).random((len(faces), 1)) < 0.5, faces, faces[:, ::-1])
    holed = mixed[np.linalg.norm(vertices[faces[:, 0]] - (0, 0, 0), axis=1) > 0.025]
    assert len(holed) < len(faces)
    fine = subdivided(pair.target, 0.004)
    assert len(fine.vertices) > 6000
    soup = 1000 * fine.vertices[fine.faces[:, ::-1].ravel()]

    images = graspline.correspond((vertices + 50, holed), (soup, np.arange(len(soup)).reshape(-1, 3)))
    assert images.shape == (len(vertices),)
    assert pair.error(pair.target.nearest(soup[images] / 1000)) < RIGHT


def test_a_mesh_of_eight_vertices_maps_corners_to_corners():
    box = trimesh.creation.box((1, 2, 3))
    images = graspline.correspond(box, box)
    np.testing.assert_allclose(
        cdist(box.vertices[images], box.vertices[images]), cdist(box.vertices, box.vertices)
    )


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        ("ball.ply", r"must be \(vertices, faces\)"),
        ((BALL[0][:, :2], BALL[1]), "vertices must be"),
        ((BALL[0], np.c_[BALL[1], BALL[1][:, 0]]), "triangles"),
        ((BALL[0], BALL[1][:0]), "has 0 faces"),
        ((BALL[0], BALL[1] + 1), "vertex numbers from 0 to 641"),
        ((BALL[0] * (1, np.nan, 1), BALL[1]), "not finite"),
        ((BALL[0] * 0, BALL[1]), "no area"),
        ((BALL[0] * (1, 1, 1e-6), BALL[1]), "flat"),
        ((BALL[0], BALL[1][BALL[0][BALL[1][:, 0], 2] > 0]), "not closed"),
        ((np.vstack([BALL[0], BALL[0] + 5]), np.vstack([BALL[1], BALL[1] + 642])), "in pieces"),
    ],
)
def test_a_bad_mesh_is_refused_by_name(mesh, words):
    with pytest.raises(InputError, match=f"The target mesh.*{words}"):
        graspline.correspond(BALL, mesh)


def test_the_baselines_follow_a_turn_about_the_vertical(monkeypatch):
    pytest.importorskip("pycpd")
    from graspline.benchmarks.transfer import baselines

    monkeypatch.setattr(baselines, "POINTS", 200)
    mesh = pair_of("teddy").source
    turned = Mesh(mesh.vertices @ np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]) + 1, mesh.faces)
    pair = Pair("teddy", mesh, turned, np.arange(len(mesh.vertices)))
    assert pair.error(baselines.icp_map(mesh, turned)) < RIGHT
    assert pair.error(baselines.cpd_map(mesh, turned)) < RIGHT


def test_an_unknown_refinement_lists_the_known():
    with pytest.raises(InputError, match="bcicp, zoomout"):
        graspline.correspond(BALL, BALL, "icp")
    with pytest.raises(InputError, match="paper, search"):
        graspline.correspond(BALL, BALL, matching="cpd")


def test_cleaning_caps_holes_and_turns_faces_outwards():
    mesh = cleaned(Mesh(BALL[0], BALL[1][(BALL[0][BALL[1], 2] < 0.95).all(axis=1), ::-1]), "A ball")
    assert mesh.is_closed
    assert mesh.volume == pytest.approx(4 / 3 * np.pi, rel=0.02)


def test_subdividing_keeps_the_shape_closed():
    box = Mesh(*arrays(trimesh.creation.box((1, 2, 7))))
    fine = subdivided(box, 0.4)
    assert fine.is_closed and fine.graph.max() <= 0.4
    assert (fine.area, fine.volume) == pytest.approx((box.area, box.volume))


def test_a_balls_spectrum_is_that_of_the_spherical_harmonics():
    ball = Mesh(*arrays(trimesh.creation.icosphere(4)))
    basis = eigenbasis(ball)
    degrees = np.repeat(np.arange(9), 2 * np.arange(9) + 1)
    np.testing.assert_allclose(basis.values[:81], 4 * np.pi * degrees * (degrees + 1), rtol=0.05, atol=1e-3)
    gram = basis.functions.T @ (basis.functions * ball.vertex_areas[:, None] / ball.area)
    np.testing.assert_allclose(gram, np.eye(100), atol=1e-3)


def test_nearest_rows_against_all_distances():
    queries, among = (np.random.default_rng(n).normal(size=(2, n, 5)) for n in (700, 300))
    np.testing.assert_array_equal(nearest(queries, among[0]), [cdist(q, among[0]).argmin(1) for q in queries])
    np.testing.assert_array_equal(nearest(queries[0], among), [cdist(queries[0], a).argmin(1) for a in among])


def test_the_commutativity_term_against_its_definition():
    ones, twos, (c, *_) = np.random.default_rng(0).normal(size=(3, 4, 6, 6))
    energy = (c * functional.Commutator(ones, twos).gradient(c)).sum()
    assert energy == pytest.approx(((c @ ones - twos @ c) ** 2).sum())


def test_a_mirror_negates_the_orientation_term_and_is_seen_in_the_patches():
    _, surface, _ = small_teddies()
    mirror = SpectralMesh(
        Mesh(surface.mesh.vertices * (1, -1, 1), surface.mesh.faces[:, ::-1]), surface.basis
    )
    ours, theirs = functional.operators(surface, 20), functional.operators(mirror, 20)
    np.testing.assert_allclose(theirs.products, ours.products, atol=1e-4)
    np.testing.assert_allclose(theirs.orientations, -ours.orientations, atol=1e-2)
    patches, same = Patches(surface, surface.fine), surface.fine.vertices[None]
    assert (patches.mirrored(surface.whole, same), patches.mirrored(mirror.whole, same)) == (0, 1)
    assert patches.strain(surface.whole, same).max() < 1e-6 < patches.strain(mirror.whole, same).min()


def test_bcicp_mends_a_damaged_map_and_covers_more():
    pair, source, target = small_teddies()
    rng = np.random.default_rng(0)
    backward = nearest(target.mesh.vertices, target.mesh.vertices[pair.truth])
    damaged = np.where(rng.random(len(pair.truth)) < 0.2, rng.permutation(pair.truth), pair.truth)
    forward, backward = bcicp.bcicp(source, target, damaged, backward)
    assert pair.error(forward) < RIGHT < pair.error(damaged)
    assert len(set(forward)) > len(set(damaged))
    round_trips = np.linalg.norm(source.mesh.vertices[backward[forward]] - source.mesh.vertices, axis=1)
    assert round_trips.mean() < source.mesh.graph.data.mean()


def test_each_of_bcicps_repairs():
    ball, same = Mesh(*BALL), np.arange(642)
    wrong, longest = same.copy(), ball.graph.max()
    wrong[5] = ball.nearest(-ball.vertices[5])
    torn = bcicp.torn_vertices(ball, ball, wrong, longest)
    assert set(np.flatnonzero(torn)) == {5, *ball.graph[5].indices}
    np.testing.assert_array_equal(bcicp.improve_coverage(ball, wrong, same), same)
    assert bcicp.smooth_map(ball, ball, wrong, torn)[5] == 5
    mended = bcicp.remove_islands(ball, ball, wrong, 2 * longest)
    assert np.linalg.norm(ball.vertices[mended[5]] - ball.vertices[5]) < 2 * longest
