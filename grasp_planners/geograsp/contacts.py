"""The record for a place that a finger could touch, which NumPy and the compiled loops share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from grasp_common.types.arrays import Floats

CONTACT = np.dtype(
    [
        ("x", np.float64),  # the position, m
        ("y", np.float64),
        ("z", np.float64),
        ("nx", np.float64),  # the outward unit normal
        ("ny", np.float64),
        ("nz", np.float64),
        ("curvature", np.float64),  # the least eigenvalue's share of the local covariance
        ("point_count", np.float64),  # how many of the object's points it is the mean of
    ]
)
Contacts = NDArray[Any]  # a contiguous array (N,) of CONTACT
POSITION = slice(0, 3)  # the columns of x, y and z in `as_table`
NORMAL = slice(3, 6)  # those of nx, ny and nz
_FIELD_COUNT = CONTACT.itemsize // np.dtype(np.float64).itemsize


def make_contacts(positions: Floats, normals: Floats, curvatures: Floats) -> Contacts:
    """A record for each point, from `positions` (N, 3) in metres, `normals` (N, 3) and `curvatures` (N,)."""
    return np.column_stack([positions, normals, curvatures, np.ones(len(positions))]).ravel().view(CONTACT)


def as_table(contacts: Contacts) -> Floats:
    """The same memory as plain numbers (N, fields), which NumPy indexes and joins much faster."""
    return np.ndarray((len(contacts), _FIELD_COUNT), np.float64, contacts)
