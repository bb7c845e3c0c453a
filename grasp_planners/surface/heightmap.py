"""The scene as the hand would meet it from one direction: a map of depths along the approach.

A map's x and y count cells, and its depth is in metres.
"""

from typing import NamedTuple

import numpy as np

from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints

NOTHING = 9.0  # m, the depth of an empty cell

# A heightmap's layers. In a widened one, a cell has the least depth near it, so one look covers an area.
EXACT = 0
WIDENED_ONCE = 1  # over 3 x 3 cells
WIDENED_TWICE = 2  # over 9 x 9 cells
LAYER_REACH = (0.5, 1.5, 4.5)  # cells that one look at each layer covers, to each side

GRID_OFFSET = 0.37  # cells; it keeps the outermost points off a cell's border, where rounding would decide
BATCH = 1024  # points that are projected together; their cells and depths stay in the fastest cache


class MapLayouts(NamedTuple):
    """Where each of D maps lies in the scene."""

    to_map: Floats  # (D, 3, 4), takes the scene's points to the map
    origins: Floats  # (D, 3), m, the scene's point at the map's (0, 0, 0)
    steps: Floats  # (D, 3, 3), m, what one unit of the map's x, y and depth is in the scene
    shapes: Ints  # (D, 2), in cells
    nearest: Floats  # (D,), m, the least depth of the points that it was laid over


class Heightmap(NamedTuple):
    layers: Floats  # (3, rows, columns), m, the nearest depth in each cell
    labels: Ints  # (rows, columns), the object that is nearest there


def lay_out_maps(frames: Floats, covering: Floats, cell: float, border: int) -> MapLayouts:
    """Lays a map over some points from each of several directions.

    Args:
        frames: (D, 3, 3), each map's x, y and depth as rows, in the scene's frame.
        covering: (3, M), m, points that every map must contain.
        cell: m, the side of a cell.
        border: Cells that a map extends beyond those points, besides what widening needs.
    """
    rim = border + int(LAYER_REACH[WIDENED_TWICE])
    units = np.array([[cell], [cell], [1]])
    linear_parts = frames / units
    covered = linear_parts @ covering  # map by map, as one large product would wake the threads of BLAS
    lowest = covered.min(axis=2)
    highest = covered.max(axis=2)
    corners = lowest[:, :2] - rim - GRID_OFFSET
    to_map = np.zeros((len(frames), 3, 4))
    to_map[..., :3] = linear_parts
    to_map[:, :2, 3] = -corners
    steps = frames * units
    origins = (corners[:, None] @ steps[:, :2])[:, 0]
    shapes = (highest[:, :2] - corners).astype(int) + rim + 1
    return MapLayouts(to_map, origins, steps, shapes, lowest[:, 2])


def draw_heightmap(
    coordinates: Floats, labels: Ints, to_map: Floats, shape: Ints, min_depth: float
) -> Heightmap:
    """Draws a scene on one map.

    Args:
        coordinates: (3, N), m, of the scene's points.
        labels: (N,), of 32 bits, the object of each point.
        to_map: (3, 4), as in `MapLayouts`.
        shape: (2,), in cells. Widening runs on from each row into the next, so the rim is of no use.
        min_depth: m; what lies nearer than this is left out.
    """
    rows, columns = shape.tolist()
    layers = np.empty((len(LAYER_REACH), rows * columns), np.float32)
    nearest_labels = np.zeros(rows * columns, np.int32)
    cells = np.empty(BATCH, np.uint32)
    depths = np.empty(BATCH, np.float32)
    _draw(coordinates, labels, to_map, min_depth, rows, columns, cells, depths, layers, nearest_labels)
    return Heightmap(layers.reshape(-1, rows, columns), nearest_labels.reshape(rows, columns))


@kernel
def _draw(
    coordinates: Floats,
    labels: Ints,
    to_map: Floats,
    min_depth: float,
    rows: int,
    columns: int,
    cells: Ints,
    depths: Floats,
    layers: Floats,
    nearest_labels: Ints,
) -> None:
    """Fills the flattened `layers` and `nearest_labels`. `cells` and `depths` are scratch space.

    The points are projected a batch at a time in a loop of their own, which is vectorised.
    """
    exact = layers[EXACT]
    for cell in range(len(exact)):
        exact[cell] = NOTHING
    to_x = (to_map[0, 0], to_map[0, 1], to_map[0, 2], to_map[0, 3])
    to_y = (to_map[1, 0], to_map[1, 1], to_map[1, 2], to_map[1, 3])
    to_depth = (to_map[2, 0], to_map[2, 1], to_map[2, 2], to_map[2, 3])
    for first in range(0, len(labels), BATCH):
        count = min(BATCH, len(labels) - first)
        for slot in range(count):
            i = np.uint64(first + slot)
            x, y, z = coordinates[0, i], coordinates[1, i], coordinates[2, i]
            map_x = to_x[0] * x + to_x[1] * y + to_x[2] * z + to_x[3]
            map_y = to_y[0] * x + to_y[1] * y + to_y[2] * z + to_y[3]
            depth = to_depth[0] * x + to_depth[1] * y + to_depth[2] * z + to_depth[3]
            shows = (map_x >= 0) & (map_x < rows) & (map_y >= 0) & (map_y < columns) & (depth > min_depth)
            cells[slot] = np.int32(np.floor(map_x) * columns + np.floor(map_y) if shows else 0.0)
            depths[slot] = depth if shows else NOTHING
        for slot in range(count):
            at = cells[slot]
            is_nearer = np.int32(depths[slot] < exact[at])
            nearest_labels[at] += is_nearer * (labels[np.uint64(first + slot)] - nearest_labels[at])
            exact[at] = min(exact[at], depths[slot])
    _widen(exact, 1, columns, layers[WIDENED_ONCE])
    _widen(layers[WIDENED_ONCE], 3, columns, layers[WIDENED_TWICE])


@subroutine
def _widen(depths: Floats, step: int, columns: int, widened: Floats) -> None:
    """Writes to `widened` the least depth among each cell and the eight that lie `step` cells away."""
    for cell in range(len(depths)):
        widened[cell] = depths[cell]
    margin = step * (columns + 1)
    for row_step in range(-1, 2):
        left = row_step * step * columns - step + margin
        for offset in range(len(depths) - 2 * margin):
            least = min(depths[np.uint64(left + offset)], depths[np.uint64(left + step + offset)])
            least = min(least, depths[np.uint64(left + 2 * step + offset)])
            widened[np.uint64(margin + offset)] = min(widened[np.uint64(margin + offset)], least)
