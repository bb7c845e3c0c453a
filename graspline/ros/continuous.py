"""Planning on every frame that the graph can keep up with, and the report of its rate and its lag."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from graspline_msgs.srv import Segment
from rclpy.task import Future
from std_msgs.msg import Header

from grasp_common.ros.calls import receive, send, succeeded, wait_for
from grasp_common.ros.diagnostics import OK, WARN
from grasp_common.ros.geometry import NANOSECOND, seconds_from_ros
from grasp_common.ros.node import GraphNode
from grasp_common.ros.segmentation import NEXT_SCENE_SERVICE, Perceived, segmentation_from_ros
from grasp_common.types.grasp import PlanResult

AGE = "age"  # among a result's timings: the seconds from its frame's stamp until it was ready
SUBJECT = "continuous"  # in the diagnostics
SCENE_TIMEOUT = 10.0  # s for perception to wait for a frame and to segment it
SERVER_CHECK_PERIOD = 0.5  # s between checks that perception is still there
RETRY_PAUSE = 0.2  # s after a failure, which may well happen again at once
MAX_OVERLAP = 0.1  # s; if planning takes longer, a scene that was asked for beforehand would only grow old
WINDOW = 30  # of the latest results, over which the rate and the age are reported


class _Published(NamedTuple):
    at: float  # s on the monotonic clock
    age: float | None  # s since its frame's stamp, if it has one


class ContinuousPlanning:
    """Asks perception for the newest frame's scene while it plans on the one before.

    Args:
        node: The ranking node.
        plan: Plans on a scene.
        publish: Takes each result, with its frame's header.
    """

    def __init__(
        self,
        node: GraphNode,
        plan: Callable[[Perceived], PlanResult],
        publish: Callable[[PlanResult, Header], None],
    ) -> None:
        self._node = node
        self._plan = plan
        self._publish = publish
        self._client = node.connect(Segment, NEXT_SCENE_SERVICE)
        self._pending: Future | None = None
        self._recent = deque[_Published](maxlen=WINDOW)
        self._frame_id = ""
        self._planning_time = 0.0  # s, of the last frame

    def run(self, is_wanted: Callable[[], bool]) -> None:
        """Plans while it `is_wanted`. A failure is published too, so no old grasp is left standing."""
        while is_wanted():
            try:
                self._plan_next_frame()
            except Exception as error:
                self._publish_failure(error)
                time.sleep(RETRY_PAUSE)
        if self._pending is not None:
            self._client.remove_pending_request(self._pending)
            self._pending = None
        self._recent.clear()
        self._node.diagnostics.report(SUBJECT, OK, "It is switched off.")

    def _plan_next_frame(self) -> None:
        perceived = self._next_scene()
        header = perceived.header
        self._frame_id = header.frame_id
        if self._planning_time < MAX_OVERLAP:
            self._pending = send(self._client, Segment.Request())
        started = time.monotonic()
        result = self._plan(perceived)
        self._planning_time = time.monotonic() - started
        stamp = seconds_from_ros(header.stamp)
        age = self._now() - stamp if stamp else None
        if age is not None:
            result = replace(result, timings={**result.timings, AGE: age})
        self._publish(result, header)
        self._recent.append(_Published(time.monotonic(), age))
        self._node.diagnostics.report(SUBJECT, OK, self._summary())

    def _next_scene(self) -> Perceived:
        pending = self._pending or send(self._client, Segment.Request())
        self._pending = None
        deadline = time.monotonic() + SCENE_TIMEOUT
        while not wait_for(pending, SERVER_CHECK_PERIOD):
            if time.monotonic() > deadline or not self._client.service_is_ready():
                break
        response = succeeded(receive(self._client, pending, time.monotonic()))
        return segmentation_from_ros(response)

    def _publish_failure(self, error: Exception) -> None:
        explained = self._node.explained(error)
        self._recent.clear()
        self._node.diagnostics.report(SUBJECT, WARN, str(explained))
        self._publish(PlanResult(explained.status, str(explained)), Header(frame_id=self._frame_id))

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * NANOSECOND)

    def _summary(self) -> str:
        span = self._recent[-1].at - self._recent[0].at
        rate = f"{(len(self._recent) - 1) / span:.1f} results a second." if span else "The first result."
        ages = [1000 * each.age for each in self._recent if each.age is not None]
        if not ages:
            return f"{rate} The frames have no stamps."
        return f"{rate} Age from the frame's stamp: median {median(ages):.0f} ms, at most {max(ages):.0f} ms."
