"""The perception node.

Subscribes to the `depth_topics` with their camera_info, the `cloud_topics`, robot_description, held_object,
/tf and /tf_static.
Serves perception/add_view and perception/clear (std_srvs/Trigger), perception/segment, and
perception/_next_scene for continuous planning.
Publishes perception/cloud, the stitched views thinned for display.
"""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

from graspline_msgs.srv import Segment
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from grasp_common.ros import qos
from grasp_common.ros.arrays import fill
from grasp_common.ros.calls import call, succeeded
from grasp_common.ros.clouds import cloud_from_ros, is_absent
from grasp_common.ros.geometry import direction_from_ros
from grasp_common.ros.images import labels_from_ros
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import target_from_ros
from grasp_common.ros.segmentation import NEXT_SCENE_SERVICE, Perceived, segmentation_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError
from grasp_perception import pipeline
from grasp_perception.robot import Removal
from grasp_perception.ros.camera import CameraFrame, CameraSubscription, moment_now
from grasp_perception.ros.looks import Look, RememberedLooks
from grasp_perception.ros.perceiver import SETTINGS_TOPIC, FrameSettings, Perceiver, Query, perceiver_to_ros
from grasp_perception.ros.robot_filter import RobotFilter
from grasp_perception.ros.sources import CloudSource, DepthSource
from grasp_perception.ros.timing import CURRENT
from grasp_perception.ros.views import PlacedView, StoredViews, stitched
from grasp_perception.settings import PerceptionSettings

DEFAULT_CLOUD_TOPIC = "camera/points"
SEGMENT_WORKERS = 4  # requests that are segmented at the same time


@dataclass(frozen=True)
class CameraSettings(Settings):
    """Where the node gets its clouds. These are read once, at the start."""

    depth_topics: str = setting(
        "", "The depth images' topics, with commas between them. They replace the default of `cloud_topics`."
    )
    cloud_topics: str = setting(DEFAULT_CLOUD_TOPIC, "The PointCloud2 topics, with commas between them.")
    capture_service: str = setting("", "A std_srvs/Trigger service that makes the camera take a frame.")
    camera_timeout: float = setting(2.0, "How long to wait for a frame, s.", 0.0, 600.0)
    max_age: float = setting(10.0, "A camera with no frame for this long is silent, s.", 0.01, 1e6)
    allow_old_frames: bool = setting(
        False, "Plan on a frame that is old for its camera's rate, or from before it moved, and say so."
    )

    def sources(self) -> list[tuple[type[CloudSource], str]]:
        """Each camera's kind of source, and its topic."""
        depth_topics = self.depth_topics.replace(",", " ").split()
        cloud_topics = self.cloud_topics.replace(",", " ").split()
        if depth_topics and cloud_topics == [DEFAULT_CLOUD_TOPIC]:
            cloud_topics = []
        return [(DepthSource, name) for name in depth_topics] + [(CloudSource, name) for name in cloud_topics]


