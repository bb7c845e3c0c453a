"""The views that `perception/add_view` collects, and their display on `perception/cloud`."""

import threading
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.geometry.poses import transform_points
from grasp_common.ros import qos
from grasp_common.ros.clouds import points_to_ros
from grasp_common.ros.node import GraphNode
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.preprocessing.validation import MAX_VIEWS, usable_rows

MAX_SHOWN_POINTS = 40_000  # of each view, on perception/cloud


class CameraView(NamedTuple):
    """One frame of a camera, and where the camera stood."""

    cloud: Cloud  # in the camera's frame
    T_fixed_camera: Floats  # (4, 4)


class StoredViews:
    """The views that have been collected so far, all in one fixed frame. Any thread may use it."""

    def __init__(self, node: GraphNode) -> None:
        self._lock = threading.Lock()
        self._views: list[CameraView] = []
        self._shown_points: list[Floats] = []
        self._header = Header()
        self._display = node.create_publisher(PointCloud2, "perception/cloud", qos.LATCHED)

    def add(self, views: list[CameraView], header: Header) -> int:
        """Keeps `views`, whose fixed frame `header` names. Returns how many views are now kept."""
        shown_points = [_points_to_show(view) for view in views]
        with self._lock:
            if self._views and header.frame_id != self._header.frame_id:
                raise InputError("fixed_frame has changed since the last view. Call perception/clear.")
            if len(self._views) + len(views) > MAX_VIEWS:
                raise InputError(f"{MAX_VIEWS} views are the most. Call perception/clear.")
            self._replace([*self._views, *views], [*self._shown_points, *shown_points], header)
            return len(self._views)

    def clear(self, fixed_frame: str) -> None:
        """Forgets every view, and shows an empty cloud in `fixed_frame`."""
        with self._lock:
            self._replace([], [], Header(frame_id=fixed_frame))

    def current(self) -> tuple[list[CameraView], Header]:
        """The views, and a header with their fixed frame and the latest stamp. Neither changes afterwards."""
        with self._lock:
            return self._views, self._header

    def _replace(self, views: list[CameraView], shown_points: list[Floats], header: Header) -> None:
        self._views = views
        self._shown_points = shown_points
        self._header = header
        self._display.publish(points_to_ros(np.concatenate([np.empty((0, 3)), *shown_points]), header))


def _points_to_show(view: CameraView) -> Floats:
    """An even share of the view's points, in the fixed frame."""
    rows = usable_rows(view.cloud)
    step = len(rows) // MAX_SHOWN_POINTS + 1
    return transform_points(view.T_fixed_camera, view.cloud.points[rows[::step]])
