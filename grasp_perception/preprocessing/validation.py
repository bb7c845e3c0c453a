"""The first look at a cloud: which rows hold a measurement, which camera made each, and the units."""

import numpy as np

from grasp_common.geometry.point_sets import centroid, distances_from
from grasp_common.geometry.small_problems import median
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

MAX_COORDINATE = 1e9  # m; a coordinate beyond any map projection stands for a missing one
MIN_RANGE = 1e-5  # m from the camera; a nearer point is a missing depth that was moved into another frame
SAMPLE_SIZE = 1000  # points on which the cloud's size is measured
MAX_SPREAD = 8.0  # m, the median distance from the middle; a room seen out to 10 m has less
MAX_OBJECT_SPREAD = 1.0  # m; a cloud that spreads less is never doubted. A 4 cm object in cm spreads more.
HAND_CUBE = 0.1  # m, the side of a cube that holds what a hand closes on
MIN_CUBE_POINTS = 30  # in the fullest such cube, which are then 2 cm apart; fewer show nothing to grasp
SAMPLE_GROWTH = 16  # from one sample to the next, in the search for a full cube
MAX_VIEWS = 32  # further viewpoints are counted with the nearest of these
SAME_VIEW = 0.02  # m between viewpoints that count as one


def usable_rows(cloud: Cloud) -> Ints:
    """The rows of the cloud that hold a measurement.

    Those are the finite rows that lie neither at zero nor at the camera, where drivers put missing depth.
    """
    stated = cloud.viewpoints
    if stated is not None and stated.ndim == 1 and np.isfinite(stated).all():
        camera = np.array(stated)
    else:
        camera = np.full(3, np.inf)
    rows = np.empty(len(cloud), np.int32)
    count = _list_usable_rows(writable(cloud.points), tuple(camera.tolist()), rows)
    return rows[:count]


def writable(array: Floats) -> Floats:
    """`array`, or a copy if it is read-only, for which Numba would compile every kernel again."""
    return array if array.flags.writeable else array.copy()


def check_cloud(cloud: Cloud, rows: Ints) -> None:
    """Raises `InputError` if the cloud has no usable `rows`, or is too large to be in metres."""
    if not len(cloud):
        raise InputError("The cloud is empty.")
    if not len(rows):
        raise InputError(
            f"None of the cloud's {len(cloud):,} points is usable: all are NaN, infinite or zero."
        )
    _check_metres(cloud.points, rows)


def number_views(cloud: Cloud, rows: Ints) -> tuple[Floats, Ints]:
    """Finds the distinct viewpoints that a cloud states for its usable `rows` (N,).

    Returns:
        The viewpoints (V, 3), maybe none, and the index (N,) of the one that saw each of `rows`.
    """
    distinct = np.empty((MAX_VIEWS, 3))
    views = np.zeros(len(rows), np.int8)
    if cloud.viewpoints is None:
        return distinct[:0], views
    viewpoint_rows = np.zeros(1, np.int32) if cloud.viewpoints.ndim == 1 else rows
    count = _cluster_viewpoints(writable(cloud.viewpoints.reshape(-1, 3)), viewpoint_rows, distinct, views)
    if count < 0:
        raise InputError("viewpoints must be finite wherever the points are.")
    return distinct[:count], views


def _without_repeats(points: Floats) -> Floats:
    """Each distinct point once, in the same order."""
    _, first_rows = np.unique(_keys(points), return_index=True)
    return points.take(np.sort(first_rows), 0)


def _keys(points: Floats) -> Floats:
    """A number for each of `points` (N, 3). The irrational weights give each place a number of its own."""
    return np.asarray((points - points[0]) @ (1.0, np.e, np.pi))


def _check_metres(points: Floats, rows: Ints) -> None:
    """Refuses `rows` of `points` that spread too far, or both far and thinly, to be in metres."""
    sample = _without_repeats(points.take(rows[:: len(rows) // SAMPLE_SIZE + 1], 0))
    spread = _median_distance(sample, centroid(sample))
    if spread > MAX_OBJECT_SPREAD:  # far strays may have carried the mean off; the median is robust
        spread = _median_distance(sample, np.median(sample, axis=0))
    if spread > MAX_SPREAD:
        fault = "far too large for metres"
    elif spread > MAX_OBJECT_SPREAD and len(rows) >= SAMPLE_SIZE and not _has_a_full_cube(points, rows):
        fault = "and in metres its points would be too far apart to show anything to grasp"
    else:
        return
    across = 2 * spread
    raise InputError(
        f"The cloud is some {across:,.0f} units across, {fault}, so it seems to be in centimetres or "
        f"millimetres, or to have the wrong depth scale. If it is 10 times too large it is "
        f"{across / 10:.2g} m across, with --units cm {across / 100:.2g} m, "
        f"and with --units mm {across / 1000:.2g} m."
    )


def _has_a_full_cube(points: Floats, rows: Ints) -> bool:
    """Whether any cube of a hand's size holds `MIN_CUBE_POINTS`. In a real frame a small sample shows one."""
    sample_size = SAMPLE_SIZE
    while True:
        sample_size *= SAMPLE_GROWTH
        cubes = np.floor(points[rows[:: len(rows) // sample_size + 1]] / HAND_CUBE)
        _, counts = np.unique(_keys(cubes), return_counts=True)
        if counts.max() >= MIN_CUBE_POINTS or sample_size > len(rows):
            return bool(counts.max() >= MIN_CUBE_POINTS)


def _median_distance(points: Floats, centre: Floats) -> float:
    return median(distances_from(centre, points))


@kernel
def _list_usable_rows(points: Floats, camera: tuple[float, ...], rows: Ints) -> int:
    """Writes the usable rows to the front of `rows`, and returns their number. NaN fails every comparison."""
    count = 0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        from_origin = abs(x) + abs(y) + abs(z)
        from_camera = abs(x - camera[0]) + abs(y - camera[1]) + abs(z - camera[2])
        if (from_origin > 0) & (from_origin < MAX_COORDINATE) & (from_camera > MIN_RANGE):
            rows[np.uint64(count)] = i
            count += 1
    return count


@kernel
def _cluster_viewpoints(viewpoints: Floats, rows: Ints, distinct: Floats, views: Ints) -> int:
    """Fills `distinct` and `views`. Returns the number of distinct viewpoints, or -1 if one is not finite."""
    count = 0
    view = 0
    x = y = z = np.nan
    for i in range(len(rows)):
        row = rows[i]
        same_as_before = viewpoints[row, 0] == x and viewpoints[row, 1] == y and viewpoints[row, 2] == z
        if not same_as_before:
            x, y, z = viewpoints[row, 0], viewpoints[row, 1], viewpoints[row, 2]
            if not abs(x) + abs(y) + abs(z) < MAX_COORDINATE:
                return -1
            least_squared = np.inf
            for other in range(count):
                dx = distinct[other, 0] - x
                dy = distinct[other, 1] - y
                dz = distinct[other, 2] - z
                squared = dx * dx + dy * dy + dz * dz
                if squared < least_squared:
                    least_squared = squared
                    view = other
            if least_squared > SAME_VIEW**2 and count < len(distinct):
                for axis in range(3):
                    distinct[count, axis] = viewpoints[row, axis]
                view = count
                count += 1
        views[i] = view
    return count
