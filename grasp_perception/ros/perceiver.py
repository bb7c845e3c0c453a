"""Perceiving a cloud that names its frame.

The perception node does it for its cameras. The ranking node does it for a cloud in a request, with the
perception node's settings, which saves sending megabytes a second time.
"""

import json
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from std_msgs.msg import Header, String

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.ros.tf import Transforms
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import Target
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_perception import pipeline
from grasp_perception.robot import Removal
from grasp_perception.robot.removal import PADDING
from grasp_perception.ros.robot_filter import RobotFilter
from grasp_perception.settings import PerceptionSettings

SETTINGS_TOPIC = "perception/_settings"  # on which the perception node shares its settings


@dataclass(frozen=True)
class FrameSettings(Settings):
    """What perception does with TF."""

    fixed_frame: str = setting("world", "The frame of stitched views, `workspace` and `fixtures`.")
    up_frame: str = setting("", "A frame whose +z is up. Empty: up comes from the support plane.")
    tf_timeout: float = setting(1.0, "How long to wait for a transform, s.", 0.0, 60.0)
    table_point_frame: str = setting("", "The frame that `table_point` is given in. Empty: the cloud's.")
    remember_support: bool = setting(
        True, "Scale each camera frame's depth to the support that the earlier ones showed in `fixed_frame`."
    )
    filter_robot: bool = setting(True, "Take the robot of robot_description out of every cloud.")
    robot_padding: float = setting(
        PADDING, "How much larger than its description the robot may be, m.", PADDING, 0.1
    )


class Query(NamedTuple):
    """What a request says about its cloud, in that cloud's frame."""

    up: Floats | None  # (3,), against gravity. None takes it from `up_frame`, or the table.
    target: Target | None
    labels: Ints | None  # the caller's own segmentation

    @property
    def names_pixels(self) -> bool:
        """Whether it has a mask or labels, which fit one cloud only."""
        return self.labels is not None or (self.target is not None and self.target.mask is not None)


@dataclass(frozen=True)
class Perceiver:
    """Runs the perception pipeline with a node's settings, and asks TF for the frames that they name."""

    settings: PerceptionSettings
    frames: FrameSettings
    transforms: Transforms
    robot: RobotFilter

    def without_robot(self, cloud: Cloud, header: Header) -> Removal:
        """The cloud of `header`, less the robot as it stood at the stamp. `cloud` itself may be changed."""
        if not self.frames.filter_robot:
            return Removal(cloud)
        return self.robot.apply(cloud, header, self.frames.robot_padding, self.frames.tf_timeout)

    def perceive(self, seen: Removal, header: Header, query: Query) -> Scene:
        """The scene in a cloud that `without_robot` has given. The header's frame may be empty."""
        return seen.shown_in(pipeline.perceive(seen.cloud, **self._arguments(header, query)))

    def labels(self, seen: Removal, header: Header, query: Query) -> Ints:
        """The object's id (N,) for each point of the cloud, or 0. The arguments are those of `perceive`."""
        return pipeline.segment(seen.cloud, **self._arguments(header, query)).labels

    def lookup(self, target: str, header: Header) -> Floats:
        """The pose (4, 4) of the header's frame in the frame `target`, at the header's stamp."""
        return self.transforms.lookup(target, header.frame_id, header.stamp, self.frames.tf_timeout)

    def _arguments(self, header: Header, query: Query) -> dict[str, Any]:
        """The pipeline's arguments besides the cloud, all in the cloud's frame."""
        up = query.up
        if up is None and header.frame_id and self.frames.up_frame:
            up = self.lookup(self.frames.up_frame, header)[2, :3]
        settings = self._settings_in(header) if header.frame_id else self.settings
        return {"settings": settings, "up": up, "target": query.target, "labels": query.labels}

    def _settings_in(self, header: Header) -> PerceptionSettings:
        """The settings, with the places that they name moved into the header's frame."""
        settings = self.settings
        if settings.table_point and self.frames.table_point_frame:
            T_cloud_stated = invert(self.lookup(self.frames.table_point_frame, header))
            point = transform_points(T_cloud_stated, np.array(settings.table_point))
            settings = replace(settings, table_point=tuple(point))
        if (settings.workspace or settings.fixtures) and header.frame_id != self.frames.fixed_frame:
            T_cloud_fixed = invert(self.lookup(self.frames.fixed_frame, header))
            box = settings.workspace_box()
            workspace, workspace_rpy = _as_settings([box] if box else [], T_cloud_fixed)
            fixtures, fixtures_rpy = _as_settings(settings.fixture_boxes(), T_cloud_fixed)
            settings = replace(
                settings,
                workspace=workspace,
                workspace_rpy=workspace_rpy,
                fixtures=fixtures,
                fixtures_rpy=fixtures_rpy,
            )
        return settings


def _as_settings(boxes: list[OrientedBox], T_new_old: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The corners and the angles that describe `boxes` in another frame."""
    from scipy.spatial.transform import Rotation

    corners: list[float] = []
    angles: list[float] = []
    for box in boxes:
        pose = T_new_old @ box.pose
        corners += [*(pose[:3, 3] - box.half_sides), *(pose[:3, 3] + box.half_sides)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # In gimbal lock, any of the equal answers will do.
            angles += list(Rotation.from_matrix(pose[:3, :3]).as_euler("xyz"))
    return tuple(corners), tuple(angles)


def perceiver_to_ros(perceiver: Perceiver) -> String:
    """A perceiver's settings as JSON, for `SETTINGS_TOPIC`."""
    return String(data=json.dumps([asdict(perceiver.settings), asdict(perceiver.frames)]))


def perceiver_from_ros(message: String, transforms: Transforms, robot: RobotFilter) -> Perceiver:
    """A perceiver with the settings in `message`, and the receiver's own `transforms` and `robot`."""
    settings, frames = json.loads(message.data)
    return Perceiver(
        PerceptionSettings().updated(settings), FrameSettings().updated(frames), transforms, robot
    )
