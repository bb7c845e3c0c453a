"""Masks and labels from the user's own detector: one value for each point of a cloud."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grasp_common.types.arrays import Bools, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

MAX_LABEL = 65_535  # as a 16-bit image holds


def as_mask(value: ArrayLike) -> Bools:
    """`value`, (N,) or (rows, columns), as booleans.

    It may also hold zero and one other number, as 0 and 255.
    """
    array = _as_array(value, "The target's mask")
    chosen = array[array != 0]
    if not len(chosen):
        raise InputError("The target's mask is empty: it marks no point.")
    if (chosen != chosen[0]).any():
        raise InputError(
            "The target's mask holds several values besides zero. "
            "Threshold it, or give it as labels and choose one of them by its object id."
        )
    return np.asarray(array != 0)


def as_labels(value: ArrayLike) -> Ints:
    """`value`, (N,) or (rows, columns), as whole numbers, with 0 for no object."""
    array = _as_array(value, "The labels")
    if (array < 0).any() or (array > MAX_LABEL).any() or (array.dtype.kind == "f" and (array % 1).any()):
        raise InputError(f"The labels must be whole numbers from 0, for no object, to {MAX_LABEL}.")
    return array.astype(np.int32)


def one_for_each_point(values: NDArray, cloud: Cloud, name: str) -> NDArray:
    """`values` as a row (N,), checked against the cloud's size, and against its image's shape if it
    has one.
    """
    if values.ndim == 2 and min(values.shape) > 1 and cloud.shape not in (None, values.shape):
        raise InputError(f"{name}: the shape is {values.shape}, but the cloud's image has {cloud.shape}.")
    if values.size != len(cloud):
        raise InputError(f"{name}: there are {values.size:,} values for the cloud's {len(cloud):,} points.")
    return values.ravel()


def _as_array(value: ArrayLike, name: str) -> NDArray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.empty(())
    if array.ndim == 3 and 1 in array.shape:  # a detector's batch or channel of one
        array = array.squeeze(array.shape.index(1))
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite numbers, one for each point, in a row or shaped as the image."
        )
    return array
