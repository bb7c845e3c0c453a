"""Several views as one cloud."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import as_pose
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.preprocessing.validation import usable_rows


def stitch(views: Sequence[tuple[Cloud, ArrayLike]]) -> Cloud:
    """Joins `(cloud, T_world_camera)` pairs in the world's frame, without their missing points.

    Each point keeps its viewpoint, which is the camera's origin unless its cloud says otherwise.
    """
    if not views:
        raise InputError("There are no views to stitch.")
    points, normals, viewpoints = [], [], []
    for cloud, T_world_camera in views:
        rows = usable_rows(cloud)
        origin = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
        moved = Cloud(
            cloud.points[rows],
            None if cloud.normals is None else cloud.normals[rows],
            origin if origin.ndim == 1 else origin[rows],
        ).transformed(as_pose(T_world_camera, "A view's pose"))
        points.append(moved.points)
        viewpoints.append(np.broadcast_to(np.asarray(moved.viewpoints), moved.points.shape))
        if moved.normals is not None:
            normals.append(moved.normals)
    return Cloud(
        np.concatenate(points),
        np.concatenate(normals) if len(normals) == len(views) else None,
        np.concatenate(viewpoints),
    )
