"""The robot as a camera would see it: a coarse depth map, and the readings that it explains.

A reading inside the robot's outline is the robot's own if its depth is about right. One that lies farther is
a flying pixel if the robot was read close beside it. Otherwise it stays: the camera has seen past a part that
is described too coarsely, such as its own bracket.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import ndimage

from grasp_common.geometry.poses import make_pose, transform_points, unit_frame
from grasp_common.types.arrays import Bools, Floats, Ints, unit
from grasp_perception.robot.shells import SPACING, Shell

CELL = 0.004  # rad, the side of a cell of the map: two or three pixels of a depth camera
EDGE_CELLS = 2  # by which the outline grows, for flying pixels and half a degree of error in the calibration
DEPTH_ERROR = 0.05  # the share of its depth by which a reading of the robot may be wrong
TRAIL_CELLS = 5  # beside a reading of the robot, within which flying pixels are expected
NEAREST = 0.03  # m; what is closer to the camera is its own housing, and hides nothing
MAX_TANGENT = 2.5  # of the half field of view that the map covers
VIEW_MARGIN = 0.15  # as a tangent, by which the map extends beyond the readings that it is sized from


class _DepthMap(NamedTuple):
    """The depths between which the robot lies, along each sight line. Its corner is given as tangents."""

    left: float  # x / z
    top: float  # y / z
    nearest: Floats  # (columns, rows), m; infinite where there is no robot
    farthest: Floats  # (columns, rows), m; zero where there is no robot


def rows_in_silhouette(
    points: Floats, sample: Floats, viewpoint: Floats, parts: Sequence[tuple[Shell, Floats]], padding: float
) -> Ints:
    """The rising rows of those of a camera's `points` (N, 3) that are readings of the robot.

    Args:
        points: The cloud, m. It may have rows that are not finite.
        sample: (n, 3), some of its finite points from all over the image, m.
        viewpoint: (3,), where the camera stood, m.
        parts: Each part's shell, and its pose (4, 4) in the cloud's frame.
        padding: How much larger than its shell a part may be, m.
    """
    axes = unit_frame(unit(sample - viewpoint).mean(axis=0))
    T_view_cloud = make_pose(axes, -axes @ viewpoint)
    drawn = _empty_map(transform_points(T_view_cloud, sample))
    for shell, T_cloud_part in parts:
        _draw(shell.points, T_view_cloud @ T_cloud_part, max(padding, SPACING), drawn)
    if not drawn.farthest.any():
        return np.empty(0, np.int32)

    drawn = _cropped(drawn)
    allowed = drawn._replace(
        nearest=ndimage.minimum_filter(drawn.nearest, 2 * EDGE_CELLS + 1) * np.float32(1 - DEPTH_ERROR),
        farthest=ndimage.maximum_filter(drawn.farthest, 2 * EDGE_CELLS + 1) * np.float32(1 + DEPTH_ERROR),
    )
    rows = np.empty(len(points), np.int32)
    cells = np.empty(len(points), np.int32)
    is_on_robot = np.empty(len(points), bool)
    count = _list_hidden(points, T_view_cloud, allowed, is_on_robot, rows, cells)
    rows = rows[:count]
    cells = cells[:count]
    was_read = np.zeros(drawn.nearest.shape, bool)
    was_read.flat[cells[is_on_robot[:count]]] = True
    return rows[ndimage.maximum_filter(was_read, 2 * TRAIL_CELLS + 1).flat[cells]]


def _empty_map(sample: Floats) -> _DepthMap:
    """A map with no robot, which covers the readings `sample` (n, 3) in the view's frame."""
    tangents = np.clip(sample[:, :2] / np.maximum(sample[:, 2:], NEAREST), -MAX_TANGENT, MAX_TANGENT)
    left, top = corner = tangents.min(axis=0) - VIEW_MARGIN
    shape = np.ceil((tangents.max(axis=0) + VIEW_MARGIN - corner) / CELL).astype(int)
    return _DepthMap(float(left), float(top), np.full(shape, np.inf, np.float32), np.zeros(shape, np.float32))


def _cropped(drawn: _DepthMap) -> _DepthMap:
    """The part of the map that holds the robot, with room for its outline to grow."""
    has_robot = drawn.farthest > 0
    columns, rows = (
        slice(max(int(used[0]) - EDGE_CELLS, 0), int(used[-1]) + EDGE_CELLS + 1)
        for used in (np.flatnonzero(has_robot.any(axis=1)), np.flatnonzero(has_robot.any(axis=0)))
    )
    return _DepthMap(
        left=drawn.left + CELL * columns.start,
        top=drawn.top + CELL * rows.start,
        nearest=drawn.nearest[columns, rows],
        farthest=drawn.farthest[columns, rows],
    )


@njit(cache=True, nogil=True, inline="always")
def _coordinate(pose: Floats, axis: int, points: Floats, row: int) -> float:
    """One coordinate of a point that `pose` has moved."""
    turned = pose[axis, 0] * points[row, 0] + pose[axis, 1] * points[row, 1] + pose[axis, 2] * points[row, 2]
    return turned + pose[axis, 3]


@njit(cache=True, nogil=True)
def _draw(points: Floats, T_view_part: Floats, radius: float, drawn: _DepthMap) -> None:
    """Draws a cube of half side `radius` about each point."""
    nearest = drawn.nearest
    farthest = drawn.farthest
    for i in range(len(points)):
        depth = _coordinate(T_view_part, 2, points, i)
        if not depth > NEAREST:
            continue
        cells_a_metre = 1 / (depth * CELL)
        across = _coordinate(T_view_part, 0, points, i) * cells_a_metre - drawn.left / CELL
        down = _coordinate(T_view_part, 1, points, i) * cells_a_metre - drawn.top / CELL
        reach = radius * cells_a_metre
        front = np.float32(depth - radius)
        back = np.float32(depth + radius)
        first_row = int(max(down - reach, 0.0))
        end_row = int(min(down + reach + 1, nearest.shape[1]))
        for column in range(int(max(across - reach, 0.0)), int(min(across + reach + 1, nearest.shape[0]))):
            for row in range(first_row, end_row):
                nearest[column, row] = min(nearest[column, row], front)
                farthest[column, row] = max(farthest[column, row], back)


@njit(cache=True, nogil=True)
def _list_hidden(
    points: Floats, T_view_cloud: Floats, allowed: _DepthMap, on_robot: Bools, rows: Ints, cells: Ints
) -> int:
    """Lists the `rows` of the points on or behind the robot, with their flat `cells`, and counts them.

    `on_robot` says of each that is listed whether it is on the robot. NaN fails every comparison.
    """
    nearest = allowed.nearest
    farthest = allowed.farthest
    count = 0
    for i in range(len(points)):
        depth = _coordinate(T_view_cloud, 2, points, i)
        if not depth > 0:
            continue
        cells_a_metre = 1 / (depth * CELL)
        across = _coordinate(T_view_cloud, 0, points, i) * cells_a_metre - allowed.left / CELL
        down = _coordinate(T_view_cloud, 1, points, i) * cells_a_metre - allowed.top / CELL
        if 0 <= across < nearest.shape[0] and 0 <= down < nearest.shape[1]:
            column, row = int(across), int(down)
            if depth > nearest[column, row]:
                on_robot[count] = depth < farthest[column, row]
                rows[count] = i
                cells[count] = column * nearest.shape[1] + row
                count += 1
    return count
