"""The cloud that stands for a mesh.

trimesh samples surfaces at random, which leaves gaps and clumps, so this takes a low-discrepancy sequence.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

SAMPLE_SPACING = 0.0015  # m, well under perception's voxel
MIN_SAMPLES_LOG2 = 12  # even a tiny mesh gets 4,096 points
MAX_SAMPLES_LOG2 = 19  # and a huge one about half a million
PLASTIC_NUMBER = 1.324717957244746  # its inverse powers step evenly over a square


def surface_cloud(vertices: Floats, faces: Ints) -> Cloud:
    """Points spread evenly over a mesh, with its faces' normals. Nothing about it is random.

    vertices: (V, 3) in metres.
    faces: (F, 3) indices into `vertices`, anticlockwise as seen from outside.
    """
    corners = vertices[faces]
    corners = corners[np.isfinite(corners).all(axis=(1, 2))]
    edges = corners[:, 1:] - corners[:, :1]
    normals = np.cross(edges[:, 0], edges[:, 1])
    cumulative_area = np.cumsum(np.linalg.norm(normals, axis=1)) / 2
    if not len(cumulative_area) or not 0 < cumulative_area[-1] < np.inf:
        raise InputError("The mesh's faces have no area.")
    area = cumulative_area[-1]
    count_log2 = np.ceil(np.log2(area / SAMPLE_SPACING**2))
    count = 2 ** int(np.clip(count_log2, MIN_SAMPLES_LOG2, MAX_SAMPLES_LOG2))

    steps = np.arange(count) + 0.5
    sample_faces = np.searchsorted(cumulative_area, steps / count * area)
    weights = steps[:, None] / (PLASTIC_NUMBER, PLASTIC_NUMBER**2) % 1
    # A point in the far half of the unit square is folded back into the triangle.
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    points = corners[sample_faces, 0] + np.einsum("nk,nkd->nd", weights, edges[sample_faces])
    return Cloud(points, unit(normals[sample_faces]))
