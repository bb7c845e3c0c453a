"""Random superquadrics, and the paper's formulas written plainly, for the tests to check against."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import invert, make_pose, transform_points, transform_vectors
from grasp_common.types.arrays import unit
from grasp_planners.superquadric.shape import Superquadric


def _shape(semi_axes, exponents, turn, position):
    pose = make_pose(Rotation.from_rotvec(turn).as_matrix(), position)
    return Superquadric(np.array(semi_axes), np.array(exponents), pose)


def _numbers(count, low, high):
    return st.tuples(*[st.floats(low, high)] * count)


SHAPES = st.builds(
    _shape, _numbers(3, 0.015, 0.06), _numbers(2, 0.1, 1.9), _numbers(3, -3, 3), _numbers(3, -2, 2)
)


def _scaled(shape, points):
    return np.moveaxis(transform_points(invert(shape.pose), points) / shape.semi_axes, -1, 0)


def inside_outside(shape, points):
    """The left side of eq. 2."""
    (x, y, z), (eps1, eps2) = np.abs(_scaled(shape, points)), shape.exponents
    return (x ** (2 / eps2) + y ** (2 / eps2)) ** (eps2 / eps1) + z ** (2 / eps1)


def outward_normals(shape, points):
    """The direction of eq. 2's gradient."""
    scaled, (eps1, eps2) = _scaled(shape, points), shape.exponents
    x, y, z = np.maximum(np.abs(scaled), 1e-12)
    ring = (x ** (2 / eps2) + y ** (2 / eps2)) ** (eps2 / eps1 - 1)
    slopes = np.sign(scaled) * [ring * x ** (2 / eps2 - 1), ring * y ** (2 / eps2 - 1), z ** (2 / eps1 - 1)]
    return transform_vectors(shape.pose, unit(np.moveaxis(slopes, 0, -1) / shape.semi_axes))
