"""A cloud in, a scene out: the table, the objects on it, their normals and their far sides."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.arrays import Bools, Floats, Ints, as_direction, unit
from grasp_common.cloud import Cloud
from grasp_common.poses import transform_points
from grasp_common.scene import Scene
from grasp_common.sight import Sight
from grasp_perception.clusters import label_objects
from grasp_perception.completion import far_side
from grasp_perception.intake import draw_sample, number_views, usable_rows, writable
from grasp_perception.planes import Plane, find_planes
from grasp_perception.settings import PerceptionSettings
from grasp_perception.smoothing import NOISY
from grasp_perception.staging import Stage, scene_frame
from grasp_perception.surface import Surface, build_surface, facing
from grasp_perception.table import choose_table
from grasp_perception.viewpoints import Evidence, checked_viewpoint, guessed_viewpoint, outward_signs

DEFAULTS = PerceptionSettings()
ONE_SIDED = 0.85  # the mean sign of the normals towards a viewpoint that saw them all
CLOSED = 0.4  # the mean normal of one view is longer than this; a half ball's is 0.5
OVERHANG = 0.03  # m beyond the table's outline that still counts as over it


@dataclass(frozen=True, eq=False)
class Segmentation:
    labels: Ints  # one for each point of the cloud: its object's id, or 0
    scene: Scene  # of the points that were seen


def perceive(
    cloud: Cloud, settings: PerceptionSettings = DEFAULTS, up: ArrayLike | None = None, seed: int = 0
) -> Scene:
    """The scene that planners work on."""
    scene, _, _ = _seen(cloud, settings, up, seed)
    return completed(scene) if settings.complete else scene


def segment(
    cloud: Cloud, settings: PerceptionSettings = DEFAULTS, up: ArrayLike | None = None, seed: int = 0
) -> Segmentation:
    """The object of each point, with the ids that `perceive` gives."""
    scene, rows, owners = _seen(cloud, settings, up, seed)
    labels = np.zeros(len(cloud), np.int32)
    labels[rows] = np.append(scene.labels, 0)[owners]
    return Segmentation(labels, scene)


def completed(scene: Scene) -> Scene:
    """`scene` with estimated points on the sides of its objects that no camera saw."""
    if not len(scene.viewpoints) or not scene.objects:
        return scene
    sight, on_table = Sight(scene.points, scene.viewpoints, scene.spacing), scene.table is not None
    sides = [
        far_side(item.points, item.normals, scene.viewpoints, sight, scene.spacing, on_table)
        for item in scene.objects
    ]
    labels = np.repeat([item.id for item in scene.objects], [len(points) for points, _ in sides])
    return replace(
        scene,
        points=np.concatenate([scene.points, *(points for points, _ in sides)]),
        normals=np.concatenate([scene.normals, *(normals for _, normals in sides)]),
        labels=np.concatenate([scene.labels, labels], dtype=np.int32),
        estimated=np.concatenate([scene.estimated, np.ones(len(labels), bool)]),
        views=np.concatenate([scene.views, np.full(len(labels), -1)], dtype=np.int32),
    )


def _seen(
    cloud: Cloud, settings: PerceptionSettings, up: ArrayLike | None, seed: int
) -> tuple[Scene, Ints, Ints]:
    """The scene of what was seen, the cloud's rows that went into it, and the scene's row for each."""
    upward, rng = None if up is None else as_direction(up, "up"), np.random.default_rng(seed)
    rows = usable_rows(cloud)
    sample = draw_sample(cloud, rows, rng)
    stated, views = number_views(cloud, rows)
    camera = stated.mean(axis=0) if len(stated) else np.zeros(3)
    table, walls = (
        choose_table(sample, find_planes(sample, rng), camera, upward) if settings.find_table else (None, [])
    )
    stage = Stage(scene_frame(sample, table), table, settings.workspace)
    rotation = stage.T_cloud_scene[:3, :3]

    def surface_from(viewpoints: Floats) -> tuple[Surface, Ints, float]:
        points, kept, thickness = stage.things(writable(cloud.points), rows, views, viewpoints)
        given = None if cloud.normals is None else _unit_or_zero(cloud.normals[rows[kept]]) @ rotation
        return build_surface(points, given, views[kept], viewpoints, settings.voxel_size), kept, thickness

    supposed = stage.local(stated if len(stated) else np.zeros((1, 3)))
    surface, kept, thickness = surface_from(supposed)
    viewpoints, notes = _viewpoints(stage, surface, stage.local(stated), cloud.normals is not None)
    if not np.array_equal(viewpoints, supposed) and max(map(stage.noise, (supposed, viewpoints))) >= NOISY:
        surface, kept, thickness = surface_from(viewpoints)
    normals, noise = (
        _outward(stage, surface, viewpoints, cloud.normals is not None, notes),
        stage.noise(viewpoints),
    )
    eligible, over_table = _whereabouts(stage, surface.points, walls)
    labels = label_objects(surface, normals, eligible, over_table, 2 * thickness, noise, settings)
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
        notes=tuple(notes),
    )
    return scene, rows[kept], surface.owners


def _unit_or_zero(normals: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(unit(normals), nan=0.0, posinf=0.0, neginf=0.0)


def _evidence(stage: Stage, surface: Surface) -> Evidence:
    if stage.table is None:
        return Evidence(surface.points, surface.spacing, 0.0, None, 0.0)
    share = len(stage.table.points) / max(len(stage.table.members) - len(stage.table.points), 1)
    weight = share * len(surface.points) / len(stage.table.points)
    return Evidence(
        surface.points, surface.spacing, stage.table.noise, stage.local(stage.table.points), weight
    )


def _viewpoints(
    stage: Stage, surface: Surface, stated: Floats, has_normals: bool
) -> tuple[Floats, list[str]]:
    """Where the cameras stood, and what the user should know of that."""
    if len(stated) > 1 or not len(surface.points):
        return stated, []
    evidence, claim = _evidence(stage, surface), stated[0] if len(stated) else None
    sided = has_normals and _sided(surface)

    def borne_out(viewpoint: Floats | None) -> bool:  # given normals all face a true camera, or all face away
        if viewpoint is None or not sided:
            return viewpoint is not None
        sides = np.sign(np.einsum("ij,ij->i", surface.normals, viewpoint - surface.points))
        return bool(abs(sides.mean()) > ONE_SIDED)

    found = checked_viewpoint(evidence, claim, stage.local(np.zeros(3)))
    if found is not None and found is claim:
        return stated, []
    wrong = ["The points cannot have been seen from the stated viewpoint."] if claim is not None else []
    if found is not None and borne_out(found):
        return found[None], [f"{note} The origin is used." for note in wrong]
    closed = sided and np.linalg.norm(surface.normals.mean(axis=0)) < CLOSED
    found = None if closed else guessed_viewpoint(evidence, surface.normals)
    if found is not None and borne_out(found):
        return found[None], [*wrong, "The camera's place is a guess; give `viewpoints` for better grasps."]
    return stated[:0], [f"{note} They are taken as a scan from all round." for note in wrong]


def _sided(surface: Surface) -> bool:
    """Whether neighbouring normals mostly agree, so that their signs mean something."""
    starts, neighbours = surface.graph
    rows = np.flatnonzero(np.diff(starts))
    agree = np.einsum("ij,ij->i", surface.normals[rows], surface.normals[neighbours[starts[rows]]]) > 0
    return bool(agree.sum() > 0.6 * len(rows))


def _outward(stage: Stage, surface: Surface, viewpoints: Floats, given: bool, notes: list[str]) -> Floats:
    if len(viewpoints) > 1 or not len(surface.points):
        return surface.normals
    if len(viewpoints):
        return facing(surface.points, surface.normals, viewpoints[0])
    signs = outward_signs(_evidence(stage, surface), surface.normals)
    if given and abs(signs.mean()) > 0.3:
        notes += ["The normals pointed inwards, and were turned."] * bool(signs.mean() < 0)
        return surface.normals * np.sign(signs.mean())
    return surface.normals * signs[:, None]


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
    from grasp_common.primitives import practice_cloud

    for method, noise in (("euclidean", 0.0), ("convexity", 0.005)):
        perceive(practice_cloud(noise), PerceptionSettings(method=method))
