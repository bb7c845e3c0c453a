"""Puts the objects, the fixtures and the supports together as a `Scene`."""

from functools import reduce

import numpy as np

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.grid import cell_ids, cell_means, grouped
from grasp_common.geometry.point_sets import bounds
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Bools, Floats, Ints, lengths
from grasp_common.types.scene import Kind, Scene, Support
from grasp_perception.fixtures.evidence import Evidence
from grasp_perception.fixtures.rules import MIN_OVER, Verdict
from grasp_perception.foreground import REACH, SURROUNDINGS
from grasp_perception.segmentation.naming import Naming
from grasp_perception.supports.membership import FAR, slab_of_each
from grasp_perception.supports.slabs import MIN_THICKNESS, SIGMAS, Slab

NEAR_SPACING = 1.5  # voxels between the points of a wall near an object
FAR_SPACING = 0.03  # m between the obstacle points that lie farther out, and matter only to the arm
SUNK = 0.01  # m beneath a support that an object's points may be measured
WITHIN_REACH = np.repeat([-2 * REACH, 2 * REACH], 3)  # the box that holds all that an arm could meet


def seen_scene(evidence: Evidence, verdicts: Ints, confidences: Floats, naming: Naming) -> Scene:
    """The scene of the foreground's voxels, row for row. Its frame is the survey's."""
    survey = evidence.survey
    surface = evidence.foreground.surface
    supports = _supports(evidence, naming.labels)
    up = survey.statements.up
    if up is None and supports:
        up = np.array([0.0, 0.0, 1.0])
    normals = evidence.normals.copy()
    normals[lengths(normals) == 0, 2] = 1.0  # the points on a line, which has no normal of its own
    return Scene(
        points=surface.points,
        normals=normals,
        labels=naming.labels,
        estimated=np.zeros(len(surface.points), bool),
        views=(surface.views if len(survey.viewpoints) else np.full(len(surface.points), -1)).astype(
            np.int32
        ),
        viewpoints=survey.viewpoints,
        table=supports[0].outline if supports else None,
        up=up,
        spacing=float(surface.spacing),
        noise=evidence.foreground.noise,
        T_cloud_scene=survey.T_cloud_scene,
        kinds=_kinds(evidence, verdicts, naming.labels),
        supports=supports,
        target_id=naming.target_id,
        confidences=_confidences_by_id(confidences[evidence.segments.of_voxel], naming),
    )


def _confidences_by_id(of_voxel: Floats, naming: Naming) -> Floats:
    by_id = np.ones(naming.labels.max(initial=0) + 1)
    judged = (naming.labels > 0) & ~naming.overruled
    by_id[naming.labels[judged]] = of_voxel[judged]
    return by_id


def with_background(scene: Scene, evidence: Evidence) -> Scene:
    """`scene` with the walls, the stated fixtures and the supports' points as obstacles.

    They are dense near the objects, where the hand goes, and sparse elsewhere. What lies beneath every
    support in use is left out, and so are the points of the only support in use: planners take that one as a
    solid plane.
    """
    all_supported = sum(len(support.object_ids) for support in scene.supports) == len(scene.object_ids)
    in_use = supports_in_use(scene) if all_supported else []
    implied = in_use[0] if len(in_use) == 1 else None
    floors = [scene.supports[index] for index in in_use]
    near_box = _surroundings(scene)

    near = _in_box(scene.points, near_box)
    far_voxels = scene.points.compress(~near & (scene.kinds != Kind.ARTEFACT), 0)
    scene = scene.subset(np.flatnonzero((scene.labels > 0) | (near & _above_any(floors, scene.points))))

    spacing = NEAR_SPACING * scene.spacing
    supports, walls = _background_near(evidence, near_box, implied)
    far_boxes = _stated_fixtures(evidence, FAR_SPACING, WITHIN_REACH)
    far = np.concatenate([far_voxels, _surfels_for_the_arm(evidence, near_box, implied), far_boxes])
    added = []
    kinds = []
    for points, kind in (
        (_thinned(supports, spacing), Kind.SUPPORT),
        (_thinned(walls, spacing), Kind.FIXTURE),
        (_stated_fixtures(evidence, spacing, near_box), Kind.FIXTURE),
        (_thinned(far, FAR_SPACING), Kind.FIXTURE),
    ):
        added.append(points.compress(_above_any(floors, points), 0))
        kinds.append(np.full(len(added[-1]), kind, np.uint8))
    obstacles = np.concatenate(added)
    scene = scene.extended(obstacles, _as_container(evidence, obstacles, np.concatenate(kinds)))
    return scene if implied is None else _without_own_points(scene, evidence.structure.supports[implied])


def _without_own_points(scene: Scene, support: Slab) -> Scene:
    """`scene` without the noise of `support`, which would hold the fingertips off it. Its ribs stay."""
    rows = np.flatnonzero(scene.kinds == Kind.SUPPORT)
    points = scene.points[rows]
    noise = rows[support.heights(points) < np.maximum(SIGMAS * support.noise_at(points), MIN_THICKNESS)]
    return scene.subset(np.delete(np.arange(len(scene.points)), noise)) if len(noise) else scene


def supports_in_use(scene: Scene) -> list[int]:
    """The indices of the supports that hold objects, or else of the main one if there is any."""
    if not scene.supports:
        return []
    holding = [index for index, support in enumerate(scene.supports) if support.object_ids]
    return holding or [0]


