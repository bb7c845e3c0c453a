"""Perceiving a cloud that names its frame.

The perception node does it for its cameras. The ranking node does it for a cloud in a request, with the
perception node's settings, which saves sending megabytes a second time.
"""

import json
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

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

SETTINGS_TOPIC = "perception/_settings"  # on which the perception node shares its settings


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The TF frames that perception relies on."""

    fixed_frame: str = setting("world", "The frame that views are stitched in and `workspace` is given in.")
    up_frame: str = setting("", "A frame whose +z is up. Empty: up comes from the support plane.")
    tf_timeout: float = setting(1.0, "How long to wait for a transform, s.", 0.0, 60.0)


class _WorkspaceInput(NamedTuple):
    """A request's cloud and up direction, in the frame that the `workspace` setting is given in."""

    cloud: Cloud
    up: Floats | None  # (3,)
    T_cloud_workspace: Floats  # (4, 4), the way back to the request's frame


@dataclass(frozen=True)
class Perceiver:
    """Runs the perception pipeline with a node's settings, and asks TF for the frames that they name."""

    settings: PerceptionSettings
    frames: FrameSettings
    transforms: Transforms

    def perceive(self, cloud: Cloud, header: Header, up: Floats | None, seed: int) -> Scene:
        """The scene in a cloud.

        Args:
            cloud: The points, m.
            header: Their frame, which may be empty, and their stamp.
            up: (3,), against gravity, in the cloud's frame. None takes it from `up_frame`, or the table.
            seed: Fixes the random choices.
        """
        moved = self._in_workspace_frame(cloud, header, up)
        scene = pipeline.perceive(moved.cloud, self.settings, moved.up)
        return replace(scene, T_cloud_scene=moved.T_cloud_workspace @ scene.T_cloud_scene)

    def labels(self, cloud: Cloud, header: Header, up: Floats | None, seed: int) -> Ints:
        """The object's id (N,) for each point of the cloud, or 0. The arguments are those of `perceive`."""
        moved = self._in_workspace_frame(cloud, header, up)
        return pipeline.segment(moved.cloud, self.settings, moved.up).labels

    def lookup(self, target: str, header: Header) -> Floats:
        """The pose (4, 4) of the header's frame in the frame `target`, at the header's stamp."""
        return self.transforms.lookup(target, header.frame_id, header.stamp, self.frames.tf_timeout)

    def _in_workspace_frame(self, cloud: Cloud, header: Header, up: Floats | None) -> _WorkspaceInput:
        """Moves the cloud into the fixed frame. With no workspace, or no frame named, it stays put."""
        if up is None and header.frame_id and self.frames.up_frame:
            T_upright_cloud = self.lookup(self.frames.up_frame, header)
            up = T_upright_cloud[2, :3]
        if not self.settings.workspace or header.frame_id in ("", self.frames.fixed_frame):
            return _WorkspaceInput(cloud, up, np.eye(4))
        T_fixed_cloud = self.lookup(self.frames.fixed_frame, header)
        # A point at zero is a missing one, which could not be told once it had been moved.
        points = np.where(cloud.points.any(axis=1, keepdims=True), cloud.points, np.nan)
        viewpoints = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
        return _WorkspaceInput(
            cloud=Cloud(points, cloud.normals, viewpoints).transformed(T_fixed_cloud),
            up=None if up is None else T_fixed_cloud[:3, :3] @ up,
            T_cloud_workspace=invert(T_fixed_cloud),
        )


def perceiver_to_ros(perceiver: Perceiver) -> String:
    """A perceiver's settings as JSON, for `SETTINGS_TOPIC`."""
    return String(data=json.dumps([asdict(perceiver.settings), asdict(perceiver.frames)]))


def perceiver_from_ros(message: String, transforms: Transforms) -> Perceiver:
    """A perceiver with the settings in `message`, which looks frames up in the receiver's `transforms`."""
    settings, frames = json.loads(message.data)
    return Perceiver(PerceptionSettings().updated(settings), FrameSettings().updated(frames), transforms)
