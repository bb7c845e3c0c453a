"""A tree of moving frames with a short history: what TF does, for where `tf2_ros` is absent.

The quaternions are handled by hand, as SciPy's `Rotation` and `Slerp` would take milliseconds for one arm.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert
from grasp_common.types.arrays import Floats
from grasp_common.types.status import GrasplineError, Status

HISTORY = 10.0  # s, as tf2 keeps
CLOCK_RESET = 1.0  # s; a stamp this far behind the newest means that the clock has started again
QUATERNION_TOLERANCE = 0.01  # by which a quaternion's squared length may differ from one
MIN_SLERP_ANGLE = 1e-8  # rad between two quaternions, below which the chord is as good as the arc

_by_time = attrgetter("time")


class Sample(NamedTuple):
    """A child frame's pose in its parent, at one time."""

    time: float  # s
    position: Sequence[float]  # x, y, z, m
    xyzw: Sequence[float]  # a unit quaternion


class NoTransform(GrasplineError):
    """Two frames are not connected, or not at the time that was asked for."""

    status = Status.NO_TRANSFORM


@dataclass
class _Link:
    """What is known of one frame's pose in its parent."""

    parent: str
    static: bool
    samples: list[Sample] = field(default_factory=list)  # by rising time


class FrameTree:
    """The poses of named frames over time. It is not thread-safe.

    Args:
        history: How long each link's samples are kept, s. A recording needs infinity.
    """

    def __init__(self, history: float = HISTORY) -> None:
        self._history = history
        self._links: dict[str, _Link] = {}  # by the child's name

    def add(
        self,
        parent: str,
        child: str,
        sample: tuple[float, Sequence[float], Sequence[float]],
        static: bool = False,
    ) -> None:
        """Records T_parent_child. A sample that is no rigid motion, or would close a loop, is dropped.

        Args:
            parent: The parent frame's name.
            child: The child frame's name. If it had another parent, its history starts again.
            sample: The time, the position and the quaternion, as in `Sample`.
            static: Whether the pose holds at all times.
        """
        sample = sample if isinstance(sample, Sample) else Sample(*sample)
        if not _is_rigid_motion(sample):
            return
        link = self._links.get(child)
        if link is None or static or link.parent != parent or self._clock_was_reset(link, sample.time):
            if child in self._path_to_root(parent):
                return
            link = _Link(parent, static)
            self._links[child] = link
        link.static = static
        samples = link.samples
        if samples and sample.time < samples[-1].time:
            insort(samples, sample, key=_by_time)
        else:
            samples.append(sample)
        while samples[0].time < samples[-1].time - self._history:
            del samples[0]

    def forget_moving(self) -> None:
        """Drops all but the static links, as is due when the clock starts again."""
        self._links = {child: link for child, link in self._links.items() if link.static}

    def lookup(self, target: str, source: str, time: float = 0.0) -> Floats:
        """T_target_source (4, 4) at `time`, in seconds. A time of zero means each link's latest pose.

        Raises:
            NoTransform: The frames are not connected, or `time` lies outside a link's history.
        """
        from_target = self._path_to_root(target)
        from_source = self._path_to_root(source)
        common = next((frame for frame in from_source if frame in from_target), None)
        if common is None:
            raise NoTransform(self._explain_disconnection(target, source))
        T_common_target = self._compose(from_target[: from_target.index(common)], time)
        T_common_source = self._compose(from_source[: from_source.index(common)], time)
        return invert(T_common_target) @ T_common_source

    def _explain_disconnection(self, target: str, source: str) -> str:
        known = sorted({*self._links, *(link.parent for link in self._links.values())})
        unknown = [frame for frame in (target, source) if frame not in known]
        cause = f"nobody publishes '{unknown[0]}'" if unknown else "they are in separate trees"
        return f"{cause}. Known frames: {', '.join(known) or 'none'}"

    def _clock_was_reset(self, link: _Link, time: float) -> bool:
        return self._history < np.inf and time < link.samples[-1].time - CLOCK_RESET

    def _path_to_root(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up."""
        path = [frame]
        while link := self._links.get(path[-1]):
            path.append(link.parent)
        return path

    def _compose(self, path: list[str], time: float) -> Floats:
        """The pose of the first frame of an upward `path` in the parent of its last."""
        pose: Floats = np.eye(4)
        for child in path:
            sample = self._sample_at(child, time)
            pose = _as_pose(sample) @ pose
        return pose

    def _sample_at(self, child: str, time: float) -> Sample:
        link = self._links[child]
        oldest = link.samples[0]
        newest = link.samples[-1]
        if link.static or time == 0:
            return newest
        if not oldest.time <= time <= newest.time:
            span = f"from {oldest.time:.3f} to {newest.time:.3f} s"
            raise NoTransform(f"'{child}' is known {span}, not at {time:.3f} s. Do all share one clock?")
        index = bisect_left(link.samples, time, key=_by_time)
        after = link.samples[index]
        return after if after.time == time else _interpolate(link.samples[index - 1], after, time)


def _is_rigid_motion(sample: Sample) -> bool:
    x, y, z, w = sample.xyzw
    squared_length = x * x + y * y + z * z + w * w
    return bool(math.isfinite(sum(sample.position)) and abs(squared_length - 1) < QUATERNION_TOLERANCE)


def _interpolate(before: Sample, after: Sample, time: float) -> Sample:
    """The pose at `time`, moving in a straight line and turning about one axis."""
    share = (time - before.time) / (after.time - before.time)
    position = (1 - share) * np.array(before.position) + share * np.array(after.position)
    start = np.array(before.xyzw) / math.hypot(*before.xyzw)
    end = np.array(after.xyzw) / math.hypot(*after.xyzw)
    if start @ end < 0:  # The opposite quaternion is the same rotation, by the shorter way.
        end = -end
    angle = max(math.acos(min(float(start @ end), 1.0)), MIN_SLERP_ANGLE)
    xyzw = (math.sin((1 - share) * angle) * start + math.sin(share * angle) * end) / math.sin(angle)
    return Sample(time, position.tolist(), xyzw.tolist())


def _as_pose(sample: Sample) -> Floats:
    length = math.hypot(*sample.xyzw)
    x, y, z, w = (part / length for part in sample.xyzw)
    along_x, along_y, along_z = sample.position
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), along_x],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), along_y],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), along_z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )
