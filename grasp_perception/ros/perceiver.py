"""Perceiving a cloud that names its frame.

The perception node does it for its cameras. The ranking node does it for a cloud in a request, with the
perception node's settings, which saves sending megabytes a second time.
"""

import json
from dataclasses import asdict, dataclass, replace

import numpy as np
from std_msgs.msg import Header, String

from grasp_common.geometry.poses import invert
from grasp_common.ros.tf import Transforms
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_perception import pipeline
from grasp_perception.settings import PerceptionSettings

SETTINGS_TOPIC = "perception/_settings"


@dataclass(frozen=True)
class FrameSettings(Settings):
    fixed_frame: str = setting("world", "The frame that views are stitched in and `workspace` is given in.")
    up_frame: str = setting("", "A frame whose +z is up. Empty: up comes from the support plane.")
    tf_timeout: float = setting(1.0, "How long to wait for a transform, s.", 0.0, 60.0)


@dataclass(frozen=True)
class Perceiver:
    settings: PerceptionSettings
    frames: FrameSettings
    transforms: Transforms

    def perceive(self, cloud: Cloud, header: Header, up: Floats | None, seed: int) -> Scene:
        placed, upward, T_cloud_placed = self._placed(cloud, header, up)
        scene = pipeline.perceive(placed, self.settings, upward, seed)
        return replace(scene, T_cloud_scene=T_cloud_placed @ scene.T_cloud_scene)

    def labels(self, cloud: Cloud, header: Header, up: Floats | None, seed: int) -> Ints:
        placed, upward, _ = self._placed(cloud, header, up)
        return pipeline.segment(placed, self.settings, upward, seed).labels

    def lookup(self, target: str, header: Header) -> Floats:
        return self.transforms.lookup(target, header.frame_id, header.stamp, self.frames.tf_timeout)

    def _placed(self, cloud: Cloud, header: Header, up: Floats | None) -> tuple[Cloud, Floats | None, Floats]:
        """The cloud and up in the workspace's frame, and the way back. A cloud with no frame stays put."""
        if up is None and header.frame_id and self.frames.up_frame:
            up = self.lookup(self.frames.up_frame, header)[2, :3]
        if not self.settings.workspace or header.frame_id in ("", self.frames.fixed_frame):
            return cloud, up, np.eye(4)
        T_fixed_cloud = self.lookup(self.frames.fixed_frame, header)
        points = np.where(cloud.points.any(axis=1, keepdims=True), cloud.points, np.nan)  # zero is missing
        viewpoints = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
        placed = Cloud(points, cloud.normals, viewpoints).transformed(T_fixed_cloud)
        return placed, None if up is None else T_fixed_cloud[:3, :3] @ up, invert(T_fixed_cloud)


def perceiver_to_ros(perceiver: Perceiver) -> String:
    return String(data=json.dumps([asdict(perceiver.settings), asdict(perceiver.frames)]))


def perceiver_from_ros(message: String, transforms: Transforms) -> Perceiver:
    settings, frames = json.loads(message.data)
    return Perceiver(PerceptionSettings().updated(settings), FrameSettings().updated(frames), transforms)
