"""The scene as the hand would meet it from one direction: a map of depths along the approach.

A map's x and y count cells, and its depth is in metres.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats, Ints

NOTHING = 9.0  # m, the depth of an empty cell

# A heightmap's layers. In a widened one, a cell has the least depth near it, so one look covers an area.
EXACT = 0
WIDENED_ONCE = 1  # over 3 x 3 cells
WIDENED_TWICE = 2  # over 9 x 9 cells
LAYER_REACH = (0.5, 1.5, 4.5)  # cells that one look at each layer covers, to each side

GRID_OFFSET = 0.37  # cells; it keeps the outermost points off a cell's border, where rounding would decide


class Heightmap(NamedTuple):
    layers: Floats  # (3, rows, columns), m, the nearest depth in each cell
    labels: Ints  # (rows, columns), the object that is nearest there
    to_map: Floats  # (3, 4), takes the scene's points to the map
    origin: Floats  # (3,), m, the scene's point at the map's (0, 0, 0)
    steps: Floats  # (3, 3), m, what one unit of the map's x, y and depth is in the scene


def heightmap_along(
    axes: Floats, points: Floats, labels: Ints, covering: Floats, cell: float, border: int, min_depth: float
) -> Heightmap:
    """Draws a scene as seen along the last of `axes`.

    Args:
        axes: (3, 3), the map's x, y and depth as rows, in the scene's frame.
        points: (N, 3), m, the scene's.
        labels: (N,), of 32 bits, the object of each point.
        covering: (3, M), m, points that the map must contain.
        cell: m, the side of a cell.
        border: Cells that the map extends beyond those points, besides what widening needs.
        min_depth: m; what lies nearer than this is left out.
    """
    rim = border + int(LAYER_REACH[WIDENED_TWICE])
    covered_cells = axes[:2] @ covering / cell
    corner = covered_cells.min(axis=1) - rim - GRID_OFFSET
    shape = (covered_cells.max(axis=1) - corner).astype(int) + rim + 1
    units = np.array([[cell], [cell], [1]])
    to_map = np.zeros((3, 4))
    to_map[:, :3] = axes / units
    to_map[:2, 3] = -corner

    layers = np.full((len(LAYER_REACH), *shape), NOTHING, np.float32)
    nearest_labels = np.zeros(shape, np.int32)
    draw(points, labels, to_map, min_depth, layers[EXACT], nearest_labels)
    widen(layers[EXACT], 1, layers[WIDENED_ONCE])
    widen(layers[WIDENED_ONCE], 3, layers[WIDENED_TWICE])
    steps = axes * units
    return Heightmap(layers, nearest_labels, to_map, corner @ steps[:2], steps)


@njit(cache=True, nogil=True, fastmath=True)
def draw(
    points: Floats, labels: Ints, to_map: Floats, min_depth: float, depths: Floats, nearest_labels: Ints
) -> None:
    """Lowers each cell of `depths` to its nearest point beyond `min_depth`, and notes that point's label."""
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        map_x = to_map[0, 0] * x + to_map[0, 1] * y + to_map[0, 2] * z + to_map[0, 3]
        map_y = to_map[1, 0] * x + to_map[1, 1] * y + to_map[1, 2] * z + to_map[1, 3]
        if (map_x >= 0) & (map_x < depths.shape[0]) & (map_y >= 0) & (map_y < depths.shape[1]):
            depth = to_map[2, 0] * x + to_map[2, 1] * y + to_map[2, 2] * z + to_map[2, 3]
            row = np.uint32(map_x)
            column = np.uint32(map_y)
            if min_depth < depth < depths[row, column]:
                depths[row, column] = depth
                nearest_labels[row, column] = labels[i]


def widen(depths: Floats, step: int, widened: Floats) -> None:
    """Writes to `widened` the least depth among each cell and the eight that lie `step` cells away.

    This is a minimum filter, done on the flattened map because a request needs dozens and SciPy's is slower.
    Each row therefore runs on into the next, and the map's rim must be empty.
    """
    source = depths.ravel()
    row_step = step * depths.shape[1]
    over_rows = source.copy()
    np.minimum(over_rows[row_step:], source[:-row_step], out=over_rows[row_step:])
    np.minimum(over_rows[:-row_step], source[row_step:], out=over_rows[:-row_step])
    over_both = widened.ravel()
    over_both[:] = over_rows
    np.minimum(over_both[step:], over_rows[:-step], out=over_both[step:])
    np.minimum(over_both[:-step], over_rows[step:], out=over_both[:-step])
