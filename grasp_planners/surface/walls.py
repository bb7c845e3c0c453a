"""Which way a container's walls run, so that the hand can be tried along them."""

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Kind, Scene

ANGLES = np.radians(np.arange(0, 90, 1.0))
MAX_POINTS = 300  # of the walls; they show the direction well enough
MIN_POINTS = 30
NEAR = 0.5  # m from the objects' middle, beyond which a wall is another container's


def wall_direction(scene: Scene, middle: Floats) -> Floats | None:
    """A level unit vector (3,) along a wall of the container round the place `middle` (3,), if there is one.

    It is a side of the smallest rectangle that holds the walls, as seen from above.
    """
    if scene.table is None:
        return None
    walls = scene.points[scene.kinds == Kind.CONTAINER, :2]
    walls = walls[np.abs(walls - middle[:2]).max(axis=1) < NEAR]
    if len(walls) < MIN_POINTS:
        return None
    walls = walls[:: len(walls) // MAX_POINTS + 1]
    along = np.stack([np.cos(ANGLES), np.sin(ANGLES)])
    across = np.stack([-np.sin(ANGLES), np.cos(ANGLES)])
    areas = np.ptp(walls @ along, axis=0) * np.ptp(walls @ across, axis=0)
    return np.append(along[:, areas.argmin()], 0.0)
