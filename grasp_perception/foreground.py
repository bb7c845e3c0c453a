"""Parts the raw points into those of the supports and walls, and the rest, which get the fine voxels."""

import math
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.point_sets import bounds, centroid, moved
from grasp_common.geometry.poses import invert
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_perception.preprocessing.frames import HORIZON
from grasp_perception.preprocessing.smoothing import LEFT_OVER, NOISY, smooth
from grasp_perception.preprocessing.voxels import VoxelSurface, build_surface
from grasp_perception.settings import PerceptionSettings
from grasp_perception.statements import MASKED
from grasp_perception.supports.membership import FAR, OUTSIDE, slab_of_rows
from grasp_perception.survey import Measurements, Survey

SURROUNDINGS = 0.3  # m round a support or the workspace, within which the hand could meet something
REACH = 1.5  # m from the main support's middle; no arm that works there reaches farther
HEADROOM = 1.0  # m above the highest support
STRAYS = 0.2  # the share of the cloud, at each end of each axis, that the region need not hold
EXTENT_SAMPLE = 500  # points on which that is measured
MIN_STEEPNESS = 0.4  # the sine of a sight line's slope, below which it tells no more of the noise
MAX_BUMP_SHARE = 0.7  # of the noise, that may be left after averaging if smoothing is to help
CLEARLY_ABOVE = 1.6  # times a support's thickness, from which a raw point is no noise of it
SMOOTHED_MARGIN = 0.05  # m round such points, within which the cloud is smoothed
SMOOTHED_THICKNESS = 1.2 * LEFT_OVER  # of a slab's thickness, once its points are smoothed


@dataclass(frozen=True, eq=False)
class RawPoints:
    """Some rows of a cloud. Most lie in a support, so only those that are asked for are ever copied."""

    cloud: Floats  # (N, 3), m
    rows: Ints
    T_scene_cloud: Floats

    def take(self, chosen: Ints) -> Floats:
        """The points (n, 3), in the scene's frame, at the places `chosen` (n,) among `rows`."""
        return moved(self.T_scene_cloud, self.cloud, self.rows.take(chosen))

    def within(self, box: Floats, chosen: Ints) -> Ints:
        """Those of the places `chosen` whose point lies in `box` (6,): its lowest and its highest corner."""
        found = slab_of_rows(self.cloud, self.rows.take(chosen), invert(self.T_scene_cloud), [], box)
        return chosen.compress(found != OUTSIDE)


@dataclass(frozen=True, eq=False)
class Foreground:
    """In the scene's frame. Lengths are in metres."""

    surface: VoxelSurface  # of what lies in no support or wall
    rows: Ints  # the cloud's rows that `surface.owners` speaks of
    names: Ints  # (M,), what the user calls each voxel, or 0
    raw: RawPoints  # R of them, which include all in `region`
    slabs: Ints  # (R,), each one's slab in `survey.supports + survey.walls`, or FAR, or OUTSIDE the region
    region: Floats  # (6,), the lowest and the highest corner of the space that was looked at closely
    noise: float  # the sensor's standard deviation along its sight lines
    thinning: float  # the factor by which smoothing has thinned the supports


def extract_foreground(
    measured: Measurements, survey: Survey, settings: PerceptionSettings, noisy_from: float = NOISY
) -> Foreground:
    """Takes the survey's supports and walls out of the cloud, and voxel-filters what is left.

    The points are smoothed if the noise from pixel to pixel is at least `noisy_from` metres.
    """
    region = _region_of_interest(survey)
    T_scene_cloud = invert(survey.T_cloud_scene)
    slabs = survey.supports + survey.walls
    rows = measured.rows
    slab_of_point = slab_of_rows(measured.points, rows, survey.T_cloud_scene, slabs, region)
    raw = RawPoints(measured.points, rows, T_scene_cloud)

    noise = _sensor_noise(survey)
    thinning = 1.0
    if pixel_noise(survey) >= noisy_from and len(survey.viewpoints):
        # Smoothing brings the support's points out of the noise too, so that lower things show.
        thinning = SMOOTHED_THICKNESS
        in_region = slab_of_point != OUTSIDE
        rows = rows.compress(in_region)
        slab_of_point = slab_of_point.compress(in_region)
        points = moved(T_scene_cloud, measured.points, rows)
        raw = RawPoints(points, np.arange(len(points), dtype=np.int32), np.eye(4))
        near = _smooth_near_things(raw, measured.views_of(rows), slab_of_point, survey, noise)
        slab_of_point[near] = slab_of_rows(points, near, np.eye(4), slabs, thinning=thinning)

    if survey.statements.names_points:
        slab_of_point[(survey.statements.names(rows) > 0) & (slab_of_point >= len(survey.supports))] = FAR
    loose = np.flatnonzero(slab_of_point == FAR)
    rows = rows.take(loose)
    normals = None
    if measured.normals is not None:
        normals = _unit_or_zero(measured.normals[rows]) @ survey.T_cloud_scene[:3, :3]
    # The rest of the room must not take the detail from what the user names.
    is_named = survey.statements.names_points or len(survey.statements.target_corners())
    max_area = math.inf if is_named else settings.detailed_area
    surface = build_surface(
        raw.take(loose), normals, measured.views_of(rows), survey.viewpoints, settings.voxel_size, max_area
    )
    return Foreground(
        surface=surface,
        rows=rows,
        names=_commonest_names(survey.statements.names(rows), surface),
        raw=raw,
        slabs=slab_of_point,
        region=region,
        noise=noise,
        thinning=thinning,
    )


