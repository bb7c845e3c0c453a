"""What a user may change about the collision test and the ranking."""

from dataclasses import dataclass

from grasp_common.types.request import DEFAULT_DEPTH_ERROR
from grasp_common.types.settings import Settings, setting


@dataclass(frozen=True)
class RankingSettings(Settings):
    margin: float = setting(0.003, "The open hand stays this far from all that was seen, m.", 0.0, 0.05)
    approach_distance: float = setting(
        0.10, "Length of the straight approach that must be free, m.", 0.0, 1.0
    )
    depth_error: float = setting(
        DEFAULT_DEPTH_ERROR,
        "How far off a single camera's depth may be, as a share of the distance.",
        0.0,
        0.2,
    )
    friction: float = setting(
        0.5, "At the fingertips of a hand with more than two, for force closure.", 0.01, 3.0
    )
    effort: int = setting(70, "Collision-free candidates whose closing is predicted and scored.", 1, 100_000)
    time_budget: float = setting(
        0.0, "Seconds after which the ranking settles for the grasps that it has. 0: no limit.", 0.0, 600.0
    )
    avoid_unseen: bool = setting(True, "Keep the hand's body out of the space behind what the cameras saw.")
    hold_model: str = setting(
        "", "A file from `graspline bench fit` that gives the score. Empty: the shipped one."
    )
