"""Shape completion: an estimate of the sides of an object that no camera saw.

Most things look alike from behind, and stand on something. So an object is reflected through the middle
of its silhouette, and on a table it is filled in downwards. Only space that was hidden is filled.
"""

from itertools import product

import numpy as np

from grasp_common.geometry.point_sets import bounds, centroid
from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import Visibility
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints

RIM_ANGLES = np.arange(12) * np.pi / 6  # rad, the directions in which the silhouette's extremes are taken
FAR_BIAS = 0.1  # favours the farther of two extreme points, as a camera loses a rounded rim early

CELL_SIZE = 1.25  # spacings; at this size a seen surface leaves few columns empty
MAX_CELLS = 150_000  # of one object's grid; a larger object gets larger cells
BORDER = 3  # empty cells round the grid, so that no neighbourhood leaves it
GRID_SHIFT = 0.37  # cells along x and y, so that the outermost points do not lie on a cell's boundary
NORMAL_RADIUS_SQUARED = 10  # cells squared, at which a filled cell's weight in a normal falls to zero

# The flags of a cell.
SOLID = 1  # it lies beneath the object's top, and was hidden
SEEN = 2  # it holds a measured point

# The steps to the cells that give a cell its normal, and each one's pull on it. The first 27 touch the cell.
_STEPS = np.array(sorted(product(range(-2, 3), repeat=3), key=lambda step: max(map(abs, step))))
_PULLS = -_STEPS * np.maximum(NORMAL_RADIUS_SQUARED - (_STEPS**2).sum(axis=1, keepdims=True), 0)
BLOCK_CELLS = 27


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
    rough_centre = centroid(points[::8])
    image_x, image_y, sight_line = unit_frame(rough_centre - viewpoint)
    directions = np.cos(RIM_ANGLES)[:, None] * image_x + np.sin(RIM_ANGLES)[:, None] * image_y
    extremes = ((directions + FAR_BIAS * sight_line) @ points.T).argmax(axis=1)
    return centroid(points[extremes])


def _fill_down_to_table(
    seen: Floats, mirrored: Floats, visibility: Visibility, spacing: float
) -> tuple[Floats, Floats]:
    """Fills the hidden space beneath the points with cells, and returns that solid's surface and normals."""
    points = np.concatenate([seen, mirrored])
    low, high = bounds(points)
    low[2] = 0.0
    volume = np.prod(high - low + spacing)
    cell_size = max(CELL_SIZE * spacing, float(volume / MAX_CELLS) ** (1 / 3))
    corner = low - np.array([BORDER + GRID_SHIFT, BORDER + GRID_SHIFT, BORDER]) * cell_size
    flags = np.zeros(((high - corner) / cell_size).astype(int) + BORDER + 1, np.uint8)

    tops = np.zeros((*flags.shape[:2], 3))  # the highest point of each column of cells
    _mark_points(points, len(seen), corner, cell_size, flags, tops)

    capacity = int(tops[..., 2].sum() / cell_size) + 2 * tops.size
    positions = np.empty((capacity, 3))
    indices = np.empty(capacity, np.int64)
    cell_count = _list_cells_beneath(tops, cell_size, flags.shape[2], positions, indices)

    solid_rows = np.flatnonzero(visibility.hidden(positions[:cell_count]) > 0)
    normals = np.empty((len(solid_rows), 3))
    steps = np.dot(_STEPS, flags.strides)
    surface_count = _keep_surface_cells(indices, solid_rows, flags.strides, steps, flags.ravel(), normals)
    return positions.take(solid_rows[:surface_count], 0), normals[:surface_count]


@kernel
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
        if row < seen_count:
            flags[i, j, k] |= SEEN

    # A column between two higher ones, along y or along x, is a gap in the sampling. It is raised.
    for i in range(1, tops.shape[0] - 1):
        for j in range(1, tops.shape[1] - 1):
            for di in range(2):
                dj = 1 - di
                height = min(tops[i - di, j - dj, 2], tops[i + di, j + dj, 2])
                if height > tops[i, j, 2] + cell_size:
                    for axis in range(2):
                        tops[i, j, axis] = (tops[i - di, j - dj, axis] + tops[i + di, j + dj, axis]) / 2
                    tops[i, j, 2] = height


@kernel
def _list_cells_beneath(tops: Floats, cell_size: float, levels: int, positions: Floats, indices: Ints) -> int:
    """Writes the position and the flat index of every cell beneath its column's top. Returns their number."""
    count = 0
    for i in range(tops.shape[0]):
        for j in range(tops.shape[1]):
            for level in range(int(tops[i, j, 2] / cell_size + 0.5)):
                positions[count, 0] = tops[i, j, 0]
                positions[count, 1] = tops[i, j, 1]
                positions[count, 2] = (level + 0.5) * cell_size
                indices[count] = (i * tops.shape[1] + j) * levels + level + BORDER
                count += 1
    return count


@kernel
def _keep_surface_cells(
    indices: Ints, solid_rows: Ints, strides: tuple[int, ...], steps: Ints, flags: Ints, normals: Floats
) -> int:
    """Moves to the front of `solid_rows` the cells that border on free space, and touch none that was seen.

    Writes their normals, which point away from the filled cells around them. Returns their number. `flags` is
    flat, and `strides` and `steps` are offsets in it.
    """
    for slot in range(len(solid_rows)):
        cell = indices[solid_rows[slot]]
        # The lowest cells are filled into the table, as the underside is no surface to grasp.
        for beneath in range(BORDER + 1 if cell % strides[1] == BORDER else 1):
            flags[cell - beneath] |= SOLID

    count = 0
    for slot in range(len(solid_rows)):
        row = solid_rows[slot]
        cell = indices[row]
        on_all_sides = SOLID
        for stride in strides:
            on_all_sides &= flags[np.uint64(cell - stride)] & flags[np.uint64(cell + stride)]
        if on_all_sides:
            continue
        nearby = 0
        for step in range(BLOCK_CELLS):
            nearby |= flags[np.uint64(cell + steps[step])]
        if nearby & SEEN:
            continue
        x = y = z = 0
        for step in range(len(steps)):
            filled = flags[np.uint64(cell + steps[step])] > 0
            x += filled * _PULLS[step, 0]
            y += filled * _PULLS[step, 1]
            z += filled * _PULLS[step, 2]
        length = np.sqrt(x * x + y * y + z * z)
        if length > 0:
            normals[count, 0] = x / length
            normals[count, 1] = y / length
            normals[count, 2] = z / length
            solid_rows[count] = row
            count += 1
    return count
