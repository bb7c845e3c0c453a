"""Boxes that may be turned, as a user describes a workspace or a fixture."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class OrientedBox:
    pose: Floats  # (4, 4), of its centre
    half_sides: Floats  # (3,), m

    @classmethod
    def from_corners(cls, corners: ArrayLike, rpy: ArrayLike = (0.0, 0.0, 0.0)) -> "OrientedBox":
        """The box with `corners` (6,), its lowest x, y, z and then its highest, turned about its centre.

        `rpy` (3,) is a roll, a pitch and a yaw about the fixed axes, in radians, as in a URDF.
        """
        from scipy.spatial.transform import Rotation

        low, high = np.reshape(np.asarray(corners, float), (2, 3))
        return cls(make_pose(Rotation.from_euler("xyz", rpy).as_matrix(), (low + high) / 2), (high - low) / 2)

    def transformed(self, T_new_old: Floats) -> "OrientedBox":
        return OrientedBox(T_new_old @ self.pose, self.half_sides)

    def contains(self, points: Floats, margin: float = 0.0) -> Bools:
        """Which points (N, 3) lie in the box, or at most `margin` metres outside each face."""
        local = transform_points(invert(self.pose), points)
        return np.asarray((np.abs(local) <= self.half_sides + margin).all(axis=1))

    def corners(self) -> Floats:
        """Its eight corners (8, 3)."""
        return transform_points(self.pose, np.array(list(product((-1, 1), repeat=3))) * self.half_sides)

    def surface_points(self, spacing: float, near: "OrientedBox | None" = None) -> Floats:
        """Points (N, 3) on its six faces, at most `spacing` metres apart.

        With `near`, only those round that box.
        """
        low = -self.half_sides
        high = self.half_sides
        if near is not None:
            corners = transform_points(invert(self.pose), near.corners())
            low = np.maximum(low, corners.min(axis=0))
            high = np.minimum(high, corners.max(axis=0))
        if (low > high).any():
            return np.empty((0, 3))
        steps = [
            np.linspace(*ends, int(np.ceil(np.ptp(ends) / spacing)) + 1)
            for ends in zip(low, high, strict=True)
        ]
        faces = []
        for axis in range(3):
            ends = steps[axis][[0, -1]]
            sides = [
                ends[np.abs(ends) == self.half_sides[axis]] if other == axis else steps[other]
                for other in range(3)
            ]
            faces.append(np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 3))
        return transform_points(self.pose, np.concatenate(faces))
