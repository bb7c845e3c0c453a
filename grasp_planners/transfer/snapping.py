"""Laying a taught part that has not been bent exactly on the scan.

A map spreads its errors along the surface: where one scan has lost a plug's pins, the whole plug slips by
several millimetres. The part's own shape places it better. Open3D's ICP is not used, as it pairs points
without their normals and lets a rod slide along itself.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, transform_points, transform_vectors
from grasp_common.types.arrays import Bools, Floats
from grasp_planners.transfer.mesh import Mesh

COLLAR = 0.015  # m round the region that are fitted with it, so that its border is placed too
ITERATIONS = 10
NORMAL_LENGTH = 0.01  # m that a normal counts as beside a position, when points are paired
MAX_GAP = 0.002  # m between the two surfaces where they fit; pairs that are further apart count ever less
MAX_PAIR_DISTANCE = 0.008  # m, normals included, for a vertex that fits
MIN_FITTING_SHARE = 0.5  # of the part; with less it has been bent, and the map is kept
DAMPING = (
    0.003  # of a step's square, so that a part stays where the map put it along any way that it can slide
)


def snapped(
    model: Mesh, taught: Bools, scanned: Mesh, mapped_vertices: Floats, T_scene_model: Floats
) -> Floats:
    """`mapped_vertices` (V, 3), with the taught part moved rigidly onto the scan if it fits there.

    Args:
        model: the taught mesh, m.
        taught: (V,), which of its vertices are in the taught region.
        scanned: the scan's mesh, m.
        mapped_vertices: (V, 3), where the map takes the model's vertices, m.
        T_scene_model: (4, 4), the region's rigid motion by the map, from which point-to-plane ICP starts.
    """
    to_region, _ = KDTree(model.vertices[taught]).query(model.vertices, distance_upper_bound=COLLAR)
    part = to_region < COLLAR
    points = transform_points(T_scene_model, model.vertices[part])
    normals = transform_vectors(T_scene_model, model.normals[part])
    tree = KDTree(np.hstack([scanned.vertices, NORMAL_LENGTH * scanned.normals]))
    for _ in range(ITERATIONS):
        distances, rows = tree.query(np.hstack([points, NORMAL_LENGTH * normals]))
        gaps = ((scanned.vertices[rows] - points) * scanned.normals[rows]).sum(axis=1)
        step = _step(points, scanned.normals[rows], gaps)
        points = transform_points(step, points)
        normals = transform_vectors(step, normals)

    if ((np.abs(gaps) < MAX_GAP) & (distances < MAX_PAIR_DISTANCE)).mean() < MIN_FITTING_SHARE:
        return mapped_vertices
    placed = mapped_vertices.copy()
    placed[part] = points
    return placed


def _step(points: Floats, normals: Floats, gaps: Floats) -> Floats:
    """The small motion (4, 4) that best moves `points` (N, 3) by `gaps` (N,) along `normals` (N, 3)."""
    centre = points.mean(axis=0)
    radius = np.sqrt(points.var(axis=0).sum())
    jacobian = np.hstack([np.cross((points - centre) / radius, normals), normals])
    weighted = jacobian.T / (1 + (gaps / MAX_GAP) ** 2) / len(points)
    turn, shift = np.linalg.solve(weighted @ jacobian + DAMPING * np.eye(6), weighted @ gaps).reshape(2, 3)
    rotation = Rotation.from_rotvec(turn / radius).as_matrix()
    return make_pose(rotation, centre + shift - rotation @ centre)
