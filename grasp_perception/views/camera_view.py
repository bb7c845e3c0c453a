"""One camera's view of the scene: where its image ends, and how far it saw along each sight line."""

import math
from copy import copy
from enum import IntEnum

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from grasp_common.geometry.grid import GRID_SHIFT
from grasp_common.geometry.morphology import dilated, eroded
from grasp_common.geometry.point_sets import centroid
from grasp_common.geometry.poses import make_pose, transform_vectors, unit_frame
from grasp_common.geometry.small_problems import eigenvectors, median
from grasp_common.geometry.visibility import image_of
from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Bools, Floats, Ints, cross, unit
from grasp_perception.preprocessing.frames import skewed
from grasp_perception.views.image_grid import ImageGrid

MAX_TANGENT = 2.0  # of the half field of view that a depth map covers
MIN_SPAN = 1e-3  # of the tangents that it covers, for points in a line
MAX_CELLS = 160  # along the longer side of a depth map
POINTS_A_CELL = 3.0  # on average over the map, so that a surface leaves few cells empty
AXES_SAMPLE = 500  # points that give its axes and its typical depth
NEAREST = 0.01  # m; nothing closer to the camera is drawn
SMALL_HOLE = 0.035  # m; a narrower hole is speckle or a stereo shadow, and too narrow for a glass
DEPTH_TOLERANCE = 0.01  # m behind a surface that still count as seen

BORDER_BAND = 0.012  # rad inside a border, within which a thing is taken to be cut off by it
MIN_BORDER_LENGTH = 0.25  # of the map's longer side, for a straight edge of the data to be a border
MIN_BORDER_COVER = 0.6  # the share of that edge along which there are readings
EDGE_BAND = 2.5  # cells from that edge, within which they lie
COVER_STEP = 3  # cells along it that one reading covers
MAX_SKEW = np.radians(12)  # of an image's borders from square, when the data's middle is not the image's
MAX_DEAD_MARGIN = 0.12  # rad inside the image, within which a camera's readings may end


class Sighting(IntEnum):
    """What a camera knows of a place."""

    FREE = 0  # it saw through it
    HIDDEN = 1  # it saw something in front of it
    NO_READING = 2  # the sight line gave no depth
    OUTSIDE = 3  # the place is not in the image


