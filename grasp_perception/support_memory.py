"""Remembering the support between looks, to take the error of scale out of a single view's depth.

A support stays where it is, while one view may put it a few per cent too near or too far. The mean of many
looks is nearer the truth, and each new view is scaled to agree with it. An error that every look shares,
such as a fixed camera's wrong calibration, cannot be found this way: only `table_point` takes that out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.point_sets import moved
from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import DEFAULT_DEPTH_ERROR
from grasp_common.types.scene import Scene
from grasp_perception.preprocessing.validation import writable

MAX_LOOKS = 25  # that the memory is worth, so that it follows a slow drift; stitched views count as this many
MAX_TILT = math.radians(3)  # between two looks at one support
GATE = 3.0  # standard deviations between a look and the memory, beyond which the support has changed
MIN_SCATTER = 0.003  # of the distance; no camera is taken to repeat itself better than this
PRIOR_WEIGHT = 0.25  # in comparisons, of the assumed error in the estimate of the camera's own scatter
MIN_CORRECTION = 0.002  # m; a smaller one is not worth perceiving the cloud again


class CorrectedLook(NamedTuple):
    scene: Scene
    depth_error: float  # of the distance, that is left in it: the ranking's setting for this look


@dataclass
class _Remembered:
    """A support in the fixed frame, and how well the looks at it have agreed."""

    point: Floats  # (3,), m
    normal: Floats  # (3,)
    looks: float
    comparisons: int = 0
    squared_errors: float = 0.0  # their sum, as shares of the distance


class SupportMemory:
    """One camera's memory of the main support. It is not safe to share between threads."""

    def __init__(self) -> None:
        self._support: _Remembered | None = None

    def forget(self) -> None:
        """Starts afresh, as after the camera has been calibrated again."""
        self._support = None

    def look(
        self,
        cloud: Cloud,
        perceive: Callable[[Cloud], Scene],
        T_fixed_cloud: Floats,
        depth_error: float = DEFAULT_DEPTH_ERROR,
    ) -> CorrectedLook:
        """The scene of `cloud`, with its depth scaled to the remembered support if this is the same one.

        A support that has moved by more than this camera's looks scatter is remembered in place of the old
        one, and that look is left as it is.

        Args:
            cloud: The new look.
            perceive: Makes the scene of a cloud. It is called again if the depth is to be scaled.
            T_fixed_cloud: (4, 4), the cloud's pose in a frame in which the support stands still.
            depth_error: The standard deviation of one view's depth, as a share of the distance.
        """
        scene = perceive(cloud)
        if scene.table is None or not len(scene.viewpoints) or depth_error == 0:
            return CorrectedLook(scene, depth_error)
        T_fixed_scene = T_fixed_cloud @ scene.T_cloud_scene
        seen = _Remembered(point=T_fixed_scene[:3, 3], normal=T_fixed_scene[:3, 2], looks=1)
        if len(scene.viewpoints) > 1:
            self._support = replace(seen, looks=MAX_LOOKS)
            return CorrectedLook(scene, depth_error)

        camera = transform_points(T_fixed_scene, scene.viewpoints[0])
        height = float((camera - seen.point) @ seen.normal)
        known = self._support
        if known is None or height <= 0 or not _is_same(known, seen, height, depth_error):
            self._support = seen
            return CorrectedLook(scene, depth_error)

        _add_look(known, seen, height)
        correction = _rise(known, seen)
        if abs(correction) >= MIN_CORRECTION:
            viewpoint = transform_points(scene.T_cloud_scene, scene.viewpoints[0])
            scene = perceive(_scaled(cloud, viewpoint, 1 + correction / height))
            note = (
                f"The depth was scaled by {100 * correction / height:+.1f} % to fit the remembered support."
            )
            scene = replace(scene, notes=(*scene.notes, note))
        return CorrectedLook(scene, depth_error / math.sqrt(known.looks))


def _rise(known: _Remembered, seen: _Remembered) -> float:
    """How far the `seen` support lies over the `known` one, in metres."""
    return float((seen.point - known.point) @ known.normal)


def _is_same(known: _Remembered, seen: _Remembered, camera_height: float, depth_error: float) -> bool:
    """Whether an error of depth explains the difference between two supports."""
    variance = (PRIOR_WEIGHT * depth_error**2 + known.squared_errors) / (PRIOR_WEIGHT + known.comparisons)
    scatter = max(math.sqrt(variance), MIN_SCATTER) * math.sqrt(1 + 1 / known.looks)
    is_parallel = known.normal @ seen.normal > math.cos(MAX_TILT)
    return bool(is_parallel and abs(_rise(known, seen)) < GATE * scatter * camera_height)


def _add_look(known: _Remembered, seen: _Remembered, camera_height: float) -> None:
    """Moves `known` to the mean of the looks, and notes how far this one was off."""
    known.squared_errors += (_rise(known, seen) / camera_height) ** 2 / (1 + 1 / known.looks)
    known.comparisons += 1
    known.looks = min(known.looks + 1, MAX_LOOKS)
    known.point = known.point + (seen.point - known.point) / known.looks


def _scaled(cloud: Cloud, viewpoint: Floats, factor: float) -> Cloud:
    """`cloud` with each point `factor` times as far from `viewpoint` (3,)."""
    points = moved(make_pose(factor * np.eye(3), (1 - factor) * viewpoint), writable(cloud.points))
    return Cloud(points.reshape(*(cloud.shape or [-1]), 3), cloud.normals, cloud.viewpoints)
