"""Maximum and minimum filters over square windows, which end at the image's borders.

SciPy has them too, but on maps of a few thousand cells it takes several times as long, and a frame needs 20.
"""

from typing import TypeVar

import numpy as np

Image = TypeVar("Image", bound=np.ndarray)


def dilated(image: Image, size: int) -> Image:
    """The greatest value in the window round each cell. `size` is the window's side, and is odd."""
    return _filtered(np.maximum, image, size // 2)


def eroded(image: Image, size: int) -> Image:
    """The least value in that window."""
    return _filtered(np.minimum, image, size // 2)


def opened(image: Image, size: int) -> Image:
    """`image` without the peaks and ridges that are narrower than `size` cells."""
    return dilated(eroded(image, size), size)


def _filtered(extreme: np.ufunc, image: Image, reach: int) -> Image:
    """Each step joins three windows along one axis, which about doubles their reach."""
    result = image
    for _ in range(2):
        covered = 0
        while covered < reach:
            step = min(covered + 1, reach - covered)
            source = result
            result = source.copy()
            extreme(result[step:], source[:-step], out=result[step:])
            extreme(result[:-step], source[step:], out=result[:-step])
            covered += step
        result = result.T.copy()
    return result
