"""Faces with any number of corners, as triangles."""

from collections.abc import Sequence

import numpy as np

from grasp_common.types.arrays import Ints
from grasp_common.types.status import InputError
from grasp_perception.readers.limits import QUOTED_ROW


def triangles(polygons: np.ndarray | Sequence[Sequence[float]]) -> Ints:
    """Each polygon as a fan (F, 3). `polygons` is (P, corners), or lists of different lengths."""
    if isinstance(polygons, np.ndarray):
        columns = [(0, corner, corner + 1) for corner in range(1, polygons.shape[1] - 1)]
        corners = polygons[:, np.array(columns, dtype=np.int64)]
    else:
        fans = [
            (polygon[0], polygon[i], polygon[i + 1])
            for polygon in polygons
            for i in range(1, len(polygon) - 1)
        ]
        corners = np.array(fans, float)
    faces = corners.reshape(-1, 3).astype(np.int64)
    if (faces != corners.reshape(-1, 3)).any():
        raise InputError("A face's corners must be whole numbers.")
    return faces


def counted_polygons(line_numbers: Sequence[int], lines: Sequence[str], skip: int = 0) -> list[list[int]]:
    """Lines that give, after `skip` other values, a count and then that many corners."""
    polygons = []
    for number, line in zip(line_numbers, lines, strict=True):
        words = line.split()[skip:]
        try:
            polygons.append([int(words[1 + i]) for i in range(int(words[0]))])
        except (ValueError, IndexError):
            raise not_a_face(number, line) from None
    return polygons


def not_a_face(line_number: int, line: str) -> InputError:
    """The error for a line that should list the corners of a face."""
    return InputError(f"Line {line_number} is not a whole face: {line[:QUOTED_ROW]!r}.")
