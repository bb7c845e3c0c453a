"""The one collision test: the open hand, swept along its approach, against every point and the table.

It is written by hand because it answers how far the hand could advance, for thousands of poses in one call.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grasp_common.geometry.kernel_frames import frame_of
from grasp_common.runtime.kernels import kernel
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Scene
from grasp_planners.lowest_point import lowest_heights_narrowed
from grasp_planners.ranking.blocks import (
    BLOCK_SIZE,
    MICROMETRES,
    PointBlocks,
    axes_of,
    block_list,
    blocks_near,
    in_axes,
    in_micrometres,
)
from grasp_planners.ranking.scene_index import index_of

PAD_MARGIN_SHARE = 0.5  # of the margin, on the pads; the full one would refuse objects that just fit
MIN_DESCENT = 1e-6  # the sine of an approach's slope, under which the hand does not near the table
NO_LIMIT = 1e8  # micrometres of room, for a point that is not in the way
MIN_POSES_TO_SHARE = 300  # between two threads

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
        self.blocks = index_of(scene).blocks
        self._sweep = sweep
        self._has_table = scene.table is not None
        self._seen = (~scene.estimated).take(self.blocks.scene_rows).astype(np.float32)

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
            np.minimum(room, _room_over_table(-poses[:, 2, 2], spare_heights, sweep), out=room)
        hits_table = room < least
        padded = self._padded(boxes)

        def limit(rows: slice) -> None:
            near = block_list(self.blocks)
            _limit_by_points(
                poses[rows],
                narrowings[rows],
                padded,
                self.blocks,
                self._seen,
                sweep,
                float(least),
                near,
                room[rows],
            )

        in_halves(limit, len(poses), MIN_POSES_TO_SHARE)
        return Clearance(room, hits_table)

    def _padded(self, boxes: Floats) -> NDArray[np.void]:
        """`boxes` as `_PADDED_BOX` records. A finger's pad is its face towards y = 0."""
        records = []
        for index, (x_low, y_low, z_low, x_high, y_high, z_high) in enumerate(boxes.tolist()):
            is_finger = z_high > 0
            y_low_margin = self.margin * (PAD_MARGIN_SHARE if is_finger and y_low > 0 else 1)
            y_high_margin = self.margin * (PAD_MARGIN_SHARE if is_finger and y_high < 0 else 1)
            inwards = (index == 0) - (index == 1)
            faces = (x_low, y_low, z_low, x_high, y_high, z_high)
            records.append((*faces, self.margin, y_low_margin, y_high_margin, inwards))
        return np.array(records, _PADDED_BOX)


def _room_over_table(descents: Floats, spare_heights: Floats, sweep: float) -> Floats:
    """The room (K,) of hands that are `spare_heights` above their margin, and descend so much a metre."""
    starts_too_low = spare_heights + descents * sweep < 0  # a rising approach is lowest where it starts
    level_or_rising = np.where(starts_too_low, -np.inf, np.inf)
    return np.divide(spare_heights, descents, out=level_or_rising, where=descents > MIN_DESCENT)


@kernel
def _limit_by_points(
    poses: Floats,
    narrowings: Floats,
    boxes: NDArray[np.void],
    blocks: PointBlocks,
    seen: Floats,
    sweep: float,
    least: float,
    near: Ints,
    rooms: Floats,
) -> None:
    """Lowers each of `rooms` that is still of use to the distance from any box to a point in its path."""
    for k in range(len(poses)):
        tcp = frame_of(poses[k])
        axes = axes_of(tcp)
        room = rooms[k]
        for index in range(len(boxes)):
            if room < least:
                break
            box = boxes[index]
            inwards = narrowings[k] * box["inwards"]
            low = (box["x_low"], box["y_low"] + inwards, box["z_low"] - sweep)
            high = (box["x_high"], box["y_high"] + inwards, box["z_high"])
            margin = box["margin"]
            searched_low = (low[0] - margin, low[1] - margin, low[2] - margin)
            searched_high = (high[0] + margin, high[1] + margin, high[2] + margin + room)

            x_low, y_low, back = in_micrometres(low)
            x_high, y_high, front = in_micrometres(high)
            usual, at_y_low, at_y_high = in_micrometres((margin, box["y_low_margin"], box["y_high_margin"]))
            for slot in range(blocks_near(tcp, searched_low, searched_high, blocks, near)):
                nearest = np.int32(NO_LIMIT)
                for place in range(BLOCK_SIZE):
                    x, y, z = in_axes(axes, blocks.coordinates, near[slot] + place)
                    is_seen = seen[near[slot] + place]
                    kept = is_seen * usual
                    in_path = (x_low - kept < x) & (x < x_high + kept) & (z > back - kept)
                    in_path &= (y_low - is_seen * at_y_low < y) & (y < y_high + is_seen * at_y_high)
                    ahead = np.floor(z - front - kept) if in_path else np.float32(NO_LIMIT)
                    nearest = min(nearest, np.int32(ahead))
                room = min(room, nearest / MICROMETRES)
                if room < least:
                    break
        rooms[k] = room
