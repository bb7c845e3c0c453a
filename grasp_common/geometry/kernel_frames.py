"""Poses inside kernels."""

from typing import NamedTuple

from grasp_common.runtime.kernels import subroutine
from grasp_common.types.arrays import Floats

Vector = tuple[float, float, float]


class Frame(NamedTuple):
    """A pose as plain numbers, which a kernel can keep in registers."""

    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    origin: Vector


@subroutine
def frame_of(pose: Floats) -> Frame:
    """The columns of `pose` (4, 4)."""
    return Frame(
        (pose[0, 0], pose[1, 0], pose[2, 0]),
        (pose[0, 1], pose[1, 1], pose[2, 1]),
        (pose[0, 2], pose[1, 2], pose[2, 2]),
        (pose[0, 3], pose[1, 3], pose[2, 3]),
    )


@subroutine
def in_frame(frame: Frame, x: float, y: float, z: float) -> Vector:
    """The coordinates in `frame` of the point (x, y, z)."""
    x_axis, y_axis, z_axis, origin = frame
    dx = x - origin[0]
    dy = y - origin[1]
    dz = z - origin[2]
    return (
        x_axis[0] * dx + x_axis[1] * dy + x_axis[2] * dz,
        y_axis[0] * dx + y_axis[1] * dy + y_axis[2] * dz,
        z_axis[0] * dx + z_axis[1] * dy + z_axis[2] * dz,
    )
