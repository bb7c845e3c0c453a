"""The node's memory of the support, which takes the error of scale out of its cameras' depth."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

from std_msgs.msg import Header

from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import DEFAULT_DEPTH_ERROR
from grasp_common.types.scene import Scene
from grasp_perception.robot import Removal
from grasp_perception.support_memory import SupportMemory


class Look(NamedTuple):
    """A cloud as it was perceived."""

    seen: Removal  # with its depth corrected
    scene: Scene
    depth_error_left: float = 1.0  # the share of one view's error of depth that may still be in it


class RememberedLooks:
    """A `SupportMemory` that counts each frame once, however many requests use it. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._last_header = Header()
        self._before_last = SupportMemory()
        self._after_last = SupportMemory()

    def look(
        self, seen: Removal, header: Header, T_fixed_cloud: Floats, perceive: Callable[[Removal], Scene]
    ) -> Look:
        """What `perceive` makes of a cloud, once that agrees with the remembered support.

        Args:
            seen: The cloud.
            header: Its frame and stamp, by which it is known again.
            T_fixed_cloud: (4, 4), its pose in the frame in which supports stand still.
            perceive: Makes the scene of a cloud.
        """
        with self._lock:
            before = self._before_last if header == self._last_header else self._after_last
        memory = deepcopy(before)

        def perceive_cloud(cloud: Cloud) -> Scene:
            nonlocal seen
            seen = replace(seen, cloud=cloud)
            return perceive(seen)

        scene, depth_error = memory.look(seen.cloud, perceive_cloud, T_fixed_cloud, DEFAULT_DEPTH_ERROR)
        with self._lock:
            self._last_header = header
            self._before_last = before
            self._after_last = memory
        return Look(seen, scene, depth_error / DEFAULT_DEPTH_ERROR)
