"""Thins a camera's view to what the voxel filter needs, so that many views fit in memory."""

from functools import cache

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, Ints, lengths, unit
from grasp_common.types.cloud import MAX_POINTS, Cloud
from grasp_perception.preprocessing.validation import MAX_VIEWS, usable_rows

POINTS_A_SIDE = 2  # of a voxel, on a surface that faces the camera; one that is turned 75 degrees keeps one
MIN_KEPT = 100_000  # points of a view; these cost little, and their noise averages out in the voxels
MAX_KEPT = MAX_POINTS // (MAX_VIEWS + 1)  # so that the most views still make one cloud
FAR = 2.0  # m from the camera, beyond which things are only obstacles, and need ever fewer points
SAMPLE_SIZE = 20_000  # sight lines from which the angle between pixels is estimated
SKY_CELL = 0.04  # rad, the side of the cells in which those are counted
# Steps along a row and down a column that spread the kept pixels evenly: Roberts' R2 sequence.
DITHER_STEPS = (0.7548776662, 0.5698402910)
GOLDEN_STEP = 0.6180339887  # does the same along a cloud that has no rows


def thin_view(cloud: Cloud, voxel_size: float) -> Cloud:
    """The view's usable points in their own order, but only a few for each voxel of `voxel_size` metres.

    Pixels are chosen by their place in the image and their distance. Keeping one point a cell instead would
    favour the noisy ones, which have cells to themselves. A cloud that states no viewpoint is taken to be in
    its camera's frame.
    """
    rows = usable_rows(cloud)
    viewpoints = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
    if len(rows) > MIN_KEPT:
        rays = cloud.points.take(rows, 0) - (viewpoints if viewpoints.ndim == 1 else viewpoints[rows])
        if cloud.shape is None:
            thresholds = rows * GOLDEN_STEP
        else:
            image_rows, image_columns = np.divmod(rows, cloud.shape[1])
            thresholds = image_columns * DITHER_STEPS[0] + image_rows * DITHER_STEPS[1]
        rows = rows[thresholds - np.floor(thresholds) < _shares_to_keep(rays, voxel_size / POINTS_A_SIDE)]
    return Cloud(
        cloud.points.take(rows, 0),
        None if cloud.normals is None else cloud.normals.take(rows, 0),
        viewpoints if viewpoints.ndim == 1 else viewpoints[rows],
    )


def spread_picks(count: int, most: int) -> Ints:
    """About `most` of the numbers below `count`, evenly spread, in no pattern that an image's rows share."""
    if count <= most:
        return np.arange(count)
    step = count / most
    return (step * _jittered(most)).astype(np.int64)


@cache
def _jittered(count: int) -> Floats:
    return np.arange(count) + np.random.default_rng(0).random(count)


def _shares_to_keep(rays: Floats, spacing: float) -> Floats:
    """For each of `rays` (N, 3) from the camera, the share of its neighbours that lie `spacing` m apart."""
    distances = np.maximum(lengths(rays), spacing)
    shares = np.minimum(_pixel_solid_angle(rays) * (distances / spacing) ** 2, 1.0)
    shares *= np.minimum(FAR / distances, 1.0) ** 2
    total = shares.sum()
    return np.asarray(shares * np.clip(total, MIN_KEPT, MAX_KEPT) / total)


def _pixel_solid_angle(rays: Floats) -> float:
    """The solid angle of a pixel in steradians, from how densely `rays` (N, 3) fill the view."""
    directions = unit(rays[np.random.default_rng(0).integers(len(rays), size=SAMPLE_SIZE)])
    axes = unit_frame(directions.mean(axis=0))
    cells = np.floor(directions @ axes[:2].T / SKY_CELL)
    _, cell_of, counts = np.unique(cells @ (1.0, 4 / SKY_CELL), return_inverse=True, return_counts=True)
    return float(SKY_CELL**2 / np.median(counts[cell_of]) * SAMPLE_SIZE / len(rays))
