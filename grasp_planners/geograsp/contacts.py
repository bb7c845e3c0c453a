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


def make_contacts(positions: Floats, normals: Floats, curvatures: Floats) -> Contacts:
    """A record for each point, from `positions` (N, 3) in metres, `normals` (N, 3) and `curvatures` (N,)."""
    return np.column_stack([positions, normals, curvatures, np.ones(len(positions))]).ravel().view(CONTACT)


def positions_of(contacts: Contacts) -> Floats:
    """A view (N, 3) of the fields x, y and z."""
    return _as_table(contacts)[:, :3]


def normals_of(contacts: Contacts) -> Floats:
    """A view (N, 3) of the fields nx, ny and nz."""
    return _as_table(contacts)[:, 3:6]


def _as_table(contacts: Contacts) -> Floats:
    return contacts.view(np.float64).reshape(-1, len(CONTACT))
