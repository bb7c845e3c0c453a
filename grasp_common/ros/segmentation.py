"""Asking the perception node for a scene."""

from typing import NamedTuple

import numpy as np
from graspline_msgs import msg
from graspline_msgs.srv import Segment
from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import Header

from grasp_common.ros.arrays import arrays_from_ros, arrays_to_ros
from grasp_common.ros.calls import call, succeeded
from grasp_common.ros.geometry import direction_to_ros
from grasp_common.ros.node import GraphNode
from grasp_common.ros.scenes import scene_from_ros, scene_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status

# A `Segment` service for the ranking node alone. It waits for a frame that it has not yet answered with.
NEXT_SCENE_SERVICE = "perception/_next_scene"
DEPTH_ERROR_LEFT = "depth_error_left"  # the name under which it travels among the scene's extras


class Perceived(NamedTuple):
    """The answer of perception/segment."""

    scene: Scene
    header: Header  # of the cloud that it was found in
    depth_error_left: float = 1.0  # the share of one view's error of depth that may still be in it


def segmentation_to_ros(perceived: Perceived) -> Segment.Response:
    scene = perceived.scene
    response = Segment.Response(
        status=int(Status.OK),
        message=" ".join([f"Objects found: {len(scene.object_ids)}.", *scene.notes]),
        header=perceived.header,
        scene=scene_to_ros(scene),
    )
    response.scene.extras += arrays_to_ros({DEPTH_ERROR_LEFT: np.array(perceived.depth_error_left)})
    return response


def segmentation_from_ros(response: Segment.Response) -> Perceived:
    depth_error_left = arrays_from_ros(response.scene.extras).get(DEPTH_ERROR_LEFT, 1.0)
    return Perceived(scene_from_ros(response.scene), response.header, float(depth_error_left))


class SceneClient:
    """A client of the service perception/segment."""

    def __init__(self, node: GraphNode) -> None:
        self._client = node.connect(Segment, "perception/segment")

    def scene(
        self,
        cloud: PointCloud2,
        timeout: float,
        up: Floats | None = None,
        seed: int = 0,
        *,
        target: msg.Target | None = None,
        labels: Image | None = None,
    ) -> tuple[Scene, Header]:
        """Returns the scene and the header of `perceive`. `seed` has no effect."""
        scene, header, _ = self.perceive(cloud, timeout, up, target, labels)
        return scene, header

    def perceive(
        self,
        cloud: PointCloud2,
        timeout: float,
        up: Floats | None,
        target: msg.Target | None,
        labels: Image | None,
    ) -> Perceived:
        """Returns what the perception node makes of a cloud.

        Args:
            cloud: The cloud to segment. An empty message asks for the cameras' cloud.
            timeout: How long to wait, in seconds.
            up: The direction (3,) against gravity in the cloud's frame, or None to leave it to the node.
            target: What is to be grasped. It is made an object, whatever it looks like.
            labels: The caller's own segmentation.
        """
        request = Segment.Request(
            cloud=cloud, up=direction_to_ros(up), target=target or msg.Target(), own_labels=labels or Image()
        )
        return segmentation_from_ros(succeeded(call(self._client, request, timeout)))
