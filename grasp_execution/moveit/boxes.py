"""A perceived scene and the workspace as boxes (B, 6): each its lowest x, y, z, then its highest."""

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.scene import Scene

CELL = 0.02  # m; a box spans the points of one cell, so it bulges from a curved surface by millimetres
MAX_BOXES = 300  # of one object; a larger one gets larger cells
SLAB = 0.2  # m thick: no step of a collision check passes through the table or a wall
TABLE_REACH = 3.0  # m from the base, beyond any arm's
TABLE_RIM = 0.1  # m added around the seen part of a raised table
RAISED = 0.05  # m above the base; a higher table cannot be the one that the arm stands on


def boxes_around(points: Floats, margin: float, cell: float = CELL, most: int = MAX_BOXES) -> Floats:
    """At most `most` boxes that hold every point with `margin` to spare."""
    if not len(points):
        return np.empty((0, 6))
    while True:
        cells = np.floor((points - points.min(axis=0)) / cell).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
        order = np.argsort(keys)
        _, firsts = np.unique(keys[order], return_index=True)
        if len(firsts) <= most:
            low, high = (extreme.reduceat(points[order], firsts) for extreme in (np.minimum, np.maximum))
            return np.hstack([low - margin, high + margin])
        cell *= 1.25


def grown(boxes: Floats, margin: float) -> Floats:
    return boxes + np.repeat([-margin, margin], 3)


def any_overlap(boxes: Floats, others: Floats) -> bool:
    apart = (boxes[:, None, :3] > others[:, 3:]) | (boxes[:, None, 3:] < others[:, :3])
    return not apart.any(axis=2).all()


def inside(points: Floats, box: Floats) -> Bools:
    return np.asarray(((box[:3] <= points) & (points <= box[3:])).all(axis=-1))


def table_box(scene: Scene) -> Floats:
    """In the scene's frame. It goes on beyond what was seen, unless it would then cut through the arm."""
    assert scene.table is not None
    base = invert(scene.T_cloud_scene)[:3, 3]
    if base[2] < -RAISED and len(scene.table):
        low, high = scene.table.min(axis=0) - TABLE_RIM, scene.table.max(axis=0) + TABLE_RIM
    else:
        low, high = base[:2] - TABLE_REACH, base[:2] + TABLE_REACH
    return np.array([[*low, -SLAB, *high, 0.0]])


def walls_around(box: Floats) -> Floats:
    """Six slabs that enclose `box`."""
    walls = np.tile(grown(box, SLAB), (6, 1))
    for face in range(6):
        walls[face, (face + 3) % 6] = box[face]
    return walls
