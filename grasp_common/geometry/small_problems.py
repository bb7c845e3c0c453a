"""Linear algebra and medians of few numbers, on which NumPy's checks take longer than the work."""

import numpy as np
from scipy.linalg import lapack

from grasp_common.types.arrays import Floats


def eigenvectors(symmetric: Floats) -> Floats:
    """The unit eigenvectors of a `symmetric` matrix as rows, from the least eigenvalue to the greatest."""
    _, vectors, failure = lapack.dsyevd(symmetric, lower=True)
    if failure:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return np.asarray(vectors.T)


def solution(matrix: Floats, right_side: Floats) -> Floats:
    """The x (N,) at which `matrix` (N, N) times x is `right_side` (N,)."""
    *_, solved, failure = lapack.dgesv(matrix, right_side)
    if failure:
        raise np.linalg.LinAlgError("The matrix is singular.")
    return np.asarray(solved)


def median(values: Floats) -> float:
    """Of `values` (N,), of which there is at least one."""
    rising = np.sort(values)
    return float(rising.item((len(rising) - 1) // 2) + rising.item(len(rising) // 2)) / 2
