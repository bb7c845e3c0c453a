"""What a planner is: a module with its settings, its traits and a function `propose`."""

from dataclasses import dataclass
from typing import Any, Protocol

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings


@dataclass(frozen=True)
class Traits:
    """What shared code may know about a planner. It asks these, and never the planner's name."""

    serves_hands: bool = False  # it also plans for grippers with more than two fingers
    needs_model: bool = False  # it looks for the taught grasp model that the request names
    refinable: bool = False  # its poses are rough, so the ranking may move them and replace their scores
    quality_is_prior: bool = False  # its quality already estimates the chance of a hold
    lowers_to_contact: bool = False  # it lowers the hand as far as the default margin allows
    ignores_obstacles: bool = False  # it looks at the objects alone, and leaves all else to the ranking
    ignores_normals: bool = False  # it looks at the points alone
    takes_shortcuts: bool = False  # for `auto` and two fingers, it looks only at what `auto.thinned` leaves
    searches_for_room: bool = False  # it follows the request's `preshape`, and searches finer if `thorough`


class Planner(Protocol):
    """A module that proposes grasps. It may also have a `warm_up()`, which compiles its kernels."""

    SETTINGS: type[Settings]
    TRAITS: Traits

    def propose(self, scene: Scene, request: PlanRequest, settings: Any) -> Candidates:
        """Candidates for every object of `scene`, in the scene's frame. `settings` is a `SETTINGS`."""
