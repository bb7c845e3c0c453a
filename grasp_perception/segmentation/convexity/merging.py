"""Regions that grow by the vote of their whole common border."""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels


@njit(cache=True, nogil=True)
def merge_by_vote(count: int, pairs: Ints, votes: Floats) -> Ints:
    """The region (count,) of each node, named by one of its nodes. `pairs` (E, 2) may repeat.

    Two regions merge while the votes on the edges between them sum above zero. In each round every region
    picks its best neighbour, and merges at most once, so that no merge rests on a stale sum.
    """
    region, a, b, vote = np.arange(count), pairs[:, 0].copy(), pairs[:, 1].copy(), votes.copy()
    edges = len(vote)
    following, first = np.empty(edges, np.int64), np.empty(count, np.int64)
    row_of, best, partner = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
    while True:
        for node in range(count):
            first[node], row_of[node], best[node], partner[node] = -1, -1, 0.0, -1
        for e in range(edges):
            a[e], b[e] = min(a[e], b[e]), max(a[e], b[e])
            if a[e] != b[e]:
                following[e], first[a[e]] = first[a[e]], e
        for node in range(count):  # parallel edges are summed into one, and the others become loops
            e = first[node]
            while e >= 0:
                row = row_of[b[e]]
                if row >= 0 and a[row] == node:
                    vote[row] += vote[e]
                    b[e] = node
                else:
                    row_of[b[e]] = e
                e = following[e]
        kept = 0
        for e in range(edges):
            if a[e] != b[e]:
                a[kept], b[kept], vote[kept] = a[e], b[e], vote[e]
                for node, other in ((a[e], b[e]), (b[e], a[e])):
                    if vote[e] > best[node]:
                        best[node], partner[node] = vote[e], other
                kept += 1
        edges, merged = kept, False
        for node in range(count):
            mutual = partner[node] >= 0 and partner[partner[node]] == node
            row_of[node] = min(node, partner[node]) if mutual else node
            merged |= mutual
        if not merged:
            return region
        for node in range(count):
            region[node] = row_of[region[node]]
        for e in range(edges):
            a[e], b[e] = row_of[a[e]], row_of[b[e]]


def absorb_crumbs(patches: Supervoxels, regions: Ints, least: float) -> Ints:
    """Gives each region of fewer than `least` points to the larger neighbour that it touches most."""
    pairs, borders = patches.pairs, patches.borders
    while True:
        between = regions[pairs[:, 0]] != regions[pairs[:, 1]]
        pairs, borders, sizes = pairs[between], borders[between], np.bincount(regions, patches.sizes)
        a, b = np.sort(regions[pairs], axis=1).T
        lesser, greater = np.where(sizes[a] <= sizes[b], (a, b), (b, a))
        crumb = sizes[lesser] < least
        if not crumb.any():
            return regions
        keys, rows = np.unique((lesser * len(sizes) + greater)[crumb], return_inverse=True)
        keys = keys[np.argsort(-np.bincount(rows, borders[crumb]), kind="stable")]
        crumbs, longest = np.unique(keys // len(sizes), return_index=True)
        into = np.arange(len(sizes))
        into[crumbs] = keys[longest] % len(sizes)
        while (into[into] != into).any():
            into = into[into]
        regions = into[regions]
