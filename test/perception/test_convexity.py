"""Segmentation by local convexity, and the benchmark that scores it."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from grasp_common.geometry.grid import radius_graph
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.types.arrays import unit
from grasp_common.types.status import InputError
from grasp_perception.pipeline import segment
from grasp_perception.segmentation.convexity import convex_segments
from grasp_perception.segmentation.convexity.merging import merge_by_vote
from grasp_perception.segmentation.convexity.supervoxels import supervoxels
from grasp_perception.settings import PerceptionSettings
from graspline.benchmarks.perception.segmentation import overlaps, score_folder

SPACING = 0.004
CAMERA = np.array([0.0, -0.4, 0.45])
TOUCHING = {
    "stacked": [Primitive("box", (0.16, 0.14, 0.05), yaw=0.3), Primitive("cylinder", (0.06, 0.06, 0.15))],
    "side by side": [
        Primitive("cylinder", (0.07, 0.07, 0.11), (-0.035, 0)),
        Primitive("ball", (0.08,) * 3, (0.04, 0)),
    ],
    "one behind": [
        Primitive("box", (0.07, 0.05, 0.05), (0, -0.025)),
        Primitive("box", (0.12, 0.05, 0.13), (0, 0.025)),
    ],
}


def true_objects(solids, cloud):
    rays = np.nan_to_num(cloud.points - CAMERA, nan=1.0)
    hits = np.array([solid.hit(CAMERA, rays) for solid in solids])
    return np.where(np.isfinite(hits).any(axis=0), hits.argmin(axis=0) + 1, 0)


def segments_of(points, normals, min_points=20):
    return convex_segments(points, normals, *radius_graph(points, 2.5 * SPACING), SPACING, 0.0, min_points)


def wall(radius, flare, heights, bearings, side):
    """Part of a wall about the z axis, widening by `flare` a metre of height. `side` is -1 for its inside."""
    rings = [
        (z, np.arange(*np.radians(bearings), SPACING / (radius + flare * z)))
        for z in np.arange(*heights, 0.003)
    ]
    z, angle = np.concatenate([np.broadcast_arrays(*ring) for ring in rings], axis=1)
    outward = np.column_stack([np.cos(angle), np.sin(angle), np.zeros_like(z)])
    return (radius + flare * z)[:, None] * outward + np.outer(z, (0, 0, 1)), side * unit(
        outward - (0, 0, flare)
    )


@pytest.mark.parametrize("noise", [0.0, 0.002, 0.005])
@pytest.mark.parametrize("layout", TOUCHING)
def test_touching_objects_are_told_apart(layout, noise):
    cloud = view_of(TOUCHING[layout], CAMERA, noise=noise)
    labels = segment(cloud, PerceptionSettings(method="convexity")).labels
    assert (overlaps(true_objects(TOUCHING[layout], cloud), labels) > 0.6).all()
    assert labels.max() == 2
    assert segment(cloud, PerceptionSettings(method="euclidean")).labels.max() == 1


@pytest.mark.parametrize(("radius", "flare"), [(0.04, 0.0), (0.035, 0.6)], ids=["mug", "bowl"])
def test_a_vessel_is_one_object_and_its_neighbour_another(radius, flare):
    near, far = (
        wall(radius, flare, (0.005, 0.08), (200, 340), 1),
        wall(radius, flare, (0.03, 0.08), (20, 160), -1),
    )
    can, can_normals = wall(0.03, 0.0, (0.005, 0.08), (200, 340), 1)
    points = np.concatenate([near[0], far[0], can + np.array([0.13, 0, 0])])
    labels = segments_of(points, np.concatenate([near[1], far[1], can_normals]))
    assert len(set(labels[: -len(can)])) == len(set(labels[-len(can) :])) == 1
    assert {labels[0], labels[-1]} == {1, 2}


def test_too_few_points_are_no_object():
    points, normals = wall(0.03, 0.0, (0.005, 0.03), (200, 340), 1)
    assert segments_of(points, normals).all()
    assert not segments_of(points, normals, len(points) + 1).any()
    assert segments_of(points[:1], normals[:1], 1).tolist() == [1]
    assert segments_of(points[:0], normals[:0]).shape == (0,)


def test_supervoxels_stop_at_a_crease_and_know_their_borders():
    u, v = np.mgrid[0.002:0.07:SPACING, 0:0.07:SPACING].reshape(2, -1)
    points = np.concatenate([np.column_stack([u, v, 0 * u]), np.column_stack([0 * u, v, u])]) + 0.005
    normals, touch = np.repeat([[0.0, 0, 1], [1, 0, 0]], len(u), axis=0), 1.8 * SPACING
    patches = supervoxels(points, normals, *radius_graph(points, 2.5 * SPACING), 0.016, touch)
    assert (np.einsum("ij,ij->i", patches.normals[patches.owners], normals) > 0.9).mean() > 0.95
    for owner, centre in enumerate(patches.centres):
        np.testing.assert_allclose(points[patches.owners == owner].mean(axis=0), centre)
    near = np.argwhere(np.linalg.norm(points[:, None] - points, axis=2) <= touch)
    pairs, counts = np.unique(patches.owners[near], axis=0, return_counts=True)
    expected = {(a, b): count for (a, b), count in zip(pairs, counts, strict=True) if a < b}
    assert dict(zip(map(tuple, patches.pairs), patches.borders, strict=True)) == expected


def test_one_convex_edge_does_not_outvote_a_concave_border():
    pairs = np.array([[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]])
    assert merge_by_vote(4, pairs, np.array([5.0, 5, 1, -1, -1])).tolist() == [0, 0, 2, 2]
    assert merge_by_vote(4, pairs, np.array([5.0, 5, 1, 1, -1])).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_merging_ends_only_when_no_border_votes_for_it(seed):
    rng = np.random.default_rng(seed)
    pairs, votes = rng.integers(0, 60, (150, 2)), rng.integers(-3, 4, 150).astype(float)
    regions = merge_by_vote(60, pairs, votes)
    sums = coo_matrix((votes, np.sort(regions[pairs], axis=1).T), (60, 60)).toarray()
    assert np.triu(sums, 1).max() <= 0
    inner = pairs[(votes > 0) & (regions[pairs[:, 0]] == regions[pairs[:, 1]])]
    assert connected_components(coo_matrix((np.ones(len(inner)), inner.T), (60, 60)))[0] == len(set(regions))


def test_overlap_is_intersection_over_union():
    truth, labels = np.array([0, 0, 3, 3, 3, 7, 7, 9]), np.array([0, 1, 1, 1, 2, 2, 2, 0])
    np.testing.assert_allclose(overlaps(truth, labels), [2 / 4, 2 / 3, 0])
    np.testing.assert_array_equal(overlaps(truth, 0 * labels), [0, 0, 0])


def write_scene(path, points, labels, field="label"):
    header = (
        f"VERSION 0.7\nFIELDS x y z {field}\nSIZE 4 4 4 4\nTYPE F F F U\nCOUNT 1 1 1 1\nWIDTH {len(points)}\n"
        f"HEIGHT 1\nVIEWPOINT {' '.join(map(str, CAMERA))} 1 0 0 0\nPOINTS {len(points)}\nDATA ascii"
    )
    np.savetxt(path, np.column_stack([points, labels]), "%.4f %.4f %.4f %d", header=header, comments="")


def test_the_benchmark_scores_a_folder_and_names_what_is_wrong_with_one(tmp_path):
    cloud = view_of(TOUCHING["stacked"], CAMERA, pixels=160)
    truth = true_objects(TOUCHING["stacked"], cloud)
    for folder, message in ((tmp_path / "absent", "no folder"), (tmp_path, "holds no")):
        with pytest.raises(InputError, match=message):
            list(score_folder(folder))
    for field, message in (("rgba", "no `label` field"), ("label", "--plain-labels")):
        write_scene(tmp_path / "scene.pcd", cloud.points, truth, field)
        with pytest.raises(InputError, match=message):
            list(score_folder(tmp_path))
    plain = {score.method: score.found for score in score_folder(tmp_path, plain_labels=True)}
    write_scene(tmp_path / "scene.pcd", cloud.points, np.where(truth > 0, 10 * truth + 13, 1))
    assert plain == {score.method: score.found for score in score_folder(tmp_path)}
    assert plain["convexity"] == 2 > plain["euclidean"]