class PerceptionNode(GraphNode):
    """Turns camera frames into scenes."""

    def __init__(self, **options: Any) -> None:
        super().__init__("perception", **options)
        self._settings = self.declare(PerceptionSettings())
        self._frame_settings = self.declare(FrameSettings())
        self._camera_settings = self.declare(CameraSettings(), live=False).value
        self._cameras = [
            CameraSubscription(self, source, topic, self._camera_settings.max_age, self._locate)
            for source, topic in self._camera_settings.sources()
        ]
        capture_service = self._camera_settings.capture_service
        self._capture = self.connect(Trigger, capture_service) if capture_service else None
        self._transforms = Transforms(self, self.diagnostics, listen=False)
        self._robot = RobotFilter(self, self._transforms)
        self._stored_views = StoredViews(self)
        self._looks = RememberedLooks()

    def start(self) -> None:
        """Compiles the kernels, and only then offers the services."""
        self._transforms.listen_apart()
        with turn_to_compile():
            pipeline.warm_up()
            self._robot.warm_up()
        self.serve(Trigger, "perception/add_view", self._add_view)
        self.serve(Trigger, "perception/clear", self._clear)
        self.serve(Segment, "perception/segment", self._segment, workers=SEGMENT_WORKERS)
        self.serve(Segment, NEXT_SCENE_SERVICE, self._next_scene)
        publisher = self.create_publisher(String, SETTINGS_TOPIC, qos.LATCHED)

        def publish_settings() -> None:
            publisher.publish(perceiver_to_ros(self._perceiver()))

        self._settings.on_change = publish_settings
        publish_settings()

    def close(self) -> None:
        self._transforms.close()

    def _perceiver(self) -> Perceiver:
        """A perceiver with the parameters as they are now."""
        return Perceiver(self._settings.value, self._frame_settings.value, self._transforms, self._robot)

    def _locate(self, header: Header) -> Floats | None:
        return self._transforms.find(self._frame_settings.value.fixed_frame, header.frame_id, header.stamp)

    def _add_view(self, *_: Any) -> Trigger.Response:
        perceiver = self._perceiver()
        views, header = _placed(self._take_frames(wait_for_next=True), perceiver)
        count = self._stored_views.add(views, header, perceiver.settings.voxel_size)
        notes = [note for view in views for note in view.seen.notes]
        return Trigger.Response(success=True, message=" ".join([f"Views kept: {count}.", *notes]))

    def _clear(self, *_: Any) -> Trigger.Response:
        self._stored_views.clear(self._frame_settings.value.fixed_frame)
        return Trigger.Response(success=True, message="Views kept: 0.")

    def _segment(self, request: Segment.Request, _arrival: float) -> Segment.Response:
        query = Query(
            up=direction_from_ros(request.up, "up"),
            target=target_from_ros(request.target),
            labels=labels_from_ros(request.own_labels),
        )
        perceiver = self._perceiver()
        if is_absent(request.cloud):
            seen, header = self._cloud_from_cameras(perceiver, query)
            look = self._remembered_look(seen, header, perceiver, query)
        else:
            header = request.cloud.header
            seen = perceiver.without_robot(cloud_from_ros(request.cloud), header)
            look = Look(seen, perceiver.perceive(seen, header, query))
        response = segmentation_to_ros(Perceived(look.scene, header, look.depth_error_left))
        if request.return_labels:
            fill(response.labels, perceiver.labels(look.seen, header, query))
        return response

    def _next_scene(self, *_: Any) -> Segment.Response:
        """The scene of the first camera's next frame, with the others' latest. No camera is triggered.

        If none comes while the last frame is current, that one is used again or refused as for a request.
        """
        first, *others = self._checked_cameras()
        asked = moment_now(self)
        deadline = asked.monotonic + CURRENT
        allow_old = self._camera_settings.allow_old_frames
        frames = [first.unused(asked, deadline, allow_old)]
        frames += [camera.latest(asked, deadline, allow_old) for camera in others]
        perceiver = self._perceiver()
        seen, header = _joined(frames, perceiver)
        look = self._remembered_look(seen, header, perceiver, Query(up=None, target=None, labels=None))
        return segmentation_to_ros(Perceived(look.scene, header, look.depth_error_left))

    def _remembered_look(self, seen: Removal, header: Header, perceiver: Perceiver, query: Query) -> Look:
        """The cameras' scene. Its depth is scaled to the remembered support, unless the user states one."""
        perceive = partial(perceiver.perceive, header=header, query=query)
        T_fixed_cloud = self._locate(header)
        if T_fixed_cloud is None or perceiver.settings.table_point or not perceiver.frames.remember_support:
            return Look(seen, perceive(seen))
        return self._looks.look(seen, header, T_fixed_cloud, perceive)

    def _cloud_from_cameras(self, perceiver: Perceiver, query: Query) -> tuple[Removal, Header]:
        """The stored views; or else the latest frames, stitched. A lone camera's stays in its own frame."""
        views = self._stored_views.current()
        count = len(self._cameras) if views is None else views.count
        if query.names_pixels and count > 1:
            advice = "Send that camera's cloud in the request"
            advice += "." if len(self._cameras) > 1 else ", or call perception/clear."
            raise InputError(
                f"A mask or labels fit one camera's image, but {count} views are stitched. {advice}"
            )
        if views is None:
            return _joined(self._take_frames(wait_for_next=False), perceiver)
        return views.seen, views.header

    def _checked_cameras(self) -> list[CameraSubscription]:
        if not self._cameras:
            raise InputError(
                "There is no camera: set `depth_topics` or `cloud_topics`, or send a cloud in the request."
            )
        return self._cameras

    def _take_frames(self, wait_for_next: bool) -> list[CameraFrame]:
        """A current frame from each camera. A triggered camera must deliver a new one."""
        cameras = self._checked_cameras()
        settings = self._camera_settings
        asked = moment_now(self)
        deadline = time.monotonic() + settings.camera_timeout
        is_triggered = self._capture is not None
        if is_triggered:
            succeeded(call(self._capture, Trigger.Request(), settings.camera_timeout))
        if is_triggered or wait_for_next:
            return [camera.next(asked, deadline, must_be_new=is_triggered) for camera in cameras]
        return [camera.latest(asked, deadline, settings.allow_old_frames) for camera in cameras]


def _without_robot(frame: CameraFrame, perceiver: Perceiver) -> Removal:
    seen = perceiver.without_robot(frame.cloud, frame.header)
    return replace(seen, notes=(*frame.notes, *seen.notes))


def _joined(frames: list[CameraFrame], perceiver: Perceiver) -> tuple[Removal, Header]:
    """The frames as one cloud, without the robot. A lone camera's stays in its own frame."""
    if len(frames) == 1:
        return _without_robot(frames[0], perceiver), frames[0].header
    views = stitched(*_placed(frames, perceiver), perceiver.settings.voxel_size)
    return views.seen, views.header


def _placed(frames: list[CameraFrame], perceiver: Perceiver) -> tuple[list[PlacedView], Header]:
    """Each frame with its camera's pose in the fixed frame, and a header that names that frame."""
    fixed_frame = perceiver.frames.fixed_frame
    views = []
    for frame in frames:
        T_fixed_camera = perceiver.lookup(fixed_frame, frame.header)
        views.append(PlacedView(_without_robot(frame, perceiver), T_fixed_camera))
    return views, Header(stamp=frames[-1].header.stamp, frame_id=fixed_frame)


def main() -> NoReturn:
    run_node(PerceptionNode, takes_clouds=True)
