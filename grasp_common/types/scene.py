"""What perception makes of a cloud, and all that a planner sees of it."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from grasp_common.types.arrays import Bools, Floats, Ints


class Kind(IntEnum):
    """What perception takes a point for. The hand grasps only objects, and touches nothing else."""

    OBJECT = 0
    SUPPORT = 1  # a table, a shelf's board or a container's floor
    FIXTURE = 2  # a wall, furniture, or a thing that is too large or cut off by the image's border
    CONTAINER = 3  # the sides and the rim of a tote, a bin or an open carton
    ARTEFACT = 4  # a speck or a flying pixel
    UNKNOWN = 5  # the surface of space that no camera saw through


@dataclass(frozen=True, eq=False)
class Support:
    """A bounded surface that things stand on: the plane z = 0 of its own frame."""

    pose: Floats  # (4, 4), of that frame in the scene's
    outline: Floats  # (H, 2), convex and anticlockwise, in that frame, m
    object_ids: tuple[int, ...] = ()  # of the objects on it

    def heights(self, points: Floats) -> Floats:
        """How far each point (N, 3) of the scene lies above it, m."""
        return points @ self.pose[:3, 2] - self.pose[:3, 3] @ self.pose[:3, 2]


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
    are supports, the main one is z = 0 and `table` is its outline. Otherwise z means nothing. A support that
    holds all the objects is solid below, and its points are left out.
    """

    points: Floats  # (N, 3), m
    normals: Floats  # (N, 3), outward; may be zero for an obstacle
    labels: Ints  # (N,), the object's id from 1; 0 is an obstacle
    estimated: Bools  # (N,), true on a side that no camera saw
    views: Ints  # (N,), the row of `viewpoints` that saw the point, or -1
    viewpoints: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (V, 3), maybe none
    table: Floats | None = None  # (H, 2), the main support's convex outline, anticlockwise
    up: Floats | None = None  # (3,), against gravity, where that is known
    spacing: float = 0.004  # m, the usual distance between neighbouring points
    noise: float = 0.0  # m, the sensor's standard deviation along its sight lines
    T_cloud_scene: Floats = field(default_factory=lambda: np.eye(4))  # this frame's pose in the cloud's
    notes: tuple[str, ...] = ()  # for the user: what perception corrected, and what it took for what
    kinds: Ints = field(default_factory=lambda: np.empty(0, np.uint8))  # (N,), each point's `Kind`
    supports: tuple[Support, ...] = ()  # the main one first
    robot_points: Floats = field(
        default_factory=lambda: np.empty((0, 3))
    )  # (R, 3), a sample of those removed
    target_id: int = 0  # the object that the target's mask marks, if there is one
    # By object id, how sure perception is that each is a loose object, from 0 to 1. Empty: it is sure of all.
    confidences: Floats = field(default_factory=lambda: np.empty(0))
    # By object id, how many of the surface's points each of its points stands for. Empty: none was thinned.
    strides: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def confidence_of(self, object_ids: Ints) -> Floats:
        """How sure perception is, from 0 to 1, that each of `object_ids` (K,) is a loose object."""
        return np.append(self.confidences, 1.0)[np.minimum(object_ids, len(self.confidences))]

    def __post_init__(self) -> None:
        if len(self.kinds) != len(self.labels):
            kinds = np.where(self.labels > 0, Kind.OBJECT, Kind.FIXTURE).astype(np.uint8)
            object.__setattr__(self, "kinds", kinds)

    def subset(self, rows: Ints) -> "Scene":
        """The same scene with only some `rows` of its points."""
        return replace(
            self,
            points=self.points.take(rows, 0),
            normals=self.normals.take(rows, 0),
            labels=self.labels[rows],
            estimated=self.estimated[rows],
            views=self.views[rows],
            kinds=self.kinds[rows],
        )

    def extended(
        self,
        points: Floats,
        kinds: Kind | Ints,
        normals: Floats | None = None,
        labels: Ints | None = None,
        estimated: bool = False,
    ) -> "Scene":
        """The same scene with more `points` (M, 3). By default they are obstacles with no normals."""
        count = len(points)
        if not count:
            return self
        return replace(
            self,
            points=np.concatenate([self.points, points]),
            normals=np.concatenate([self.normals, np.zeros((count, 3)) if normals is None else normals]),
            labels=_padded(self.labels, count, 0 if labels is None else labels, np.int32),
            estimated=_padded(self.estimated, count, estimated, bool),
            views=_padded(self.views, count, -1, np.int32),
            kinds=_padded(self.kinds, count, kinds, np.uint8),
        )

    @cached_property
    def objects(self) -> tuple[SceneObject, ...]:
        """The objects, by rising id."""
        rows = np.flatnonzero(self.labels > 0)
        labels = self.labels.take(rows)
        # NumPy sorts numbers of up to 16 bits by counting, which is far quicker.
        order = labels.astype(np.min_scalar_type(labels.max(initial=0))).argsort(kind="stable")
        rows = rows.take(order)
        ends = np.bincount(labels).take(self.object_ids).cumsum().tolist() if len(rows) else []
        return tuple(self._object(rows[start:end]) for start, end in pairwise([0, *ends]))

    @cached_property
    def object_ids(self) -> tuple[int, ...]:
        """The ids of `objects`, without the cost of gathering their points."""
        return tuple((np.bincount(self.labels)[1:].nonzero()[0] + 1).tolist())

    def _object(self, rows: Ints) -> SceneObject:
        return SceneObject(
            id=int(self.labels[rows[0]]),
            points=self.points.take(rows, 0),
            normals=self.normals.take(rows, 0),
            estimated=self.estimated[rows],
            views=self.views[rows],
        )


def _padded(values: np.ndarray, count: int, filling: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """`values`, and after them `count` entries of `filling`."""
    padded = np.empty(len(values) + count, dtype)
    padded[: len(values)] = values
    padded[len(values) :] = filling
    return padded
