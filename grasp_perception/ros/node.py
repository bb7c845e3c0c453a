"""The perception node.

Subscribes to the `cloud_topics`, /tf and /tf_static.
Serves perception/add_view and perception/clear (std_srvs/Trigger), and perception/segment.
Publishes perception/cloud, the stitched views thinned for display.
"""

import math
import time
from dataclasses import dataclass
from typing import Any, NoReturn

from graspline_msgs.srv import Segment
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from grasp_common.ros import qos
from grasp_common.ros.arrays import fill
from grasp_common.ros.calls import call, succeeded
from grasp_common.ros.clouds import cloud_from_ros, is_absent
from grasp_common.ros.geometry import direction_from_ros
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.scenes import scene_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.cloud import Cloud
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, Status
from grasp_perception import pipeline
from grasp_perception.preprocessing.stitching import stitch
from grasp_perception.ros.camera import CameraSubscription
from grasp_perception.ros.perceiver import SETTINGS_TOPIC, FrameSettings, Perceiver, perceiver_to_ros
from grasp_perception.ros.views import CameraView, StoredViews
from grasp_perception.settings import PerceptionSettings

RECENT_FRAME = 1.0  # s; with no newer frame, one that came this shortly before `add_view` is the current view
SEGMENT_WORKERS = 4  # requests that are segmented at the same time


@dataclass(frozen=True)
class CameraSettings(Settings):
    """Where the node gets its clouds. These are read once, at the start."""

    cloud_topics: str = setting("camera/points", "The PointCloud2 topics, with commas between them.")
    capture_service: str = setting("", "A std_srvs/Trigger service that makes the camera take a frame.")
    camera_timeout: float = setting(2.0, "How long to wait for a frame, s.", 0.0, 600.0)
    max_age: float = setting(10.0, "A camera with no frame for this long is silent, s.", 0.01, 1e6)


class PerceptionNode(GraphNode):
    """Turns camera frames into scenes. A handler's `arrival` is when its request came, in monotonic s."""

    def __init__(self, **options: Any) -> None:
        super().__init__("perception", **options)
        self._settings = self.declare(PerceptionSettings())
        self._frame_settings = self.declare(FrameSettings())
        self._camera_settings = self.declare(CameraSettings(), live=False).value
        topics = self._camera_settings.cloud_topics.replace(",", " ").split()
        self._cameras = [CameraSubscription(self, topic, self._camera_settings.max_age) for topic in topics]
        capture_service = self._camera_settings.capture_service
        self._capture = self.connect(Trigger, capture_service) if capture_service else None
        self._transforms = Transforms(self, self.diagnostics)
        self._stored_views = StoredViews(self)

    def start(self) -> None:
        """Compiles the kernels, and only then offers the services."""
        with turn_to_compile():
            pipeline.warm_up()
        self.serve(Trigger, "perception/add_view", self._add_view)
        self.serve(Trigger, "perception/clear", self._clear)
        self.serve(Segment, "perception/segment", self._segment, workers=SEGMENT_WORKERS)
        publisher = self.create_publisher(String, SETTINGS_TOPIC, qos.LATCHED)

        def publish_settings() -> None:
            publisher.publish(perceiver_to_ros(self._perceiver()))

        self._settings.on_change = publish_settings
        publish_settings()

    def _perceiver(self) -> Perceiver:
        """A perceiver with the parameters as they are now."""
        return Perceiver(self._settings.value, self._frame_settings.value, self._transforms)

    def _add_view(self, _: Trigger.Request, arrival: float) -> Trigger.Response:
        frames = self._take_frames(since=arrival, fallback_since=arrival - RECENT_FRAME)
        views, header = self._locate_cameras(frames)
        count = self._stored_views.add(views, header)
        return Trigger.Response(success=True, message=f"Views kept: {count}.")

    def _clear(self, *_: Any) -> Trigger.Response:
        self._stored_views.clear(self._frame_settings.value.fixed_frame)
        return Trigger.Response(success=True, message="Views kept: 0.")

    def _segment(self, request: Segment.Request, arrival: float) -> Segment.Response:
        up = direction_from_ros(request.up, "up")
        perceiver = self._perceiver()
        if is_absent(request.cloud):
            cloud, header = self._cloud_from_cameras(arrival)
        else:
            cloud = cloud_from_ros(request.cloud)
            header = request.cloud.header
        scene = perceiver.perceive(cloud, header, up, request.seed)
        message = " ".join([f"Objects found: {len(scene.objects)}.", *scene.notes])
        response = Segment.Response(status=int(Status.OK), message=message, header=header)
        response.scene = scene_to_ros(scene)
        if request.return_labels:
            fill(response.labels, perceiver.labels(cloud, header, up, request.seed))
        return response

    def _cloud_from_cameras(self, arrival: float) -> tuple[Cloud, Header]:
        """The stored views, stitched; or else the latest frames. A lone camera's stays in its own frame."""
        views, header = self._stored_views.current()
        if not views:
            max_age = 0.0 if self._capture else self._camera_settings.max_age
            frames = self._take_frames(since=arrival - max_age)
            if len(frames) == 1:
                return cloud_from_ros(frames[0]), frames[0].header
            views, header = self._locate_cameras(frames)
        return stitch(views), header

    def _take_frames(self, since: float, fallback_since: float = math.inf) -> list[PointCloud2]:
        """A frame from each camera that arrived after `since`, or failing that after `fallback_since`."""
        if not self._cameras:
            raise InputError("There is no camera: set `cloud_topics`, or send a cloud in the request.")
        timeout = self._camera_settings.camera_timeout
        deadline = time.monotonic() + timeout
        if self._capture is not None:
            succeeded(call(self._capture, Trigger.Request(), timeout))
            fallback_since = since  # a triggered camera must deliver a new frame
        return [camera.frame(since, deadline - time.monotonic(), fallback_since) for camera in self._cameras]

    def _locate_cameras(self, frames: list[PointCloud2]) -> tuple[list[CameraView], Header]:
        """Each frame with its camera's pose in the fixed frame, and a header that names that frame."""
        perceiver = self._perceiver()
        fixed_frame = perceiver.frames.fixed_frame
        views = [
            CameraView(cloud_from_ros(frame), perceiver.lookup(fixed_frame, frame.header)) for frame in frames
        ]
        return views, Header(stamp=frames[-1].header.stamp, frame_id=fixed_frame)


def main() -> NoReturn:
    run_node(PerceptionNode, takes_clouds=True)
