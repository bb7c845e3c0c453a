"""The perceived scene as the arm's obstacles: points sorted into a grid, and the support plane."""

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene

CELL_SIZE = 0.05  # m; a collision test skips a whole cell of points when it is far from the robot
MAX_DISTANCE = 2.0  # m from the base; the arm cannot come near a point that is farther
CELL_KEY_WEIGHTS = (1e6, 1e3, 1.0)  # these turn the x, y and z index of any such cell into a unique key

# What a point stops. A higher rule stops less.
SOLID = 0  # the arm and the hand
TOUCHABLE = 1  # the arm only
ABSENT = 2  # nothing


class ArmObstacles:
    """A scene's points and its support plane, in the base frame.

    Attributes:
        plane: (4,), the support plane's upward normal and offset. With no table it is z = 0.
        points: (N, 3), m, ordered by cell.
        labels: (N,), each point's object id.
        rules: (N,), whether each point is `SOLID` or `ABSENT`.
        cell_centres: (C, 3), m, of the cells that hold points.
        cell_starts: (C + 1,). Cell i holds the points from `cell_starts[i]` up to `cell_starts[i + 1]`.
    """

    def __init__(self, scene: Scene | None = None, T_base_cloud: Floats | None = None) -> None:
        """`T_base_cloud` (4, 4) places the scene's cloud, which by default is in the base frame."""
        points: Floats = np.empty((0, 3))
        labels: Ints = np.empty(0, np.int64)
        self.plane = np.array([0.0, 0.0, 1.0, 0.0])
        if scene is not None:
            T_base_scene = scene.T_cloud_scene if T_base_cloud is None else T_base_cloud @ scene.T_cloud_scene
            points = transform_points(T_base_scene, scene.points)
            labels = scene.labels
            if scene.table is not None:
                up = T_base_scene[:3, 2]
                self.plane = np.append(up, -up @ T_base_scene[:3, 3])

        near = np.linalg.norm(points, axis=1) < MAX_DISTANCE
        cells = np.floor(points[near] / CELL_SIZE)
        keys = cells @ CELL_KEY_WEIGHTS
        order = np.argsort(keys, kind="stable")
        _, first_of_cell = np.unique(keys[order], return_index=True)
        self.points = points[near][order]
        self.labels = np.array(labels[near][order])
        self.rules = np.full(len(order), SOLID, np.uint8)
        self.cell_centres = (cells[order][first_of_cell] + 0.5) * CELL_SIZE
        self.cell_starts = np.append(first_of_cell, len(order)).astype(np.int64)

    def points_of(self, object_id: int) -> Floats:
        """Returns an object's points (N, 3). There are none once it has been removed."""
        return self.points[(self.labels == object_id) & (self.rules != ABSENT)]

    def remove(self, object_id: int) -> None:
        """Makes an object no obstacle from now on."""
        self.rules[self.labels == object_id] = ABSENT
