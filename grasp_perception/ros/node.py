"""The perception node.

Subscribes to the `cloud_topics`, /tf and /tf_static.
Serves perception/add_view and perception/clear (std_srvs/Trigger), and perception/segment.
Publishes perception/cloud, the stitched views thinned for display.
"""

import threading
import time
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from graspline_msgs.srv import Segment
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from grasp_common.geometry.poses import transform_points
from grasp_common.ros import qos
from grasp_common.ros.arrays import fill
from grasp_common.ros.calls import call, succeeded
from grasp_common.ros.clouds import cloud_from_ros, is_absent, points_to_ros
from grasp_common.ros.geometry import direction_from_ros
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.scenes import scene_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, Status
from grasp_perception import pipeline
from grasp_perception.preprocessing.stitching import stitch
from grasp_perception.preprocessing.validation import MAX_VIEWS, usable_rows
from grasp_perception.ros.camera import CameraSubscription
from grasp_perception.ros.perceiver import SETTINGS_TOPIC, FrameSettings, Perceiver, perceiver_to_ros
from grasp_perception.settings import PerceptionSettings

SHOWN_POINTS = 40_000  # of each view, on perception/cloud
JUST_BEFORE = 1.0  # s; with no newer frame, one that came this shortly before `add_view` is the current view

View = tuple[Cloud, Floats]  # and T_fixed_camera


@dataclass(frozen=True)
class CameraSettings(Settings):
    cloud_topics: str = setting("camera/points", "The PointCloud2 topics, with commas between them.")
    capture_service: str = setting("", "A std_srvs/Trigger service that makes the camera take a frame.")
    camera_timeout: float = setting(2.0, "How long to wait for a frame, s.", 0.0, 600.0)
    max_age: float = setting(10.0, "A camera with no frame for this long is silent, s.", 0.01, 1e6)


class PerceptionNode(GraphNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("perception", **options)
        self._settings, self._frames = self.declare(PerceptionSettings()), self.declare(FrameSettings())
        self._input = given = self.declare(CameraSettings(), live=False).value
        topics = given.cloud_topics.replace(",", " ").split()
        self._cameras = [CameraSubscription(self, topic, given.max_age) for topic in topics]
        self._capture = self.connect(Trigger, given.capture_service) if given.capture_service else None
        self._transforms = Transforms(self, self.diagnostics)
        self._lock = threading.Lock()
        self._views: list[View] = []
        self._header = Header()
        self._shown: list[Floats] = []
        self._display = self.create_publisher(PointCloud2, "perception/cloud", qos.LATCHED)

    def start(self) -> None:
        with turn_to_compile():
            pipeline.warm_up()
        self.serve(Trigger, "perception/add_view", self._add_view)
        self.serve(Trigger, "perception/clear", self._clear)
        self.serve(Segment, "perception/segment", self._segment, workers=4)
        publisher = self.create_publisher(String, SETTINGS_TOPIC, qos.LATCHED)
        self._settings.on_change = lambda: publisher.publish(perceiver_to_ros(self._perceiver()))
        self._settings.on_change()

    def _perceiver(self) -> Perceiver:
        return Perceiver(self._settings.value, self._frames.value, self._transforms)

    def _add_view(self, _: Trigger.Request, arrival: float) -> Trigger.Response:
        views, header = self._placed(self._take_frames(arrival, arrival - JUST_BEFORE))
        shown = [_thinned(*view) for view in views]
        with self._lock:
            if self._views and header.frame_id != self._header.frame_id:
                raise InputError("fixed_frame has changed since the last view. Call perception/clear.")
            if len(self._views) + len(views) > MAX_VIEWS:
                raise InputError(f"{MAX_VIEWS} views are the most. Call perception/clear.")
            self._keep([*self._views, *views], [*self._shown, *shown], header)
            return Trigger.Response(success=True, message=f"Views kept: {len(self._views)}.")

    def _clear(self, *_: Any) -> Trigger.Response:
        with self._lock:
            self._keep([], [], Header(frame_id=self._frames.value.fixed_frame))
        return Trigger.Response(success=True, message="Views kept: 0.")

    def _keep(self, views: list[View], shown: list[Floats], header: Header) -> None:
        self._views, self._shown, self._header = views, shown, header
        self._display.publish(points_to_ros(np.concatenate([np.empty((0, 3)), *shown]), header))

    def _segment(self, request: Segment.Request, arrival: float) -> Segment.Response:
        up, perceiver = direction_from_ros(request.up, "up"), self._perceiver()
        if is_absent(request.cloud):
            cloud, header = self._own_cloud(arrival)
        else:
            cloud, header = cloud_from_ros(request.cloud), request.cloud.header
        scene = perceiver.perceive(cloud, header, up, request.seed)
        message = " ".join([f"Objects found: {len(scene.objects)}.", *scene.notes])
        response = Segment.Response(status=int(Status.OK), message=message, header=header)
        response.scene = scene_to_ros(scene)
        if request.return_labels:
            fill(response.labels, perceiver.labels(cloud, header, up, request.seed))
        return response

    def _own_cloud(self, arrival: float) -> tuple[Cloud, Header]:
        """The stitched views; or else the latest frame, in its own frame if there is one camera."""
        with self._lock:
            views, header = self._views, self._header
        if not views:
            frames = self._take_frames(arrival - (0 if self._capture else self._input.max_age))
            if len(frames) == 1:
                return cloud_from_ros(frames[0]), frames[0].header
            views, header = self._placed(frames)
        return stitch(views), header

    def _take_frames(self, since: float, or_since: float = np.inf) -> list[PointCloud2]:
        if not self._cameras:
            raise InputError("There is no camera: set `cloud_topics`, or send a cloud in the request.")
        deadline = time.monotonic() + self._input.camera_timeout
        if self._capture is not None:
            succeeded(call(self._capture, Trigger.Request(), self._input.camera_timeout))
            or_since = since
        return [camera.frame(since, deadline - time.monotonic(), or_since) for camera in self._cameras]

    def _placed(self, frames: list[PointCloud2]) -> tuple[list[View], Header]:
        perceiver = self._perceiver()
        fixed = perceiver.frames.fixed_frame
        views = [(cloud_from_ros(frame), perceiver.lookup(fixed, frame.header)) for frame in frames]
        return views, Header(stamp=frames[-1].header.stamp, frame_id=fixed)


def _thinned(cloud: Cloud, T_fixed_camera: Floats) -> Floats:
    rows = usable_rows(cloud)
    return transform_points(T_fixed_camera, cloud.points[rows[:: len(rows) // SHOWN_POINTS + 1]])


def main() -> NoReturn:
    run_node(PerceptionNode, takes_clouds=True)
