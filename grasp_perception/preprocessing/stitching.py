"""Joins the views of several cameras, or of one that moved, into one cloud."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import as_pose
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.preprocessing.validation import usable_rows


def stitch(views: Sequence[tuple[Cloud, ArrayLike]]) -> Cloud:
    """Joins several views in the world's frame, without their missing points.

    Args:
        views: Pairs of a cloud, in its camera's frame, and that camera's pose `T_world_camera` (4, 4), m.

    Returns:
        A cloud in which each point keeps its viewpoint, which is the camera's origin unless its own cloud
        says otherwise. It has normals if every view had them.
    """
    if not views:
        raise InputError("There are no views to stitch.")
    return join(
        [_without_missing_points(cloud).transformed(as_pose(pose, "A view's pose")) for cloud, pose in views]
    )


def join(clouds: Sequence[Cloud]) -> Cloud:
    """Joins clouds that are in one frame and state their viewpoints. Each point keeps its own."""
    normals = [cloud.normals for cloud in clouds if cloud.normals is not None]
    viewpoints = [np.broadcast_to(np.asarray(cloud.viewpoints), cloud.points.shape) for cloud in clouds]
    return Cloud(
        np.concatenate([cloud.points for cloud in clouds]),
        np.concatenate(normals) if len(normals) == len(clouds) else None,
        np.concatenate(viewpoints),
    )


def _without_missing_points(cloud: Cloud) -> Cloud:
    """The cloud's usable rows. If it states no viewpoint, it gets its own origin as one."""
    rows = usable_rows(cloud)
    viewpoints = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
    return Cloud(
        cloud.points[rows],
        None if cloud.normals is None else cloud.normals[rows],
        viewpoints if viewpoints.ndim == 1 else viewpoints[rows],
    )
