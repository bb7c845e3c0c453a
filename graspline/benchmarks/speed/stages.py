"""Each compiled stage beside its plain reference, on one scene."""

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means, radius_graph
from grasp_common.gripper import Gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import PlanRequest
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.voxels import REACH, plane_normals
from grasp_perception.segmentation.clusters import flood
from grasp_perception.supports import planes
from grasp_planners import registry
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import NARROWEST, squeezable_pairs
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.spectgrasp import JAW_NORMALS
from grasp_planners.spectgrasp.begi import Begi
from grasp_planners.spectgrasp.harmonics import Pattern
from graspline.benchmarks.speed import references as plain
from graspline.benchmarks.speed.inputs import ellipsoid
from graspline.benchmarks.timing import median_ms

PAIR_POINTS, POSES = 2000, 300


def stage_times(cloud: Cloud, gripper: Gripper) -> list[tuple[str, float, float]]:
    """A stage's name with the size of its input, its milliseconds, and the reference's."""
    raw, scene, lone = (
        cloud.points[np.isfinite(cloud.points).all(axis=1)],
        perceive(cloud),
        ellipsoid(PAIR_POINTS),
    )
    points, reach, (item,) = scene.points[~scene.estimated], REACH * scene.spacing, lone.objects
    graph, near = radius_graph(points, reach), plain.neighbours(points, reach)
    triples = np.random.default_rng(0).integers(len(raw), size=(planes.HYPOTHESES, 3))
    voters = np.ascontiguousarray(raw[:: len(raw) // planes.VOTERS + 1].T)
    image, fingers = Begi(item.normals, 16).image, Begi(JAW_NORMALS, 16).image
    pattern, ids, ones = Pattern(fingers), np.zeros(len(points), np.int32), np.ones(PAIR_POINTS)
    everything = np.arange(PAIR_POINTS), np.array([[0, PAIR_POINTS] * 2])
    poses, boxes = registry.propose("locomo", scene, PlanRequest(gripper)).poses[:POSES], gripper.boxes()
    stages = {
        f"voxel filter, {len(raw):,} points": (
            lambda: cell_means(raw, *cell_ids(raw, scene.spacing)),
            lambda: plain.voxel_means(raw, scene.spacing),
        ),
        f"RANSAC, {len(triples)} planes": (
            lambda: planes.best_triple(raw, triples, voters, np.zeros(4)),
            lambda: plain.plane_votes(raw, triples, voters, planes.TOLERANCE),
        ),
        f"neighbours, {len(points):,} voxels": (
            lambda: radius_graph(points, reach),
            lambda: plain.neighbours(points, reach),
        ),
        "normals": (
            lambda: plane_normals(points, *graph, np.empty_like(points)),
            lambda: plain.normals(points, near),
        ),
        "Euclidean clusters": (lambda: flood(*graph, ids.copy(), ids.copy()), lambda: plain.clusters(near)),
        "SO(3) correlation, B = 16": (
            lambda: pattern.correlate(image),
            lambda: plain.correlation(image, fingers),
        ),
        f"contact moments, {PAIR_POINTS:,} points": (
            lambda: contact_scores(
                item.points, item.normals, lone.spacing, gripper, ContactSettings(metric="point")
            ),
            lambda: plain.point_scores(item.points, ContactSettings().radius * lone.spacing),
        ),
        f"all pairs, {PAIR_POINTS:,} points": (
            lambda: squeezable_pairs(item, ones, *everything, np.pi / 4, gripper.opening),
            lambda: plain.squeezable(item.points, item.normals, np.pi / 4, NARROWEST, gripper.opening),
        ),
        f"collision, {len(poses)} poses": (
            lambda: CollisionChecker(scene, 0.0, 0.1).room(poses, boxes),
            lambda: plain.collides(scene.points, poses, boxes, 0.1),
        ),
    }
    return [(name, median_ms(ours), median_ms(reference, 1)) for name, (ours, reference) in stages.items()]
