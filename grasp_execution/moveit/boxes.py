"""A perceived scene and the workspace as axis-aligned boxes, which MoveIt tests quickly.

A box is six numbers in metres: its lowest x, y and z, and then its highest. Several boxes are (B, 6).
"""

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.scene import Scene

LOW = slice(0, 3)  # a box's lowest corner
HIGH = slice(3, 6)  # a box's highest corner

CELL_SIZE = 0.02  # m; a box spans the points of one cell, so it bulges from a curved surface by millimetres
MAX_BOXES = 300  # of one object; a larger one gets larger cells
CELL_GROWTH = 1.25  # the factor by which the cells grow until there are few enough boxes
SLAB_THICKNESS = 0.2  # m, so that no step of a collision check passes through the table or a wall
TABLE_REACH = 3.0  # m from the base, beyond any arm's reach
TABLE_RIM = 0.1  # m added around the seen part of a raised table
RAISED_TABLE_HEIGHT = 0.05  # m above the base; a higher table cannot be the one that the arm stands on


def boxes_around(
    points: Floats, margin: float, cell_size: float = CELL_SIZE, max_boxes: int = MAX_BOXES
) -> Floats:
    """Returns boxes (B, 6) that hold every point: one for each cell of a grid that has points.

    Args:
        points: (N, 3), m.
        margin: The room that each box has around its points, m.
        cell_size: The edge of the smallest cells to try, m.
        max_boxes: The cells are enlarged until there are no more boxes than this.
    """
    if not len(points):
        return np.empty((0, 6))
    while True:
        cells = np.floor((points - points.min(axis=0)) / cell_size).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
        order = np.argsort(keys)
        _, first_of_cell = np.unique(keys[order], return_index=True)
        if len(first_of_cell) <= max_boxes:
            low = np.minimum.reduceat(points[order], first_of_cell)
            high = np.maximum.reduceat(points[order], first_of_cell)
            return np.hstack([low - margin, high + margin])
        cell_size *= CELL_GROWTH


def grown(boxes: Floats, margin: float) -> Floats:
    """Returns boxes (..., 6) that are `margin` metres larger on every side."""
    return boxes + np.repeat([-margin, margin], 3)


def any_overlap(boxes: Floats, others: Floats) -> bool:
    """Returns whether any of `boxes` (B, 6) touches any of `others` (C, 6)."""
    apart_on_axis = (boxes[:, None, LOW] > others[:, HIGH]) | (boxes[:, None, HIGH] < others[:, LOW])
    return not apart_on_axis.any(axis=2).all()


def inside(points: Floats, box: Floats) -> Bools:
    """Returns whether each of `points` (..., 3) is in `box` (6,) or on its surface."""
    return np.asarray(((box[LOW] <= points) & (points <= box[HIGH])).all(axis=-1))


def table_box(scene: Scene) -> Floats:
    """Returns the table as one box (1, 6) in the scene's frame. The scene's cloud is in the base frame.

    The box goes on beyond what was seen of the table, unless it would then cut through the arm.
    """
    assert scene.table is not None
    base = invert(scene.T_cloud_scene)[:3, 3]
    table_is_raised = base[2] < -RAISED_TABLE_HEIGHT
    if table_is_raised and len(scene.table):
        low = scene.table.min(axis=0) - TABLE_RIM
        high = scene.table.max(axis=0) + TABLE_RIM
    else:
        low = base[:2] - TABLE_REACH
        high = base[:2] + TABLE_REACH
    return np.array([[*low, -SLAB_THICKNESS, *high, 0.0]])


def walls_around(box: Floats) -> Floats:
    """Returns six slabs (6, 6) that enclose `box` (6,)."""
    walls = np.tile(grown(box, SLAB_THICKNESS), (6, 1))
    for face in range(6):
        # Each wall is the grown box, with its opposite face moved up to this face of the box.
        opposite_face = (face + 3) % 6
        walls[face, opposite_face] = box[face]
    return walls
