"""Locally convex connected patches (LCCP): supervoxels that meet convexly belong to one object.

It is written here because its usual home, PCL, is a C++ library that pip does not install.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints, cross, unit
from grasp_perception.segmentation.convexity.merging import absorb_fragments, merge_by_vote
from grasp_perception.segmentation.convexity.supervoxels import Supervoxels, supervoxels
from grasp_perception.segmentation.convexity.vessels import join_vessels

PATCH_SIZE = 4.0  # spacings across a supervoxel: enough points for a normal, and less than a book is thick
TOUCH_DISTANCE = 1.8  # spacings between points that touch: a voxel's diagonal
# The inside of a mug bends by 23 degrees from one 16 mm patch to the next. A crease between two objects
# bends by 45 even where a patch lies across it.
CONCAVITY_TOLERANCE = np.radians(25.0)
MAX_STEP = 1.0  # spacings that a patch may lie behind its neighbour's plane; more is one thing on another
MIN_REGION = 7.0  # patches' worth of points; a lesser region that touches another is a rim, cap or crease

# LCCP's sanity criterion asks for an angle between a crease and the line that joins its two patches.
# That angle is a sigmoid of the angle between the patches' normals, with these published values.
SANITY_MAX_ANGLE = np.radians(60.0)  # what is asked at a sharp crease
SANITY_MIDPOINT = 25.0  # degrees between the normals, at which half of that is asked
SANITY_SLOPE = 0.25  # per degree


def convex_segments(
    points: Floats,
    normals: Floats,
    starts: Ints,
    neighbours: Ints,
    spacing: float,
    noise: float,
    min_points: int,
) -> Ints:
    """Splits a surface into objects at its concave creases.

    Args:
        points: (N, 3), m, in a frame whose z is up where that is known.
        normals: (N, 3), outward.
        starts: (N + 1,). Point i's neighbours are `neighbours[starts[i]:starts[i + 1]]`.
        neighbours: (E,), rows of `points`.
        spacing: The usual distance between neighbouring points, m.
        noise: The standard deviation of the depths, m.
        min_points: The fewest points that make an object.

    Returns:
        The object (N,) of each point, from 1. The points of too small a region get 0.
    """
    if not len(points):
        return np.zeros(0, np.int32)
    patch_size = PATCH_SIZE * spacing
    patches = supervoxels(points, normals, starts, neighbours, patch_size, TOUCH_DISTANCE * spacing + noise)
    patch_count = len(patches.sizes)

    votes = convexity(patches, MAX_STEP * spacing + noise) * patches.borders
    regions = merge_by_vote(patch_count, patches.pairs, votes)
    regions = absorb_fragments(patches, regions, MIN_REGION * len(points) / patch_count)
    regions = join_vessels(patches, regions, patch_size)

    is_object = np.bincount(regions, patches.sizes) >= max(min_points, 1)
    label_of_region = (np.cumsum(is_object) * is_object).astype(np.int32)
    return label_of_region[regions[patches.owners]]


def convexity(patches: Supervoxels, max_step: float) -> Floats:
    """Judges each of the E borders between supervoxels.

    Args:
        patches: The supervoxels.
        max_step: How far a patch may lie behind its neighbour's plane, m.

    Returns:
        (E,): 1 if convex, -1 if concave or a step, and 0 if the patches lie along their crease.
    """
    first, second = patches.pairs.T
    first_normals = patches.normals.take(first, 0)
    second_normals = patches.normals.take(second, 0)
    offsets = patches.centres.take(first, 0) - patches.centres.take(second, 0)
    bend = np.arccos(np.clip(_dot(first_normals, second_normals), -1, 1))
    nearly_flat = bend < CONCAVITY_TOLERANCE

    behind_first = _dot(first_normals, offsets)  # how far the second patch lies behind the first one's plane
    behind_second = -_dot(second_normals, offsets)
    convex = (behind_first + behind_second > 0) | nearly_flat
    no_step = np.minimum(behind_first, behind_second) > -max_step

    creases = unit(cross(first_normals, second_normals))
    angle_to_crease = np.arccos(np.minimum(np.abs(_dot(creases, unit(offsets))), 1))
    min_angle = SANITY_MAX_ANGLE / (1 + np.exp(SANITY_SLOPE * (SANITY_MIDPOINT - np.degrees(bend))))
    sane = nearly_flat | (angle_to_crease > min_angle)
    return np.where(convex & no_step, sane, -1.0)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
