"""Where the viewer's plans come from: a cloud in this process, or the running graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import Target


@dataclass(frozen=True, eq=False)
class Choice:
    """What the panel's controls ask for. A target's point is in the world's frame, if there is one."""

    planner: str
    gripper: Gripper
    target: Target | None = None
    model: str = ""


@dataclass(frozen=True, eq=False)
class Answer:
    """A result, and what is needed to draw it."""

    result: PlanResult
    gripper: Gripper
    T_world_cloud: Floats | None = None  # where the cloud lies beside a robot, if there is one

    def in_world(self, point: Floats) -> Floats:
        """Returns a `point` (3,) of the cloud's frame in the world's frame, if there is one."""
        return point if self.T_world_cloud is None else transform_points(self.T_world_cloud, point)


def in_cloud(target: Target | None, T_world_cloud: Floats | None) -> Target | None:
    """Returns a choice's target in a cloud's frame, which a wrist camera changes from plan to plan."""
    if target is None or target.point is None or T_world_cloud is None:
        return target
    return Target(point=transform_points(invert(T_world_cloud), target.point))


class Source(Protocol):
    """Whatever plans for the panel."""

    def plan(self, choice: Choice) -> Answer: ...


@dataclass(frozen=True)
class CloudSource:
    """Plans in this process, with `arguments` for `graspline.plan`. The panel's choice overrides them."""

    cloud: Cloud
    arguments: Mapping[str, Any]

    def plan(self, choice: Choice) -> Answer:
        from graspline.api import plan

        arguments = {**self.arguments, **vars(choice)}
        return Answer(plan(self.cloud, **arguments), choice.gripper)
