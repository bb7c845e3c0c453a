"""Shape completion: an estimate of the sides of an object that no camera saw.

Most things look alike from behind, and stand on something. So an object is reflected through the middle
of its silhouette, and on a table it is filled in downwards. Only space that was hidden is filled.
"""

import math
from itertools import product

import numpy as np

from grasp_common.geometry.point_sets import bounds, centroid
from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import Visibility
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints

RIM_ANGLES = np.arange(12) * np.pi / 6  # rad, the directions in which the silhouette's extremes are taken
FAR_BIAS = 0.1  # favours the farther of two extreme points, as a camera loses a rounded rim early

_RIM_DIRECTIONS = np.array([(math.cos(angle), math.sin(angle), FAR_BIAS) for angle in RIM_ANGLES])
CELL_SIZE = 1.25  # spacings; at this size a seen surface leaves few columns empty
MAX_CELLS = 150_000  # of one object's grid; a larger object gets larger cells
FINELY_COMPLETED = 10_000  # seen points of all objects; with more, all cells grow
MAX_COARSE_CELL = 0.009  # m, up to which they grow; a finger is thicker
BORDER = 3  # empty cells round the grid, so that no neighbourhood leaves it
GRID_SHIFT = 0.37  # cells along x and y, so that the outermost points do not lie on a cell's boundary
NORMAL_RADIUS_SQUARED = 10  # cells squared, at which a filled cell's weight in a normal falls to zero

# The flags of a cell.
SOLID = 1  # it lies beneath the object's top, and was hidden
SEEN = 2  # it holds a measured point

# A normal comes from the 5 x 5 x 5 cells round its own. They are read as 25 upright runs of five cells, each
# a byte: a bit for each cell that is filled, and one more if one of the middle three was seen.
RUN_LENGTH = 5
SEEN_IN_RUN = 1 << RUN_LENGTH
_RUN_STEPS = np.array(sorted(product(range(-2, 3), repeat=2), key=lambda step: max(map(abs, step))))
TOUCHING_RUNS = 9  # the first of those steps


def _pulls_of_runs() -> Ints:
    """By step and by byte, how a run's filled cells pull the normal (25, 64, 3)."""
    steps = np.array([[(*across, up) for up in range(-2, 3)] for across in _RUN_STEPS])
    pulls = -steps * np.maximum(NORMAL_RADIUS_SQUARED - (steps**2).sum(axis=2, keepdims=True), 0)
    is_filled = np.arange(2 * SEEN_IN_RUN)[:, None] >> np.arange(RUN_LENGTH) & 1
    return np.asarray(is_filled @ pulls, np.int16)


_PULLS = _pulls_of_runs()


def far_side(
    points: Floats,
    normals: Floats,
    viewpoints: Floats,
    visibility: Visibility,
    spacing: float,
    on_table: bool,
    coarseness: float = 1.0,
) -> tuple[Floats, Floats]:
    """Estimates the unseen surface of one object, in the scene's frame.

    Args:
        points: (N, 3), the object's seen points, m.
        normals: (N, 3), their outward normals.
        viewpoints: (V, 3), where the cameras stood, m. Only an object seen from one place is reflected.
        visibility: Tells which space the cameras could not see.
        spacing: The usual distance between neighbouring points, m.
        on_table: Whether the object stands on the plane z = 0.
        coarseness: From 1, a factor on the distance between the points that are filled in.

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
        return _fill_down_to_table(points, mirrored, visibility, coarseness * spacing)
    return mirrored, mirrored_normals


def coarseness_for(seen_count: int, spacing: float) -> float:
    """The `coarseness` that bounds the work on objects with so many seen points, `spacing` metres apart."""
    return max(min(math.sqrt(seen_count / FINELY_COMPLETED), MAX_COARSE_CELL / (CELL_SIZE * spacing)), 1.0)


def silhouette_centre(points: Floats, viewpoint: Floats) -> Floats:
    """The mean (3,) of the extreme points of the silhouette of `points` (N, 3), seen from `viewpoint` (3,).

    For any centrally symmetric shape, that is its centre.
    """
    rough_centre = centroid(points[::8])
    image_axes = unit_frame(rough_centre - viewpoint)
    extremes = (_RIM_DIRECTIONS @ image_axes @ points.T).argmax(axis=1)
    return centroid(points[extremes])


def _fill_down_to_table(
    seen: Floats, mirrored: Floats, visibility: Visibility, spacing: float
) -> tuple[Floats, Floats]:
    """Fills the hidden space beneath the points with cells, and returns that solid's surface and normals."""
    points = np.concatenate([seen, mirrored])
    low, high = bounds(points)
    low[2] = 0.0
    volume = math.prod((high - low + spacing).tolist())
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
    steps = np.dot(_RUN_STEPS, flags.strides[:2])
    runs = np.empty(flags.size, np.uint8)
    surface_count = _keep_surface_cells(
        indices, solid_rows, flags.strides, steps, _PULLS, flags.ravel(), runs, normals
    )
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
    indices: Ints,
    solid_rows: Ints,
    strides: tuple[int, ...],
    steps: Ints,
    pulls: Ints,
    flags: Ints,
    runs: Ints,
    normals: Floats,
) -> int:
    """Moves to the front of `solid_rows` the cells that border on free space, and touch none that was seen.

    Writes their normals, which point away from the filled cells around them. Returns their number. `flags` is
    flat, and `strides` and `steps` are offsets in it. `runs` is scratch space of its size.
    """
    for slot in range(len(solid_rows)):
        cell = indices[solid_rows[slot]]
        # The lowest cells are filled into the table, as the underside is no surface to grasp.
        for beneath in range(BORDER + 1 if cell % strides[1] == BORDER else 1):
            flags[cell - beneath] |= SOLID
    for lowest in range(len(flags) - RUN_LENGTH + 1):
        run = (flags[lowest + 1] | flags[lowest + 2] | flags[lowest + 3]) // SEEN * SEEN_IN_RUN
        for level in range(RUN_LENGTH):
            run |= (flags[lowest + level] > 0) << level
        runs[lowest + RUN_LENGTH // 2] = run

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
        for step in range(TOUCHING_RUNS):
            nearby |= runs[np.uint64(cell + steps[step])]
        if nearby & SEEN_IN_RUN:
            continue
        x = y = z = 0
        for step in range(len(steps)):
            byte = runs[np.uint64(cell + steps[step])]
            x += pulls[step, byte, 0]
            y += pulls[step, byte, 1]
            z += pulls[step, byte, 2]
        length = np.sqrt(x * x + y * y + z * z)
        if length > 0:
            normals[count, 0] = x / length
            normals[count, 1] = y / length
            normals[count, 2] = z / length
            solid_rows[count] = row
            count += 1
    return count
