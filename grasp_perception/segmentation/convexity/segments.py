"""Locally convex connected patches (LCCP): supervoxels that meet convexly belong to one object."""

import numpy as np

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_perception.segmentation.convexity.merging import absorb_crumbs, merge_by_vote
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels, supervoxels
from grasp_perception.segmentation.convexity.vessels import join_vessels

PATCH = 4.0  # spacings across a supervoxel: enough points for a normal, and less than a book is thick
TOUCH = 1.8  # spacings between points that touch: a voxel's diagonal
# The inside of a mug bends by 23 degrees from one 16 mm patch to the next. A crease between two objects
# bends by 45 even where a patch lies across it.
CONCAVITY_TOLERANCE = np.radians(25.0)
STEP = 1.0  # spacings that a patch may lie behind its neighbour's plane; more is one thing on another
CRUMB = 7.0  # patches' worth of points; a lesser region that touches another is a rim, a cap or a crease
# LCCP's sanity criterion, with its published sigmoid: the least angle between the crease and the line that
# joins two patches, the angle between their normals at which half of that is asked, and the slope per degree.
SANITY = (np.radians(60.0), 25.0, 0.25)


def convex_segments(
    points: Floats,
    normals: Floats,
    starts: Ints,
    neighbours: Ints,
    spacing: float,
    noise: float,
    min_points: int,
) -> Ints:
    """The object (N,) of each point, from 1. A group of fewer than `min_points` gets 0.

    Normals point outward, and z is up where that is known. Point i's neighbours are
    `neighbours[starts[i]:starts[i + 1]]`. `spacing` and the depth `noise` are in metres.
    """
    if not len(points):
        return np.zeros(0, np.int32)
    size = PATCH * spacing
    patches = supervoxels(points, normals, starts, neighbours, size, TOUCH * spacing + noise)
    votes = convexity(patches, STEP * spacing + noise) * patches.borders
    regions = merge_by_vote(len(patches.sizes), patches.pairs, votes)
    regions = absorb_crumbs(patches, regions, CRUMB * len(points) / len(patches.sizes))
    regions = join_vessels(patches, regions, size)
    large = np.bincount(regions, patches.sizes) >= max(min_points, 1)
    return (np.cumsum(large) * large).astype(np.int32)[regions[patches.owners]]


def convexity(patches: Supervoxels, step: float) -> Floats:
    """For each border: 1 if convex, -1 if concave or a step, 0 if the patches lie along their crease."""
    a, b = patches.pairs.T
    first, second, apart = patches.normals[a], patches.normals[b], patches.centres[a] - patches.centres[b]
    angle = np.arccos(np.clip(_dot(first, second), -1, 1))
    behind_a, behind_b = _dot(first, apart), -_dot(second, apart)
    convex = (behind_a + behind_b > 0) | (angle < CONCAVITY_TOLERANCE)
    smooth = np.minimum(behind_a, behind_b) > -step
    off_crease = np.arccos(np.minimum(np.abs(_dot(unit(np.cross(first, second)), unit(apart))), 1))
    most, half, slope = SANITY
    sane = (angle < CONCAVITY_TOLERANCE) | (
        off_crease > most / (1 + np.exp(slope * (half - np.degrees(angle))))
    )
    return np.where(convex & smooth, sane, -1.0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
