"""The first look at a cloud: which rows hold a measurement, which camera made each, and the units."""

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

FARTHEST = 1e9  # m; a coordinate beyond any map projection stands for a missing one
SAMPLE_SIZE = 3000  # points that planes are fitted to
LARGEST_SPREAD = 8.0  # m, the median distance from the middle; a room seen out to 10 m has less
MAX_VIEWS = 32  # further viewpoints are counted with the nearest of these
SAME_VIEW = 0.02  # m between viewpoints that are one


@njit(cache=True, nogil=True)
def _usable(points: Floats, camera: Floats, rows: Ints) -> int:
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        size = abs(x) + abs(y) + abs(z)
        rows[count] = i
        count += (
            (size > 0)
            & (size < FARTHEST)
            & (abs(x - camera[0]) + abs(y - camera[1]) + abs(z - camera[2]) > 1e-5)
        )
    return count


def usable_rows(cloud: Cloud) -> Ints:
    """The finite rows that lie neither at zero nor at the camera, where drivers put missing depth."""
    given = cloud.viewpoints
    camera = (
        given if given is not None and given.ndim == 1 and np.isfinite(given).all() else np.full(3, np.inf)
    )
    rows = np.empty(len(cloud) + 1, np.int32)
    return rows[: _usable(writable(cloud.points), np.array(camera), rows)]


def writable(array: Floats) -> Floats:
    """`array`, or a copy if it is read-only, for which Numba would compile every kernel again."""
    return array if array.flags.writeable else array.copy()


def draw_sample(cloud: Cloud, rows: Ints, rng: np.random.Generator) -> Floats:
    """Distinct points in random order. Refuses a cloud with none, or one that is not in metres."""
    if not len(cloud):
        raise InputError("The cloud is empty.")
    if not len(rows):
        raise InputError(
            f"None of the cloud's {len(cloud):,} points is usable: all are NaN, infinite or zero."
        )
    sample = cloud.points[rows[rng.choice(len(rows), min(len(rows), SAMPLE_SIZE), replace=False)]]
    _, distinct = np.unique((sample - sample[0]) @ (1.0, np.e, np.pi), return_index=True)
    sample = sample[np.sort(distinct)]
    spread = float(np.median(np.linalg.norm(sample - sample.mean(axis=0), axis=1)))
    if spread > LARGEST_SPREAD:
        spread = float(np.median(np.linalg.norm(sample - np.median(sample, axis=0), axis=1)))
    if spread > LARGEST_SPREAD:
        raise InputError(
            f"The cloud is some {2 * spread:,.0f} units across, so it seems to be in millimetres. "
            "Scale it, or read it with --units mm."
        )
    return sample


@njit(cache=True, nogil=True)
def _number_views(viewpoints: Floats, rows: Ints, found: Floats, views: Ints) -> int:
    count, view = 0, 0
    x, y, z = np.nan, np.nan, np.nan
    for i in range(len(rows)):
        row = rows[i]
        if not (viewpoints[row, 0] == x and viewpoints[row, 1] == y and viewpoints[row, 2] == z):
            x, y, z = viewpoints[row, 0], viewpoints[row, 1], viewpoints[row, 2]
            if not abs(x) + abs(y) + abs(z) < FARTHEST:
                return -1
            nearest = np.inf
            for other in range(count):
                squared = (found[other, 0] - x) ** 2 + (found[other, 1] - y) ** 2 + (found[other, 2] - z) ** 2
                if squared < nearest:
                    nearest, view = squared, other
            if nearest > SAME_VIEW**2 and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = x, y, z
                view = count
                count += 1
        views[i] = view
    return count


def number_views(cloud: Cloud, rows: Ints) -> tuple[Floats, Ints]:
    """The distinct viewpoints (V, 3), maybe none, and which of them saw each of `rows`."""
    found, views = np.empty((MAX_VIEWS, 3)), np.zeros(len(rows), np.int8)
    if cloud.viewpoints is None:
        return found[:0], views
    each = np.zeros(1, np.int32) if cloud.viewpoints.ndim == 1 else rows
    count = _number_views(writable(cloud.viewpoints.reshape(-1, 3)), each, found, views)
    if count < 0:
        raise InputError("viewpoints must be finite wherever the points are.")
    return found[:count], views
