"""LoCoMo's contact moments, at a cost that stops growing with the density of the cloud."""

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means, first_in_cell
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import SceneObject
from grasp_planners.antipodal.moments import ContactSettings, contact_scores

MAX_SCORED_POINTS = 2000  # of one object; even on a large bottle, a pad still covers twenty of them


def bounded_contact_scores(
    item: SceneObject, spacing: float, gripper: Gripper, settings: ContactSettings
) -> Floats:
    """Each point's contact moment (N,). On a dense object, the points of a voxel share one.

    `spacing` is the usual distance between neighbouring points, in metres.
    """
    if len(item.points) <= MAX_SCORED_POINTS:
        return contact_scores(item.points, item.normals, spacing, gripper, settings)
    voxel_size = spacing * np.sqrt(len(item.points) / MAX_SCORED_POINTS)
    voxel_ids, count = cell_ids(item.points, voxel_size)
    means = cell_means(item.points, voxel_ids, count)
    normals = item.normals[first_in_cell(voxel_ids, count)]  # a mean would cancel across a thin wall
    return contact_scores(means, normals, voxel_size, gripper, settings)[voxel_ids]
