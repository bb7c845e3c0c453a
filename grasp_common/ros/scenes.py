"""Scenes, candidates and shapes to and from ROS. Every number arrives exactly as it left."""

from collections.abc import Iterable, Mapping

import numpy as np
from graspline_msgs import msg

from grasp_common.geometry.poses import as_pose
from grasp_common.ros.arrays import extras_from_ros, extras_to_ros, fill, shaped
from grasp_common.types.grasp import Candidates, Shape
from grasp_common.types.scene import Kind, Scene, Support
from grasp_common.types.status import InputError

SCENE_ARRAYS = (
    "points",
    "normals",
    "labels",
    "estimated",
    "views",
    "viewpoints",
    "table",
    "up",
    "kinds",
    "robot_points",
)
CANDIDATE_ARRAYS = ("poses", "contacts", "normals", "widths", "quality", "object_ids")
MAX_TURNS = 360  # of each candidate about its closing axis, which is one a degree


def scene_to_ros(scene: Scene) -> msg.Scene:
    message = msg.Scene(spacing=float(scene.spacing), noise=float(scene.noise), notes=list(scene.notes))
    for name in SCENE_ARRAYS:
        fill(getattr(message, name), getattr(scene, name))
    fill(message.t_cloud_scene, scene.T_cloud_scene)
    message.supports = [_support_to_ros(support) for support in scene.supports]
    message.target_id = int(scene.target_id)
    message.extras = extras_to_ros(scene, message.get_fields_and_field_types())
    return message


def scene_from_ros(message: msg.Scene) -> Scene:
    """Returns the scene, after checking its sizes and indices, which compiled loops do not."""
    points = shaped(message.points, "scene.points", -1, 3)
    viewpoints = shaped(message.viewpoints, "scene.viewpoints", -1, 3)
    labels = shaped(message.labels, "scene.labels", len(points))
    views = shaped(message.views, "scene.views", len(points))
    if (labels < 0).any() or (views < -1).any() or (views >= len(viewpoints)).any():
        raise InputError("The scene has a negative label, or a view with no viewpoint.")
    if not (0 < message.spacing < np.inf and 0 <= message.noise < np.inf):
        raise InputError("The scene's spacing must be above zero, and its noise at least zero.")
    kinds = shaped(message.kinds, "scene.kinds", len(points) if len(message.kinds) else 0)
    if (kinds > max(Kind)).any():
        raise InputError("The scene has a point of no known kind.")
    normals = np.zeros(points.shape)  # they are not sent to a planner that ignores them
    if len(message.normals):
        normals = shaped(message.normals, "scene.normals", len(points), 3)
    extras = extras_from_ros(message.extras, Scene)
    strides = np.asarray(extras.get("strides", ()))
    if strides.size and (
        strides.ndim != 1 or len(strides) <= labels.max(initial=0) or not (strides >= 1).all()
    ):
        raise InputError("The scene's strides must hold a number from 1 for each object id.")
    return Scene(
        points=points,
        normals=normals,
        labels=labels,
        estimated=shaped(message.estimated, "scene.estimated", len(points)).astype(bool),
        views=views,
        viewpoints=viewpoints,
        table=shaped(message.table, "scene.table", -1, 2) if len(message.table) else None,
        up=shaped(message.up, "scene.up", 3) if len(message.up) else None,
        spacing=message.spacing,
        noise=message.noise,
        T_cloud_scene=as_pose(shaped(message.t_cloud_scene, "scene.t_cloud_scene", 4, 4), "t_cloud_scene"),
        notes=tuple(message.notes),
        kinds=kinds,
        supports=tuple(map(_support_from_ros, message.supports)),
        robot_points=shaped(message.robot_points, "scene.robot_points", -1, 3),
        target_id=message.target_id,
        **extras,
    )


def _support_to_ros(support: Support) -> msg.Support:
    message = msg.Support(object_ids=[int(object_id) for object_id in support.object_ids])
    fill(message.pose, support.pose)
    fill(message.outline, support.outline)
    return message


def _support_from_ros(message: msg.Support) -> Support:
    pose = as_pose(shaped(message.pose, "support.pose", 4, 4), "A support's pose")
    return Support(pose, shaped(message.outline, "support.outline", -1, 2), tuple(message.object_ids))


def candidates_to_ros(candidates: Candidates) -> msg.Candidates:
    message = msg.Candidates(
        planner=candidates.planner,
        fingers=candidates.contacts.shape[1],
        turns=int(candidates.turns),
        removed=counts_to_ros(candidates.removed),
        reason=candidates.reason,
        shapes=[shape_to_ros(shape) for shape in candidates.shapes],
    )
    for name in CANDIDATE_ARRAYS:
        fill(getattr(message, name), getattr(candidates, name))
    message.extras = extras_to_ros(candidates, message.get_fields_and_field_types())
    return message


def candidates_from_ros(message: msg.Candidates) -> Candidates:
    """Returns the candidates, after checking that their arrays agree in size."""
    count = len(message.widths)
    if not 1 <= message.turns <= MAX_TURNS or (count and message.fingers < 2):
        raise InputError(f"Candidates need from 1 to {MAX_TURNS} turns, and at least two fingers.")
    return Candidates(
        planner=message.planner,
        poses=shaped(message.poses, "candidates.poses", count, 4, 4),
        contacts=shaped(message.contacts, "candidates.contacts", count, message.fingers, 3),
        normals=shaped(message.normals, "candidates.normals", count, message.fingers, 3),
        widths=shaped(message.widths, "candidates.widths", count),
        quality=shaped(message.quality, "candidates.quality", count),
        object_ids=shaped(message.object_ids, "candidates.object_ids", count).astype(np.int64),
        turns=message.turns,
        removed=counts_from_ros(message.removed),
        reason=message.reason,
        shapes=tuple(map(shape_from_ros, message.shapes)),
        **extras_from_ros(message.extras, Candidates),
    )


def shape_to_ros(shape: Shape) -> msg.Shape:
    message = msg.Shape(kind=shape.kind, object_id=int(shape.object_id), error=float(shape.error))
    fill(message.points, shape.points)
    return message


def shape_from_ros(message: msg.Shape) -> Shape:
    points = shaped(message.points, "shape.points", -1, 3)
    return Shape(message.kind, message.object_id, points, message.error)


def counts_to_ros(removed: Mapping[str, int]) -> list[msg.FilterCount]:
    """Converts how many candidates each filter has removed, by the filter's name."""
    return [msg.FilterCount(filter=name, count=int(count)) for name, count in removed.items()]


def counts_from_ros(messages: Iterable[msg.FilterCount]) -> dict[str, int]:
    return {message.filter: message.count for message in messages}
