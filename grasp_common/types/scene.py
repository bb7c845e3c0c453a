"""What perception makes of a cloud, and all that a planner sees of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from grasp_common.types.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class SceneObject:
    """One object's rows of a `Scene`."""

    id: int
    points: Floats
    normals: Floats
    estimated: Bools
    views: Ints

    def every(self, step: int) -> "SceneObject":
        """The same object with only every `step`-th point."""
        points, normals = self.points[::step].copy(), self.normals[::step].copy()
        return SceneObject(self.id, points, normals, self.estimated[::step], self.views[::step])


@dataclass(frozen=True, eq=False)
class Scene:
    """Voxel-filtered surfaces, in a frame of the scene's own.

    That frame comes from the data, so nothing planned in it depends on the cloud's frame. Where there
    is a support plane it is z = 0, solid below, and its points are left out. Otherwise z means nothing.
    """

    points: Floats  # (N, 3)
    normals: Floats  # (N, 3), outward; may be zero for an obstacle
    labels: Ints  # (N,), the object's id from 1; 0 is an obstacle
    estimated: Bools  # (N,), true on a side that no camera saw
    views: Ints  # (N,), the row of `viewpoints` that saw the point, or -1
    viewpoints: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (V, 3), maybe none
    table: Floats | None = None  # (H, 2), the support plane's convex outline, anticlockwise
    up: Floats | None = None  # (3,), against gravity, where that is known
    spacing: float = 0.004  # m, the usual distance between neighbouring points
    noise: float = 0.0  # m, the sensor's standard deviation along its sight lines
    T_cloud_scene: Floats = field(default_factory=lambda: np.eye(4))
    notes: tuple[str, ...] = ()  # what perception corrected in the input, for the user

    @cached_property
    def objects(self) -> tuple[SceneObject, ...]:
        """The objects, by rising id."""
        ids = np.flatnonzero(np.bincount(self.labels))
        rows = {int(id_): np.flatnonzero(self.labels == id_) for id_ in ids[ids > 0]}
        return tuple(
            SceneObject(
                id_, self.points.take(at, 0), self.normals.take(at, 0), self.estimated[at], self.views[at]
            )
            for id_, at in rows.items()
        )
