"""Where the viewer's plans come from: a cloud in this process, or the running graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import Target
from graspline.viewer.boxes import StatedBoxes


@dataclass(frozen=True, eq=False)
class Choice:
    """What the panel's controls ask for. A target's point is in the world's frame, if there is one."""

    planner: str
    gripper: Gripper
    target: Target | None = None
    model: str = ""
    preshape: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    """A result, and what is needed to draw it."""

    result: PlanResult
    gripper: Gripper
    T_world_cloud: Floats | None = None  # where the cloud lies beside a robot, if there is one
    boxes: StatedBoxes = field(default_factory=StatedBoxes)  # those that perception is set to
    T_cloud_boxes: Floats | None = None  # the pose of their frame, if that is known
    T_page_cloud: Floats | None = None  # where the page shows the cloud. None: with its scene at the origin.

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

    def set_boxes(self, boxes: StatedBoxes) -> None: ...


class CloudSource:
    """Plans in this process, with `arguments` for `graspline.plan`. The panel's choice overrides them."""

    def __init__(self, cloud: Cloud, arguments: Mapping[str, Any]) -> None:
        self._cloud = cloud
        self._arguments = arguments
        self._settings = dict(arguments.get("settings") or {})
        self._T_page_cloud: Floats | None = None

    def plan(self, choice: Choice) -> Answer:
        from graspline.api import plan

        result = plan(self._cloud, **{**self._arguments, **vars(choice), "settings": self._settings})
        if self._T_page_cloud is None and result.scene is not None:
            # A box may change the scene's frame, and the cloud must not move on the page when it does.
            self._T_page_cloud = invert(result.scene.T_cloud_scene)
        boxes = StatedBoxes.from_settings(self._settings.get("perception", {}))
        return Answer(
            result, choice.gripper, boxes=boxes, T_cloud_boxes=np.eye(4), T_page_cloud=self._T_page_cloud
        )

    def set_boxes(self, boxes: StatedBoxes) -> None:
        perception = {**self._settings.get("perception", {}), **boxes.settings()}
        StatedBoxes.from_settings(perception)  # refuses bad boxes before they are kept
        self._settings["perception"] = perception
