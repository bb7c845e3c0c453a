"""Recognising an object that has been moved and not bent, which needs no search.

A can or a box fits itself in many ways nearly as well, and a spectrum cannot choose among them. Lengths are
in units of the root of a surface's area.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.patches import nearest_rotations
from grasp_planners.transfer.surface import Samples, SpectralMesh

MAX_SPREAD_CHANGE = 0.06  # relative, along any principal axis; with more, no rigid fit is tried
YAWS = 12  # turns about z that are tried too, for a round thing that stands on a table
ROUNDS = ((8, 6), (8, 1))  # iterations of closest points, and the fits that are kept after them
MAX_GAP = 0.008  # between the surfaces of a rigid fit: about a millimetre on a pair of pliers
MIN_FITTING_SHARE = 0.95  # of each surface, that must be within that gap of the other


def rigid_map(source: SpectralMesh, target: SpectralMesh, level: bool = False) -> Ints | None:
    """The target vertex (V,) of each source vertex, if one rigid motion lays the one surface on the other.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        level: whether z is up for both. A fit that keeps it so is then preferred.
    """
    if np.abs(_spreads(target) / _spreads(source) - 1).max() > MAX_SPREAD_CHANGE:
        return None
    yaws = Rotation.from_rotvec(np.outer(np.arange(YAWS) * 2 * np.pi / YAWS, (0, 0, 1))).as_matrix()
    by_axes = principal_axis_rotations(source.fine, target.fine)
    for starts in (yaws, by_axes) if level else (np.vstack([yaws, by_axes]),):
        moved = _best_fit(source, target, starts)
        forward = nearest(moved, target.whole.oriented_points)
        backward = nearest(target.fine.oriented_points, moved)
        normals = target.whole.normals
        gaps_there = _plane_gaps(moved, target.whole.oriented_points[forward], normals[forward])
        gaps_back = _plane_gaps(moved[backward], target.fine.oriented_points, target.fine.normals)
        if min((gaps_there < MAX_GAP).mean(), (gaps_back < MAX_GAP).mean()) >= MIN_FITTING_SHARE:
            return forward
    return None


def principal_axis_rotations(source: Samples, target: Samples) -> Floats:
    """The 24 rotations (24, 3, 3) that line up the principal axes of `source` with those of `target`."""
    source_axes = np.linalg.eigh(np.cov(source.points.T)).eigenvectors
    target_axes = np.linalg.eigh(np.cov(target.points.T)).eigenvectors
    cube_rotations = Rotation.create_group("O").as_matrix()
    handedness = np.linalg.det(target_axes @ source_axes)
    return np.asarray(target_axes @ cube_rotations @ source_axes.T * handedness)


def turned(samples: Samples, rotations: Floats) -> Floats:
    """The samples' `oriented_points` (B, S, 6) under each of `rotations` (B, 3, 3)."""
    vectors = samples.oriented_points.reshape(-1, 3)  # positions and normals turn alike
    return np.asarray((vectors @ rotations.swapaxes(1, 2)).reshape(len(rotations), -1, 6))


def _best_fit(source: SpectralMesh, target: SpectralMesh, rotations: Floats) -> Floats:
    """The source's oriented points (V, 6) after ICP from the best of `rotations` (B, 3, 3).

    Both surfaces are centred on their centroids, so only the rotation is sought.
    """
    pairs = ((source.sparse, target.fine), (source.coarse, target.whole))
    for (samples, onto), (iterations, kept) in zip(pairs, ROUNDS, strict=True):
        for _ in range(iterations):
            moved = turned(samples, rotations)
            rows = nearest(moved, onto.oriented_points)
            matched = onto.oriented_points[rows]
            vectors = matched.reshape(len(rotations), -1, 3)
            rotations = nearest_rotations(vectors.swapaxes(1, 2) @ samples.oriented_points.reshape(-1, 3))
        errors = (_plane_gaps(moved, matched, onto.normals[rows]) ** 2).mean(axis=1)
        rotations = rotations[errors.argsort()[:kept]]
    return np.asarray(turned(source.whole, rotations)[0])


def _plane_gaps(points: Floats, matched: Floats, normals: Floats) -> Floats:
    """How far the oriented `points` (..., 6) lie from the tangent planes at their `matched` ones."""
    return np.asarray(np.abs(((points - matched)[..., :3] * normals).sum(axis=-1)))


def _spreads(surface: SpectralMesh) -> Floats:
    """The standard deviations (3,) of the surface along its principal axes."""
    covariance = np.cov(surface.mesh.vertices.T, aweights=surface.mesh.vertex_areas)
    return np.asarray(np.sqrt(np.linalg.eigvalsh(covariance)))
