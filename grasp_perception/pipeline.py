"""A cloud in, a scene out: supports, fixtures, objects, their far sides, and the space that is unknown."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.point_sets import moved
from grasp_common.geometry.poses import invert, transform_points, transform_vectors
from grasp_common.geometry.supports import on_busiest_support, scenes_by_support
from grasp_common.geometry.visibility import Visibility
from grasp_common.runtime.threads import map_in_turns
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import Target
from grasp_common.types.scene import Kind, Scene, SceneObject
from grasp_perception.assembly import seen_scene, with_background
from grasp_perception.completion import coarseness_for, far_side
from grasp_perception.description import describe
from grasp_perception.fixtures.evidence import Evidence
from grasp_perception.fixtures.rules import judge_segments
from grasp_perception.fixtures.structure import find_structure
from grasp_perception.foreground import Foreground, extract_foreground, pixel_noise
from grasp_perception.preprocessing.orientation import find_viewpoints, outward_normals
from grasp_perception.preprocessing.validation import check_cloud, number_views, usable_rows, writable
from grasp_perception.segmentation.clusters import cut_into_segments
from grasp_perception.segmentation.naming import Naming, name_objects
from grasp_perception.settings import PerceptionSettings
from grasp_perception.statements import Statements
from grasp_perception.supports.footing import find_footing
from grasp_perception.survey import Measurements, Survey, survey_cloud
from grasp_perception.unknown_space import unknown_columns

DEFAULTS = PerceptionSettings()
NOTABLE_SCALING = 0.005  # of the depth, from which the user is told of it
FAINT_NOISE = 0.001  # m; less than this hides nothing that a gripper could take
WARM_UP_NOISE = 0.005  # m; enough for the smoothing to run


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The objects of a cloud."""

    labels: Ints  # one for each point of the cloud: its object's id, or 0
    scene: Scene  # of the points that were seen


def perceive(
    cloud: Cloud,
    settings: PerceptionSettings = DEFAULTS,
    up: ArrayLike | None = None,
    *,
    target: Target | None = None,
    labels: ArrayLike | None = None,
) -> Scene:
    """The scene that planners work on. It depends on no seed.

    Args:
        cloud: The points, m.
        settings: Perception's settings. Their places are in the cloud's frame.
        up: (3,), against gravity, in the cloud's frame.
        target: What is to be grasped. It is made an object, whatever it looks like.
        labels: The user's own segmentation: an object's id, or 0, for each point of the cloud.
    """
    scene, evidence, _ = _understand(cloud, settings, Statements.gather(cloud, settings, up, target, labels))
    scene = with_background(scene, evidence)
    if settings.complete:
        scene = completed(scene)
    if settings.avoid_unknown:
        scene = _with_unknown_space(scene, evidence)
    return on_busiest_support(scene)


def segment(
    cloud: Cloud,
    settings: PerceptionSettings = DEFAULTS,
    up: ArrayLike | None = None,
    *,
    target: Target | None = None,
    labels: ArrayLike | None = None,
) -> Segmentation:
    """The object of each point, with the ids that `perceive` gives for the same arguments.

    A thing that the image's border cuts off has an id too, after the objects'. It is grasped only as a
    target.
    """
    scene, evidence, naming = _understand(
        cloud, settings, Statements.gather(cloud, settings, up, target, labels)
    )
    foreground = evidence.foreground
    object_ids = np.zeros(len(cloud), np.int32)
    object_ids[foreground.rows] = np.append(naming.labels + naming.set_aside, 0)[foreground.surface.owners]
    return Segmentation(object_ids, on_busiest_support(with_background(scene, evidence)))


def _understand(
    cloud: Cloud, settings: PerceptionSettings, stated: Statements
) -> tuple[Scene, Evidence, Naming]:
    """The scene of the foreground's voxels, and what it was made from."""
    measured, survey, foreground, notes = _look(cloud, settings, stated)
    scene, evidence, naming = _interpret(survey, foreground, settings, cloud.normals is not None, notes)
    if not scene.object_ids and foreground.thinning == 1 and pixel_noise(survey) >= FAINT_NOISE:
        # A flat thing may be hiding in noise that is usually not worth the time of smoothing.
        foreground = extract_foreground(measured, survey, settings, FAINT_NOISE)
        return _interpret(survey, foreground, settings, cloud.normals is not None, notes)
    return scene, evidence, naming


