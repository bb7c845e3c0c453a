"""The two correspondences that the grasp transfer paper compares itself with: rigid ICP, and CPD.

Both start from more than the paper gives them: the best of several turns about the vertical.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh

TURNS = 8
POINTS = 400  # of each mesh; pycpd's time grows with the cube of this
CPD_ITERATIONS = 100


def icp_map(source: Mesh, target: Mesh) -> Ints:
    """The target vertex of each source vertex, by Open3D's point-to-point ICP."""
    return target.nearest(_aligned(source, target))


def cpd_map(source: Mesh, target: Mesh) -> Ints:
    """The same by coherent point drift from the ICP's pose, with pycpd's default stiffness and width."""
    from pycpd import DeformableRegistration

    centre, size = target.vertices.mean(axis=0), np.sqrt(target.vertices.var(axis=0).sum())
    moving, fixed = (_aligned(source, target) - centre) / size, (target.vertices - centre) / size
    drift = DeformableRegistration(
        X=_some(fixed), Y=_some(moving), max_iterations=CPD_ITERATIONS, tolerance=1e-6
    )
    drift.register()
    kernel = np.exp(-cdist(moving, drift.Y, "sqeuclidean") / (2 * drift.beta**2))
    return target.nearest(centre + size * (moving + kernel @ drift.W))


def _aligned(source: Mesh, target: Mesh) -> Floats:
    import open3d

    moving, fixed = (
        open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
        for points in (_some(source.vertices), target.vertices)
    )
    fits = []
    for turn in Rotation.from_rotvec(np.outer(np.arange(TURNS) * 2 * np.pi / TURNS, (0, 0, 1))).as_matrix():
        start = make_pose(turn, target.vertices.mean(axis=0) - turn @ source.vertices.mean(axis=0))
        fits.append(open3d.pipelines.registration.registration_icp(moving, fixed, 1.0, start))
    return transform_points(min(fits, key=lambda fit: fit.inlier_rmse).transformation, source.vertices)


def _some(points: Floats) -> Floats:
    return points[np.random.default_rng(0).permutation(len(points))[:POINTS]]
