"""Where the viewer's plans come from: a cloud in this process, or the running graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from grasp_common.arrays import Floats
from grasp_common.cloud import Cloud
from grasp_common.grasp import PlanResult
from grasp_common.gripper import Gripper
from grasp_common.request import Target
from graspline.api import plan


@dataclass(frozen=True, eq=False)
class Choice:
    """What the panel's controls ask for."""

    planner: str
    gripper: Gripper
    target: Target | None = None
    model: str = ""


@dataclass(frozen=True, eq=False)
class Answer:
    result: PlanResult
    gripper: Gripper
    T_world_cloud: Floats | None = None  # where the cloud lies beside a robot, if there is one


class Source(Protocol):
    def plan(self, choice: Choice) -> Answer: ...


@dataclass(frozen=True)
class CloudSource:
    """`arguments` are those of `graspline.plan`. The panel's choice comes before them."""

    cloud: Cloud
    arguments: Mapping[str, Any]

    def plan(self, choice: Choice) -> Answer:
        return Answer(plan(self.cloud, **{**self.arguments, **vars(choice)}), choice.gripper)
