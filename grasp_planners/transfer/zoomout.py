"""Point maps from functional maps and back, and ZoomOut (Melzi et al., 2019), which alternates the two.

A point map lists the image of each of the source's S samples: a row of the target's samples. Its pullback
is the functional map that takes a function's coefficients on the target to those on the source.
"""

from collections.abc import Iterable

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.nearest import nearest
from grasp_planners.transfer.surface import Samples


def pullback(source: Samples, target: Samples, images: Ints, k: int) -> Floats:
    """The pullbacks (..., k, k) of the point maps `images` (..., S), in the first `k` eigenfunctions."""
    return source.coefficients(target.functions[:, :k][images], k)


def point_map(source: Samples, target: Samples, pullbacks: Floats) -> Ints:
    """The point maps (..., S), from source to target, that have these `pullbacks` (..., k, k)."""
    k = pullbacks.shape[-1]
    return nearest(source.functions[:, :k], target.functions[:, :k] @ pullbacks.swapaxes(-1, -2))


def zoom_out(source: Samples, target: Samples, images: Ints, sizes: Iterable[int]) -> Ints:
    """The point maps `images` (..., S), refined once in each of these numbers of eigenfunctions."""
    for k in sizes:
        images = point_map(source, target, pullback(source, target, images, k))
    return images
