"""A scene as seen from each of its supports.

Planners and arms know one support: the solid plane z = 0. A scene with objects on several is therefore
planned on once for each, in that support's frame, with the other supports and their objects as obstacles.
"""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import invert, transform_points, transform_vectors
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Kind, Scene, Support

OWN_POINTS = 0.02  # m over a support, up to which points of the kind SUPPORT are its own


def scenes_by_support(scene: Scene) -> list[Scene]:
    """A scene for each support that holds objects, and one with no support for the objects on none."""
    left = set(scene.object_ids)
    others_in_use = any(support.object_ids for support in scene.supports[1:])
    if not scene.supports or not left or (left <= set(scene.supports[0].object_ids) and not others_in_use):
        return [scene]
    parts = []
    for support in scene.supports:
        if own := left & set(support.object_ids):
            parts.append(_with_only(_above(scene, support), own))
            left -= own
    if left:
        parts.append(_with_only(replace(scene, table=None, supports=()), left))
    return parts


def scene_of_object(scene: Scene, object_id: int) -> Scene:
    """The scene whose plane z = 0 is the support of one object. All objects keep their ids."""
    if not scene.supports or object_id in scene.supports[0].object_ids:
        return scene
    for support in scene.supports:
        if object_id in support.object_ids:
            return _above(scene, support)
    return replace(scene, table=None, supports=()) if object_id in scene.labels else scene


def on_busiest_support(scene: Scene) -> Scene:
    """`scene` with the support that holds most of the objects' surface as its main one."""
    if len(scene.supports) < 2:
        return scene
    loads = [np.count_nonzero(np.isin(scene.labels, support.object_ids)) for support in scene.supports]
    return _in_frame_of(scene, scene.supports[np.argmax(loads)])


def _above(scene: Scene, support: Support) -> Scene:
    """The scene in the frame of `support`, without the points that its solid plane stands for."""
    scene = _in_frame_of(scene, support)
    lowest = np.where(scene.kinds == Kind.SUPPORT, OWN_POINTS, 0.0)
    return scene.subset(
        np.flatnonzero((scene.points[:, 2] > lowest) | np.isin(scene.labels, support.object_ids))
    )


def _in_frame_of(scene: Scene, support: Support) -> Scene:
    if support is scene.supports[0]:
        return scene
    T_new_old = invert(support.pose)
    others = [replace(other, pose=T_new_old @ other.pose) for other in scene.supports if other is not support]

    def moved(points: Floats) -> Floats:
        return transform_points(T_new_old, points)

    return replace(
        scene,
        points=moved(scene.points),
        normals=transform_vectors(T_new_old, scene.normals),
        viewpoints=moved(scene.viewpoints),
        robot_points=moved(scene.robot_points),
        table=support.outline,
        up=None if scene.up is None else transform_vectors(T_new_old, scene.up),
        T_cloud_scene=scene.T_cloud_scene @ support.pose,
        supports=(replace(support, pose=np.eye(4)), *others),
    )


def _with_only(scene: Scene, object_ids: set[int]) -> Scene:
    return replace(scene, labels=scene.labels * np.isin(scene.labels, list(object_ids)))
