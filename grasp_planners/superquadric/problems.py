"""The two least-squares problems of the fit, and Ceres to solve them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyceres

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
INITIAL_TRUST_RADIUS = 100.0  # gives some damping from the first step, as the exponents are stiff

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


class _CeresCost(pyceres.CostFunction):
    """All residuals as one block, so that Ceres calls Python once a step and not once a point."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.set_num_residuals(problem.rows)
        self.set_parameter_block_sizes([len(problem.start)])
        self._problem = problem
        self._evaluated_at = b""
        self._residuals = np.empty(problem.rows)
        self._jacobian = np.empty((problem.rows, len(problem.start)))

    def Evaluate(self, parameters: Any, residuals: Floats, jacobians: Any) -> bool:
        values = parameters[0]
        # Ceres asks again, for the Jacobian, after each step that it accepts.
        if values.tobytes() != self._evaluated_at:
            self._evaluated_at = values.tobytes()
            self._problem.evaluate(np.array(values), self._residuals, self._jacobian)
        residuals[:] = self._residuals
        if jacobians is not None:
            self._freeze_exponents_at_bounds(values)
            jacobians[0][:] = self._jacobian.ravel()
        return True

    def _freeze_exponents_at_bounds(self, values: Floats) -> None:
        """An exponent that presses on its bound sits the step out.

        Ceres only clips a step to the bounds, and then crawls along them, as it would for every box.
        """
        for k in (kernels.EPS1, kernels.EPS2):
            outward = int(values[k] >= self._problem.upper[k]) - int(values[k] <= self._problem.lower[k])
            if outward and outward * (self._residuals @ self._jacobian[:, k]) < 0:
                self._jacobian[:, k] = 0.0


def solve_with_ceres(problem: Problem) -> Floats:
    """The parameters (P,) by Levenberg-Marquardt. Where it can make no step, the answer is the start."""
    values = np.clip(problem.start, problem.lower, problem.upper)
    cost = _CeresCost(problem)
    ceres = pyceres.Problem()
    ceres.add_residual_block(cost, None, [values])
    for k in np.flatnonzero(np.isfinite(problem.lower)):
        ceres.set_parameter_lower_bound(values, k, problem.lower[k])
        ceres.set_parameter_upper_bound(values, k, problem.upper[k])
    options = pyceres.SolverOptions()
    options.linear_solver_type = pyceres.LinearSolverType.DENSE_NORMAL_CHOLESKY
    options.logging_type = pyceres.LoggingType.SILENT
    options.num_threads = 1
    options.max_num_iterations = problem.max_steps
    options.function_tolerance = problem.tolerance
    options.gradient_tolerance = 0.0  # eq. 9's residuals are too small for any fixed threshold
    options.initial_trust_region_radius = INITIAL_TRUST_RADIUS
    options.max_num_line_search_step_size_iterations = 0
    pyceres.solve(options, ceres, pyceres.SolverSummary())
    return values
