"""Times a path within the joints' speeds and accelerations, without leaving it."""

import math
from itertools import pairwise

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import Trajectory

SAMPLE_TIME = 0.01  # s between a trajectory's points


def time_curve(path: Floats, speeds: Floats, accelerations: Floats, top_rate: float = math.inf) -> Trajectory:
    """From rest to rest along a smooth path (N, joints), evenly sampled, with a trapezoid of speed.

    With the path as q(s), s from 0 to 1, a joint's speed is q' s' and its acceleration q' s'' + q'' s'^2.
    Where the path curves, each of those terms gets half the limit. `top_rate` bounds s', in 1/s.
    """
    pieces = len(path) - 1
    slope = np.abs(np.diff(path, axis=0)).max(axis=0) * pieces + 1e-9
    curve = np.abs(np.diff(path, 2, axis=0)).max(axis=0, initial=0.0) * pieces**2 + 1e-9
    budget = accelerations / (2 if pieces > 1 else 1)
    push = float((budget / slope).min())
    rate = min(top_rate, (speeds / slope).min(), np.sqrt(budget / curve).min(), math.sqrt(push))
    ramp = rate / push
    duration = 1 / rate + ramp
    times = np.linspace(0, duration, math.ceil(duration / SAMPLE_TIME) + 1)
    rising, falling = np.minimum(times, ramp), np.maximum(times - (duration - ramp), 0)
    shares = push * (rising**2 - falling**2) / 2 + rate * (times - rising)
    return Trajectory(times * max(1.0, SAMPLE_TIME / duration), _along(path, shares))


def time_waypoints(waypoints: Floats, speeds: Floats, accelerations: Floats) -> Trajectory:
    """Along the lines between waypoints, at rest on each, so that no corner is cut."""
    times, positions = [np.zeros(1)], [waypoints[:1]]
    for ends in pairwise(waypoints):
        leg = time_curve(np.array(ends), speeds, accelerations)
        times.append(times[-1][-1] + leg.times[1:])
        positions.append(leg.positions[1:])
    return Trajectory(np.concatenate(times), np.vstack(positions))


def _along(path: Floats, shares: Floats) -> Floats:
    """A spline, since a line between samples would jolt the joints at each of them."""
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(np.linspace(0, 1, len(path)), path)(np.clip(shares, 0, 1)))
