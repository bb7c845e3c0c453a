"""Point maps from functional maps and back, and ZoomOut (Melzi et al., 2019), which alternates the two."""

from collections.abc import Iterable

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.surface import Samples, nearest


def pullback(source: Samples, target: Samples, images: Ints, k: int) -> Floats:
    """The functional maps (..., k, k), from target to source, of the point maps `images` (..., S)."""
    return source.coefficients(target.functions[:, :k][images], k)


def point_map(source: Samples, target: Samples, pullbacks: Floats) -> Ints:
    """The point maps (..., S), from source to target, of the functional maps `pullbacks` (..., k, k)."""
    k = pullbacks.shape[-1]
    return nearest(source.functions[:, :k], target.functions[:, :k] @ pullbacks.swapaxes(-1, -2))


def zoom_out(source: Samples, target: Samples, images: Ints, sizes: Iterable[int]) -> Ints:
    """Refines point maps (..., S) in ever more eigenfunctions."""
    for k in sizes:
        images = point_map(source, target, pullback(source, target, images, k))
    return images
