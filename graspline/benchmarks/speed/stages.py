"""Each compiled stage beside its plain reference, on one scene."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means, radius_graph
from grasp_common.gripper import Gripper
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_perception.pipeline import perceive
from grasp_perception.preprocessing.voxels import REACH, plane_normals
from grasp_perception.segmentation.clusters import flood
from grasp_planners import registry
from grasp_planners.antipodal.moments import ContactSettings, contact_scores
from grasp_planners.antipodal.pairs import MIN_WIDTH, squeezable_pairs
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.spectgrasp import JAW_NORMALS
from grasp_planners.spectgrasp.begi import Begi
from grasp_planners.spectgrasp.harmonics import Pattern
from graspline.benchmarks.speed import references, rival
from graspline.benchmarks.speed.inputs import ellipsoid
from graspline.benchmarks.timing import median_ms

PAIR_POINTS = 2000  # on the object whose pairs are tried; the reference holds N x N matrices
FRICTION_ANGLE = np.pi / 4  # rad
BANDWIDTH = 16  # of the spherical harmonics
MAX_POSES = 300  # that are checked for collision
APPROACH_LENGTH = 0.1  # m that the hand sweeps on its way to each


class StageTime(NamedTuple):
    """How long one stage takes."""

    name: str  # with the size of its input
    compiled_ms: float
    reference_ms: float
    open3d_ms: float | None  # None if Open3D has no such stage, or is not installed


class _Stage(NamedTuple):
    name: str
    compiled: Callable[[], object]
    reference: Callable[[], object]
    open3d: Callable[[], object] | None = None


def stage_times(cloud: Cloud, gripper: Gripper) -> list[StageTime]:
    """Times each stage on the frame `cloud`. A reference, being slow, is timed only once."""
    scene = perceive(cloud)
    stages = [*_perception_stages(cloud, scene), *_contact_stages(gripper), _collision_stage(scene, gripper)]
    return [
        StageTime(
            stage.name,
            median_ms(stage.compiled),
            median_ms(stage.reference, 1),
            median_ms(stage.open3d, 1) if stage.open3d and rival.is_installed() else None,
        )
        for stage in stages
    ]


def _perception_stages(cloud: Cloud, scene: Scene) -> Iterator[_Stage]:
    raw = cloud.points[np.isfinite(cloud.points).all(axis=1)]
    yield _Stage(
        f"voxel filter, {len(raw):,} points",
        lambda: cell_means(raw, *cell_ids(raw, scene.spacing)),
        lambda: references.voxel_means(raw, scene.spacing),
        lambda: rival.as_open3d(raw).voxel_down_sample(scene.spacing),
    )
    points = scene.points[~scene.estimated]
    reach = REACH * scene.spacing
    yield _Stage(
        f"neighbours, {len(points):,} voxels",
        lambda: radius_graph(points, reach),
        lambda: references.neighbours(points, reach),
    )
    graph = radius_graph(points, reach)
    near = references.neighbours(points, reach)
    yield _Stage(
        "normals",
        lambda: plane_normals(points, *graph),
        lambda: references.normals(points, near),
        lambda: rival.estimate_normals(rival.as_open3d(points), reach),
    )
    ids = np.zeros(len(points), np.int32)
    yield _Stage(
        "Euclidean clusters",
        lambda: flood(*graph, ids.copy(), ids.copy()),
        lambda: references.clusters(near),
        lambda: rival.as_open3d(points).cluster_dbscan(reach, min_points=1),
    )


def _contact_stages(gripper: Gripper) -> Iterator[_Stage]:
    """The stages of the antipodal planners, on an ellipsoid so that their input has a fixed size."""
    lone = ellipsoid(PAIR_POINTS)
    (item,) = lone.objects
    image = Begi(item.normals, BANDWIDTH).image
    fingers = Begi(JAW_NORMALS, BANDWIDTH).image
    pattern = Pattern(fingers)
    yield _Stage(
        f"SO(3) correlation, B = {BANDWIDTH}",
        lambda: pattern.correlate(image),
        lambda: references.correlation(image, fingers),
    )
    yield _Stage(
        f"contact moments, {PAIR_POINTS:,} points",
        lambda: contact_scores(
            item.points, item.normals, lone.spacing, gripper, ContactSettings(metric="point")
        ),
        lambda: references.point_scores(item.points, ContactSettings().radius * lone.spacing),
    )
    scores = np.ones(PAIR_POINTS)
    order = np.arange(PAIR_POINTS)
    all_with_all = np.array([[0, PAIR_POINTS, 0, PAIR_POINTS]])
    yield _Stage(
        f"all pairs, {PAIR_POINTS:,} points",
        lambda: squeezable_pairs(item, scores, order, all_with_all, FRICTION_ANGLE, gripper.opening),
        lambda: references.squeezable(item.points, item.normals, FRICTION_ANGLE, MIN_WIDTH, gripper.opening),
    )


def _collision_stage(scene: Scene, gripper: Gripper) -> _Stage:
    poses = registry.propose("locomo", scene, PlanRequest(gripper)).poses[:MAX_POSES]
    boxes = gripper.boxes()
    return _Stage(
        f"collision, {len(poses)} poses",
        lambda: CollisionChecker(scene, 0.0, APPROACH_LENGTH).room(poses, boxes),
        lambda: references.collides(scene.points, poses, boxes, APPROACH_LENGTH),
    )
