"""The space near the objects that no camera saw through, as obstacles for the hand.

Things stand on supports. So wherever a support could not be seen, something may rise from it until a camera
saw through: a glass in a hole of the depth, anything behind a fixture or beyond the image. An object's own
shadow is left to the estimate of its far side.
"""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.grid import GRID_SHIFT
from grasp_common.geometry.morphology import dilated, eroded, opened
from grasp_common.geometry.point_sets import bounds, moved
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Kind, Scene, Support
from grasp_perception.supports.planes import Plane
from grasp_perception.views.camera_view import CameraView, Sighting

CELL = 0.008  # m between the columns, and between the points of one; no finger fits through
HAND_REACH = 0.12  # m from an object, within which unknown space is looked for
FOOT = 0.012  # m over the support, at which a column starts
MAX_HEIGHT = 0.25  # m, of a thing that gives no depth or is hidden: a tall glass or a bottle
LEVELS = np.arange(int(MAX_HEIGHT / CELL))
MIN_WIDTH = 3  # cells; a narrower column comes from the depth map's coarseness
WALL_MARGIN = 0.04  # m beyond a wall's outline that it is taken to cover
MAX_CELLS = 250  # along a side of the map of columns


@dataclass(frozen=True, eq=False)
class _ColumnMap:
    """A map of square cells on a support, round its objects. A column of levels stands on each cell."""

    pose: Floats  # (4, 4), of the support
    corner: Floats  # (2,), the middle of the first cell, m
    cell: float  # m
    occupied: Bools  # the cells that an object stands on
    near: Bools  # the other cells within the hand's reach of one
    tallest: float  # m, the height of the tallest object
    middle: Floats  # (3,), of the objects, in the scene's frame

    @classmethod
    def round_objects(cls, scene: Scene, support: Support) -> "_ColumnMap":
        stands_on_it = np.zeros(scene.labels.max() + 1, bool)
        stands_on_it[list(support.object_ids)] = True
        points = moved(invert(support.pose), scene.points, np.flatnonzero(stands_on_it.take(scene.labels)))
        low, high = bounds(points)
        cell = max(CELL, float((high - low)[:2].max() + 2 * HAND_REACH) / MAX_CELLS)
        corner = low[:2] - HAND_REACH
        occupied = np.zeros(((high[:2] + HAND_REACH - corner) / cell).astype(int) + 1, bool)
        rows, columns = (
            ((points[:, axis] - corner[axis]) / cell + GRID_SHIFT).astype(int) for axis in (0, 1)
        )
        occupied[rows, columns] = True
        near = dilated(occupied, 2 * int(HAND_REACH / cell) + 1) & ~occupied
        return cls(
            support.pose,
            corner,
            cell,
            occupied,
            near,
            high[2],
            transform_points(support.pose, (low + high) / 2),
        )

    def places(self, cells: Ints, levels: Ints | int) -> Floats:
        """The points (N, 3), in the scene's frame, at `levels` (N,) over `cells` (N, 2)."""
        indices = np.empty((len(cells), 3))
        indices[:, 0], indices[:, 1] = cells.T
        indices[:, 2] = levels
        return moved(
            self.pose @ make_pose(np.diag([self.cell, self.cell, CELL]), (*self.corner, FOOT)), indices
        )


def unknown_columns(
    scene: Scene, support: Support, plane: Plane, walls: list[Plane], views: list[CameraView]
) -> Floats:
    """Points (N, 3), in the scene's frame, on the surface of the unknown space over one support.

    Args:
        scene: The objects and the fixtures that were seen.
        support: The support, with its objects.
        plane: The same support as it was seen, in the scene's frame.
        walls: The large planes that are no supports, in the scene's frame.
        views: What each camera saw, in the scene's frame.
    """
    columns = _ColumnMap.round_objects(scene, support)
    cells = _unseen_cells(columns, scene, plane, walls, views)
    if not len(cells):
        return np.empty((0, 3))
    tops = np.zeros(columns.near.shape, np.int8)
    tops[tuple(cells.T)] = _unseen_levels(columns, cells, views)
    # The depth map and the columns are coarse, and both shave the unknown space, so it grows by a cell again.
    tops = dilated(opened(tops, MIN_WIDTH), 3) * columns.near
    return _surface_of(columns, tops)


def _unseen_cells(
    columns: _ColumnMap, scene: Scene, plane: Plane, walls: list[Plane], views: list[CameraView]
) -> Ints:
    """The cells (C, 2) where something could stand unseen, other than in an object's own shadow."""
    cells = np.argwhere(columns.near)
    feet = columns.places(cells, 0)
    sightings = np.array([view.sightings(feet) for view in views])
    unseen = (sightings != Sighting.FREE).all(axis=0)
    # A ray that gave no reading beyond the support's edge has probably met nothing at all.
    unseen &= ~((plane.outside(feet) > 0) & (sightings == Sighting.NO_READING).any(axis=0))

    if not unseen.any():
        return cells[:0]

    casts_own_shadow = ((scene.labels > 0) | (scene.kinds == Kind.ARTEFACT)) & ~scene.estimated
    shadows = Visibility(scene.points.compress(casts_own_shadow, 0), scene.viewpoints, scene.spacing)
    unseen &= shadows.hidden(feet) <= 0
    for wall in walls:  # a wall keeps the hand out of its own far side
        if wall.heights(columns.middle) > 0:
            unseen &= (wall.heights(feet) > 0) | (wall.outside(feet) > WALL_MARGIN)
    footprint = np.zeros_like(columns.near)
    footprint[tuple(cells[unseen].T)] = True
    return np.argwhere(opened(footprint, MIN_WIDTH))


def _unseen_levels(columns: _ColumnMap, cells: Ints, views: list[CameraView]) -> Ints:
    """How many levels each column on `cells` (C, 2) rises before a camera saw through it."""
    places = columns.places(np.repeat(cells, len(LEVELS), axis=0), np.tile(LEVELS, len(cells)))
    sightings = np.array([view.sightings(places) for view in views]).reshape(len(views), len(cells), -1)
    unseen = (sightings != Sighting.FREE).all(axis=0)
    # Beyond the image there is no sign of anything, so things there are taken to be as tall as those in view.
    stands_outside = (sightings[..., 0] == Sighting.OUTSIDE).all(axis=0)
    unseen[stands_outside] &= columns.tallest >= FOOT + CELL * LEVELS
    return np.asarray(np.logical_and.accumulate(unseen, axis=1).sum(axis=1))


def _surface_of(columns: _ColumnMap, tops: Ints) -> Floats:
    """Points (N, 3) on the tops of the columns, and on their sides where the hand could come."""
    where_it_matters = np.where(columns.near | columns.occupied, tops, len(LEVELS))
    lowest_neighbours = eroded(where_it_matters, 3)
    standing = tops > 0
    exposed = (tops[standing, None] > LEVELS) & (lowest_neighbours[standing, None] - 1 <= LEVELS)
    rows, levels = np.nonzero(exposed)
    return columns.places(np.argwhere(standing)[rows], levels)
