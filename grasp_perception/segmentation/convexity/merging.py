"""Merges supervoxels into regions: by the vote of their whole common border, and then the fragments."""

from typing import NamedTuple

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels


def merge_by_vote(count: int, pairs: Ints, votes: Floats) -> Ints:
    """Merges the nodes of a graph into regions, while the votes on the edges between two sum above zero.

    In each round every region picks its best neighbour, and two that pick each other merge. So a region
    merges at most once a round, and no merge rests on a stale sum.

    Args:
        count: The number of nodes.
        pairs: (E, 2), the nodes at the ends of each edge. A pair may repeat.
        votes: (E,), positive for merging and negative against it.

    Returns:
        The region (count,) of each node, named by one of its nodes.
    """
    region = np.arange(count)
    low, high = np.array(pairs.T, np.int64, order="C")
    first_edge, edge_to, partner, merged_into = np.empty((4, count), np.int64)
    by_node = _ByNode(first_edge, edge_to, partner, merged_into, best_vote=np.empty(count))
    _merge_rounds(low, high, np.array(votes, np.float64), np.empty_like(low), by_node, region)
    return region


class _ByNode(NamedTuple):
    """Working space, with an entry for each node."""

    first_edge: Ints  # starts a linked list, ended by -1, of the edges whose low end is the node
    edge_to: Ints  # the edge that was last found to have the node as its high end
    partner: Ints
    merged_into: Ints
    best_vote: Floats


@kernel
def _merge_rounds(
    low: Ints, high: Ints, vote: Floats, next_edge: Ints, by_node: _ByNode, region: Ints
) -> None:
    """Rewrites `region`. The edges between regions have two ends and a vote, and get fewer in each round."""
    first_edge, edge_to, partner, merged_into, best_vote = by_node
    count = len(region)
    edge_count = len(vote)
    while True:
        for node in range(count):
            first_edge[node] = -1
            edge_to[node] = -1
            best_vote[node] = 0.0
            partner[node] = -1

        # List each edge under its low end.
        for edge in range(edge_count):
            lesser = min(low[edge], high[edge])
            high[edge] = max(low[edge], high[edge])
            low[edge] = lesser
            if low[edge] != high[edge]:
                next_edge[edge] = first_edge[lesser]
                first_edge[lesser] = edge

        # Sum parallel edges into one. The others become loops.
        for node in range(count):
            edge = first_edge[node]
            while edge >= 0:
                parallel = edge_to[high[edge]]
                if parallel >= 0 and low[parallel] == node:
                    vote[parallel] += vote[edge]
                    high[edge] = node
                else:
                    edge_to[high[edge]] = edge
                edge = next_edge[edge]

        # Drop the loops, and let each region pick the neighbour with the greatest vote.
        kept = 0
        for edge in range(edge_count):
            if low[edge] != high[edge]:
                low[kept] = low[edge]
                high[kept] = high[edge]
                vote[kept] = vote[edge]
                kept += 1
                for node, other in ((low[edge], high[edge]), (high[edge], low[edge])):
                    if vote[edge] > best_vote[node]:
                        best_vote[node] = vote[edge]
                        partner[node] = other
        edge_count = kept

        # Merge the regions that picked each other.
        any_merged = False
        for node in range(count):
            mutual = partner[node] >= 0 and partner[partner[node]] == node
            merged_into[node] = min(node, partner[node]) if mutual else node
            any_merged |= mutual
        if not any_merged:
            return
        for node in range(count):
            region[node] = merged_into[region[node]]
        for edge in range(edge_count):
            low[edge] = merged_into[low[edge]]
            high[edge] = merged_into[high[edge]]


def absorb_fragments(patches: Supervoxels, regions: Ints, min_points: float) -> Ints:
    """Gives each small region to the larger neighbour that it touches most.

    Args:
        patches: The S supervoxels.
        regions: (S,), the region of each.
        min_points: A region with fewer points is a fragment.

    Returns:
        The new region (S,) of each supervoxel.
    """
    pairs = patches.pairs
    borders = patches.borders
    while True:
        between_regions = regions[pairs[:, 0]] != regions[pairs[:, 1]]
        pairs = pairs[between_regions]
        borders = borders[between_regions]
        sizes = np.bincount(regions, patches.sizes)
        first, second = np.sort(regions[pairs], axis=1).T
        smaller, larger = np.where(sizes[first] <= sizes[second], (first, second), (second, first))
        of_fragment = sizes[smaller] < min_points
        if not of_fragment.any():
            return regions

        # Sum the borders of each fragment with each neighbour. One integer stands for such a pair of regions.
        keys, key_of_border = np.unique((smaller * len(sizes) + larger)[of_fragment], return_inverse=True)
        border_lengths = np.bincount(key_of_border, borders[of_fragment])
        longest_first = keys[np.argsort(-border_lengths, kind="stable")]
        fragments, neighbours = np.divmod(longest_first, len(sizes))
        fragments, longest = np.unique(fragments, return_index=True)

        merged_into = np.arange(len(sizes))
        merged_into[fragments] = neighbours[longest]
        while (merged_into[merged_into] != merged_into).any():  # a fragment may have joined another fragment
            merged_into = merged_into[merged_into]
        regions = merged_into[regions]
