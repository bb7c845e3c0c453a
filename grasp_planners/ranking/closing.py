"""What happens when a parallel gripper advances and closes, if the scene is not quite where it was seen.

The hand advances until it arrives or touches. The pads then meet the outermost points between them. Whether
they hold is read from the shape there: an object escapes by any slide or turn that lets the gap shrink.
The compiled loops are in `closing_kernels.py`.
"""

from functools import lru_cache

import numpy as np

from grasp_common.geometry.poses import placed
from grasp_common.gripper import Gripper
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Kind, Scene
from grasp_planners.lowest_point import lowest_heights_narrowed
from grasp_planners.ranking.blocks import PointBlocks, block_list
from grasp_planners.ranking.closing_kernels import (
    LOOK_AHEAD,
    PADDING,
    Closings,
    Jaw,
    LocalPoints,
    PointAttributes,
    Scratch,
    Zone,
    close_hands,
)

# What is measured of each closing. Lengths are in metres, and places in the TCP's frame.
CLOSING = np.dtype(
    [
        # How far the hand would pass the first thing in its way. Below zero, it has that much room ahead.
        ("table_overlap", float),
        ("finger_overlap", float),
        ("body_overlap", float),
        ("stopped_short", float),  # how far before its pose the hand was stopped
        ("finger_clearance", float),  # between a finger's side and the nearest point; below zero, inside it
        ("gap", float),  # between the pads at first touch; zero if nothing lies between them
        ("off_centre", float),  # y of the middle of that gap
        ("slide_out", float),  # how much the gap shrinks if the object slides towards the tips
        ("slide_side", float),  # the same, if it slides the worse way across the pads
        ("twist", float),  # the same, if it turns between the pads, about x or z
        ("bite", float),  # how far the tips pass the first touch, on the worse side
        ("facing", float),  # the mean cosine between a pad's normal and its points', on the worse side
        ("taper", float),  # the mean of their normals' part towards the palm, on the worse side
        ("contact_length", float),  # along x, of the longer of the two patches that the pads press on
        ("contact_x", float, 2),  # the middle of what the pad at -y presses on, then the pad at +y
        ("contact_z", float, 2),
        ("label", np.int64),  # the object under the pad at -y or, if there is none, under the other
        ("foreign_share", float),  # of the points between the fingers, that are not that object's
        ("on_obstacle", bool),  # whether a pad first meets anything that must not be grasped
        ("seen", bool),  # whether any point between the fingers was seen, and is no estimate
    ],
    align=True,
)

MIN_DESCENT = 1e-3  # the sine of an approach's slope; it bounds how far short the table stops a level hand
MIN_POSES_TO_SHARE = 32  # between two threads
BEHIND_THE_HAND = 0.02  # m; what lies farther back is left to the collision test of the approach
PAD_SIDES = np.array([-0.5, 0.5])  # where the two pads touch, in gaps from the gap's middle


class ClosingPredictor:
    """Closes the parallel `gripper` on `scene`, whose points are sorted into `blocks`."""

    def __init__(self, scene: Scene, gripper: Gripper, blocks: PointBlocks) -> None:
        self._has_table = scene.table is not None
        self._blocks = blocks
        self._boxes = gripper.boxes()
        self._jaw = Jaw(
            gripper.finger_width / 2,
            gripper.opening / 2,
            float(gripper.finger_thickness),
            float(gripper.finger_tip),
        )
        self._zones = _zones(gripper)
        self._attributes = PointAttributes(
            normals=np.ascontiguousarray(scene.normals, np.float64),
            labels=np.ascontiguousarray(scene.labels, np.int32),
            forbidden=(scene.labels == 0) & (scene.kinds != Kind.ARTEFACT),
            seen=~scene.estimated,
        )

    def predict(self, poses: Floats, narrowings: Floats, shifts: Floats) -> Closings:
        """The `CLOSING` records (K, S) of each pose under each of its shifts.

        Args:
            poses: (K, 4, 4), of the TCP in the scene's frame.
            narrowings: (K,), m that each finger stands inside its fully open place.
            shifts: (K, S, 3), m in the TCP's frame, by which the scene is really displaced.
        """
        poses = np.ascontiguousarray(poses)
        shifts = np.ascontiguousarray(shifts)
        closings = np.zeros(shifts.shape[:2], CLOSING)
        closings["table_overlap"] = self._table_overlaps(poses, narrowings, shifts)

        def close(rows: slice) -> None:
            close_hands(
                poses[rows],
                narrowings[rows],
                shifts[rows],
                self._jaw,
                self._boxes[2:],
                self._zones,
                self._blocks,
                self._attributes,
                self._scratch(),
                closings[rows],
            )

        in_halves(close, len(poses), MIN_POSES_TO_SHARE)
        return closings

    def _table_overlaps(self, poses: Floats, narrowings: Floats, shifts: Floats) -> Floats:
        """How far (K, S) along its approach the hand would pass the shifted table, in metres."""
        if not self._has_table:
            return np.full(shifts.shape[:2], -LOOK_AHEAD)
        ups = poses[:, 2, :3]
        hand_heights = poses[:, 2, 3] + lowest_heights_narrowed(ups, self._boxes, narrowings)
        table_heights = np.einsum("ksi,ki->ks", shifts, ups)
        descents = np.maximum(-ups[:, 2:], MIN_DESCENT)
        return np.asarray(np.maximum((table_heights - hand_heights[:, None]) / descents, -LOOK_AHEAD))

    def _scratch(self) -> Scratch:
        nearby, between = np.empty(
            (2, len(LocalPoints._fields), len(self._blocks.scene_rows) + PADDING), np.int32
        )
        return Scratch(block_list(self._blocks), LocalPoints(*nearby), LocalPoints(*between))


@lru_cache(maxsize=8)
def _zones(gripper: Gripper) -> tuple[Zone, Zone]:
    """Where points come near the path of the body, and near that of the fingers."""
    boxes = gripper.boxes()
    back = boxes[:, 2].min() - BEHIND_THE_HAND

    def zone(parts: Floats) -> Zone:
        low = np.append(parts[:, :2].min(axis=0), back) - LOOK_AHEAD
        high = parts[:, 3:].max(axis=0) + LOOK_AHEAD
        return Zone(tuple(low.tolist()), tuple(high.tolist()))

    return zone(boxes[2:]), zone(boxes[:2])


def contacts_of(poses: Floats, closings: Closings) -> Floats:
    """The middle (K, 2, 3) of what each pad presses on in `closings` (K,), in the frame of `poses`."""
    in_tcp_frame = np.empty((len(poses), 2, 3))
    in_tcp_frame[..., 0] = closings["contact_x"]
    in_tcp_frame[..., 1] = closings["off_centre"][:, None] + closings["gap"][:, None] * PAD_SIDES
    in_tcp_frame[..., 2] = closings["contact_z"] - closings["stopped_short"][:, None]
    return placed(poses, in_tcp_frame)
