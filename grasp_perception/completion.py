"""Shape completion: an estimate of the sides of an object that no camera saw.

Most things look alike from behind, and stand on something. So an object is reflected through the middle
of its silhouette, and on a table it is filled in downwards. Only space that was hidden is filled.
"""

import numpy as np
from numba import njit

from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Floats, Ints

RIM_ANGLES = np.arange(12) * np.pi / 6  # rad, the directions in which the silhouette's extremes are taken
FAR_BIAS = 0.1  # favours the farther of two extreme points, as a camera loses a rounded rim early

CELL_SIZE = 1.25  # spacings; at this size a seen surface leaves few columns empty
MAX_CELLS = 150_000  # of one object's grid; a larger object gets larger cells
BORDER = 3  # empty cells round the grid, so that no neighbourhood leaves it
GRID_SHIFT = 0.37  # cells along x and y, so that the outermost points do not lie on a cell's boundary
BLOCK_CELLS = 27  # a cell and those that touch it: 3 x 3 x 3
NORMAL_RADIUS_SQUARED = 10  # cells squared, at which a filled cell's weight in a normal falls to zero

# The flags of a cell.
SOLID = 1  # it lies beneath the object's top, and was hidden
SEEN = 2  # it holds a measured point
NEAR_SEEN = 4  # it touches a cell that holds one


def far_side(
    points: Floats,
    normals: Floats,
    viewpoints: Floats,
    visibility: Visibility,
    spacing: float,
    on_table: bool,
) -> tuple[Floats, Floats]:
    """Estimates the unseen surface of one object, in the scene's frame.

    Args:
        points: (N, 3), the object's seen points, m.
        normals: (N, 3), their outward normals.
        viewpoints: (V, 3), where the cameras stood, m. Only an object seen from one place is reflected.
        visibility: Tells which space the cameras could not see.
        spacing: The usual distance between neighbouring points, m.
        on_table: Whether the object stands on the plane z = 0.

    Returns:
        The estimated points (M, 3) and their outward normals (M, 3).
    """
    mirrored = points[:0]
    mirrored_normals = normals[:0]
    if len(viewpoints) == 1:
        mirrored = 2 * silhouette_centre(points, viewpoints[0]) - points
        plausible = visibility.hidden(mirrored) > spacing
        if on_table:
            plausible &= mirrored[:, 2] < points[:, 2].max()
        mirrored = mirrored.compress(plausible, 0)
        mirrored_normals = -normals.compress(plausible, 0)
    if on_table:
        return _fill_down_to_table(points, mirrored, visibility, spacing)
    return mirrored, mirrored_normals


def silhouette_centre(points: Floats, viewpoint: Floats) -> Floats:
    """The mean (3,) of the extreme points of the silhouette of `points` (N, 3), seen from `viewpoint` (3,).

    For any centrally symmetric shape, that is its centre.
    """
    rough_centre = points[::8].mean(axis=0)
    image_x, image_y, sight_line = unit_frame(rough_centre - viewpoint)
    directions = np.cos(RIM_ANGLES)[:, None] * image_x + np.sin(RIM_ANGLES)[:, None] * image_y
    extremes = ((directions + FAR_BIAS * sight_line) @ points.T).argmax(axis=1)
    return np.asarray(points[extremes].mean(axis=0))


def _fill_down_to_table(
    seen: Floats, mirrored: Floats, visibility: Visibility, spacing: float
) -> tuple[Floats, Floats]:
    """Fills the hidden space beneath the points with cells, and returns that solid's surface and normals."""
    points = np.concatenate([seen, mirrored])
    low = np.array([points[:, 0].min(), points[:, 1].min(), 0.0])
    high = np.array([coordinate.max() for coordinate in points.T])
    volume = np.prod(high - low + spacing)
    cell_size = max(CELL_SIZE * spacing, float(volume / MAX_CELLS) ** (1 / 3))
    corner = low - np.array([BORDER + GRID_SHIFT, BORDER + GRID_SHIFT, BORDER]) * cell_size
    flags = np.zeros(((high - corner) / cell_size).astype(int) + BORDER + 1, np.uint8)

    tops = np.zeros((*flags.shape[:2], 3))  # the highest point of each column of cells
    _mark_points(points, len(seen), corner, cell_size, flags, tops)

    capacity = int(tops[..., 2].sum() / cell_size) + 2 * tops.size
    positions = np.empty((capacity, 3))
    indices = np.empty((capacity, 3), np.int32)
    cell_count = _list_cells_beneath(tops, cell_size, positions, indices)

    solid_rows = np.flatnonzero(visibility.hidden(positions[:cell_count]) > 0)
    normals = np.empty((len(solid_rows), 3))
    surface_count = _keep_surface_cells(indices, solid_rows, flags, normals)
    return positions.take(solid_rows[:surface_count], 0), normals[:surface_count]


