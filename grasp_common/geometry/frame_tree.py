"""A tree of moving frames with a short history: what TF does, for where `tf2_ros` is absent."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from grasp_common.geometry.poses import invert, pose_from_quaternion
from grasp_common.types.arrays import Floats
from grasp_common.types.status import GrasplineError, Status

HISTORY = 10.0  # s, as tf2 keeps
CLOCK_RESET = 1.0  # s; a stamp this far behind the newest means that the clock has started again

Sample = tuple[float, Sequence[float], Sequence[float]]  # time, position, xyzw
_time = itemgetter(0)


class NoTransform(GrasplineError):
    status = Status.NO_TRANSFORM


@dataclass
class _Link:
    parent: str
    static: bool
    samples: list[Sample] = field(default_factory=list)


class FrameTree:
    """Keeps `history` seconds of each link; a recording needs infinity. Not thread-safe."""

    def __init__(self, history: float = HISTORY) -> None:
        self._history = history
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, sample: Sample, static: bool = False) -> None:
        """Records T_parent_child. A sample that is no rigid motion, or would close a loop, is dropped."""
        time, position, xyzw = sample
        if not (np.isfinite(sum(position)) and abs(sum(q * q for q in xyzw) - 1) < 0.01):
            return
        link = self._links.get(child)
        if link is None or static or link.parent != parent or self._clock_was_reset(link, time):
            if child in self._ancestors(parent):
                return
            link = self._links[child] = _Link(parent, static)
        link.static = static
        insort(link.samples, sample, key=_time)
        del link.samples[: bisect_left(link.samples, link.samples[-1][0] - self._history, key=_time)]

    def lookup(self, target: str, source: str, time: float = 0.0) -> Floats:
        """T_target_source at `time`. Zero means each link's latest."""
        up_target, up_source = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in up_source if frame in up_target), None)
        if common is None:
            known = sorted({*self._links, *(link.parent for link in self._links.values())})
            lacking = [frame for frame in (target, source) if frame not in known]
            cause = f"nobody publishes '{lacking[0]}'" if lacking else "they are in separate trees"
            raise NoTransform(f"{cause}. Known frames: {', '.join(known) or 'none'}")
        T_common_target = self._chain(up_target[: up_target.index(common)], time)
        return invert(T_common_target) @ self._chain(up_source[: up_source.index(common)], time)

    def _clock_was_reset(self, link: _Link, time: float) -> bool:
        return self._history < np.inf and time < link.samples[-1][0] - CLOCK_RESET

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while link := self._links.get(chain[-1]):
            chain.append(link.parent)
        return chain

    def _chain(self, children: list[str], time: float) -> Floats:
        pose: Floats = np.eye(4)
        for child in children:
            pose = self._at(child, time) @ pose
        return pose

    def _at(self, child: str, time: float) -> Floats:
        link = self._links[child]
        samples = link.samples
        if link.static or time == 0:
            return pose_from_quaternion(*samples[-1][1:])
        if not samples[0][0] <= time <= samples[-1][0]:
            span = f"from {samples[0][0]:.3f} to {samples[-1][0]:.3f} s"
            raise NoTransform(f"'{child}' is known {span}, not at {time:.3f} s. Do all share one clock?")
        index = bisect_left(samples, time, key=_time)
        if samples[index][0] == time:
            return pose_from_quaternion(*samples[index][1:])
        return _between(samples[index - 1], samples[index], time)


def _between(before: Sample, after: Sample, time: float) -> Floats:
    from scipy.spatial.transform import Rotation, Slerp

    turn = Slerp([before[0], after[0]], Rotation.from_quat([before[2], after[2]]))(time)
    share = (time - before[0]) / (after[0] - before[0])
    return pose_from_quaternion(
        (1 - share) * np.array(before[1]) + share * np.array(after[1]), turn.as_quat()
    )
