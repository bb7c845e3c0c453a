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
    result: PlanResult
    gripper: Gripper
    T_world_cloud: Floats | None = None  # where the cloud lies beside a robot, if there is one

    def in_world(self, point: Floats) -> Floats:
        return point if self.T_world_cloud is None else transform_points(self.T_world_cloud, point)


def in_cloud(target: Target | None, T_world_cloud: Floats | None) -> Target | None:
    """A choice's target in a cloud's frame, which changes from plan to plan under a wrist camera."""
    if target is None or target.point is None or T_world_cloud is None:
        return target
    return Target(point=transform_points(invert(T_world_cloud), target.point))


class Source(Protocol):
    def plan(self, choice: Choice) -> Answer: ...


@dataclass(frozen=True)
class CloudSource:
    """`arguments` are those of `graspline.plan`. The panel's choice comes before them."""

    cloud: Cloud
    arguments: Mapping[str, Any]

    def plan(self, choice: Choice) -> Answer:
        from graspline.api import plan

        return Answer(plan(self.cloud, **{**self.arguments, **vars(choice)}), choice.gripper)
