"""The perceived scene as the arm's obstacles: points sorted into a grid, and the support plane."""

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Kind, Scene
from grasp_execution.surroundings import outline_planes

CELL_SIZE = 0.05  # m; a collision test skips a whole cell of points when it is far from the robot
MAX_DISTANCE = 2.0  # m from the base; the arm cannot come near a point that is farther
CELL_KEY_WEIGHTS = (1e6, 1e3, 1.0)  # these turn the x, y and z index of any such cell into a unique key
# A support that is higher over the base is a shelf's board, beside which the arm may go lower.
MAX_TABLE_HEIGHT = 0.1  # m
BOARD_MARGIN = 0.02  # m by which such a board may be larger than what was seen of it

# What a point stops. A higher rule stops less.
SOLID = 0  # the arm and the hand
TOUCHABLE = 1  # the arm only
ABSENT = 2  # nothing


class ArmObstacles:
    """A scene's real points and its support, in the base frame. Unknown space is no obstacle to the arm.

    Attributes:
        plane: (4,), the support plane's upward normal and offset. With no table it is z = 0.
        board: (P, 4), the planes around the solid below a raised support, or None. `plane` is then z = 0.
        points: (N, 3), m, ordered by cell.
        labels: (N,), each point's object id.
        estimated: (N,), whether each point is on a side that no camera saw.
        rules: (N,), whether each point is `SOLID` or `ABSENT`.
        cell_centres: (C, 3), m, of the cells that hold points.
        cell_starts: (C + 1,). Cell i holds the points from `cell_starts[i]` up to `cell_starts[i + 1]`.
    """

    def __init__(self, scene: Scene | None = None, T_base_cloud: Floats | None = None) -> None:
        """`T_base_cloud` (4, 4) places the scene's cloud, which by default is in the base frame."""
        points: Floats = np.empty((0, 3))
        labels: Ints = np.empty(0, np.int64)
        estimated: Bools = np.empty(0, bool)
        self.plane = np.array([0.0, 0.0, 1.0, 0.0])
        self.board: Floats | None = None
        if scene is not None:
            T_base_scene = scene.T_cloud_scene if T_base_cloud is None else T_base_cloud @ scene.T_cloud_scene
            is_real = scene.kinds != Kind.UNKNOWN
            points = transform_points(T_base_scene, scene.points[is_real])
            labels = scene.labels[is_real]
            estimated = scene.estimated[is_real]
            if scene.table is not None:
                self._add_support(scene.table, invert(T_base_scene))

        near = np.linalg.norm(points, axis=1) < MAX_DISTANCE
        cells = np.floor(points[near] / CELL_SIZE)
        keys = cells @ CELL_KEY_WEIGHTS
        order = np.argsort(keys, kind="stable")
        _, first_of_cell = np.unique(keys[order], return_index=True)
        self.points = points[near][order]
        self.labels = np.array(labels[near][order])
        self.estimated = estimated[near][order]
        self.rules = np.full(len(order), SOLID, np.uint8)
        self.cell_centres = (cells[order][first_of_cell] + 0.5) * CELL_SIZE
        self.cell_starts = np.append(first_of_cell, len(order)).astype(np.int64)

    def points_of(self, object_id: int, seen_only: bool = False) -> Floats:
        """Returns an object's points (N, 3). There are none once it has been removed."""
        is_own = (self.labels == object_id) & (self.rules != ABSENT)
        return self.points[is_own & ~self.estimated if seen_only else is_own]

    def remove(self, object_id: int) -> None:
        """Makes an object no obstacle from now on."""
        self.rules[self.labels == object_id] = ABSENT

    def _add_support(self, outline: Floats, T_scene_base: Floats) -> None:
        top = T_scene_base[2]
        height_of_base = top[3]
        if height_of_base > -MAX_TABLE_HEIGHT:
            self.plane = top
        else:
            sides = outline_planes(outline) - (0, 0, 0, BOARD_MARGIN)
            self.board = np.vstack([top, sides @ T_scene_base])