def _region_of_interest(survey: Survey) -> Floats:
    """The box (6,) round the supports or the workspace. What the user names is never left out of it."""
    stated = survey.statements
    low = np.full(3, -HORIZON)
    high = np.full(3, HORIZON)
    if stated.names_points:
        return np.concatenate([low, high])
    if stated.workspace is not None:
        corners = stated.workspace.corners()
        low = corners.min(axis=0) - SURROUNDINGS
        high = corners.max(axis=0) + SURROUNDINGS
    elif survey.supports:
        sample = survey.surfels.sample
        rising = np.sort(sample[:: len(sample) // EXTENT_SAMPLE + 1], axis=0)
        strays = int(STRAYS * len(rising))
        most_of_the_view = np.concatenate([rising[strays : strays + 1], rising[::-1][strays : strays + 1]])
        corners = np.concatenate([most_of_the_view, *(slab.plane.outline() for slab in survey.supports)])
        low = np.maximum(corners.min(axis=0) - SURROUNDINGS, -REACH)
        high = np.minimum(corners.max(axis=0) + np.array([SURROUNDINGS, SURROUNDINGS, HEADROOM]), REACH)
    for target in stated.target_corners():
        low = np.minimum(low, target - SURROUNDINGS)
        high = np.maximum(high, target + SURROUNDINGS)
    return np.concatenate([low, high])


def _sensor_noise(survey: Survey) -> float:
    """The main support's roughness as noise along the sight lines, which meet it at a slant."""
    if not survey.supports:
        return 0.0
    steepness = float(np.abs(unit(survey.viewpoints)[:, 2]).mean()) if len(survey.viewpoints) else 1.0
    return survey.supports[0].noise.near / max(steepness, MIN_STEEPNESS)


def pixel_noise(survey: Survey) -> float:
    """The sensor's noise, m, if it changes from pixel to pixel.

    A warp or a ripple in the depth cannot be smoothed away.
    """
    if not survey.supports:
        return 0.0
    main = survey.supports[0]
    return _sensor_noise(survey) if main.bumps.near < MAX_BUMP_SHARE * main.noise.near else 0.0


def _smooth_near_things(
    raw: RawPoints, seen_by: Ints, slab_of_point: Ints, survey: Survey, noise: float
) -> Ints:
    """Smooths, in place, the `raw` points in a box round all that stands on the main support.

    Returns their rows.
    """
    points = raw.cloud
    loose = points.compress(slab_of_point == FAR, 0)
    tall = loose.compress(loose[:, 2] > CLEARLY_ABOVE * survey.supports[0].thickness(loose), 0)
    if not len(tall):
        return np.empty(0, np.int64)
    low, high = bounds(tall)
    box = np.array([*(low[:2] - SMOOTHED_MARGIN), -np.inf, *(high[:2] + SMOOTHED_MARGIN), np.inf])
    near = raw.within(box, raw.rows)
    for view, viewpoint in enumerate(survey.viewpoints):
        own = near.compress(seen_by.take(near) == view)
        if len(own):
            smooth(points, own, viewpoint, centroid(tall), noise)
    return near


def _commonest_names(names: Ints, surface: VoxelSurface) -> Ints:
    """For each voxel, the name that most of its raw points have."""
    commonest = np.zeros(len(surface.points), np.int32)
    if names.any():
        kept = surface.owners >= 0
        pairs, counts = np.unique(
            surface.owners[kept].astype(np.int64) * (MASKED + 1) + names[kept], return_counts=True
        )
        voxels, pair_names = np.divmod(pairs[np.argsort(counts, kind="stable")], MASKED + 1)
        commonest[voxels] = pair_names  # the last one written, which is the commonest, stays
    return commonest


def _unit_or_zero(normals: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(unit(normals), nan=0.0, posinf=0.0, neginf=0.0)
