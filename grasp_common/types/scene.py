"""What perception makes of a cloud, and all that a planner sees of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from grasp_common.types.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class SceneObject:
    """One object's rows of a `Scene`."""

    id: int  # from 1
    points: Floats  # (M, 3), m
    normals: Floats  # (M, 3), outward
    estimated: Bools  # (M,), true on a side that no camera saw
    views: Ints  # (M,), the row of the scene's `viewpoints` that saw the point, or -1

    def every(self, step: int) -> "SceneObject":
        """The same object with only every `step`-th point."""
        return SceneObject(
            id=self.id,
            points=self.points[::step].copy(),  # copied, because the kernels take contiguous arrays
            normals=self.normals[::step].copy(),
            estimated=self.estimated[::step],
            views=self.views[::step],
        )


@dataclass(frozen=True, eq=False)
class Scene:
    """Voxel-filtered surfaces, in a frame of the scene's own.

    That frame comes from the data, so nothing planned in it depends on the cloud's frame. Where there
    is a support plane it is z = 0, solid below, and its points are left out. Otherwise z means nothing.
    """

    points: Floats  # (N, 3), m
    normals: Floats  # (N, 3), outward; may be zero for an obstacle
    labels: Ints  # (N,), the object's id from 1; 0 is an obstacle
    estimated: Bools  # (N,), true on a side that no camera saw
    views: Ints  # (N,), the row of `viewpoints` that saw the point, or -1
    viewpoints: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (V, 3), maybe none
    table: Floats | None = None  # (H, 2), the support plane's convex outline, anticlockwise
    up: Floats | None = None  # (3,), against gravity, where that is known
    spacing: float = 0.004  # m, the usual distance between neighbouring points
    noise: float = 0.0  # m, the sensor's standard deviation along its sight lines
    T_cloud_scene: Floats = field(default_factory=lambda: np.eye(4))  # this frame's pose in the cloud's
    notes: tuple[str, ...] = ()  # what perception corrected in the input, for the user

    @cached_property
    def objects(self) -> tuple[SceneObject, ...]:
        """The objects, by rising id."""
        ids = np.flatnonzero(np.bincount(self.labels))
        return tuple(self._object(int(object_id)) for object_id in ids[ids > 0])

    def _object(self, object_id: int) -> SceneObject:
        rows = np.flatnonzero(self.labels == object_id)
        return SceneObject(
            id=object_id,
            points=self.points.take(rows, 0),
            normals=self.normals.take(rows, 0),
            estimated=self.estimated[rows],
            views=self.views[rows],
        )
