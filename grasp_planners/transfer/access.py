"""How well the hand can get at transferred grasps.

The ranking tests only the best of several near duplicates. In a narrow gap that must be one that fits, so the
transfer asks the same collision test beforehand.
"""

from dataclasses import replace

import numpy as np

from grasp_common.geometry.poses import wrist_turns
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Candidates
from grasp_common.types.scene import Scene
from grasp_planners.ranking import RankingSettings
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.filters import MIN_BITE

BLOCKED = 0.01  # times the quality, where the hand would collide; a smaller margin may yet let it in
SLANT_POWER = 2  # of the cosine of an approach from the vertical; a part that swings leaves a slanting hand
MIN_SLANT_MERIT = 0.3  # a tall thing may have no grasp but from the side


def weighed_by_access(scene: Scene, candidates: Candidates, openings: Floats, gripper: Gripper) -> Candidates:
    """`candidates`, with a low quality where the hand has no room at any turn about the closing axis.

    On a table, each turn that has room becomes a candidate of its own, the better the more upright it is.

    Args:
        scene: its points and its table are in the way.
        candidates: the grasps, in the scene's frame.
        openings: (K,), m between the pads on the way in.
        gripper: the parallel gripper.
    """
    poses = (candidates.poses[:, None] @ wrist_turns(candidates.turns)).reshape(-1, 4, 4)
    narrowings = np.repeat((gripper.opening - openings) / 2, candidates.turns)
    least_room = -max(gripper.finger_tip - MIN_BITE, 0.0)
    defaults = RankingSettings()
    checker = CollisionChecker(scene, defaults.margin, defaults.approach_distance)
    room, _ = checker.room(poses, gripper.boxes(), least_room, narrowings=narrowings)

    has_room = (room >= least_room).reshape(len(candidates), -1)
    blocked = np.asarray(~has_room.any(axis=1))
    quality = candidates.quality * np.where(blocked, BLOCKED, 1)
    if scene.table is None:
        return replace(candidates, quality=quality)

    offered = has_room | blocked[:, None]
    rows, _ = np.nonzero(offered)
    poses = poses[offered.ravel()]
    uprightness = np.maximum(-poses[:, 2, 2], 0) ** SLANT_POWER
    return replace(
        candidates,
        poses=poses,
        contacts=candidates.contacts[rows],
        normals=candidates.normals[rows],
        widths=candidates.widths[rows],
        quality=quality[rows] * np.maximum(uprightness, MIN_SLANT_MERIT),
        object_ids=candidates.object_ids[rows],
        turns=1,
    )
