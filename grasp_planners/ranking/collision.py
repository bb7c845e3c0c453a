"""The one collision test: the open hand, swept along its approach, against every point and the table."""

import numpy as np
from numba import njit

from grasp_common.geometry.grid import cell_ids, cell_means, grouped
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene

BLOCK = 0.024  # m, the side of the cubes by which far points are skipped
INNER_MARGIN = 0.5  # of the margin, on the pads; the full one would refuse objects that just fit


@njit(cache=True, nogil=True, fastmath=True)
def _room_among_points(
    pose: Floats, boxes: Floats, margins: Floats, sweep: float, least: float, most: float, index: tuple
) -> float:
    points, seen, starts, blocks = index
    room = most
    for block in range(len(blocks)):
        a, b, c = blocks[block, 0] - pose[0, 3], blocks[block, 1] - pose[1, 3], blocks[block, 2] - pose[2, 3]
        bz, r = pose[0, 2] * a + pose[1, 2] * b + pose[2, 2] * c, blocks[block, 3]
        bx, by = (
            pose[0, 0] * a + pose[1, 0] * b + pose[2, 0] * c,
            pose[0, 1] * a + pose[1, 1] * b + pose[2, 1] * c,
        )
        for k in range(len(boxes)):
            x0, y0, z0, x1, y1, z1 = (
                boxes[k, 0],
                boxes[k, 1],
                boxes[k, 2],
                boxes[k, 3],
                boxes[k, 4],
                boxes[k, 5],
            )
            if not ((x0 - r < bx) & (bx < x1 + r) & (y0 - r < by) & (by < y1 + r) & (bz < z1 + r + room)):
                continue
            for i in range(starts[block], starts[block + 1]):
                a, b, c = points[i, 0] - pose[0, 3], points[i, 1] - pose[1, 3], points[i, 2] - pose[2, 3]
                x = pose[0, 0] * a + pose[1, 0] * b + pose[2, 0] * c
                y = pose[0, 1] * a + pose[1, 1] * b + pose[2, 1] * c
                z = pose[0, 2] * a + pose[1, 2] * b + pose[2, 2] * c
                side, low, high = seen[i] * margins[k, 0], seen[i] * margins[k, 1], seen[i] * margins[k, 2]
                if (
                    (x0 - side < x)
                    & (x < x1 + side)
                    & (y0 - low < y)
                    & (y < y1 + high)
                    & (z > z0 - sweep - side)
                ):
                    room = min(room, z - z1 - side)
            if room < least:
                return room
    return room


@njit(cache=True, nogil=True)
def lowest_point(pose: Floats, boxes: Floats) -> float:
    """The least z that the boxes reach, at `pose`."""
    lowest = np.inf
    for k in range(len(boxes)):
        height = pose[2, 3]
        for axis in range(3):
            height += min(pose[2, axis] * boxes[k, axis], pose[2, axis] * boxes[k, axis + 3])
        lowest = min(lowest, height)
    return lowest


@njit(cache=True, nogil=True)
def _rooms(
    poses: Floats,
    boxes: Floats,
    margins: Floats,
    floor: float,
    sweep: float,
    least: float,
    most: float,
    index: tuple,
    rooms: Floats,
    by_table: Ints,
) -> None:
    for p in range(len(poses)):
        pose, room = poses[p], most
        spare, sinking = lowest_point(pose, boxes) - floor, -pose[2, 2]
        if sinking > 1e-6:
            room = min(room, spare / sinking)
        elif spare + sinking * sweep < 0:
            room = -np.inf
        by_table[p] = room < least
        rooms[p] = (
            room if by_table[p] else _room_among_points(pose, boxes, margins, sweep, least, room, index)
        )


class CollisionChecker:
    """A scene's points, sorted into blocks. The hand keeps `margin` from the seen ones and the table."""

    def __init__(self, scene: Scene, margin: float, sweep: float) -> None:
        ids, count = cell_ids(scene.points, BLOCK)
        self.starts, self.order = grouped(ids, count)
        self.points = scene.points.take(self.order, 0)
        centres = cell_means(scene.points, ids, count)
        offsets = self.points - centres.repeat(np.diff(self.starts), 0)
        radii = np.sqrt(np.maximum.reduceat(np.einsum("ij,ij->i", offsets, offsets), self.starts[:-1]))
        self.blocks = np.column_stack([centres, radii + margin])
        self._index = (self.points, 1.0 - scene.estimated[self.order], self.starts, self.blocks)
        self.margin, self._sweep = margin, sweep
        self._floor = margin if scene.table is not None else -1e9

    def room(
        self, poses: Floats, boxes: Floats, least: float = 0.0, most: float = 0.0
    ) -> tuple[Floats, Ints]:
        """How far, up to `most`, the hand could advance from each pose, and whether the table forbids it.

        Zero or more is collision-free. Less is how far the hand must stop short; below `least` it is not
        exact. `boxes` (B, 6) are the hand's in the TCP's frame, as `Gripper.boxes` gives them.
        """
        margins = np.full((len(boxes), 3), self.margin)
        fingers = boxes[:, 5] > 0
        margins[fingers & (boxes[:, 1] > 0), 1] *= INNER_MARGIN
        margins[fingers & (boxes[:, 4] < 0), 2] *= INNER_MARGIN
        rooms, by_table = np.empty(len(poses)), np.empty(len(poses), np.uint8)
        poses, boxes = np.ascontiguousarray(poses), np.ascontiguousarray(boxes, np.float64)
        limits = self._floor, self._sweep - least, float(least), float(most)
        _rooms(poses, boxes, margins, *limits, self._index, rooms, by_table)
        return rooms, by_table
