"""Takes the robot out of clouds, by robot_description, held_object and TF at each cloud's stamp."""

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String

from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable
from grasp_common.ros.clouds import HELD_OBJECT_TOPIC, cloud_from_ros
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.node import GraphNode
from grasp_common.ros.tf import Transforms
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.robot import Removal, RobotBody, Shell, removal, remove_robot, shell_of_load

READ_TIMEOUT = 20.0  # s that a request waits for the meshes of a new description
MAX_NAMED = 4  # links that a note names


class _Parts(NamedTuple):
    """What one message describes."""

    shells: dict[str, Shell]  # by their TF frame
    notes: list[str]  # on what could not be read


class RobotFilter:
    """Subscribes to robot_description and held_object. Until one is published it leaves clouds alone."""

    def __init__(self, node: GraphNode, transforms: Transforms) -> None:
        self._node = node
        self._transforms = transforms
        self._warm = Event()
        self._reader = ThreadPoolExecutor(1)  # Meshes take a second, and the node must go on spinning.
        self._urdf = ""
        self._body: Future[_Parts] | None = None
        self._load: Future[_Parts] | None = None
        node.create_subscription(String, "robot_description", self._on_description, qos.LATCHED)
        node.create_subscription(PointCloud2, HELD_OBJECT_TOPIC, self._on_held_object, qos.LATCHED)

    def warm_up(self) -> None:
        """Compiles or loads the kernels. No description is read before this."""
        removal.warm_up()
        self._warm.set()

    def apply(self, cloud: Cloud, header: Header, padding: float, tf_timeout: float) -> Removal:
        """The cloud without the robot. Its notes name every link that had to be left in.

        Args:
            cloud: The points, m, freshly decoded: the robot's are overwritten.
            header: Their frame and stamp. With no frame, the cloud has no place beside the robot.
            padding: How much larger than its description the robot may be, m.
            tf_timeout: How long to wait for the links' transforms, all together, s.
        """
        pending = [future for future in (self._body, self._load) if future is not None]
        if not pending or not header.frame_id:
            return Removal(cloud)
        if wait(pending, READ_TIMEOUT).not_done:
            raise Unavailable("The meshes of robot_description are still being read.")
        described = [future.result() for future in pending]
        shells = [entry for parts in described for entry in parts.shells.items()]
        notes = [note for parts in described for note in parts.notes]

        poses = self._poses([frame for frame, _ in shells], header, time.monotonic() + tf_timeout)
        if lost := [frame for frame, _ in shells if frame not in poses]:
            notes.append(
                f"The robot's {_listed(lost)} may be in the cloud: "
                f"TF has no transform to '{header.frame_id}' at its stamp."
            )
        self._node.diagnostics.report(
            "robot", WARN if notes else OK, " ".join(notes) or "It is filtered out."
        )
        parts = [(shell, poses[frame]) for frame, shell in shells if frame in poses]
        viewpoint = np.zeros(3) if "optical" in header.frame_id else None  # as REP 103 names a camera's frame
        cleared = remove_robot(cloud, parts, viewpoint, padding, overwrite=True)
        return replace(cleared, notes=(*cleared.notes, *notes))

    def _poses(self, frames: list[str], header: Header, deadline: float) -> dict[str, Floats]:
        """T_cloud_frame (4, 4) of those of `frames` that TF knows at the header's stamp.

        Each is looked up from the one before, which in a URDF's order is usually a single joint away.
        """
        poses: dict[str, Floats] = {}
        previous = header.frame_id
        T_cloud_previous: Floats = np.eye(4)
        for frame in frames:
            patience = deadline - time.monotonic()
            T_previous_frame = self._transforms.find(previous, frame, header.stamp, patience)
            if T_previous_frame is not None:
                T_cloud_previous = T_cloud_previous @ T_previous_frame
                poses[frame] = T_cloud_previous
                previous = frame
        return poses

    def _on_description(self, message: String) -> None:
        if message.data != self._urdf:
            self._urdf = message.data
            self._body = self._reader.submit(self._read_body, message.data) if message.data else None

    def _on_held_object(self, message: PointCloud2) -> None:
        is_held = message.width * message.height > 0
        self._load = self._reader.submit(self._read_load, message) if is_held else None

    def _read_body(self, urdf: str) -> _Parts:
        self._warm.wait()
        try:
            body = RobotBody.from_urdf(urdf)
        except InputError as error:
            parts = _Parts({}, [f"The robot may be in the cloud. {error}"])
        else:
            parts = _Parts(dict(body.shells), [])
            if body.unreadable:
                reason = next(iter(body.unreadable.values()))
                parts.notes.append(
                    f"The robot's {_listed(list(body.unreadable))} may be in the cloud. {reason}"
                )
        message = " ".join(parts.notes) or f"{len(parts.shells)} links are read."
        self._node.diagnostics.report("robot", WARN if parts.notes else OK, message)
        return parts

    def _read_load(self, message: PointCloud2) -> _Parts:
        self._warm.wait()
        try:
            return _Parts({message.header.frame_id: shell_of_load(cloud_from_ros(message).points)}, [])
        except InputError as error:
            return _Parts({}, [f"The held object may be in the cloud. {error}"])


def _listed(links: list[str]) -> str:
    more = f" and {len(links) - MAX_NAMED} more" if len(links) > MAX_NAMED else ""
    return f"link{'s' if len(links) > 1 else ''} {', '.join(links[:MAX_NAMED])}{more}"
