"""Array types, and the checks that turn a caller's numbers into them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grasp_common.types.status import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

MIN_LENGTH = 1e-30  # stands in for the length of a zero vector, so that it can be divided by
_NEXT = np.array([1, 2, 0])  # the axis after each
_PREVIOUS = np.array([2, 0, 1])


def as_vector(value: ArrayLike, name: str, size: int = 3) -> Floats:
    """`value` as an array (size,) of finite numbers. Otherwise raises `InputError`, calling it `name`."""
    try:
        vector = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must be {size} finite numbers, not {value!r}.")
    return vector


def as_direction(value: ArrayLike, name: str) -> Floats:
    """`value` as a unit vector (3,). Raises `InputError`, calling it `name`, if it gives no direction."""
    vector = as_vector(value, name)
    if not vector.any():
        raise InputError(f"{name} is a direction and cannot be zero.")
    return unit(vector / np.abs(vector).max())  # scaled first, so that its squares cannot overflow


def unit(vectors: Floats) -> Floats:
    """Vectors (..., 3) scaled to length one. Zero stays zero."""
    if np.ndim(vectors) == 1:  # plain floats are several times quicker for a single vector
        vector = np.asarray(vectors)
        return vector / max(math.hypot(*vector.tolist()), MIN_LENGTH)
    return vectors / np.maximum(lengths(vectors), MIN_LENGTH)[..., None]


def lengths(vectors: Floats) -> Floats:
    """The lengths (...) of vectors (..., 3). On such rows it is several times faster than NumPy's norm."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def cross(a: Floats, b: Floats) -> Floats:
    """The cross products (..., 3) of vectors (..., 3), without the overhead of `np.cross`."""
    if a.ndim == b.ndim == 1:
        ax, ay, az = a.tolist()
        bx, by, bz = b.tolist()
        return np.array((ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx))
    return a.take(_NEXT, -1) * b.take(_PREVIOUS, -1) - a.take(_PREVIOUS, -1) * b.take(_NEXT, -1)


def as_unsigned(indices: Ints) -> Ints:
    """`indices`, none of them negative, in the type that spares a kernel its test for a negative index."""
    return np.ascontiguousarray(indices, np.int32).view(np.uint32)
