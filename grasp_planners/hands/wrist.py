"""The wrist pose that puts a hand's fingertips on their contacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grasp_common.types.arrays import Floats, unit
from grasp_common.types.grasp import Candidates

# Contacts scatter by a voxel, which would tip the hand into the table. Within this cosine of the approach
# that they were searched for, that approach is kept, and the pads take up the difference.
SAME_APPROACH_COSINE = np.cos(np.radians(20))


@dataclass(frozen=True, eq=False)
class ContactTuples:
    """K tuples of F contacts on one object, in the scene's frame. The thumb's contact comes first."""

    object_id: int
    contacts: Floats  # (K, F, 3), m
    normals: Floats  # (K, F, 3), outward
    approaches: Floats  # (K, 3), the direction of approach that each tuple was searched for
    quality: Floats  # (K,), in [0, 1]


def hand_candidates(planner: str, found: Sequence[ContactTuples], removed: dict[str, int]) -> Candidates:
    """A candidate for each tuple.

    Args:
        planner: the name of the planner that found them.
        found: at least one set of tuples.
        removed: how many tuples each of the planner's own filters dropped.
    """
    contacts = np.concatenate([tuples.contacts for tuples in found])
    normals = np.concatenate([tuples.normals for tuples in found])
    approaches = np.concatenate([tuples.approaches for tuples in found])
    quality = np.concatenate([tuples.quality for tuples in found])
    object_ids = np.repeat([tuples.object_id for tuples in found], [len(tuples.quality) for tuples in found])
    poses, widths = wrist_poses(contacts, normals, approaches)
    return Candidates(planner, poses, contacts, normals, widths, quality, object_ids, removed=removed)


def wrist_poses(contacts: Floats, normals: Floats, approaches: Floats) -> tuple[Floats, Floats]:
    """The TCP's poses (K, 4, 4), and the widths (K,) in metres.

    The hand closes midway between the pads' mean normal and the line from the thumb to the fingers, and comes
    at right angles to that and to the row of fingers. The TCP lies opposite the thumb, half way across.

    Args:
        contacts: (K, F, 3), the thumb's first, m.
        normals: (K, F, 3), outward.
        approaches: (K, 3), the directions that are kept if the contacts nearly agree with them.
    """
    thumb = contacts[:, 0]
    thumb_to_fingers = contacts[:, 1:].mean(axis=1) - thumb
    pad_normal = unit(normals[:, 1:].mean(axis=1) - normals[:, 0])
    bisector = unit(thumb_to_fingers) + pad_normal
    finger_row = contacts[:, -1] - contacts[:, 1]
    approach = unit(np.cross(finger_row, bisector))
    approach = np.where(_dot(approach, approaches) > SAME_APPROACH_COSINE, approaches, approach)
    closing = unit(bisector - _dot(bisector, approach) * approach)
    widths = _dot(thumb_to_fingers, closing)
    depths = _dot(thumb_to_fingers, approach)

    poses = np.zeros((len(contacts), 4, 4))
    poses[:, :3, 0] = np.cross(closing, approach)
    poses[:, :3, 1] = closing
    poses[:, :3, 2] = approach
    poses[:, :3, 3] = thumb + (widths * closing + depths * approach) / 2
    poses[:, 3, 3] = 1.0
    return poses, widths[:, 0]


def _dot(first: Floats, second: Floats) -> Floats:
    """The dot products of the rows, as a column (K, 1)."""
    return np.asarray(np.einsum("ki,ki->k", first, second)[:, None])