class CameraView:
    """The `rows` of `points` (N, 3), which were seen from `viewpoint` (3,), as a coarse depth map.

    `grid` is their image, if that is known. Without it, the long straight edges of the data are taken for the
    image's borders.
    """

    def __init__(self, points: Floats, rows: Ints, viewpoint: Floats, grid: ImageGrid | None) -> None:
        axes = _axes_of(unit(points.take(rows[:: len(rows) // AXES_SAMPLE + 1], 0) - viewpoint))
        self._pose = make_pose(axes.T, viewpoint)
        image = image_of(points, rows, self._pose, MAX_TANGENT)
        tangents, depths = image[:2], image[2]

        low = tangents.min(axis=1)
        span = np.maximum(tangents.max(axis=1) - low, MIN_SPAN)
        self._cell = max(span.max() / MAX_CELLS, np.sqrt(span.prod() * POINTS_A_CELL / len(rows)))
        self._corner = low - GRID_SHIFT * self._cell
        drawn = np.zeros((span / self._cell).astype(int) + 2)
        _draw_farthest(image, self._corner, self._cell, drawn)

        self.borders = self._find_borders(drawn > 0, grid)
        typical_depth = median(depths[:: len(depths) // AXES_SAMPLE + 1])
        self._hole_size = 2 * int(min(max(SMALL_HOLE / typical_depth / self._cell / 2, 1), MAX_CELLS)) + 1
        self._depths = _fill_small_holes(drawn, self._hole_size)

    @property
    def viewpoint(self) -> Floats:
        return self._pose[:3, 3].copy()

    def without_borders(self) -> "CameraView":
        unbounded = copy(self)
        unbounded.borders = np.empty((0, 3))
        return unbounded

    def transformed(self, T_new_old: Floats) -> "CameraView":
        moved = copy(self)
        moved.borders = transform_vectors(T_new_old, self.borders)
        moved._pose = T_new_old @ self._pose
        return moved

    def inset(self, points: Floats) -> Floats:
        """The angle (N,) by which each point lies inside the image's borders, rad."""
        if not len(self.borders):
            return np.full(len(points), np.inf)
        insets = np.empty(len(points))
        _insets(np.ascontiguousarray(points), self.viewpoint, np.ascontiguousarray(self.borders), insets)
        return insets

    def sightings(self, points: Floats, tolerance: float = DEPTH_TOLERANCE) -> Ints:
        """The `Sighting` of each point (N, 3). It is free up to `tolerance` metres behind a surface."""
        seen, depths = self._look_up(self._depths, points)
        found = np.where(depths < seen + tolerance, Sighting.FREE.value, Sighting.HIDDEN.value)
        found[(seen == 0) | (depths < NEAREST)] = Sighting.NO_READING
        found[self.inset(points) < 0] = Sighting.OUTSIDE
        return found

    def beside_a_hole(self, points: Floats) -> Bools:
        """Which points (N, 3) lie at the edge of a wide part of the image that has no depth."""
        all_read = eroded(self._depths > 0, self._hole_size)
        return self._look_up(all_read.astype(float), points)[0] == 0

    def _look_up(self, values: Floats, points: Floats) -> tuple[Floats, Floats]:
        """What a map of `values` holds along each point's sight line, or zero; and the point's own depth."""
        image = image_of(points, np.arange(len(points), dtype=np.int32), self._pose, MAX_TANGENT)
        found = np.zeros(len(points))
        _read_cells(image, self._corner, self._cell, values, found)
        return found, image[2]

    def _find_borders(self, read: Bools, grid: ImageGrid | None) -> Floats:
        """The inward normals (B, 3) of the planes through the camera at which its view ends."""
        borders = [] if grid is None else list(grid.sides)
        edges = _straight_edges(read)
        if grid is None:
            edges = _sides_of_a_rectangle(edges)
        if not edges:
            return np.reshape(borders, (-1, 3))
        axes = self._pose[:3, :3].T
        sight_lines = unit((self._corner + (np.array(edges) + 0.5) * self._cell) @ axes[:2] + axes[2])
        if grid is not None:
            sight_lines = sight_lines[(sight_lines @ grid.sides.T).max(axis=1).min(axis=1) < MAX_DEAD_MARGIN]
        normals = unit(cross(sight_lines[:, 0], sight_lines[:, 1]))
        return np.reshape([*borders, *(normals * np.sign(normals @ axes[2])[:, None])], (-1, 3))


def cut_off(points: Floats, seen_by: Ints, views: list[CameraView]) -> Bools:
    """Which points (N, 3) lie at the border of the view `seen_by` (N,), and well inside no other."""
    if not views:
        return np.zeros(len(points), bool)
    if len(views) == 1:
        return views[0].inset(points) < BORDER_BAND
    at_border = np.array([view.inset(points) for view in views]) < BORDER_BAND
    found = at_border[seen_by, np.arange(len(points))]
    for index, view in enumerate(views):
        rows = np.flatnonzero(found & ~at_border[index])
        found[rows] = view.sightings(points[rows]) == Sighting.NO_READING
    return found


def _axes_of(directions: Floats) -> Floats:
    """Rows (3, 3) that look at the middle of `directions` (n, 3), and turn with them."""
    axes = unit_frame(centroid(directions))
    across = directions @ axes[:2].T
    first = skewed(eigenvectors(across.T @ across)[1], across) @ axes[:2]
    return np.array([first, cross(axes[2], first), axes[2]])


@kernel
def _insets(points: Floats, viewpoint: Floats, borders: Floats, insets: Floats) -> None:
    eye_x, eye_y, eye_z = viewpoint[0], viewpoint[1], viewpoint[2]
    for i in range(len(points)):
        x, y, z = points[i, 0] - eye_x, points[i, 1] - eye_y, points[i, 2] - eye_z
        least = np.inf
        for side in range(len(borders)):
            least = min(least, borders[side, 0] * x + borders[side, 1] * y + borders[side, 2] * z)
        insets[i] = least / max(math.sqrt(x * x + y * y + z * z), NEAREST)


@kernel
def _read_cells(image: Floats, corner: Floats, cell: float, values: Floats, found: Floats) -> None:
    for i in range(len(found)):
        row = (image[0, i] - corner[0]) / cell
        column = (image[1, i] - corner[1]) / cell
        if (row >= 0) & (row < values.shape[0]) & (column >= 0) & (column < values.shape[1]):
            found[i] = values[np.uint32(row), np.uint32(column)]


@kernel
def _draw_farthest(image: Floats, corner: Floats, cell: float, drawn: Floats) -> None:
    """Keeps the greatest depth in each cell, so that an edge hides no more than it really does."""
    for i in range(image.shape[1]):
        row = np.uint32((image[0, i] - corner[0]) / cell)
        column = np.uint32((image[1, i] - corner[1]) / cell)
        drawn[row, column] = max(drawn[row, column], image[2, i])


def _fill_small_holes(depths: Floats, size: int) -> Floats:
    """Gives the holes that are narrower than `size` cells the greatest depth round them."""
    farthest = dilated(depths, size)
    return np.where((depths > 0) | dilated(farthest == 0, size), depths, farthest)


def _straight_edges(read: Bools) -> list[Floats]:
    """The ends (2, 2), in cells, of each long side of the data's convex hull that has data all along it."""
    outermost = np.zeros_like(read)
    for cells, marks in ((read, outermost), (read.T, outermost.T)):
        lines = np.flatnonzero(cells.any(axis=1))
        marks[lines, cells[lines].argmax(axis=1)] = True
        marks[lines, -1 - cells[lines, ::-1].argmax(axis=1)] = True
    rim = np.argwhere(outermost).astype(float)
    try:
        hull = ConvexHull(rim)
    except (QhullError, ValueError):  # the data is a line or a point
        return []
    lengths = np.linalg.norm(rim[hull.simplices[:, 0]] - rim[hull.simplices[:, 1]], axis=1)
    edges = []
    for side in np.flatnonzero(lengths > MIN_BORDER_LENGTH * max(read.shape)):
        start, end = ends = rim[hull.simplices[side]]
        near = rim[rim @ hull.equations[side, :2] + hull.equations[side, 2] > -EDGE_BAND]
        along = (near - start) @ (end - start) / lengths[side]
        covered = np.count_nonzero(np.bincount((along.clip(0, lengths[side]) // COVER_STEP).astype(int)))
        if covered * COVER_STEP > MIN_BORDER_COVER * lengths[side]:
            edges.append(ends)
    return edges


def _sides_of_a_rectangle(edges: list[Floats]) -> list[Floats]:
    """The longest set of `edges` that are parallel or square to one of them, as an image's borders are.

    The others are the edges of a table or of a crop, which converge in perspective and cut nothing off.
    """
    if not edges:
        return []
    runs = np.array([end - start for start, end in edges])
    bearings = np.arctan2(runs[:, 1], runs[:, 0])
    square = np.cos(4 * (bearings[:, None] - bearings)) > np.cos(4 * MAX_SKEW)
    best = np.argmax(square @ np.linalg.norm(runs, axis=1))
    return [edges[index] for index in np.flatnonzero(square[best])]
