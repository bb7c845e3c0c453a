"""One camera. It hands out only a frame that is current, or says why it is not."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from grasp_common.geometry.poses import invert
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.geometry import NANOSECOND, seconds_from_ros
from grasp_common.ros.node import GraphNode
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_perception.ros.sources import CloudSource, header_of
from grasp_perception.ros.timing import CURRENT, FrameClock, FrameTime, Moment

CHECK_PERIOD = 0.25  # s between checks of who publishes
START_UP_TIME = 5.0  # s that a camera may take to start before its silence is logged
MAX_SHIFT = 0.005  # m by which a camera may have moved since a frame that is still current
MAX_TURN = 0.01  # rad, the same for its turning: 5 mm at half a metre

# Gives the pose (4, 4) of a header's frame in the fixed frame, or None if TF does not have it now.
Locate = Callable[[Header], Floats | None]


class CameraFrame(NamedTuple):
    """A frame that a request may use."""

    cloud: Cloud
    header: Header
    notes: list[str]  # for the user, unless it is known to be current


@dataclass(eq=False)
class _Frame:
    kind: Any
    data: bytes  # still serialised, because most frames are never used
    header: Header
    time: FrameTime
    T_fixed_camera: Floats | None = None  # at its stamp; it is kept here because TF forgets


def moment_now(node: GraphNode) -> Moment:
    return Moment(time.monotonic(), node.get_clock().now().nanoseconds * NANOSECOND)


class CameraSubscription:
    """Keeps the latest frame of a topic, and reports in the diagnostics whether frames arrive.

    Args:
        node: The node that subscribes.
        source: `CloudSource` or `DepthSource`.
        topic: The topic's name, before remapping.
        max_age: A camera with no frame for this long is silent, s.
        locate: Tells where the camera stands.
    """

    def __init__(
        self, node: GraphNode, source: type[CloudSource], topic: str, max_age: float, locate: Locate
    ) -> None:
        self._node = node
        self._source = source(node, topic, self._on_frame)
        self.topic = self._source.frames.topic
        self._max_age = max_age
        self._locate = locate
        self._clock = FrameClock()
        self._frame: _Frame | None = None
        self._last_used = -math.inf  # s on the monotonic clock, when the last frame of `unused` arrived
        self._arrived = threading.Condition()
        self._created = time.monotonic()
        self._last_check = self._created
        node.every(CHECK_PERIOD, self._check)

    def latest(self, asked: Moment, deadline: float, allow_old: bool = False) -> CameraFrame:
        """The latest frame, or the next if that one is old or the camera has moved since.

        Args:
            asked: When the request came.
            deadline: When the wait for another frame ends, s on the monotonic clock.
            allow_old: Whether any frame up to `max_age` will do. Its notes then tell what is wrong with it.

        Raises:
            GrasplineError: There is no such frame. The message gives the likeliest cause.
        """
        return self._decoded(self._current(asked, deadline, allow_old))

    def unused(self, asked: Moment, deadline: float, allow_old: bool) -> CameraFrame:
        """As `latest`, but until `deadline` it waits for a frame that this method has not yet returned."""

        def has_unused() -> bool:
            return self._frame is not None and self._frame.time.arrival.monotonic > self._last_used

        with self._arrived:
            self._arrived.wait_for(has_unused, deadline - time.monotonic())
        frame = self._current(asked, deadline, allow_old)
        self._last_used = frame.time.arrival.monotonic
        return self._decoded(frame)

    def next(self, asked: Moment, deadline: float, must_be_new: bool) -> CameraFrame:
        """The first frame that is taken after `asked`. The arguments and errors are those of `latest`.

        Unless it `must_be_new`, a current or a standing latched frame will do if none comes in time.
        """

        def too_early(frame: _Frame) -> str:
            return "" if frame.time.is_after(asked) else self._silence(frame.time)

        def not_current(frame: _Frame) -> str:
            stands = frame.time.lifetime(self._max_age, self._source.frames.is_latched) == math.inf
            if stands or frame.time.age(asked.monotonic) <= CURRENT:
                return self._motion(frame)
            return too_early(frame)

        try:
            frame = self._wait(too_early, deadline)
        except GrasplineError:
            if must_be_new:
                raise
            frame = self._wait(not_current, deadline)
        return self._decoded(frame)

    def _current(self, asked: Moment, deadline: float, allow_old: bool) -> _Frame:
        def objection(frame: _Frame) -> str:
            if allow_old:
                return self._why_old(replace(frame.time, period=None))
            return self._why_old(frame.time) or ("" if frame.time.is_after(asked) else self._motion(frame))

        return self._wait(objection, deadline)

    def _wait(self, objection: Callable[[_Frame], str], deadline: float) -> _Frame:
        """Returns the first frame that meets no `objection`, or raises the last one at `deadline`."""
        while True:
            frame = self._frame
            reason = self._no_frame() if frame is None else self._source.why_unusable() or objection(frame)
            if frame is not None and not reason:
                return frame
            remaining = deadline - time.monotonic()
            if remaining <= 0:
                raise GrasplineError(self._source.why_unheard() or reason, Status.NO_CLOUD)
            with self._arrived:
                if self._frame is frame:
                    self._arrived.wait(min(remaining, CHECK_PERIOD))

    def _decoded(self, frame: _Frame) -> CameraFrame:
        notes = frame.time.doubts(self.topic, time.monotonic())
        if motion := self._motion(frame):
            notes.append(motion)
        try:
            cloud = self._source.decode(deserialize_message(frame.data, frame.kind))
        except InputError as error:
            raise InputError(f"{self.topic}: {error}") from None
        return CameraFrame(cloud, frame.header, notes)

    def _why_old(self, taken: FrameTime) -> str:
        lifetime = taken.lifetime(self._max_age, self._source.frames.is_latched)
        return self._silence(taken) if taken.age(time.monotonic()) > lifetime else ""

    def _silence(self, taken: FrameTime) -> str:
        rate = "" if taken.period is None else f", though it sent one every {taken.period:.2g} s"
        age = taken.age(time.monotonic())
        return f"{self.topic} has had no new frame for {age:.1f} s{rate}.{self._source.loss_hint()}"

    def _no_frame(self) -> str:
        return f"{self.topic} has a publisher, but no frame has arrived.{self._source.loss_hint()}"

    def _motion(self, frame: _Frame) -> str:
        """A sentence on how far the camera has moved since `frame`, or nothing if TF shows no motion."""
        then = self._locate(frame.header)
        then = frame.T_fixed_camera if then is None else then
        now = self._locate(Header(frame_id=frame.header.frame_id))
        if then is None or now is None or not frame.time.stamp:
            return ""
        T_then_now = invert(then) @ now
        shift = float(np.linalg.norm(T_then_now[:3, 3]))
        turn = math.acos(np.clip((np.trace(T_then_now[:3, :3]) - 1) / 2, -1.0, 1.0))
        if shift <= MAX_SHIFT and turn <= MAX_TURN:
            return ""
        return (
            f"The camera has moved {1000 * shift:.0f} mm and turned {math.degrees(turn):.1f} degrees "
            f"since the frame of {self.topic}."
        )

    def _on_frame(self, kind: Any, data: bytes) -> None:
        header = header_of(data)
        taken = self._clock.add(moment_now(self._node), seconds_from_ros(header.stamp))
        with self._arrived:
            self._frame = _Frame(kind, data, header, taken)
            self._arrived.notify_all()

    def _check(self) -> None:
        """Follows the publishers, remembers where the latest frame was taken, and updates the diagnostics."""
        frame = self._frame
        known = self._source.frames.publishers
        self._source.check()
        if self._source.frames.publishers - known:  # a new publisher has a rate and a lag of its own
            self._clock = FrameClock()
            if frame is not None and frame.time.arrival.monotonic > self._last_check:
                frame.time = self._clock.add(frame.time.arrival, frame.time.stamp)
        self._last_check = time.monotonic()
        if frame is not None and frame.T_fixed_camera is None and frame.time.age(self._last_check) > CURRENT:
            frame.T_fixed_camera = self._locate(frame.header)

        fault = self._no_frame() if frame is None else self._source.why_unusable()
        if frame is not None and frame.time.age(self._last_check) > self._max_age:
            fault = fault or self._why_old(frame.time)
        if not fault:
            reliability = "reliable" if self._source.frames.is_reliable else "best_effort"
            self._node.diagnostics.report(self.topic, OK, f"Receiving ({reliability}).")
        elif self._last_check - self._created > START_UP_TIME:
            is_published = bool(self._source.frames.publishers)
            self._node.diagnostics.report(self.topic, WARN, self._source.why_unheard() or fault, is_published)
