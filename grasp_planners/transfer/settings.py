"""What a user may change about the transfer."""

from dataclasses import dataclass

from grasp_common.types.settings import Settings, setting

NAME = "transfer"
MATCHINGS = ("search", "paper")
REFINEMENTS = ("zoomout", "bcicp")


@dataclass(frozen=True)
class TransferSettings(Settings):
    """The settings of the `transfer` planner."""

    models: str = setting("", "The folder of grasp models. Empty: ~/.local/share/graspline/models.")
    refine: str = setting("zoomout", "How the search's best map is refined.", choices=REFINEMENTS)
    min_confidence: float = setting(0.5, "A less certain match is reported, and gives no grasps.", 0.0, 1.0)
    contact_weight: float = setting(0.2, "Of the fingers' distance from their matched points.", 0.0, 100.0)
    pose_weight: float = setting(0.8, "Of the hand's distance from the region's rigid motion.", 0.001, 100.0)
    matching: str = setting(
        "search",
        "search: graspline's own, among many starting maps. paper: one functional map, and then BCICP.",
        choices=MATCHINGS,
    )
