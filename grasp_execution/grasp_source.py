"""All that the pick sequence knows of the camera and the grasp planner."""

from typing import Protocol, runtime_checkable

from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import PlanResult
from grasp_execution.settings import PickSettings


class GraspSource(Protocol):
    """Collects views of the scene, and plans grasps on them. A fault raises `GrasplineError`."""

    def clear(self) -> None:
        """Forgets the views so far."""

    def capture(self) -> None:
        """Adds what the camera sees now."""

    def plan(self, avoid: tuple[Floats, ...]) -> PlanResult:
        """Returns grasps and the scene, in the base frame.

        Args:
            avoid: The TCP poses, each (4, 4), of the grasps that have just failed.
        """


@runtime_checkable
class FollowsSettings(Protocol):
    """A `GraspSource` that filters grasps by reach itself, and so must know the pick's distances."""

    def follow(self, settings: PickSettings) -> None:
        """Takes the settings of the pick that is about to ask for a plan."""
