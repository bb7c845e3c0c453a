"""Draws points and triangles into a depth buffer, in which each pixel keeps what is nearest.

It is written by hand since OpenGL renderers need a display or a GPU driver. Pixel (row, column) samples
the scene at exactly those whole coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.kernel_frames import Vector
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Floats, Ints

NEAR_PLANE = 0.01  # m; a pinhole camera sees nothing closer
EDGE_TOLERANCE = 1e-9  # of a corner's weight, so that no pixel falls between two triangles
DEGENERATE = 1e-14  # m^2 or m^3; below this a triangle has no area, or is seen edge on
MIN_DOUBLE_AREA = 1e-3  # pixels; an orthographic triangle with less covers nothing
FAR_OUTSIDE = 1e9  # pixels, beyond any image


class Intrinsics(NamedTuple):
    """A pinhole camera's focal lengths and principal point, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float


class SurfaceBuffers(NamedTuple):
    """What a pinhole camera sees at each pixel. Each image is (height, width)."""

    inverse_depth: Floats  # 1/m, zero where nothing is drawn
    mesh_index: Ints  # of the mesh that is seen, -1 where nothing is drawn
    incidence: Floats  # the cosine between the sight line and the triangle's normal


def empty_buffers(height: int, width: int) -> SurfaceBuffers:
    """Buffers of this size in pixels, with nothing drawn."""
    shape = (height, width)
    return SurfaceBuffers(np.zeros(shape), np.full(shape, -1, np.int32), np.zeros(shape))


@kernel
def draw_points(buffer: np.ndarray, rows: Floats, columns: Floats, depths: np.ndarray, stamp: Ints) -> None:
    """Lowers `buffer` (height, width) to each point's depth, at the pixels that its stamp covers.

    `rows`, `columns` and `depths` are (N,), and the depths have the buffer's type. `stamp` (K, 2) holds
    offsets of row and column from the point's pixel. A point whose stamp does not wholly fit is left out.
    """
    height, width = buffer.shape
    up = down = left = right = 0
    for k in range(len(stamp)):
        up = max(up, -stamp[k, 0])
        down = max(down, stamp[k, 0])
        left = max(left, -stamp[k, 1])
        right = max(right, stamp[k, 1])
    for i in range(len(depths)):
        if up <= rows[i] < height - down and left <= columns[i] < width - right:
            point_row = int(rows[i])
            point_column = int(columns[i])
            depth = depths[i]
            for k in range(len(stamp)):
                row = np.uintp(point_row + stamp[k, 0])  # unsigned, to spare the test for a negative index
                column = np.uintp(point_column + stamp[k, 1])
                buffer[row, column] = min(buffer[row, column], depth)


def orthographic_triangle(corners: Floats, height: int, width: int) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and depths (each (N,)) of the pixels that a triangle covers in an image.

    `corners` (3, 3) holds each corner's column, row and depth. This is plain NumPy: a picture has few
    triangles, and should not wait for `draw_triangles` to compile.
    """
    pixels = corners[:, :2]
    left, top = np.clip(np.floor(pixels.min(axis=0)), 0, (width, height)).astype(int)
    right, bottom = np.clip(np.ceil(pixels.max(axis=0)), 0, (width, height)).astype(int)
    homogeneous = np.column_stack([pixels, np.ones(3)])
    if left == right or top == bottom or abs(np.linalg.det(homogeneous)) < MIN_DOUBLE_AREA:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    y, x = np.ogrid[top:bottom, left:right]
    weights = np.linalg.inv(homogeneous)  # each column gives one corner's weight from (x, y, 1)
    inside = np.logical_and.reduce([a * x + c >= -EDGE_TOLERANCE - b * y for a, b, c in weights.T])
    rows, columns = np.nonzero(inside)
    rows = rows + top
    columns = columns + left
    per_column, per_row, at_origin = weights @ corners[:, 2]
    return rows, columns, per_column * columns + per_row * rows + at_origin


@kernel
def draw_triangles(
    buffers: SurfaceBuffers, vertices: Floats, faces: Ints, mesh_index: int, lens: Intrinsics
) -> None:
    """Draws both sides of a mesh's triangles into `buffers`, as a pinhole camera sees them.

    `vertices` (V, 3) are in metres in the optical frame, and `faces` (F, 3) index them.
    """
    inverse_depths, mesh_indices, incidences = buffers
    height, width = inverse_depths.shape
    for face in range(len(faces)):
        i = faces[face, 0]
        j = faces[face, 1]
        k = faces[face, 2]
        a = (vertices[i, 0], vertices[i, 1], vertices[i, 2])
        b = (vertices[j, 0], vertices[j, 1], vertices[j, 2])
        c = (vertices[k, 0], vertices[k, 1], vertices[k, 2])
        left, right, top, bottom = _image_bounds(a, b, c, lens)
        first_column = max(0, math.ceil(left))
        last_column = min(width - 1, math.floor(right))
        first_row = max(0, math.ceil(top))
        last_row = min(height - 1, math.floor(bottom))
        if first_column > last_column or first_row > last_row:
            continue
        # A sight line (x, y, 1) is a weighted sum of the corners, and the weights add up to 1 / depth.
        # By Cramer's rule, a corner's weight comes from the cross product of the other two.
        opposite_a = _cross(b, c)
        opposite_b = _cross(c, a)
        opposite_c = _cross(a, b)
        determinant = _dot(a, opposite_a)
        normal = _add(_add(opposite_a, opposite_b), opposite_c)
        double_area = math.sqrt(_dot(normal, normal))
        if min(abs(determinant), double_area) < DEGENERATE:
            continue
        scale = 1.0 / determinant
        plane_distance = abs(determinant) / double_area
        for row in range(first_row, last_row + 1):
            y = (row - lens.cy) / lens.fy
            for column in range(first_column, last_column + 1):
                sight = ((column - lens.cx) / lens.fx, y, 1.0)
                weight_a = _dot(opposite_a, sight) * scale
                weight_b = _dot(opposite_b, sight) * scale
                weight_c = _dot(opposite_c, sight) * scale
                inverse_depth = weight_a + weight_b + weight_c
                inside = min(weight_a, weight_b, weight_c) >= -EDGE_TOLERANCE
                if inside and inverse_depths[row, column] < inverse_depth <= 1 / NEAR_PLANE:
                    inverse_depths[row, column] = inverse_depth
                    mesh_indices[row, column] = mesh_index
                    incidences[row, column] = inverse_depth * plane_distance / math.sqrt(_dot(sight, sight))


@subroutine
def _image_bounds(a: Vector, b: Vector, c: Vector, lens: Intrinsics) -> tuple[float, float, float, float]:
    """The left, right, top and bottom, in pixels, of the part of a triangle beyond the near plane."""
    left = top = FAR_OUTSIDE
    right = bottom = -FAR_OUTSIDE
    for start, end in ((a, b), (b, c), (c, a)):
        for at_near_plane in (False, True):  # first the edge's start, then where it crosses the plane
            x, y, z = start
            if at_near_plane:
                if (z < NEAR_PLANE) == (end[2] < NEAR_PLANE):
                    continue
                share = (NEAR_PLANE - z) / (end[2] - z)
                x += share * (end[0] - x)
                y += share * (end[1] - y)
                z = NEAR_PLANE
            if z >= NEAR_PLANE:
                column = lens.fx * x / z + lens.cx
                row = lens.fy * y / z + lens.cy
                left = min(left, column)
                right = max(right, column)
                top = min(top, row)
                bottom = max(bottom, row)
    return left, right, top, bottom


@subroutine
def _add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@subroutine
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
