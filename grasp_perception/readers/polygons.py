"""Faces with any number of corners, as triangles."""

from collections.abc import Sequence

import numpy as np

from grasp_common.types.arrays import Ints
from grasp_common.types.status import InputError


def triangles(polygons: np.ndarray | Sequence[Sequence[float]]) -> Ints:
    """Each polygon as a fan (F, 3). `polygons` is (P, corners), or lists of different lengths."""
    if isinstance(polygons, np.ndarray):
        fans = [(0, corner, corner + 1) for corner in range(1, polygons.shape[1] - 1)]
        corners = polygons[:, np.array(fans, dtype=np.int64)]
    else:
        corners = np.array([(p[0], p[i], p[i + 1]) for p in polygons for i in range(1, len(p) - 1)], float)
    faces = corners.reshape(-1, 3).astype(np.int64)
    if (faces != corners.reshape(-1, 3)).any():
        raise InputError("A face's corners must be whole numbers.")
    return faces


def counted_polygons(numbers: Sequence[int], lines: Sequence[str], skip: int = 0) -> list[list[int]]:
    """Lines that give, after `skip` other values, a count and then that many corners."""
    polygons = []
    for number, line in zip(numbers, lines, strict=True):
        words = line.split()[skip:]
        try:
            polygons.append([int(words[1 + i]) for i in range(int(words[0]))])
        except (ValueError, IndexError):
            raise InputError(f"Line {number} is not a whole face: {line[:40]!r}.") from None
    return polygons
