"""The views that `perception/add_view` collects, and their display on `perception/cloud`."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from grasp_perception.preprocessing.stitching import join
from grasp_perception.preprocessing.thinning import thin_view
from grasp_perception.preprocessing.validation import MAX_VIEWS, usable_rows
from grasp_perception.robot import Removal
from grasp_perception.robot.removal import MAX_SHOWN
from grasp_perception.ros.timing import CURRENT

MAX_SHOWN_POINTS = 300_000  # of all views together, on perception/cloud


class PlacedView(NamedTuple):
    """One frame of a camera, and where the camera stood."""

    seen: Removal  # in the camera's frame
    T_fixed_camera: Floats  # (4, 4)


@dataclass(frozen=True, eq=False)
class Stitched:
    """Views in one fixed frame. A lone view is whole, so that a mask fits it. Several are thinned."""

    seen: Removal
    header: Header  # the fixed frame, and the latest stamp
    count: int
    started: float  # s on the monotonic clock, when the first view was added


def stitched(
    views: Sequence[PlacedView], header: Header, voxel_size: float, earlier: Stitched | None = None
) -> Stitched:
    """`views` in the fixed frame that `header` names, after the `earlier` ones. `voxel_size` is in metres."""
    parts = [_in_fixed_frame(view) for view in views]
    count = len(parts) + (earlier.count if earlier else 0)
    started = earlier.started if earlier else time.monotonic()
    if count == 1:
        return Stitched(parts[0], header, count, started)

    clouds = [thin_view(part.cloud, voxel_size) for part in parts]
    if earlier is not None:
        is_whole = earlier.count == 1
        clouds.insert(0, thin_view(earlier.seen.cloud, voxel_size) if is_whole else earlier.seen.cloud)
        parts.insert(0, earlier.seen)
    robot_points = np.concatenate([part.robot_points for part in parts])
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    seen = Removal(join(clouds), robot_points[:: len(robot_points) // (2 * MAX_SHOWN) + 1], notes)
    return Stitched(seen, header, count, started)


class StoredViews:
    """The views that have been collected so far. Any thread may use it."""

    def __init__(self, node: GraphNode) -> None:
        self._lock = threading.Lock()
        self._stitched: Stitched | None = None
        self._display = node.create_publisher(PointCloud2, "perception/cloud", qos.LATCHED)

    def add(self, views: Sequence[PlacedView], header: Header, voxel_size: float) -> int:
        """Stitches `views` to those that are kept, as `stitched` does. Returns how many there are now."""
        with self._lock:
            earlier = self._stitched
            if earlier is not None and header.frame_id != earlier.header.frame_id:
                raise InputError("fixed_frame has changed since the last view. Call perception/clear.")
            if len(views) + (earlier.count if earlier else 0) > MAX_VIEWS:
                raise InputError(f"{MAX_VIEWS} views are the most. Call perception/clear.")
            self._stitched = stitched(views, header, voxel_size, earlier)
            points = self._stitched.seen.cloud.points
            shown = points[:: len(points) // MAX_SHOWN_POINTS + 1]
            self._display.publish(points_to_ros(shown[np.isfinite(shown).all(axis=1)], header))
            return self._stitched.count

    def clear(self, fixed_frame: str) -> None:
        """Forgets every view, and shows an empty cloud in `fixed_frame`."""
        with self._lock:
            self._stitched = None
            self._display.publish(points_to_ros(np.empty((0, 3)), Header(frame_id=fixed_frame)))

    def current(self) -> Stitched | None:
        """The views, if there are any, with a note on their age."""
        with self._lock:
            views = self._stitched
        if views is None or (age := time.monotonic() - views.started) <= CURRENT:
            return views
        note = f"The stored views are up to {age:.0f} s old."
        return replace(views, seen=replace(views.seen, notes=(*views.seen.notes, note)))


def _in_fixed_frame(view: PlacedView) -> Removal:
    """The view with all its rows. A missing point becomes NaN, since a zero would not be told once moved."""
    cloud = view.seen.cloud
    points = np.full_like(cloud.points, np.nan)
    is_usable = np.zeros((len(cloud), 1), bool)
    is_usable[usable_rows(cloud)] = True
    np.copyto(points, cloud.points, where=is_usable)
    viewpoints = np.zeros(3) if cloud.viewpoints is None else cloud.viewpoints
    whole = Cloud(points.reshape(*(cloud.shape or [-1]), 3), cloud.normals, viewpoints)
    robot_points = transform_points(view.T_fixed_camera, view.seen.robot_points)
    return Removal(whole.transformed(view.T_fixed_camera), robot_points, view.seen.notes)
