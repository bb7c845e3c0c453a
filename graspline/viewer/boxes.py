"""The boxes that a user states, the workspace and the fixtures, as settings and as things to edit."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.types.arrays import Floats
from grasp_perception.settings import PerceptionSettings

SETTING_NAMES = ("workspace", "workspace_rpy", "fixtures", "fixtures_rpy")
DECIMALS = 4  # of metres and radians in the settings, which people read and copy


@dataclass(frozen=True, eq=False)
class StatedBoxes:
    """The boxes, in the frame of perception's settings: a file's own, or the graph's fixed frame."""

    workspace: OrientedBox | None = None
    fixtures: tuple[OrientedBox, ...] = ()

    @classmethod
    def from_settings(cls, values: dict[str, Any]) -> "StatedBoxes":
        """The boxes among the `values` of perception's settings."""
        settings = PerceptionSettings().updated(values)
        return cls(settings.workspace_box(), tuple(settings.fixture_boxes()))

    def settings(self) -> dict[str, list[float]]:
        """The value of each of `SETTING_NAMES`."""
        values: dict[str, list[float]] = {name: [] for name in SETTING_NAMES}
        workspaces = () if self.workspace is None else (self.workspace,)
        for name, boxes in (("workspace", workspaces), ("fixtures", self.fixtures)):
            for box in boxes:
                centre = box.pose[:3, 3]
                values[name] += _rounded(np.append(centre - box.half_sides, centre + box.half_sides))
                values[f"{name}_rpy"] += _rounded(roll_pitch_yaw(box))
        return values


def roll_pitch_yaw(box: OrientedBox) -> Floats:
    """The angles (3,) in radians by which `box` is turned, as `OrientedBox.from_corners` takes them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # In gimbal lock, any of the equal answers serves.
        return np.asarray(Rotation.from_matrix(box.pose[:3, :3]).as_euler("xyz"))


def _rounded(numbers: Floats) -> list[float]:
    return [round(float(number), DECIMALS) + 0.0 for number in numbers]  # adding zero turns -0.0 into 0.0
