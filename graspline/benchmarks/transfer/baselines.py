"""The two correspondences that the grasp transfer paper compares itself with: rigid ICP, and CPD.

Both start from more than the paper gives them: the best of several turns about the vertical.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh

TURNS = 8  # about the vertical, that ICP starts from
ICP_REACH = 1.0  # m within which points are paired: more than any object, so that all are
POINTS = 400  # of each mesh; pycpd's time grows with the cube of this
CPD_ITERATIONS = 100
CPD_TOLERANCE = 1e-6


def icp_map(source: Mesh, target: Mesh) -> Ints:
    """The target vertex of each source vertex, by Open3D's point-to-point ICP."""
    return target.nearest(_aligned(source, target))


def cpd_map(source: Mesh, target: Mesh) -> Ints:
    """The same by coherent point drift from the ICP's pose, with pycpd's default stiffness and width."""
    from pycpd import DeformableRegistration

    centre = target.vertices.mean(axis=0)
    size = np.sqrt(target.vertices.var(axis=0).sum())
    moving = (_aligned(source, target) - centre) / size
    fixed = (target.vertices - centre) / size
    drift = DeformableRegistration(
        X=_subsample(fixed), Y=_subsample(moving), max_iterations=CPD_ITERATIONS, tolerance=CPD_TOLERANCE
    )
    drift.register()
    # The drift was found for a subsample. Its Gaussian kernel carries it to every vertex.
    kernel = np.exp(-cdist(moving, drift.Y, "sqeuclidean") / (2 * drift.beta**2))
    return target.nearest(centre + size * (moving + kernel @ drift.W))


def _aligned(source: Mesh, target: Mesh) -> Floats:
    """The source's vertices (V, 3) after the best of the rigid fits to the target."""
    import open3d

    moving = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(_subsample(source.vertices)))
    fixed = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(target.vertices))
    fits = []
    for turn in Rotation.from_rotvec(np.outer(np.arange(TURNS) * 2 * np.pi / TURNS, (0, 0, 1))).as_matrix():
        start = make_pose(turn, target.vertices.mean(axis=0) - turn @ source.vertices.mean(axis=0))
        fits.append(open3d.pipelines.registration.registration_icp(moving, fixed, ICP_REACH, start))
    best = min(fits, key=lambda fit: fit.inlier_rmse)
    return transform_points(best.transformation, source.vertices)


def _subsample(points: Floats) -> Floats:
    return points[np.random.default_rng(0).permutation(len(points))[:POINTS]]
