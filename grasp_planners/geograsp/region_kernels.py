"""The compiled loops that find a cut's sides, seeds and voxels. Each writes into arrays that it is given.

In a cut's frame the fingers spread along x, close along y, and approach along z. Lengths are in metres.
"""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.geograsp.contacts import Contacts


@njit(cache=True, nogil=True)
def split_pressable(
    surface: Contacts,
    cut: Floats,
    min_cosine: float,
    min_height: float,
    max_depth: float,
    sides: Contacts,
    counts: Ints,
) -> None:
    """Fill `sides` (2, N) with the contacts that face -y and +y, in the cut's frame, and `counts` (2,).

    A contact is left out if its normal's cosine with y is under `min_cosine`, if it is below `min_height`
    in the frame of `surface`, or if it is more than `max_depth` along the approach from the nearest one.
    """
    nearest = np.inf
    for i in range(len(surface)):
        point = surface[i]
        nearest = min(nearest, cut[2, 0] * point.x + cut[2, 1] * point.y + cut[2, 2] * point.z)
    for i in range(len(surface)):
        point = surface[i]
        cosine = cut[1, 0] * point.nx + cut[1, 1] * point.ny + cut[1, 2] * point.nz
        depth = cut[2, 0] * point.x + cut[2, 1] * point.y + cut[2, 2] * point.z
        if (abs(cosine) >= min_cosine) & (point.z >= min_height) & (depth - nearest <= max_depth):
            side = int(cosine > 0)
            contact = sides[side, counts[side]]
            counts[side] += 1
            contact.x = cut[0, 0] * point.x + cut[0, 1] * point.y + cut[0, 2] * point.z
            contact.y = cut[1, 0] * point.x + cut[1, 1] * point.y + cut[1, 2] * point.z
            contact.z = depth
            contact.nx = cut[0, 0] * point.nx + cut[0, 1] * point.ny + cut[0, 2] * point.nz
            contact.ny = cosine
            contact.nz = cut[2, 0] * point.nx + cut[2, 1] * point.ny + cut[2, 2] * point.nz
            contact.curvature = point.curvature
            contact.point_count = point.point_count


@njit(cache=True, nogil=True)
def find_seed(side: Contacts, outward: float, thickness: float, tolerance: float, seed: Floats) -> bool:
    """Fill `seed` (3,) with the slice's extreme along `outward` times y. False if the slice is empty.

    The slice is what lies within `thickness` of the cutting plane. On a flat side noise would pick the
    extreme, so the points within `tolerance` of it are averaged. Those at the centroid's depth count most.
    """
    extreme = -np.inf
    for i in range(len(side)):
        if abs(side[i].x) < thickness:
            extreme = max(extreme, outward * side[i].y)
    total_weight = 0.0
    for i in range(len(side)):
        point = side[i]
        if abs(point.x) < thickness and outward * point.y > extreme - tolerance:
            weight = (outward * point.y - extreme + tolerance) / (thickness**2 + point.z**2) ** 2
            total_weight += weight
            seed[0] += (point.x - seed[0]) * weight / total_weight
            seed[1] += (point.y - seed[1]) * weight / total_weight
            seed[2] += (point.z - seed[2]) * weight / total_weight
    return total_weight > 0


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def voxelise_near_seed(
    points: Contacts,
    seeds: Floats,
    side: int,
    radius: float,
    half_length: float,
    voxel_length: float,
    voxel_size: float,
    flip: float,
    voxels: Contacts,
) -> int:
    """Fill `voxels` with the means of the `points` near `seeds[side]`, and return how many there are.

    A point counts if it is within `radius` of a line along x that runs `half_length` each way from the
    seed. A voxel is `voxel_length` along x and `voxel_size` across. A `flip` of -1 turns the result by half
    a turn about z, and 1 leaves it.
    """
    seed_x = seeds[side, 0]
    seed_y = seeds[side, 1]
    seed_z = seeds[side, 2]
    # The two sides share their layers along z, so that a thumb has fingers at its own depth.
    middle_z = (seeds[0, 2] + seeds[1, 2]) / 2
    origin_z = middle_z + voxel_size * np.floor((seed_z - middle_z) / voxel_size + 0.5)
    cells_along = int((radius + half_length + abs(seed_x)) / voxel_length) + 1  # each way from the origin
    cells_across = int(radius / voxel_size) + 2
    # A cell holds one more than its row of `voxels`, or zero while it is empty.
    grid = np.zeros((2 * cells_along + 1, 2 * cells_across + 1, 2 * cells_across + 1), np.int32)

    count = 0
    for i in range(len(points)):
        point = points[i]
        beyond_end = max(abs(point.x - seed_x) - half_length, 0.0)
        if beyond_end**2 + (point.y - seed_y) ** 2 + (point.z - seed_z) ** 2 <= radius * radius:
            cell_x = int(point.x / voxel_length + cells_along + 0.5)
            cell_y = int((point.y - seed_y) / voxel_size + cells_across + 0.5)
            cell_z = int((point.z - origin_z) / voxel_size + cells_across + 0.5)
            if not grid[cell_x, cell_y, cell_z]:
                voxels[count] = point
                count += 1
                grid[cell_x, cell_y, cell_z] = count
                continue
            voxel = voxels[grid[cell_x, cell_y, cell_z] - 1]
            voxel.x += point.x
            voxel.y += point.y
            voxel.z += point.z
            voxel.nx += point.nx
            voxel.ny += point.ny
            voxel.nz += point.nz
            voxel.curvature += point.curvature
            voxel.point_count += point.point_count

    for i in range(count):
        voxel = voxels[i]
        normal_length = np.sqrt(voxel.nx**2 + voxel.ny**2 + voxel.nz**2)
        voxel.x /= flip * voxel.point_count
        voxel.y /= flip * voxel.point_count
        voxel.z /= voxel.point_count
        voxel.nx /= flip * normal_length
        voxel.ny /= flip * normal_length
        voxel.nz /= normal_length
        voxel.curvature /= voxel.point_count
    return count


@njit(cache=True, nogil=True, fastmath=True)
def fill_finger_sets(
    voxels: Contacts, region: Contacts, windows: Floats, radius: float, candidates: Contacts, starts: Ints
) -> None:
    """Give each finger the `voxels` within `radius` of the `region`, shifted along x within its window.

    Finger k gets `candidates[starts[k] : starts[k + 1]]`.
    """
    count = 0
    for finger in range(len(windows)):
        for i in range(len(voxels)):
            voxel = voxels[i]
            for j in range(len(region)):
                shift = voxel.x - region[j].x
                off_window = max(windows[finger, 0] - shift, shift - windows[finger, 1], 0.0)
                if off_window**2 + (voxel.y - region[j].y) ** 2 + (voxel.z - region[j].z) ** 2 <= radius**2:
                    candidates[count] = voxel
                    count += 1
                    break
        starts[finger + 1] = count
