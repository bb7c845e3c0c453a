"""Finds the flat, connected surfaces of a cloud by growing regions over its surfels."""

import numpy as np

from grasp_common.geometry.grid import grouped
from grasp_common.geometry.small_problems import median
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints, as_unsigned
from grasp_perception.supports.joining import join_pieces
from grasp_perception.supports.planes import Plane, fit_plane
from grasp_perception.supports.surfels import Surfels

MIN_SURFELS = 16  # of a plane, which is then about 6 cm square
MAX_PLANES = 40  # only the largest are kept
MIN_NEIGHBOURS = 5  # of a surfel whose normal can start a plane
SAME_NORMAL = np.cos(np.radians(22))  # between a plane and a surfel that joins it
TIED_FLATNESS = 1e-7  # cosines that are nearer than this are tied, whatever frame the cloud came in
BASE_TOLERANCE = 0.003  # m that a surfel may lie off its plane, however clean the depth
WARP = 0.005  # m of further tolerance at a range of 1 m; a depth camera's error grows with its square


def find_planes(surfels: Surfels) -> list[Plane]:
    """The planes among `surfels`, the largest first."""
    flatness = np.zeros(len(surfels))
    roughness = np.zeros(len(surfels))
    graph = (as_unsigned(surfels.starts), as_unsigned(surfels.neighbours))
    _measure_flatness(surfels.points, surfels.normals, *graph, flatness, roughness)
    seeds = _flattest_first(flatness)
    if not len(seeds):
        return []
    usual_roughness = median(roughness[seeds[: len(seeds) // 2 + 1]])
    tolerances = BASE_TOLERANCE + WARP * surfels.ranges**2 + 2 * usual_roughness

    regions = np.zeros(len(surfels), np.int32)
    queue = np.empty(len(surfels), np.uint32)
    grow_regions(surfels.points, surfels.normals, tolerances, *graph, seeds, regions, queue)

    sizes = np.bincount(regions)
    starts, order = grouped(regions, len(sizes))
    sizes[0] = 0
    largest = np.argsort(-sizes, kind="stable")[: min(MAX_PLANES, np.count_nonzero(sizes >= MIN_SURFELS))]
    pieces = [fit_plane(surfels, order[starts[region] : starts[region + 1]]) for region in largest]
    return join_pieces(surfels, pieces, tolerances)


def _flattest_first(flatness: Floats) -> Ints:
    """The surfels that may start a plane. One integer holds each one's rank and row, and sorts quickly."""
    rows = np.flatnonzero(flatness > SAME_NORMAL)
    ranks = np.rint((1 - flatness.take(rows)) / TIED_FLATNESS).astype(np.int64)
    return np.sort(ranks * len(flatness) + rows) % max(len(flatness), 1)


@kernel
def _measure_flatness(
    points: Floats, normals: Floats, starts: Ints, neighbours: Ints, flatness: Floats, roughness: Floats
) -> None:
    """Writes the mean cosine between each normal and its neighbours', and their mean height over it."""
    for i in range(len(points)):
        count = starts[i + 1] - starts[i]
        if count < MIN_NEIGHBOURS:
            continue
        cosines = heights = 0.0
        for edge in range(starts[i], starts[i + 1]):
            j = neighbours[edge]
            cosine = 0.0
            height = 0.0
            for axis in range(3):
                cosine += normals[i, axis] * normals[j, axis]
                height += normals[i, axis] * (points[j, axis] - points[i, axis])
            cosines += abs(cosine)
            heights += abs(height)
        flatness[i] = cosines / count
        roughness[i] = heights / count


@kernel
def grow_regions(
    points: Floats,
    normals: Floats,
    tolerances: Floats,
    starts: Ints,
    neighbours: Ints,
    seeds: Ints,
    regions: Ints,
    queue: Ints,
) -> None:
    """Numbers the flat regions from 1 in `regions`, which starts as zeros.

    A region takes in each neighbour that lies in its plane, which is the mean of its members so far.
    """
    region = 0
    for seed in seeds:
        if regions[seed]:
            continue
        region += 1
        regions[seed] = region
        queue[0] = seed
        size = 1
        done = 0
        sum_x = sum_y = sum_z = 0.0
        normal_x = normal_y = normal_z = 0.0
        while done < size:
            i = queue[done]
            done += 1
            sum_x += points[i, 0]
            sum_y += points[i, 1]
            sum_z += points[i, 2]
            agreement = normal_x * normals[i, 0] + normal_y * normals[i, 1] + normal_z * normals[i, 2]
            sign = -1.0 if agreement < 0 else 1.0
            normal_x += sign * normals[i, 0]
            normal_y += sign * normals[i, 1]
            normal_z += sign * normals[i, 2]
            length = np.sqrt(normal_x * normal_x + normal_y * normal_y + normal_z * normal_z)
            x, y, z = normal_x / length, normal_y / length, normal_z / length
            offset = (x * sum_x + y * sum_y + z * sum_z) / done
            for edge in range(starts[i], starts[i + 1]):
                j = neighbours[edge]
                if regions[j]:
                    continue
                height = x * points[j, 0] + y * points[j, 1] + z * points[j, 2] - offset
                cosine = x * normals[j, 0] + y * normals[j, 1] + z * normals[j, 2]
                if abs(height) < tolerances[j] and abs(cosine) > SAME_NORMAL:
                    regions[j] = region
                    queue[size] = j
                    size += 1