@njit(cache=True, nogil=True)
def _mark_points(
    points: Floats, seen_count: int, corner: Floats, cell_size: float, flags: Ints, tops: Floats
) -> None:
    """Writes each column's highest point to `tops`, and flags the cells of the first `seen_count` points."""
    for row in range(len(points)):
        i = int((points[row, 0] - corner[0]) / cell_size)
        j = int((points[row, 1] - corner[1]) / cell_size)
        k = int((points[row, 2] - corner[2]) / cell_size)
        if points[row, 2] > tops[i, j, 2]:
            for axis in range(3):
                tops[i, j, axis] = points[row, axis]
        if row < seen_count and not flags[i, j, k] & SEEN:
            flags[i, j, k] |= SEEN
            for step in range(BLOCK_CELLS):
                flags[i + step // 9 - 1, j + step // 3 % 3 - 1, k + step % 3 - 1] |= NEAR_SEEN

    # A column between two higher ones, along y or along x, is a gap in the sampling. It is raised.
    for i in range(1, tops.shape[0] - 1):
        for j in range(1, tops.shape[1] - 1):
            for di in range(2):
                dj = 1 - di
                before = tops[i - di, j - dj]
                after = tops[i + di, j + dj]
                height = min(before[2], after[2])
                if height > tops[i, j, 2] + cell_size:
                    tops[i, j, 0] = (before[0] + after[0]) / 2
                    tops[i, j, 1] = (before[1] + after[1]) / 2
                    tops[i, j, 2] = height


@njit(cache=True, nogil=True)
def _list_cells_beneath(tops: Floats, cell_size: float, positions: Floats, indices: Ints) -> int:
    """Writes the position and the grid index of every cell beneath its column's top. Returns their number."""
    count = 0
    for i in range(tops.shape[0]):
        for j in range(tops.shape[1]):
            for level in range(int(tops[i, j, 2] / cell_size + 0.5)):
                positions[count, 0] = tops[i, j, 0]
                positions[count, 1] = tops[i, j, 1]
                positions[count, 2] = (level + 0.5) * cell_size
                indices[count, 0] = i
                indices[count, 1] = j
                indices[count, 2] = level + BORDER
                count += 1
    return count


@njit(cache=True, nogil=True)
def _keep_surface_cells(indices: Ints, solid_rows: Ints, flags: Ints, normals: Floats) -> int:
    """Moves to the front of `solid_rows` the cells that border on free space and were not seen.

    Writes their normals, which point away from the filled cells around them. Returns their number.
    """
    for row in solid_rows:
        i, j, k = indices[row, 0], indices[row, 1], indices[row, 2]
        lowest = 0 if k == BORDER else k  # filled into the table, as the underside is no surface to grasp
        for level in range(lowest, k + 1):
            flags[i, j, level] |= SOLID

    count = 0
    for row in solid_rows:
        i, j, k = indices[row, 0], indices[row, 1], indices[row, 2]
        on_all_sides = flags[i - 1, j, k] & flags[i + 1, j, k]
        on_all_sides &= flags[i, j - 1, k] & flags[i, j + 1, k]
        on_all_sides &= flags[i, j, k - 1] & flags[i, j, k + 1]
        if flags[i, j, k] & NEAR_SEEN or on_all_sides & SOLID:
            continue
        x = y = z = 0
        for di in range(-2, 3):
            for dj in range(-2, 3):
                for dk in range(-2, 3):
                    filled = flags[i + di, j + dj, k + dk] & (SOLID | SEEN) > 0
                    weight = max(NORMAL_RADIUS_SQUARED - di * di - dj * dj - dk * dk, 0) * filled
                    x -= weight * di
                    y -= weight * dj
                    z -= weight * dk
        length = np.sqrt(x * x + y * y + z * z)
        if length > 0:
            normals[count, 0] = x / length
            normals[count, 1] = y / length
            normals[count, 2] = z / length
            solid_rows[count] = row
            count += 1
    return count
