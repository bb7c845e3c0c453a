"""Telling the points of a surface from the stray ones beside it.

A depth camera leaves flying pixels behind an object's outline, and the views together leave clumps of them.
Poisson reconstruction makes a solid lump of each clump, which pads would be seated on and which may bridge a
gap. Open3D's outlier filters count neighbours alone, and a clump has plenty.
"""

import numpy as np
from scipy.spatial import KDTree

from grasp_common.types.arrays import Bools, Floats

NEIGHBOURS = 12  # that are asked about each point
REACH = 2.0  # point spacings within which a neighbour must lie
MAX_OFFSET = 0.4  # point spacings that the point may lie off a neighbour's tangent plane
MIN_FACING = 0.8  # the least cosine between their normals
MIN_AGREEING = 4  # neighbours; nine in ten stray points have fewer, and one in twenty of the others
MAX_STRAY_SHARE = 0.25  # with more, the object is too thin or its scan too rough for the test to tell


def on_surface(points: Floats, normals: Floats, spacing: float) -> Bools:
    """Which points (N,) lie on one smooth surface with their neighbours. If too few do, all are kept.

    Args:
        points: (N, 3) of one object, m. There must be more than `NEIGHBOURS`.
        normals: (N, 3), their outward unit normals.
        spacing: the distance between neighbouring points, m.
    """
    gaps, rows = KDTree(points).query(points, range(2, NEIGHBOURS + 2))  # the nearest is the point itself
    offsets = np.abs(np.einsum("nki,nki->nk", points[:, None] - points[rows], normals[rows]))
    facing = np.einsum("nki,ni->nk", normals[rows], normals)
    agrees = (gaps < REACH * spacing) & (offsets < MAX_OFFSET * spacing) & (facing > MIN_FACING)
    is_stray = agrees.sum(axis=1) < MIN_AGREEING
    if is_stray.mean() > MAX_STRAY_SHARE:
        return np.ones(len(points), bool)
    return np.asarray(~is_stray)
