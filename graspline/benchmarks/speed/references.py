"""Each compiled stage again in plain NumPy and SciPy. The tests compare results, `bench speed` times."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.spectgrasp.harmonics import longitudes, transform, wigner_d


def voxel_means(points: Floats, size: float) -> Floats:
    cells = np.floor(points * (1 / size)).astype(np.int64)
    cells -= cells.min(axis=0)
    _, ids, counts = np.unique(
        np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True, return_counts=True
    )
    return np.stack([np.bincount(ids, axis) for axis in points.T], axis=1) / counts[:, None]


def plane_votes(points: Floats, triples: Ints, voters: Floats, tolerance: float) -> Ints:
    a, b, c = points[triples].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    heights = np.abs(normals @ voters - (normals * a).sum(axis=1, keepdims=True))
    return np.asarray((heights < tolerance * lengths).sum(axis=1))


def neighbours(points: Floats, radius: float) -> csr_matrix:
    """Ones where two points are within `radius`, the diagonal included."""
    i, j = cKDTree(points).query_pairs(radius, output_type="ndarray").T
    own = np.arange(len(points))
    rows, columns = np.concatenate([i, j, own]), np.concatenate([j, i, own])
    return csr_matrix((np.ones(len(rows)), (rows, columns)))


def normals(points: Floats, near: csr_matrix) -> Floats:
    points, counts = points - points.mean(axis=0), np.diff(near.indptr)[:, None]
    means = near @ points / counts
    squares = (near @ (points[:, :, None] * points[:, None]).reshape(-1, 9) / counts).reshape(-1, 3, 3)
    return np.linalg.eigh(squares - means[:, :, None] * means[:, None])[1][:, :, 0]


def clusters(near: csr_matrix) -> Ints:
    return np.asarray(connected_components(near, directed=False)[1] + 1)


def point_scores(points: Floats, radius: float) -> Floats:
    near = neighbours(points, radius)
    shifts = near @ points / np.diff(near.indptr)[:, None] - points
    return np.asarray(np.exp(-50 * (shifts**2).sum(axis=1) / radius))


def squeezable(
    points: Floats, outward: Floats, friction_angle: float, narrowest: float, opening: float
) -> Bools:
    """Which pairs (N, N) are in force closure and within the stroke."""
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    along = (outward * points).sum(axis=1, keepdims=True) - outward @ points.T
    closed = np.minimum(along, along.T) >= np.cos(friction_angle) * lengths
    return np.asarray(closed & (lengths >= narrowest) & (lengths <= opening))


def correlation(image: Floats, pattern: Floats) -> Floats:
    """Equation 8 as sums, with no FFT, as [beta, alpha, gamma]."""
    bandwidth = len(image) // 2
    terms = np.einsum("lm,ln,lbmn->bmn", transform(image), transform(pattern).conj(), wigner_d(bandwidth))
    waves = np.exp(1j * np.outer(longitudes(bandwidth), np.arange(1 - bandwidth, bandwidth)))
    return np.asarray((waves @ terms @ waves.T).real)


def collides(points: Floats, poses: Floats, boxes: Floats, sweep: float) -> Bools:
    """Whether a point lies in the hand's boxes at each pose, or on their way there."""
    low, high = boxes[:, None, :3] - (0, 0, sweep), boxes[:, None, 3:]
    local = ((points - pose[:3, 3]) @ pose[:3, :3] for pose in poses)
    return np.array([((low < each) & (each < high)).all(axis=2).any() for each in local], bool)
