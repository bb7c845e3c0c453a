"""Nearest neighbours by brute force, which beats a k-d tree at these sizes, and by far in 100 dimensions."""

import numpy as np

from grasp_common.types.arrays import Floats, Ints

BLOCK = 100_000  # products that are computed at a time, so that they stay in the processor's cache


def nearest(queries: Floats, among: Floats) -> Ints:
    """The row of `among` (M, D) nearest to each of `queries` (N, D). Either may be a batch (B, ., D)."""
    if among.ndim == 3:
        batch = np.broadcast_to(queries, (len(among), *queries.shape[-2:]))
        return np.array([nearest(one, other) for one, other in zip(batch, among, strict=True)])

    # The row r nearest to q has the largest q . r - |r|^2 / 2, which is the product of (q, 1) and
    # (r, -|r|^2 / 2).
    dimensions = among.shape[1]
    left = np.ones((queries.size // dimensions, dimensions + 1), np.float32)
    left[:, :-1] = queries.reshape(-1, dimensions)
    right = np.empty((dimensions + 1, len(among)), np.float32)
    right[:-1] = among.T
    right[-1] = np.einsum("dm,dm->m", right[:-1], right[:-1]) / -2

    rows = np.empty(len(left), np.intp)
    block_size = max(BLOCK // len(among), 2 * dimensions)
    for start in range(0, len(left), block_size):
        block = slice(start, start + block_size)
        (left[block] @ right).argmax(axis=1, out=rows[block])
    return rows.reshape(queries.shape[:-1])
