"""How a pick and the clearing of a table end, and what they report on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene


class Outcome(str, Enum):
    """How a pick or a clearing ended. The values are the `outcome` strings of the ROS actions."""

    PLACED = "placed"  # the object was let go at the drop
    HELD = "held"  # lifted, by a pick that was not to place it
    PLANNED = "planned"  # a path was found, by a pick that was not to move
    CLEARED = "cleared"  # a look found nothing left on the table
    NO_OBJECTS = "no_objects"
    NO_GRASP = "no_grasp"
    NO_PATH = "no_path"
    MISSED = "missed"  # the fingers closed on nothing
    DROPPED = "dropped"  # the hand lost the object after it had closed on it
    PICK_LIMIT = "pick_limit"  # clearing gave up at `most_picks`, so objects may be left
    CANCELLED = "cancelled"
    FAULT = "fault"  # the robot, the camera or the planner failed; the arm has been stopped

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True)
class Progress:
    """A stage is about to begin: look, plan, open, pregrasp, approach, close, lift, place or release.

    The stage `retreat` takes the hand out from where an interrupted pick left it. While clearing,
    the stage `result` follows each attempt with its message.
    """

    stage: str
    message: str = ""
    picked: int = 0
    attempts: int = 0


Report = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class PickResult:
    """How one pick ended, with a message for a person to read."""

    outcome: Outcome
    message: str
    grasp: Grasp | None = None  # the one that the arm set out for, as it was given
    scene: Scene | None = field(default=None, repr=False)  # what the pick was planned on


@dataclass(frozen=True)
class ClearResult:
    """How the clearing of a table ended, with a message for a person to read."""

    outcome: Outcome
    message: str
    picked: int  # objects that were let go at the drop
    attempts: int  # grasps that the arm set out for
