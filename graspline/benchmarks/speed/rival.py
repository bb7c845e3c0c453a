"""The usual recipe for segmenting a table top with Open3D. It finds objects, and no grasps."""

import time
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud

STAGES = ("voxels", "plane", "normals", "DBSCAN")
VOXEL = 0.005  # m
PLANE = {"distance_threshold": 0.01, "ransac_n": 3, "num_iterations": 100}
NORMAL_RADIUS = 0.015  # m
MAX_NEIGHBOURS = 30  # for a normal
DBSCAN = {"eps": 0.01, "min_points": 5}


def is_installed() -> bool:
    return find_spec("open3d") is not None


def as_open3d(points: Floats) -> Any:
    """Open3D's cloud of the finite `points` (N, 3)."""
    import open3d

    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def estimate_normals(cloud: Any, radius: float) -> None:
    """Gives Open3D's `cloud` its normals, from the neighbours within `radius` metres."""
    import open3d

    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(radius, MAX_NEIGHBOURS))


def segmentation_times(cloud: Cloud) -> dict[str, float]:
    """Segments `cloud`, and returns the seconds in each of the `STAGES`."""
    marks = [time.perf_counter()]
    voxels = as_open3d(cloud.points[np.isfinite(cloud.points[:, 2])]).voxel_down_sample(VOXEL)
    marks.append(time.perf_counter())
    _, on_table = voxels.segment_plane(**PLANE)
    objects = voxels.select_by_index(on_table, invert=True)
    marks.append(time.perf_counter())
    estimate_normals(objects, NORMAL_RADIUS)
    marks.append(time.perf_counter())
    objects.cluster_dbscan(**DBSCAN)
    marks.append(time.perf_counter())
    return {stage: end - start for stage, (start, end) in zip(STAGES, pairwise(marks), strict=True)}