def _above_any(supports: list[Support], points: Floats) -> Bools:
    """Which `points` (N, 3) lie above one of `supports`. With none, all do."""
    if not supports:
        return np.ones(len(points), bool)
    return reduce(np.logical_or, (support.heights(points) > 0 for support in supports))


def _background_near(evidence: Evidence, near_box: Floats, implied: int | None) -> tuple[Floats, Floats]:
    """The raw points in `near_box` (6,) of every support but the `implied` one, and those of the walls."""
    foreground = evidence.foreground
    is_surveyed = implied is not None and implied < len(evidence.survey.supports)
    is_wanted = (foreground.slabs > FAR) & (foreground.slabs != (implied if is_surveyed else FAR))
    if not is_wanted.any():
        return np.empty((0, 3)), np.empty((0, 3))
    rows = foreground.raw.within(near_box, np.flatnonzero(is_wanted))
    of_support = foreground.slabs.take(rows) < len(evidence.survey.supports)
    return foreground.raw.take(rows.compress(of_support)), foreground.raw.take(rows.compress(~of_support))


def _stated_fixtures(evidence: Evidence, spacing: float, region: Floats) -> Floats:
    """Points (N, 3) in the box `region` (6,) on the faces of the boxes that the user calls fixtures."""
    if not evidence.survey.statements.fixtures:
        return np.empty((0, 3))
    faces = [
        box.surface_points(spacing, OrientedBox.from_corners(region))
        for box in evidence.survey.statements.fixtures
    ]
    points = np.concatenate(faces)
    return points.compress(_in_box(points, region), 0)


def _kinds(evidence: Evidence, verdicts: Ints, labels: Ints) -> Ints:
    of_segment = np.where(verdicts == Verdict.SPECK, Kind.ARTEFACT, Kind.FIXTURE)
    kinds = evidence.structure.kinds.copy()
    is_open = kinds == Kind.OBJECT
    kinds[is_open] = of_segment[evidence.segments.of_voxel[is_open]]
    kinds[is_open & ~evidence.segments.eligible] = Kind.FIXTURE
    kinds = _as_container(evidence, evidence.points, kinds)
    kinds[labels > 0] = Kind.OBJECT
    return kinds


def _as_container(evidence: Evidence, points: Floats, kinds: Ints) -> Ints:
    """`kinds`, with the fixture points that lie along a container's wall counted to it."""
    for container in evidence.structure.containers:
        kinds[(kinds == Kind.FIXTURE) & (container.wall_clearance(points) < FAR_SPACING)] = Kind.CONTAINER
    return kinds


def _supports(evidence: Evidence, labels: Ints) -> tuple[Support, ...]:
    """Each support, with the objects that stand on it."""
    slabs = evidence.structure.supports
    if not slabs:
        return ()
    object_ids: list[list[int]] = [[] for _ in slabs]
    starts, by_label = grouped(labels, labels.max(initial=0) + 1)
    for label in np.diff(starts)[1:].nonzero()[0] + 1:
        own = by_label[starts[label] : starts[label + 1]].astype(np.intp)
        heights = evidence.footing.heights[own]
        beneath = evidence.footing.supports[own]
        middle = (len(own) - 1) // 2
        beneath = beneath[(beneath >= 0) & (heights <= np.partition(heights, middle)[middle])]
        if len(beneath) >= MIN_OVER * len(heights) / 2:
            object_ids[np.bincount(beneath).argmax()].append(int(label))
        elif evidence.points[own, 2].min() > -SUNK:  # its own support is hidden; the main one is no higher
            object_ids[0].append(int(label))
    poses = [np.eye(4), *(slab.plane.pose for slab in slabs[1:])]
    return tuple(_support(*parts) for parts in zip(slabs, poses, object_ids, strict=True))


def _support(slab: Slab, pose: Floats, object_ids: list[int]) -> Support:
    return Support(pose, transform_points(invert(pose), slab.plane.outline())[:, :2], tuple(object_ids))


def _surroundings(scene: Scene) -> Floats:
    """The box (6,) within which the hand could meet something while it grasps an object."""
    low, high = bounds(scene.points.compress(scene.labels > 0, 0) if scene.object_ids else np.zeros((1, 3)))
    return np.concatenate([low - SURROUNDINGS, high + SURROUNDINGS])


def _surfels_for_the_arm(evidence: Evidence, near_box: Floats, implied: int | None) -> Floats:
    """The surfels within the arm's reach that no finer points stand for."""
    surfels = evidence.survey.surfels
    points = surfels.points.compress((np.diff(surfels.starts) > 0) & _in_box(surfels.points, WITHIN_REACH), 0)
    slabs = slab_of_each(points, evidence.survey.supports + evidence.survey.walls)
    looked_at = _in_box(points, evidence.foreground.region)
    wanted = ~looked_at | ((slabs != FAR) & ~_in_box(points, near_box))
    if implied is not None:
        slab = evidence.structure.supports[implied]
        wanted &= slab.heights(points) > 2 * slab.thickness(points) + FAR_SPACING
    return points.compress(wanted, 0)


def _in_box(points: Floats, box: Floats) -> Bools:
    x, y, z = points.T
    return (box[0] < x) & (x < box[3]) & (box[1] < y) & (y < box[4]) & (box[2] < z) & (z < box[5])


def _thinned(points: Floats, spacing: float) -> Floats:
    return cell_means(points, *cell_ids(points, spacing)) if len(points) else points
