"""The node `transfer`: a planner that can also be taught.

Serves planners/transfer/plan and planners/transfer/teach. Publishes grasp_regions, the object that is
being taught, coloured by region. Subscribes to /clicked_point. The transfer's parameters are read-only, so
that no client can point `models` at another folder.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, Queue
from typing import Any, NoReturn

from geometry_msgs.msg import PointStamped
from graspline_msgs.srv import TeachGrasp
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable
from grasp_common.ros.clouds import points_to_ros
from grasp_common.ros.geometry import point_from_ros
from grasp_common.ros.node import run_node
from grasp_common.ros.parameters import Parameters, S
from grasp_common.ros.plans import checked_name
from grasp_common.ros.segmentation import SceneClient
from grasp_common.ros.tf import Transforms
from grasp_common.types.arrays import Floats, as_vector
from grasp_common.types.request import Target
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, Status
from grasp_planners.ros.planner_node import PlannerNode
from grasp_planners.target import focus
from grasp_planners.transfer.settings import TransferSettings


@dataclass(frozen=True)
class TeachingSettings(Settings):
    """The parameters of the teach service."""

    gripper: str = setting("pg70", "For a request to teach that names none: a preset or a YAML file.")
    scene_timeout: float = setting(20.0, "The wait for perception's scene, s.", 0.1, 600.0)
    click_timeout: float = setting(120.0, "The wait for a point on /clicked_point, s.", 0.1, 3600.0)


class TransferNode(PlannerNode):
    """The planner node for `transfer`, with the teach service beside it."""

    def __init__(self, **options: Any) -> None:
        super().__init__("transfer", **options)
        self._teaching = self.declare(TeachingSettings())
        self._scenes = SceneClient(self)
        self._transforms = Transforms(self, self.diagnostics)
        self._regions = self.create_publisher(PointCloud2, "grasp_regions", qos.LATCHED)
        self._clicks: Queue[PointStamped] | None = None  # a queue only while a click is awaited
        self.create_subscription(PointStamped, "/clicked_point", self._on_click, qos.COMMANDS)

    def declare(self, defaults: S, live: bool = True, prefix: str = "") -> Parameters[S]:
        """Declare parameters as any node does, but keep the transfer's own read-only."""
        return super().declare(defaults, live and not isinstance(defaults, TransferSettings), prefix)

    def start(self) -> None:
        super().start()
        self.serve(TeachGrasp, "planners/transfer/teach", self._teach)

    def _teach(self, request: TeachGrasp.Request, _arrival: float) -> TeachGrasp.Response:
        from grasp_planners.transfer.teaching_session import TeachingSession

        settings = self._teaching.value
        path = self._model_path(request)
        gripper = _requested_gripper(request, settings.gripper)
        scene, header = self._scenes.scene(request.cloud, settings.scene_timeout)
        scene = focus(scene, Target(request.object_id) if request.object_id else None)
        point = self._in_cloud_frame(request.point, header) if request.point.header.frame_id else None
        session = TeachingSession(scene, point)

        regions = points_to_ros(session.vertices, header, session.colours)
        if not request.region and point is None:
            point = self._in_cloud_frame(self._ask_for_click(regions, settings.click_timeout), header)
        else:
            self._regions.publish(regions)
        region = request.region or session.region_at(() if point is None else point)

        model = session.teach(region, gripper)
        model.save(path)
        message = f"Taught {len(model.poses)} grasps on region {model.region} as '{request.name}'."
        return TeachGrasp.Response(
            status=int(Status.OK), message=message, region=model.region, grasps=len(model.poses)
        )

    def _model_path(self, request: TeachGrasp.Request) -> Path:
        """The file that the taught model will go to. One that exists is replaced only on request."""
        from grasp_planners.transfer.model import named

        path = named(request.name, self.get_parameter("models").value)
        if os.path.exists(path) and not request.overwrite:
            raise InputError(f"The model '{request.name}' exists. Set overwrite to replace it.")
        return path

    def _ask_for_click(self, regions: PointCloud2, timeout: float) -> PointStamped:
        """Show the regions, and wait up to `timeout` seconds for a click on them."""
        clicks = Queue[PointStamped]()
        self._clicks = clicks  # set first, so that a click that comes at once is not lost
        try:
            self._regions.publish(regions)
            self.get_logger().info("Click the region to grasp: Publish Point in RViz, on grasp_regions.")
            return clicks.get(timeout=timeout)
        except Empty:
            raise Unavailable(f"No point came on /clicked_point in {timeout:g} s.") from None
        finally:
            self._clicks = None

    def _on_click(self, point: PointStamped) -> None:
        if (clicks := self._clicks) is not None:
            clicks.put(point)

    def _in_cloud_frame(self, point: PointStamped, header: Header) -> Floats:
        """`point` in the cloud's frame as that stood when the cloud was taken: it may ride on the wrist."""
        T_cloud_point = self._transforms.lookup(header.frame_id, point.header.frame_id, header.stamp)
        return transform_points(T_cloud_point, as_vector(point_from_ros(point.point), "The point"))


def _requested_gripper(request: TeachGrasp.Request, default: str) -> Gripper:
    """A request may name a preset, but not a file: no client chooses what the node reads."""
    if request.gripper.lower().endswith((".yaml", ".yml")):
        raise InputError("A request gives a gripper by its preset's name. A file is the parameter `gripper`.")
    return load_gripper(checked_name(request.gripper, "gripper") if request.gripper else default)


def main() -> NoReturn:
    run_node(TransferNode)
