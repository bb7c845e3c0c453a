"""The one collision test: the open hand, swept along its approach, against every point and the table.

It is written by hand because it answers how far the hand could advance, for thousands of poses in one call.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.scene import Scene
from grasp_planners.lowest_point import lowest_heights_narrowed
from grasp_planners.ranking.blocks import PointBlocks, frame_of, in_frame, sort_into_blocks

PAD_MARGIN_SHARE = 0.5  # of the margin, on the pads; the full one would refuse objects that just fit
MIN_DESCENT = 1e-6  # the sine of an approach's slope, under which the hand does not near the table

# A box of the hand in the TCP's frame, with the margins that its faces keep. All are in metres.
_BOX_FACES = ("x_low", "y_low", "z_low", "x_high", "y_high", "z_high")
_MARGINS = ("margin", "y_low_margin", "y_high_margin")
# `inwards` is the way along y that the box moves as the hand closes: 1 or -1 for a finger, and otherwise 0.
_PADDED_BOX = np.dtype([(name, float) for name in (*_BOX_FACES, *_MARGINS, "inwards")])


class Clearance(NamedTuple):
    room: Floats  # (K,), m that the hand could advance. Below zero, it must stop that far short.
    hits_table: Bools  # (K,), whether the table alone leaves less than the least room that was asked for


class CollisionChecker:
    """Tests poses against `scene`.

    Args:
        scene: Its points and its table are the obstacles.
        margin: m that the hand keeps from the table and from seen points. It may touch estimated points.
        sweep: m, the length of the straight approach that must be free too.
    """

    def __init__(self, scene: Scene, margin: float, sweep: float) -> None:
        self.margin = margin
        self.blocks = sort_into_blocks(scene.points, margin)
        self._sweep = sweep
        self._has_table = scene.table is not None
        self._seen = 1.0 - scene.estimated[self.blocks.scene_rows]

    def room(
        self,
        poses: Floats,
        boxes: Floats,
        least: float = 0.0,
        most: float = 0.0,
        narrowings: Floats | None = None,
    ) -> Clearance:
        """How far the hand could advance from each pose. Zero or more is collision-free.

        Args:
            poses: (K, 4, 4), of the TCP in the scene's frame.
            boxes: (B, 6), m, the hand in the TCP's frame, as `Gripper.boxes` gives it.
            least: m. Less room than this is of no use to the caller, and is not measured exactly.
            most: m. More room than this is reported as this.
            narrowings: (K,), m that the first two boxes, a parallel gripper's fingers, stand farther in.
        """
        poses = np.ascontiguousarray(poses)
        narrowings = np.zeros(len(poses)) if narrowings is None else narrowings
        sweep = self._sweep - min(least, 0.0)  # a hand that stops short also starts that much farther back
        room = np.full(len(poses), float(most))
        if self._has_table:
            lowest = lowest_heights_narrowed(poses[:, 2, :3], boxes, narrowings)
            spare_heights = poses[:, 2, 3] + lowest - self.margin
            _limit_by_table(poses, spare_heights, sweep, room)
        hits_table = room < least
        padded = self._padded(boxes)
        _limit_by_points(poses, narrowings, padded, self.blocks, self._seen, sweep, float(least), room)
        return Clearance(room, hits_table)

    def _padded(self, boxes: Floats) -> NDArray[np.void]:
        """`boxes` as `_PADDED_BOX` records. A finger's pad is its face towards y = 0."""
        margins = np.full((len(boxes), len(_MARGINS)), self.margin, float)
        inwards = np.append([1.0, -1.0], np.zeros(len(boxes)))[: len(boxes)]
        padded = np.ascontiguousarray(np.column_stack([boxes, margins, inwards])).view(_PADDED_BOX).ravel()
        is_finger = padded["z_high"] > 0
        padded["y_low_margin"][is_finger & (padded["y_low"] > 0)] *= PAD_MARGIN_SHARE
        padded["y_high_margin"][is_finger & (padded["y_high"] < 0)] *= PAD_MARGIN_SHARE
        return padded


@njit(cache=True, nogil=True)
def _limit_by_table(poses: Floats, spare_heights: Floats, sweep: float, room: Floats) -> None:
    """Lowers each `room` to what the table leaves a hand that is `spare_heights` above its margin."""
    for k in range(len(poses)):
        descent = -poses[k, 2, 2]  # for each metre of advance
        if descent > MIN_DESCENT:
            room[k] = min(room[k], spare_heights[k] / descent)
        elif spare_heights[k] + descent * sweep < 0:  # a rising approach is lowest where it starts
            room[k] = -np.inf


@njit(cache=True, nogil=True)
def _limit_by_points(
    poses: Floats,
    narrowings: Floats,
    boxes: NDArray[np.void],
    blocks: PointBlocks,
    seen: Floats,
    sweep: float,
    least: float,
    room: Floats,
) -> None:
    """Lowers each `room` that is still of use to what the points leave."""
    for k in range(len(poses)):
        if room[k] >= least:
            room[k] = _room_among_points(poses[k], narrowings[k], boxes, blocks, seen, sweep, least, room[k])


@njit(cache=True, nogil=True, fastmath=True)
def _room_among_points(
    pose: Floats,
    narrowing: float,
    boxes: NDArray[np.void],
    blocks: PointBlocks,
    seen: Floats,
    sweep: float,
    least: float,
    room: float,
) -> float:
    """The distance, at most `room`, from the front of any box to the nearest point in its path."""
    tcp = frame_of(pose)
    points = blocks.points
    centres = blocks.centres
    for block in range(len(centres)):
        block_x, block_y, block_z = in_frame(tcp, centres[block, 0], centres[block, 1], centres[block, 2])
        radius = blocks.radii[block]
        for k in range(len(boxes)):
            box = boxes[k]
            moved = narrowing * box["inwards"]
            near_x = (box["x_low"] - radius < block_x) & (block_x < box["x_high"] + radius)
            near_y = (box["y_low"] - radius < block_y - moved) & (block_y - moved < box["y_high"] + radius)
            if not (near_x & near_y & (block_z < box["z_high"] + radius + room)):
                continue
            for i in range(blocks.starts[block], blocks.starts[block + 1]):
                x, y, z = in_frame(tcp, points[i, 0], points[i, 1], points[i, 2])
                margin = seen[i] * box["margin"]
                y_low = box["y_low"] + moved - seen[i] * box["y_low_margin"]
                y_high = box["y_high"] + moved + seen[i] * box["y_high_margin"]
                within_x = (box["x_low"] - margin < x) & (x < box["x_high"] + margin)
                within_y = (y_low < y) & (y < y_high)
                if within_x & within_y & (z > box["z_low"] - sweep - margin):
                    room = min(room, z - box["z_high"] - margin)
            if room < least:
                return room
    return room
