"""The space near the objects that no camera saw through, as obstacles for the hand.

Things stand on supports. So wherever a support could not be seen, something may rise from it until a camera
saw
through: a glass in a hole of the depth, anything behind a fixture or beyond the image. An object's own shadow
is left to the estimate of its far side.
"""

import numpy as np
from scipy import ndimage

from grasp_common.geometry.grid import GRID_SHIFT
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.geometry.visibility import Visibility
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Kind, Scene, Support
from grasp_perception.supports.planes import Plane
from grasp_perception.views.camera_view import CameraView, Sighting

CELL = 0.008  # m between the columns, and between the points of one; no finger fits through
HAND_REACH = 0.12  # m from an object, within which unknown space is looked for
FOOT = 0.012  # m over the support, at which a column starts
MAX_HEIGHT = 0.25  # m, of a thing that gives no depth or is hidden: a tall glass or a bottle
MIN_WIDTH = 3  # cells; a narrower column comes from the depth map's coarseness
WALL_MARGIN = 0.04  # m beyond a wall's outline that it is taken to cover
MAX_CELLS = 250  # along a side of the map of columns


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
    objects = transform_points(invert(support.pose), scene.points[np.isin(scene.labels, support.object_ids)])
    low, high = np.array([[axis.min(), axis.max()] for axis in objects.T]).T
    cell = max(CELL, float((high - low)[:2].max() + 2 * HAND_REACH) / MAX_CELLS)
    corner = low[:2] - HAND_REACH
    occupied = np.zeros(((high[:2] + HAND_REACH - corner) / cell).astype(int) + 1, bool)
    occupied[tuple(((objects[:, :2] - corner) / cell + GRID_SHIFT).astype(int).T)] = True
    near = ndimage.maximum_filter(occupied, 2 * int(HAND_REACH / cell) + 1) & ~occupied

    def places(cells: Ints) -> Floats:
        """Rows (N, 3) of column, row and level as points of the scene."""
        return transform_points(support.pose, cells * np.array([cell, cell, CELL]) + (*corner, FOOT))

    casts_own_shadow = (scene.labels > 0) | (scene.kinds == Kind.ARTEFACT)
    shadows = Visibility(scene.points[casts_own_shadow & ~scene.estimated], scene.viewpoints, scene.spacing)
    columns = np.argwhere(near)
    feet = places(np.column_stack([columns, np.zeros(len(columns))]))
    sightings = np.array([view.sightings(feet) for view in views])
    # A ray that gave no reading beyond the support's edge has probably met nothing at all.
    over_void = (plane.outside(feet) > 0) & (sightings == Sighting.NO_READING).any(axis=0)
    unknown = (sightings != Sighting.FREE).all(axis=0) & ~over_void & ~(shadows.hidden(feet) > 0)
    middle = transform_points(support.pose, (low + high) / 2)
    for wall in walls:  # a wall keeps the hand out of its own far side
        if wall.heights(middle) > 0:
            unknown &= (wall.heights(feet) > 0) | (wall.outside(feet) > WALL_MARGIN)
    footprint = np.zeros_like(near)
    footprint[tuple(columns[unknown].T)] = True
    footprint = ndimage.grey_opening(footprint, MIN_WIDTH)
    columns = np.argwhere(footprint)
    if not len(columns):
        return np.empty((0, 3))

    levels = np.arange(int(MAX_HEIGHT / CELL))
    cells = np.column_stack([np.repeat(columns, len(levels), axis=0), np.tile(levels, len(columns))])
    sightings = np.array([view.sightings(places(cells)) for view in views])
    # Beyond the image there is no sign of anything, so things there are taken to be as tall as those in view.
    stands_outside = np.repeat((sightings[:, :: len(levels)] == Sighting.OUTSIDE).all(axis=0), len(levels))
    above_all = stands_outside & (FOOT + CELL * cells[:, 2] > high[2])
    unseen = (sightings != Sighting.FREE).all(axis=0) & ~above_all
    tops = np.zeros(near.shape, int)
    tops[tuple(columns.T)] = np.logical_and.accumulate(unseen.reshape(len(columns), -1), axis=1).sum(axis=1)
    # The depth map and the columns are coarse, and both shave the unknown space, so it grows by a cell again.
    tops = ndimage.maximum_filter(ndimage.grey_opening(tops, MIN_WIDTH), 3) * near
    lowest_neighbours = ndimage.minimum_filter(
        np.where(near | occupied, tops, len(levels)), 3, mode="nearest"
    )
    standing = tops > 0
    on_skin = (levels < tops[standing, None]) & (levels >= lowest_neighbours[standing, None] - 1)
    column_rows, skin_levels = np.nonzero(on_skin)
    return places(np.column_stack([np.argwhere(standing)[column_rows], skin_levels]))
