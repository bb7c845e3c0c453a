"""How a pick and the clearing of a table end, and what they report on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from grasp_common.types.grasp import Grasp


class Outcome(StrEnum):
    PLACED = "placed"
    HELD = "held"  # lifted, by a pick that was not to place it
    PLANNED = "planned"  # a path was found, by a pick that was not to move
    CLEARED = "cleared"
    NO_OBJECTS = "no_objects"
    NO_GRASP = "no_grasp"
    NO_PATH = "no_path"
    MISSED = "missed"  # the fingers closed on nothing
    DROPPED = "dropped"
    PICK_LIMIT = "pick_limit"  # clearing gave up at `most_picks`, so objects may be left
    CANCELLED = "cancelled"
    FAULT = "fault"  # the robot, the camera or the planner failed; the arm has been stopped


@dataclass(frozen=True)
class Progress:
    """A stage is about to begin: look, plan, open, pregrasp, approach, close, lift, place or release.

    While clearing, the stage `result` follows each attempt with its message.
    """

    stage: str
    message: str = ""
    picked: int = 0
    attempts: int = 0


Report = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class PickResult:
    outcome: Outcome
    message: str
    grasp: Grasp | None = None  # the one that the arm set out for, as it was given


@dataclass(frozen=True)
class ClearResult:
    outcome: Outcome
    message: str
    picked: int
    attempts: int
