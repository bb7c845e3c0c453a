"""Times a path within the joints' speeds and accelerations, without leaving it."""

import math
from itertools import pairwise

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import Trajectory

SAMPLE_TIME = 0.01  # s between a trajectory's points
MIN_DERIVATIVE = 1e-9  # rad; this guards the divisions for a joint that does not move


def time_curve(path: Floats, speeds: Floats, accelerations: Floats, top_rate: float = math.inf) -> Trajectory:
    """Returns a trajectory from rest to rest along a smooth path, with a trapezoid of speed.

    With the path as q(s), s from 0 to 1, a joint's speed is q' s' and its acceleration q' s'' + q'' s'^2.
    Where the path curves, each of those terms gets half the limit.

    Args:
        path: Evenly spaced configurations, (N, joints), rad.
        speeds: Each joint's top speed, (joints,), rad/s.
        accelerations: Each joint's top acceleration, (joints,), rad/s^2.
        top_rate: A bound on s', 1/s.
    """
    segments = len(path) - 1
    slopes = np.abs(np.diff(path, axis=0)).max(axis=0) * segments + MIN_DERIVATIVE  # the largest q'
    bends = np.abs(np.diff(path, 2, axis=0)).max(axis=0, initial=0.0) * segments**2 + MIN_DERIVATIVE  # q''
    limit_per_term = accelerations / 2 if segments > 1 else accelerations

    path_acceleration = float((limit_per_term / slopes).min())  # s'' on the ramps
    cruise_rate = min(
        top_rate,
        (speeds / slopes).min(),
        np.sqrt(limit_per_term / bends).min(),
        math.sqrt(path_acceleration),  # At this rate the two ramps meet in the middle.
    )
    ramp_time = cruise_rate / path_acceleration
    duration = 1 / cruise_rate + ramp_time

    times = np.linspace(0, duration, math.ceil(duration / SAMPLE_TIME) + 1)
    speeding_up = np.minimum(times, ramp_time)  # the seconds spent on each ramp so far
    slowing_down = np.maximum(times - (duration - ramp_time), 0)
    on_ramps = path_acceleration * (speeding_up**2 - slowing_down**2) / 2
    progress = on_ramps + cruise_rate * (times - speeding_up)
    stretch = max(1.0, SAMPLE_TIME / duration)  # No trajectory is shorter than one sample.
    return Trajectory(times * stretch, _interpolate(path, progress))


def time_waypoints(waypoints: Floats, speeds: Floats, accelerations: Floats) -> Trajectory:
    """Returns a trajectory along the lines between waypoints. It rests on each, so that no corner is cut.

    Args:
        waypoints: The configurations to pass through, (N, joints), rad.
        speeds: Each joint's top speed, (joints,), rad/s.
        accelerations: Each joint's top acceleration, (joints,), rad/s^2.
    """
    times = [np.zeros(1)]
    positions = [waypoints[:1]]
    for ends in pairwise(waypoints):
        leg = time_curve(np.array(ends), speeds, accelerations)
        elapsed = times[-1][-1]
        times.append(elapsed + leg.times[1:])
        positions.append(leg.positions[1:])
    return Trajectory(np.concatenate(times), np.vstack(positions))


def _interpolate(path: Floats, progress: Floats) -> Floats:
    """Samples a spline through the path, since lines between its points would jolt the joints at each."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(np.linspace(0, 1, len(path)), path)
    return np.asarray(spline(np.clip(progress, 0, 1)))
