"""Asking the perception node for a scene."""

from graspline_msgs.srv import Segment
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.ros.calls import call, succeeded
from grasp_common.ros.geometry import direction_to_ros
from grasp_common.ros.node import GraphNode
from grasp_common.ros.scenes import scene_from_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene


class SceneClient:
    """A client of the service perception/segment."""

    def __init__(self, node: GraphNode) -> None:
        self._client = node.connect(Segment, "perception/segment")

    def scene(
        self, cloud: PointCloud2, timeout: float, up: Floats | None = None, seed: int = 0
    ) -> tuple[Scene, Header]:
        """Returns a scene, and the header of the cloud that it was found in.

        Args:
            cloud: The cloud to segment. An empty message asks for the cameras' cloud.
            timeout: How long to wait, in seconds.
            up: The direction (3,) against gravity in the cloud's frame, or None to leave it to the node.
            seed: The seed of perception's random choices.
        """
        request = Segment.Request(cloud=cloud, up=direction_to_ros(up), seed=seed)
        response = succeeded(call(self._client, request, timeout))
        return scene_from_ros(response.scene), response.header
