"""When a camera's frame was taken, as far as its stamp and its arrival tell. It imports no ROS.

A stamp may be on another clock than the node's, so it is believed only while frames arrive soon after their
stamps. Otherwise a frame is taken to be as old as its arrival, and the result says that this is not known.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

CURRENT = 1.0  # s; a younger frame is current, whatever its camera's rate
MAX_PERIODS = 2.5  # of a stream, after which its latest frame is old: one frame may be lost, and one be late
MIN_INTERVALS = 4  # between frames, from which a camera is a stream with a rate
MAX_INTERVALS = 16  # of the latest, from which that rate is taken
LAG_MEMORY = 30.0  # s over which the quickest frame is looked for, so that a clock may drift
STAMP_SLACK = 0.05  # s by which a stamp may be early


class Moment(NamedTuple):
    """One instant on two clocks, in seconds."""

    monotonic: float
    ros: float  # the node's clock, which may be simulated


@dataclass(frozen=True)
class FrameTime:
    """What is known of one frame's time."""

    arrival: Moment
    stamp: float  # s; zero if it has none
    usual_lag: float | None  # s from stamp to arrival of the quickest frames; None if stamps are not believed
    period: float | None  # s between the camera's frames; None if it does not stream

    def age(self, now: float) -> float:
        """Its age in seconds at `now` on the monotonic clock, not counting the camera's usual lag."""
        delay = 0.0 if self.usual_lag is None else self.arrival.ros - self.stamp - self.usual_lag
        return now - self.arrival.monotonic + max(delay, 0.0)

    def is_after(self, moment: Moment) -> bool:
        """Whether it was taken after `moment`."""
        if self.arrival.monotonic < moment.monotonic:
            return False
        return self.usual_lag is None or self.stamp + self.usual_lag + STAMP_SLACK >= moment.ros

    def lifetime(self, max_age: float, is_latched: bool) -> float:
        """The age in seconds up to which it is the camera's present frame, and at most `max_age`.

        A latched frame stands until it is replaced, unless it is one of a stream.
        """
        if self.period is None or self.period > max_age:
            return math.inf if is_latched else max_age
        return min(max(MAX_PERIODS * self.period, CURRENT), max_age)

    def doubts(self, topic: str, now: float) -> list[str]:
        """Sentences for the user, unless the frame of `topic` is known to be current at `now`."""
        doubts = []
        if (age := self.age(now)) > CURRENT:
            doubts.append(f"The frame of {topic} is {age:.1f} s old.")
        lag = self.arrival.ros - self.stamp
        if self.stamp and self.usual_lag is None and abs(lag) > CURRENT:
            doubts.append(
                f"The frame of {topic} came {abs(lag):,.0f} s {'after' if lag > 0 else 'before'} its stamp, "
                "so it is old or on another clock."
            )
        return doubts


class _Arrival(NamedTuple):
    monotonic: float  # s
    lag: float  # s since the frame's stamp, on the node's clock


class FrameClock:
    """Learns a camera's rate and lag from its frames. Only one thread may use it."""

    def __init__(self) -> None:
        self._times = deque[float](maxlen=MAX_INTERVALS + 1)
        self._recent = deque[_Arrival]()
        self._last_stamp = 0.0

    def add(self, arrival: Moment, stamp: float) -> FrameTime:
        """Notes a frame with a `stamp` in seconds, and returns what is known of its time."""
        self._times.append(arrival.monotonic)
        self._recent.append(_Arrival(arrival.monotonic, arrival.ros - stamp))
        while self._recent[0].monotonic < arrival.monotonic - LAG_MEMORY:
            self._recent.popleft()
        least_lag = min(recent.lag for recent in self._recent)
        # A program that sends one file again and again may never change its stamp.
        is_believed = abs(least_lag) <= CURRENT and stamp not in (0.0, self._last_stamp)
        self._last_stamp = stamp
        return FrameTime(arrival, stamp, max(least_lag, 0.0) if is_believed else None, self._period())

    def _period(self) -> float | None:
        """The lower quartile of the intervals, because lost frames only ever lengthen them."""
        intervals = sorted(later - earlier for earlier, later in pairwise(self._times))
        return intervals[len(intervals) // 4] if len(intervals) >= MIN_INTERVALS else None
