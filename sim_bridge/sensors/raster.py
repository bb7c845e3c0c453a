"""The compiled loops of the camera: a z-buffer rasteriser, and a stereo sensor's faults."""

import math

from numba import njit

from grasp_common.types.arrays import Floats, Ints

NEAR = 0.01  # m; triangles are cut off here


@njit(cache=True, nogil=True)
def draw(
    points: Floats, faces: Ints, label: int, lens: Floats, nearness: Floats, labels: Ints, facing: Floats
) -> None:
    """Draws a mesh, given in the optical frame, over the images. `lens` is fx, fy, cx, cy.

    `nearness` is 1 / depth, zero where nothing is drawn, and `facing` the cosine between the sight line
    and the triangle's normal. Both sides of a triangle are drawn.
    """
    height, width = nearness.shape
    fx, fy, cx, cy = lens[0], lens[1], lens[2], lens[3]
    for face in range(len(faces)):
        left, right, top, bottom = 1e9, -1e9, 1e9, -1e9
        for k in range(3):  # the bounds of the part beyond the near plane
            i, j = faces[face, k], faces[face, (k + 1) % 3]
            for crossing in range(2):
                x, y, z = points[i, 0], points[i, 1], points[i, 2]
                if crossing:
                    if (z < NEAR) == (points[j, 2] < NEAR):
                        continue
                    t = (NEAR - z) / (points[j, 2] - z)
                    x, y, z = x + t * (points[j, 0] - x), y + t * (points[j, 1] - y), NEAR
                if z >= NEAR:
                    u, v = fx * x / z + cx, fy * y / z + cy
                    left, right, top, bottom = min(left, u), max(right, u), min(top, v), max(bottom, v)
        u0, u1 = max(0, math.ceil(left)), min(width - 1, math.floor(right))
        v0, v1 = max(0, math.ceil(top)), min(height - 1, math.floor(bottom))
        if u0 > u1 or v0 > v1:
            continue
        i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, az = points[i, 0], points[i, 1], points[i, 2]
        bx, by, bz = points[j, 0], points[j, 1], points[j, 2]
        ex, ey, ez = points[k, 0], points[k, 1], points[k, 2]
        # A sight line (x, y, 1) is a sum of the corners; its three weights add up to 1 / depth.
        px, py, pz = by * ez - bz * ey, bz * ex - bx * ez, bx * ey - by * ex
        qx, qy, qz = ey * az - ez * ay, ez * ax - ex * az, ex * ay - ey * ax
        rx, ry, rz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
        volume = ax * px + ay * py + az * pz
        area = math.sqrt((px + qx + rx) ** 2 + (py + qy + ry) ** 2 + (pz + qz + rz) ** 2)
        if min(abs(volume), area) < 1e-14:  # edge on, or no triangle at all
            continue
        scale, distance = 1.0 / volume, abs(volume) / area
        for row in range(v0, v1 + 1):
            y = (row - cy) / fy
            for column in range(u0, u1 + 1):
                x = (column - cx) / fx
                p, q = (px * x + py * y + pz) * scale, (qx * x + qy * y + qz) * scale
                r = (rx * x + ry * y + rz) * scale
                if min(p, q, r) >= -1e-9 and nearness[row, column] < p + q + r <= 1 / NEAR:
                    nearness[row, column] = p + q + r
                    labels[row, column] = label
                    facing[row, column] = (p + q + r) * distance / math.sqrt(x * x + y * y + 1)


@njit(cache=True, nogil=True)
def cast_shadows(nearness: Floats, shift: float) -> None:
    """Zeroes what a stereo pair's right camera cannot see. `shift` is focal length times baseline."""
    for row in range(nearness.shape[0]):
        leftmost = 1e9
        for column in range(nearness.shape[1] - 1, -1, -1):
            if nearness[row, column] > 0:
                seen_at = column - shift * nearness[row, column]
                if seen_at > leftmost:
                    nearness[row, column] = 0.0
                leftmost = min(leftmost, seen_at)
