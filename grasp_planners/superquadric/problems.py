"""The two least-squares problems of the fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels
from grasp_planners.superquadric.planes import Planes
from grasp_planners.superquadric.shape import Superquadric

EXPONENT_RANGE = (0.1, 1.9)  # the paper's limits: squarer is numerically harsh, and past 2 is concave
MIN_SEMI_AXIS = 0.001  # m
MAX_GROWTH = 2.0  # no semi-axis passes this many times the longest that the fit starts with

SHAPE_TOLERANCE = 2e-2  # loose, since the five-parameter fit only ranks the starts
MAX_SHAPE_STEPS = 8
POSE_TOLERANCE = 2e-3
MAX_POSE_STEPS = 25

# The parts of the vector of eleven parameters. The first five are the shape's form.
LOG_SEMI_AXES = slice(kernels.LOG_A1, kernels.EPS1)
EXPONENTS = slice(kernels.EPS1, kernels.FORM_SIZE)
CENTRE = slice(kernels.CENTRE, kernels.ANGLES)
ANGLES = slice(kernels.ANGLES, kernels.PARAMETER_COUNT)

# How hard each parameter is held to its start, in points' worth for a unit of log size, exponent, metre or
# radian. It decides only what the view leaves open, such as a ball's orientation.
PRIOR_WEIGHTS = np.empty(kernels.PARAMETER_COUNT)
PRIOR_WEIGHTS[LOG_SEMI_AXES] = 2.0
PRIOR_WEIGHTS[EXPONENTS] = 0.5
PRIOR_WEIGHTS[CENTRE] = 20.0
PRIOR_WEIGHTS[ANGLES] = 4.0


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares within bounds, over P parameters."""

    evaluate: Callable[[Floats, Floats, Floats], None]  # given the parameters, fills residuals and Jacobian
    rows: int  # the number of residuals
    start: Floats  # (P,)
    lower: Floats  # (P,)
    upper: Floats  # (P,)
    tolerance: float  # stop when a step lowers the cost by less than this share
    max_steps: int


Solver = Callable[[Problem], Floats]


def fit_shape(points: Floats, start: Superquadric, solve: Solver) -> Superquadric:
    """The paper's fit to `points` (N, 3): semi-axes and exponents by eq. 9, with the pose of `start` held."""
    local_points = transform_points(invert(start.pose), points)

    def evaluate(form: Floats, residuals: Floats, jacobian: Floats) -> None:
        kernels.radial_residuals(local_points, form, residuals, jacobian)

    lower, upper = _bounds(start, kernels.FORM_SIZE)
    form = solve(Problem(evaluate, len(points), start.form, lower, upper, SHAPE_TOLERANCE, MAX_SHAPE_STEPS))
    return Superquadric(np.exp(form[LOG_SEMI_AXES]), form[EXPONENTS], start.pose)


def fit_shape_and_pose(
    points: Floats, planes: Planes, scale: float, start: Superquadric, solve: Solver
) -> Superquadric:
    """All eleven parameters together.

    Args:
        points: (N, 3) that should lie on the shape, m.
        planes: that should touch it.
        scale: the distance past which a miss counts less and less, m.
        start: the shape to start from. The pose is solved for as a motion from its pose.
        solve: the least-squares solver.
    """
    from scipy.spatial.transform import Rotation

    local_points = transform_points(invert(start.pose), points)
    normals, offsets, weights = planes.in_frame(start.pose)
    initial = np.zeros(kernels.PARAMETER_COUNT)
    initial[: kernels.FORM_SIZE] = start.form
    data_rows = len(points) + len(offsets)
    prior_jacobian = np.diag(PRIOR_WEIGHTS)

    def evaluate(values: Floats, residuals: Floats, jacobian: Floats) -> None:
        kernels.posed_residuals(local_points, normals, offsets, weights, scale, values, residuals, jacobian)
        residuals[data_rows:] = PRIOR_WEIGHTS * (values - initial)
        jacobian[data_rows:] = prior_jacobian

    lower, upper = _bounds(start, kernels.PARAMETER_COUNT)
    rows = data_rows + len(initial)
    values = solve(Problem(evaluate, rows, initial, lower, upper, POSE_TOLERANCE, MAX_POSE_STEPS))
    motion = make_pose(Rotation.from_euler("xyz", values[ANGLES]).as_matrix(), values[CENTRE])
    return Superquadric(np.exp(values[LOG_SEMI_AXES]), values[EXPONENTS], start.pose @ motion)


def _bounds(start: Superquadric, count: int) -> tuple[Floats, Floats]:
    """The lower and the upper bounds of the first `count` parameters. The pose has none."""
    lower = np.full(count, -np.inf)
    upper = np.full(count, np.inf)
    lower[LOG_SEMI_AXES] = np.log(MIN_SEMI_AXIS)
    upper[LOG_SEMI_AXES] = np.log(MAX_GROWTH * start.semi_axes.max())
    lower[EXPONENTS], upper[EXPONENTS] = EXPONENT_RANGE
    return lower, upper
