"""Narrowing a scene to what the caller asked for."""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.request import Target
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError

NEAR = 0.05  # m; a point farther than this from every object names none


def focus(scene: Scene, target: Target | None) -> Scene:
    """`scene` with everything but `target` as an obstacle."""
    if target is None or not scene.objects:
        return scene
    points = transform_points(scene.T_cloud_scene, scene.points)
    if target.box is not None:
        wanted = ((points >= target.box[:3]) & (points <= target.box[3:])).all(axis=1)
        if not scene.labels[wanted].any():
            raise InputError("The target box holds no part of any object.")
    elif target.point is not None:
        distances = np.where(scene.labels > 0, np.linalg.norm(points - target.point, axis=1), np.inf)
        if distances.min() > NEAR:
            raise InputError(f"The target point is {1000 * distances.min():.0f} mm from the nearest object.")
        wanted = scene.labels == scene.labels[distances.argmin()]
    else:
        wanted = scene.labels == target.object_id
        if not wanted.any():
            ids = ", ".join(str(item.id) for item in scene.objects)
            raise InputError(f"There is no object {target.object_id}. The scene has: {ids}.")
    return replace(scene, labels=np.where(wanted, scene.labels, 0).astype(scene.labels.dtype))
