"""Each compiled stage again in plain NumPy and SciPy. The tests compare results, `bench speed` times."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_planners.spectgrasp.harmonics import longitudes, transform, wigner_d

SHIFT_WEIGHT = 50  # 1/m: it is 1 / (2 sigma^2) times the radius, for a variance of 0.01 m times the radius


def voxel_means(points: Floats, size: float) -> Floats:
    """The mean of the `points` (N, 3) in each occupied cube with sides of `size` metres."""
    cells = np.floor(points * (1 / size)).astype(np.int64)
    cells -= cells.min(axis=0)
    keys = np.ravel_multi_index(cells.T, cells.max(axis=0) + 1)
    _, ids, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.stack([np.bincount(ids, axis) for axis in points.T], axis=1) / counts[:, None]


def neighbours(points: Floats, radius: float) -> csr_matrix:
    """Ones (N, N) where two of `points` (N, 3) are within `radius` metres, the diagonal included."""
    first, second = cKDTree(points).query_pairs(radius, output_type="ndarray").T
    diagonal = np.arange(len(points))
    rows = np.concatenate([first, second, diagonal])
    columns = np.concatenate([second, first, diagonal])
    return csr_matrix((np.ones(len(rows)), (rows, columns)))


def normals(points: Floats, near: csr_matrix) -> Floats:
    """The direction (N, 3) of least variance among each point's neighbours in `near`, of either sign."""
    points = points - points.mean(axis=0)
    counts = np.diff(near.indptr)[:, None]
    means = near @ points / counts
    outer_products = (points[:, :, None] * points[:, None]).reshape(-1, 9)
    second_moments = (near @ outer_products / counts).reshape(-1, 3, 3)
    covariances = second_moments - means[:, :, None] * means[:, None]
    return np.linalg.eigh(covariances).eigenvectors[:, :, 0]


def clusters(near: csr_matrix) -> Ints:
    """Each point's connected component (N,) in the neighbour matrix `near`, counted from 1."""
    _, labels = connected_components(near, directed=False)
    return np.asarray(labels + 1)


def point_scores(points: Floats, radius: float) -> Floats:
    """LoCoMo's score (N,) of each point against a flat finger, from its neighbours within `radius` metres."""
    near = neighbours(points, radius)
    shifts = near @ points / np.diff(near.indptr)[:, None] - points
    return np.asarray(np.exp(-SHIFT_WEIGHT * (shifts**2).sum(axis=1) / radius))


def squeezable(
    points: Floats, outward: Floats, friction_angle: float, narrowest: float, opening: float
) -> Bools:
    """Which pairs (N, N) are in force closure and within the stroke.

    points, outward: (N, 3) positions in metres, and unit normals.
    friction_angle: the half-angle of the friction cone, in radians.
    narrowest, opening: the least and the greatest distance of a pair, in metres.
    """
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    along_normal = (outward * points).sum(axis=1, keepdims=True) - outward @ points.T
    in_both_cones = np.minimum(along_normal, along_normal.T) >= np.cos(friction_angle) * lengths
    return np.asarray(in_both_cones & (lengths >= narrowest) & (lengths <= opening))


def correlation(image: Floats, pattern: Floats) -> Floats:
    """SpectGRASP's equation 8 for two spherical images (2B, 2B), with no FFT, as [beta, alpha, gamma]."""
    bandwidth = len(image) // 2
    terms = np.einsum("lm,ln,lbmn->bmn", transform(image), transform(pattern).conj(), wigner_d(bandwidth))
    waves = np.exp(1j * np.outer(longitudes(bandwidth), np.arange(1 - bandwidth, bandwidth)))
    return np.asarray((waves @ terms @ waves.T).real)


def collides(points: Floats, poses: Floats, boxes: Floats, sweep: float) -> Bools:
    """Whether any of `points` (N, 3) lies in the hand at each of `poses` (P, 4, 4), or on its way there.

    boxes: (B, 6) the lowest and the highest corner of each of the hand's boxes, in the grasp's frame.
    sweep: the length of the straight approach, in metres.
    """
    low = boxes[:, None, :3] - (0, 0, sweep)
    high = boxes[:, None, 3:]
    in_hand_frames = ((points - pose[:3, 3]) @ pose[:3, :3] for pose in poses)
    return np.array([((low < local) & (local < high)).all(axis=2).any() for local in in_hand_frames], bool)
