"""Which slab each point lies in. Every point of a frame takes this test, so it is vectorised."""

from typing import Any

import numpy as np

from grasp_common.geometry.kernel_frames import frame_of, in_frame
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Floats, Ints, as_unsigned
from grasp_perception.supports.planes import DIRECTIONS, SIDE_PAIRS
from grasp_perception.supports.slabs import MAX_WARP, SIGMAS, WARP_TERMS, Slab

RIM = 0.04  # m beyond a plane's outline that belong to it, as surfels near an edge have no clear normal
FAR = -1  # the slab of a point that lies in none
OUTSIDE = -2  # that of a point outside the region that was asked about
EVERYWHERE = np.repeat([-np.inf, np.inf], 3)
BATCH = 128  # points that are tested together; as neighbours in an image, they are near few slabs
MIN_ROWS_TO_SHARE = 100_000  # between two threads

# The kernel works in single precision, of which twice as many numbers fit in a vector register.
_SLAB = np.dtype(
    [
        ("axes", np.float32, (3, 3)),
        ("centre", np.float32, 3),
        ("warp", np.float32, WARP_TERMS),
        ("reach", np.float32, len(DIRECTIONS)),
        ("camera", np.float32, 3),
        ("near_thickness", np.float32),
        ("growth", np.float32),
    ],
    align=True,
)
_BATCH = np.dtype(
    [
        ("raw", np.float64, (3, BATCH)),  # in the points' own frame
        ("x", np.float32, BATCH),  # in the slabs'
        ("y", np.float32, BATCH),
        ("z", np.float32, BATCH),
        ("slab", np.int32, BATCH),
    ],
    align=True,
)
_DIRECTIONS = DIRECTIONS.astype(np.float32)
_MAX_WARP = np.float32(MAX_WARP)


def slab_of_each(points: Floats, slabs: list[Slab]) -> Ints:
    """The index of the first of `slabs` that each point (N, 3) lies in, or `FAR`."""
    return slab_of_rows(np.ascontiguousarray(points), np.arange(len(points)), np.eye(4), slabs)


def slab_of_rows(
    points: Floats,
    rows: Ints,
    T_points_slabs: Floats,
    slabs: list[Slab],
    region: Floats = EVERYWHERE,
    thinning: float = 1.0,
) -> Ints:
    """For each of `rows`, the index of the first of `slabs` that its point lies in, `FAR` or `OUTSIDE`.

    Args:
        points: (N, 3), m.
        rows: (n,), of `points`.
        T_points_slabs: (4, 4), the pose of the slabs' frame in the points'.
        slabs: There may be none.
        region: (6,), m in the slabs' frame, the lowest and the highest corner of a box.
        thinning: Scales the part of the thickness that is due to noise, for points that have been smoothed.
    """
    records = np.array([_record(slab, thinning) for slab in slabs], _SLAB)
    pose = np.ascontiguousarray(T_points_slabs)
    corners = tuple(region.tolist())
    rows = as_unsigned(rows)
    found = np.empty(len(rows), np.int8)

    def assign(part: slice) -> None:
        _assign(points, rows[part], pose, corners, records, np.empty(1, _BATCH), found[part])

    in_halves(assign, len(rows), MIN_ROWS_TO_SHARE)
    return found


def _record(slab: Slab, thinning: float) -> tuple[Any, ...]:
    plane = slab.plane
    near_thickness = max(slab.min_thickness, thinning * SIGMAS * slab.noise.near)
    growth = thinning * SIGMAS * slab.noise.growth
    return plane.axes, plane.centre, slab.warp, plane.reach + RIM, slab.camera, near_thickness, growth


@kernel
def _assign(
    points: Floats,
    rows: Ints,
    pose: Floats,
    region: tuple[float, ...],
    slabs: np.ndarray,
    scratch: np.ndarray,
    found: Ints,
) -> None:
    frame = frame_of(pose)
    x_low, y_low, z_low, x_high, y_high, z_high = region
    batch = scratch[0]
    for first in range(0, len(rows), BATCH):
        count = min(BATCH, len(rows) - first)
        for slot in range(BATCH):  # the last batch is filled up with its last point
            row = rows[np.uint64(first + min(slot, count - 1))]
            for axis in range(3):
                batch.raw[axis, slot] = points[row, axis]
        for slot in range(BATCH):
            x, y, z = in_frame(frame, batch.raw[0, slot], batch.raw[1, slot], batch.raw[2, slot])
            batch.x[slot] = x
            batch.y[slot] = y
            batch.z[slot] = z
            inside = (x_low < x) & (x < x_high) & (y_low < y) & (y < y_high) & (z_low < z) & (z < z_high)
            batch.slab[slot] = FAR if inside else OUTSIDE
        for index in range(len(slabs)):
            slab = slabs[index]
            any_near = np.int32(0)
            for slot in range(BATCH):
                gap = abs(_along(slab, 2, batch, slot)) - _thickness(slab, batch, slot)
                any_near = np.int32(any_near | ((batch.slab[slot] == FAR) & (gap <= _MAX_WARP)))
            if not any_near:
                continue
            for slot in range(BATCH):
                so_far = batch.slab[slot]
                batch.slab[slot] = np.int32(index) if (so_far == FAR) & _holds(slab, batch, slot) else so_far
        for slot in range(count):
            found[np.uint64(first + slot)] = batch.slab[slot]


@subroutine
def _along(slab: Any, axis: int, batch: Any, slot: int) -> Any:
    """One coordinate of a point in the slab's own frame."""
    x = slab.axes[axis, 0] * (batch.x[slot] - slab.centre[0])
    y = slab.axes[axis, 1] * (batch.y[slot] - slab.centre[1])
    return x + y + slab.axes[axis, 2] * (batch.z[slot] - slab.centre[2])


@subroutine
def _thickness(slab: Any, batch: Any, slot: int) -> Any:
    x = batch.x[slot] - slab.camera[0]
    y = batch.y[slot] - slab.camera[1]
    z = batch.z[slot] - slab.camera[2]
    return max(slab.near_thickness, slab.growth * (x * x + y * y + z * z))


@subroutine
def _holds(slab: Any, batch: Any, slot: int) -> Any:
    """Whether a point lies within the slab's thickness of its warped surface, and within its outline."""
    x = _along(slab, 0, batch, slot)
    y = _along(slab, 1, batch, slot)
    w = slab.warp
    warp = w[0] + x * (w[1] + w[3] * x + w[4] * y) + y * (w[2] + w[5] * y)
    height = _along(slab, 2, batch, slot) - min(max(warp, -_MAX_WARP), _MAX_WARP)
    holds = abs(height) <= _thickness(slab, batch, slot)
    for side in range(SIDE_PAIRS):
        along = _DIRECTIONS[side, 0] * x + _DIRECTIONS[side, 1] * y
        holds &= (along <= slab.reach[side]) & (-along <= slab.reach[side + SIDE_PAIRS])
    return holds
