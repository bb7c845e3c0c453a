"""A cloud in, a scene out: the table, the objects on it, their normals and their far sides."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import transform_points
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Bools, Floats, Ints, as_direction, unit
from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_perception.completion import far_side
from grasp_perception.preprocessing.cropping import Stage, cropped, scene_frame
from grasp_perception.preprocessing.orientation import find_viewpoints, outward_normals
from grasp_perception.preprocessing.smoothing import NOISY
from grasp_perception.preprocessing.validation import draw_sample, number_views, usable_rows, writable
from grasp_perception.preprocessing.voxels import VoxelSurface, build_surface
from grasp_perception.segmentation.clusters import label_objects
from grasp_perception.settings import PerceptionSettings
from grasp_perception.supports.planes import Plane, find_planes
from grasp_perception.supports.table import choose_table, depth_scale

DEFAULTS = PerceptionSettings()
TABLE_ROUND = 0.1  # m round the workspace, within which the table is looked for
OVERHANG = 0.03  # m beyond the table's outline that still counts as over it


@dataclass(frozen=True, eq=False)
class Segmentation:
    labels: Ints  # one for each point of the cloud: its object's id, or 0
    scene: Scene  # of the points that were seen


def perceive(
    cloud: Cloud, settings: PerceptionSettings = DEFAULTS, up: ArrayLike | None = None, seed: int = 0
) -> Scene:
    """The scene that planners work on."""
    seen = _seen(cloud, settings, up, seed)
    scene = completed(seen.scene) if settings.complete else seen.scene
    outskirts = seen.stage.outskirts(seen.points, seen.usable)
    return _extended(scene, outskirts, np.zeros_like(outskirts), np.zeros(len(outskirts), int), False)


def segment(
    cloud: Cloud, settings: PerceptionSettings = DEFAULTS, up: ArrayLike | None = None, seed: int = 0
) -> Segmentation:
    """The object of each point, with the ids that `perceive` gives."""
    seen, labels = _seen(cloud, settings, up, seed), np.zeros(len(cloud), np.int32)
    labels[seen.rows] = np.append(seen.scene.labels, 0)[seen.owners]
    return Segmentation(labels, seen.scene)


def completed(scene: Scene) -> Scene:
    """`scene` with estimated points on the sides of its objects that no camera saw."""
    if not len(scene.viewpoints) or not scene.objects:
        return scene
    sight, on_table = Visibility(scene.points, scene.viewpoints, scene.spacing), scene.table is not None
    sides = [
        far_side(item.points, item.normals, scene.viewpoints, sight, scene.spacing, on_table)
        for item in scene.objects
    ]
    labels = np.repeat([item.id for item in scene.objects], [len(points) for points, _ in sides])
    points, normals = map(np.concatenate, zip(*sides, strict=True))
    return _extended(scene, points, normals, labels, True)


def _extended(scene: Scene, points: Floats, normals: Floats, labels: Ints, estimated: bool) -> Scene:
    if not len(points):
        return scene
    return replace(
        scene,
        points=np.concatenate([scene.points, points]),
        normals=np.concatenate([scene.normals, normals]),
        labels=np.concatenate([scene.labels, labels], dtype=np.int32),
        estimated=np.concatenate([scene.estimated, np.full(len(labels), estimated)]),
        views=np.concatenate([scene.views, np.full(len(labels), -1)], dtype=np.int32),
    )


@dataclass(frozen=True, eq=False)
class _Seen:
    scene: Scene  # of what the cameras saw near the table
    stage: Stage
    points: Floats  # the cloud's
    usable: Ints  # the rows of those that hold a measurement
    rows: Ints  # the rows that went into the scene
    owners: Ints  # the scene's row for each of them, or -1


def _seen(cloud: Cloud, settings: PerceptionSettings, up: ArrayLike | None, seed: int) -> _Seen:
    upward, rng = None if up is None else as_direction(up, "up"), np.random.default_rng(seed)
    rows = usable_rows(cloud)
    sample = draw_sample(cloud, rows, rng)
    stated, views = number_views(cloud, rows)
    camera = stated.mean(axis=0) if len(stated) else np.zeros(3)
    table, walls, remarks = _support(cloud, rows, sample, camera, upward, settings, rng)
    if settings.table_point and table is not None and len(stated) < 2:
        scale = depth_scale(table, camera, np.array(settings.table_point))
        points = np.full_like(cloud.points, np.nan)
        points[rows] = camera + scale * (cloud.points[rows] - camera)
        return _seen(
            Cloud(points, cloud.normals, cloud.viewpoints), replace(settings, table_point=()), up, seed
        )
    stage = Stage(scene_frame(sample, table), table, settings.workspace)
    rotation = stage.T_cloud_scene[:3, :3]

    def surface_from(viewpoints: Floats) -> tuple[VoxelSurface, Ints, float]:
        points, kept, thickness = stage.things(writable(cloud.points), rows, views, viewpoints)
        given = None if cloud.normals is None else _unit_or_zero(cloud.normals[rows[kept]]) @ rotation
        return build_surface(points, given, views[kept], viewpoints, settings.voxel_size), kept, thickness

    supposed = stage.local(stated if len(stated) else np.zeros((1, 3)))
    surface, kept, thickness = surface_from(supposed)
    viewpoints, notes = find_viewpoints(stage, surface, stage.local(stated), cloud.normals is not None)
    if not np.array_equal(viewpoints, supposed) and max(map(stage.noise, (supposed, viewpoints))) >= NOISY:
        surface, kept, thickness = surface_from(viewpoints)
    normals, noise = (
        outward_normals(stage, surface, viewpoints, cloud.normals is not None, notes),
        stage.noise(viewpoints),
    )
    eligible, over_table = _whereabouts(stage, surface.points, walls)
    labels = label_objects(surface, normals, eligible, over_table, 2 * thickness, noise, viewpoints, settings)
    scene = Scene(
        points=surface.points,
        normals=normals,
        labels=labels,
        estimated=np.zeros(len(labels), bool),
        views=(surface.views if len(viewpoints) else np.full(len(labels), -1)).astype(np.int32),
        viewpoints=viewpoints,
        table=None if table is None else stage.local(table.outline())[:, :2],
        up=upward @ rotation if upward is not None else None if table is None else np.array([0.0, 0.0, 1.0]),
        spacing=float(surface.spacing),
        noise=noise,
        T_cloud_scene=stage.T_cloud_scene,
        notes=(*remarks, *notes),
    )
    return _Seen(scene, stage, writable(cloud.points), rows, rows[kept], surface.owners)


def _support(
    cloud: Cloud,
    rows: Ints,
    sample: Floats,
    camera: Floats,
    up: Floats | None,
    settings: PerceptionSettings,
    rng: np.random.Generator,
) -> tuple[Plane | None, list[Plane], list[str]]:
    """The table under the workspace, the walls, and what the user should know of that."""
    if not settings.find_table:
        return None, [], []
    if settings.workspace:
        box = np.array(settings.workspace) + np.repeat([-TABLE_ROUND, TABLE_ROUND], 3)
        inside = rows[cropped(writable(cloud.points), rows, np.eye(4), box)[1]]
        sample = draw_sample(cloud, inside, rng) if len(inside) else sample
    planes = find_planes(sample, rng)
    table, walls = choose_table(sample, planes, camera, up)
    if table is None and up is not None and choose_table(sample, planes, camera, None)[0] is not None:
        return (
            None,
            walls,
            ["A plane that looks like the table is far from level by `up`, so it is not used."],
        )
    return table, walls, []


def _unit_or_zero(normals: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(unit(normals), nan=0.0, posinf=0.0, neginf=0.0)


def _whereabouts(stage: Stage, points: Floats, walls: list[Plane]) -> tuple[Bools, Bools]:
    """Which points may belong to an object, and which lie over the table."""
    in_cloud, eligible = transform_points(stage.T_cloud_scene, points), np.ones(len(points), bool)
    for wall in walls:
        local = wall.local(in_cloud)
        eligible &= (np.abs(local[:, 2]) > 1.5 * wall.thickness) | (wall.outside(local) > OVERHANG)
    if stage.workspace:
        eligible &= ((in_cloud >= stage.workspace[:3]) & (in_cloud <= stage.workspace[3:])).all(axis=1)
    if stage.table is None:
        return eligible, np.ones(len(points), bool)
    return eligible, stage.table.outside(stage.table.local(in_cloud)) < OVERHANG


def warm_up() -> None:
    """Compiles or loads every kernel, so that no request pays for it."""
    from grasp_common.geometry.primitives import practice_cloud

    for method, noise in (("euclidean", 0.0), ("convexity", 0.005)):
        perceive(practice_cloud(noise), PerceptionSettings(method=method))