def _interpret(
    survey: Survey, foreground: Foreground, settings: PerceptionSettings, has_normals: bool, notes: list[str]
) -> tuple[Scene, Evidence, Naming]:
    """Finds the containers in the foreground, cuts the rest into segments, and tells which are objects."""
    notes = list(notes)
    surface = foreground.surface
    if surface.voxel_size > settings.voxel_size:
        same_area = math.ceil(settings.min_points * (settings.voxel_size / surface.voxel_size) ** 2)
        settings = replace(settings, min_points=same_area)
        notes.append(
            f"More than `detailed_area` is in view, so the voxels are {1000 * surface.voxel_size:.1f} mm."
        )
    test = survey.occlusion_test(surface)
    normals = outward_normals(test, surface, survey.viewpoints, has_normals, notes)
    structure = find_structure(survey, foreground)

    eligible = (structure.kinds == Kind.OBJECT) & (foreground.names == 0) & (survey.statements.labels is None)
    if survey.statements.workspace is not None:
        eligible &= survey.statements.workspace.contains(surface.points)
    by_convexity = settings.method == "convexity" or (
        settings.method == "auto" and len(survey.viewpoints) == 1
    )
    segments = cut_into_segments(
        surface, normals, eligible, by_convexity, foreground.noise, settings.min_points
    )
    footing = find_footing(surface.points, structure.supports, foreground.thinning)
    evidence = Evidence(survey, foreground, structure, segments, footing, normals)
    verdicts, confidences = judge_segments(evidence, settings)
    naming = name_objects(foreground, structure.kinds == Kind.SUPPORT, segments, verdicts, survey.statements)

    scene = seen_scene(evidence, verdicts, confidences, naming)
    return (
        replace(scene, notes=(*notes, *naming.notes, *describe(scene, evidence, verdicts))),
        evidence,
        naming,
    )


def _look(
    cloud: Cloud, settings: PerceptionSettings, stated: Statements
) -> tuple[Measurements, Survey, Foreground, list[str]]:
    """Surveys the cloud, and does so again once its viewpoint and the scale of its depth are put right."""
    rows = usable_rows(cloud)
    check_cloud(cloud, rows)
    viewpoints, seen_by = number_views(cloud, rows)
    width = cloud.shape[1] if cloud.shape else 0
    measured = Measurements(writable(cloud.points), cloud.normals, rows, seen_by, viewpoints, width)
    if not len(viewpoints):
        from_origin = replace(measured, viewpoints=np.zeros((1, 3)))
        if from_origin.grid is not None and from_origin.grid.exact:  # the cloud is in its camera's frame
            measured = from_origin
    survey = survey_cloud(measured, stated, settings)
    foreground = None
    notes: list[str] = []
    if not survey.viewpoints_proven:
        foreground = extract_foreground(measured, survey, settings)
        origin = invert(survey.T_cloud_scene)[:3, 3]
        test = survey.occlusion_test(foreground.surface)
        found, notes = find_viewpoints(
            test, foreground.surface, survey.viewpoints, origin, cloud.normals is not None
        )
        if not np.array_equal(found, survey.viewpoints):
            measured = replace(measured, viewpoints=transform_points(survey.T_cloud_scene, found))
            survey = survey_cloud(measured, stated, settings, trusted=True)
            foreground = None
    if survey.depth_scale != 1:
        if abs(survey.depth_scale - 1) > NOTABLE_SCALING:
            notes.append(f"The depth was scaled by {survey.depth_scale - 1:+.1%} to meet table_point.")
        measured = measured.with_depth_scaled(survey.depth_scale)
        survey = survey_cloud(measured, stated, settings, trusted=True)
        foreground = None
    foreground = foreground or extract_foreground(measured, survey, settings)
    return measured, survey, foreground, survey.notes + notes


def completed(scene: Scene) -> Scene:
    """`scene` with estimated points on the sides of its objects that no camera saw."""
    if not len(scene.viewpoints) or not scene.object_ids:
        return scene
    for part in scenes_by_support(scene):
        sides = _far_sides(part)
        labels = np.repeat([item.id for item in part.objects], [len(points) for points, _ in sides])
        points, normals = map(np.concatenate, zip(*sides, strict=True))
        T_scene_part = invert(scene.T_cloud_scene) @ part.T_cloud_scene
        points = moved(T_scene_part, points)
        normals = transform_vectors(T_scene_part, normals)
        scene = scene.extended(points, Kind.OBJECT, normals=normals, labels=labels, estimated=True)
    return scene


def _far_sides(part: Scene) -> list[tuple[Floats, Floats]]:
    """The estimated points and normals of each object in a scene with one support, or with none."""
    visibility = Visibility(part.points, part.viewpoints, part.spacing)
    on_table = part.table is not None
    seen_count = int(np.count_nonzero(part.labels))
    coarseness = coarseness_for(seen_count, part.spacing) if len(part.viewpoints) == 1 else 1.0

    def of_object(item: SceneObject) -> tuple[Floats, Floats]:
        return far_side(
            item.points, item.normals, part.viewpoints, visibility, part.spacing, on_table, coarseness
        )

    return map_in_turns(of_object, part.objects)


def _with_unknown_space(scene: Scene, evidence: Evidence) -> Scene:
    walls = [slab.plane for slab in evidence.survey.walls]
    for support, slab in zip(scene.supports, evidence.structure.supports, strict=True):
        was_seen = slab.plane.area > 0
        if support.object_ids and was_seen and evidence.survey.views:
            columns = unknown_columns(scene, support, slab.plane, walls, evidence.survey.views)
            scene = scene.extended(columns, Kind.UNKNOWN, estimated=True)
    return scene


def warm_up() -> None:
    """Compiles or loads every kernel, so that no request pays for it."""
    from grasp_common.geometry.primitives import practice_cloud

    for method, noise in (("euclidean", 0.0), ("convexity", WARM_UP_NOISE)):
        perceive(practice_cloud(noise), PerceptionSettings(method=method))
