"""An estimate of the sides that no camera saw.

Most things look alike from behind, and stand on something. So an object is reflected through the middle
of its silhouette, and on a table it is filled in downwards. Only space that was hidden is filled.
"""

import numpy as np
from numba import njit

from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Floats, Ints

CELL = 1.25  # spacings; at this size a seen surface leaves few columns empty
MAX_CELLS = 150_000  # of one object's grid; a larger object gets larger cells
BORDER = 3  # empty cells round the grid, so that no neighbourhood leaves it
FAR_BIAS = 0.1  # favours the farther of two extreme points, as a camera loses a rounded rim early
SOLID, SEEN, NEAR_SEEN = 1, 2, 4  # flags of a cell

_ANGLES = np.arange(12) * np.pi / 6


def far_side(
    points: Floats, normals: Floats, viewpoints: Floats, sight: Visibility, spacing: float, on_table: bool
) -> tuple[Floats, Floats]:
    """Estimated points and outward normals for one object."""
    mirrored = points[:0]
    if len(viewpoints) == 1:
        mirrored = 2 * silhouette_centre(points, viewpoints[0]) - points
        kept = sight.hidden(mirrored) > spacing
        if on_table:
            kept &= mirrored[:, 2] < points[:, 2].max()
        mirrored, normals = mirrored.compress(kept, 0), normals.compress(kept, 0)
    if on_table:
        return _filled_down(points, mirrored, sight, spacing)
    return mirrored, -normals[: len(mirrored)]


def silhouette_centre(points: Floats, viewpoint: Floats) -> Floats:
    """The mean of the silhouette's extreme points, which is the centre of any centrally symmetric shape."""
    axes = unit_frame(points[::8].mean(axis=0) - viewpoint)
    across = np.cos(_ANGLES)[:, None] * axes[0] + np.sin(_ANGLES)[:, None] * axes[1]
    rim = ((across + FAR_BIAS * axes[2]) @ points.T).argmax(axis=1)
    return np.asarray(points[rim].mean(axis=0))


def _filled_down(
    points: Floats, mirrored: Floats, sight: Visibility, spacing: float
) -> tuple[Floats, Floats]:
    roof = np.concatenate([points, mirrored])
    low, high = np.array([[axis.min(), axis.max()] for axis in roof.T]).T
    low[2] = 0.0
    cell = max(CELL * spacing, float(np.prod(high - low + spacing) / MAX_CELLS) ** (1 / 3))
    corner = low - (BORDER + 0.37, BORDER + 0.37, BORDER) * np.array(cell)
    grid = np.zeros(((high - corner) / cell).astype(int) + BORDER + 1, np.uint8)
    tops = np.zeros((*grid.shape[:2], 3))
    _mark(roof, len(points), corner, cell, grid, tops)
    room = int(tops[..., 2].sum() / cell) + 2 * tops.size
    places, cells = np.empty((room, 3)), np.empty((room, 3), np.int32)
    count = _columns(tops, cell, places, cells)
    hidden = np.flatnonzero(sight.hidden(places[:count]) > 0)
    normals = np.empty((len(hidden), 3))
    count = _skin(cells, hidden, grid, normals)
    return places.take(hidden[:count], 0), normals[:count]


@njit(cache=True, nogil=True)
def _mark(roof: Floats, seen: int, corner: Floats, cell: float, grid: Ints, tops: Floats) -> None:
    """Finds each column's highest point, flags the first `seen` points, and closes gaps one column wide."""
    for p in range(len(roof)):
        i, j = int((roof[p, 0] - corner[0]) / cell), int((roof[p, 1] - corner[1]) / cell)
        k = int((roof[p, 2] - corner[2]) / cell)
        if roof[p, 2] > tops[i, j, 2]:
            tops[i, j, 0], tops[i, j, 1], tops[i, j, 2] = roof[p, 0], roof[p, 1], roof[p, 2]
        if p < seen and not grid[i, j, k] & SEEN:
            grid[i, j, k] |= SEEN
            for step in range(27):
                grid[i + step // 9 - 1, j + step // 3 % 3 - 1, k + step % 3 - 1] |= NEAR_SEEN
    for i in range(1, tops.shape[0] - 1):
        for j in range(1, tops.shape[1] - 1):
            for di in range(2):
                a, b = tops[i - di, j - 1 + di], tops[i + di, j + 1 - di]
                if min(a[2], b[2]) > tops[i, j, 2] + cell:
                    tops[i, j, 0], tops[i, j, 1] = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
                    tops[i, j, 2] = min(a[2], b[2])


@njit(cache=True, nogil=True)
def _columns(tops: Floats, cell: float, places: Floats, cells: Ints) -> int:
    """Lists the cells beneath each column's top."""
    count = 0
    for i in range(tops.shape[0]):
        for j in range(tops.shape[1]):
            for k in range(int(tops[i, j, 2] / cell + 0.5)):
                places[count, 0], places[count, 1] = tops[i, j, 0], tops[i, j, 1]
                places[count, 2] = (k + 0.5) * cell
                cells[count, 0], cells[count, 1], cells[count, 2] = i, j, k + BORDER
                count += 1
    return count


@njit(cache=True, nogil=True)
def _skin(cells: Ints, solid: Ints, grid: Ints, normals: Floats) -> int:
    """Moves to the front of `solid` its cells that border on free space and were not seen. Counts them."""
    for row in solid:
        i, j, k = cells[row, 0], cells[row, 1], cells[row, 2]
        for level in range(0 if k == BORDER else k, k + 1):  # the underside is no surface to grasp
            grid[i, j, level] |= SOLID
    count, full = 0, SOLID | SEEN
    for row in solid:
        i, j, k = cells[row, 0], cells[row, 1], cells[row, 2]
        inner = grid[i - 1, j, k] & grid[i + 1, j, k] & grid[i, j - 1, k] & grid[i, j + 1, k]
        if grid[i, j, k] & NEAR_SEEN or inner & grid[i, j, k - 1] & grid[i, j, k + 1] & SOLID:
            continue
        x = y = z = 0
        for di in range(-2, 3):
            for dj in range(-2, 3):
                for dk in range(-2, 3):
                    weight = max(10 - di * di - dj * dj - dk * dk, 0) * (
                        grid[i + di, j + dj, k + dk] & full > 0
                    )
                    x, y, z = x - weight * di, y - weight * dj, z - weight * dk
        length = np.sqrt(x * x + y * y + z * z)
        if length > 0:
            normals[count, 0], normals[count, 1], normals[count, 2] = x / length, y / length, z / length
            solid[count] = row
            count += 1
    return count
