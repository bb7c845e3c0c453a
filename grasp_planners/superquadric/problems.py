"""The two least-squares problems of the fit, and Ceres to solve them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyceres

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels
from grasp_planners.superquadric.shape import Superquadric

EXPONENTS = (0.1, 1.9)  # the paper's limits: squarer is numerically harsh, and past 2 is concave
SMALLEST = 0.001  # m, a semi-axis
GROWTH = 2.0  # no semi-axis passes this many times the longest that the fit starts with
# How hard each of the eleven is held to its start, in points' worth for a unit of log size, exponent,
# metre or radian. It decides only what the view leaves open, such as a ball's orientation.
HOLD = np.array([2.0, 2.0, 2.0, 0.5, 0.5, 20.0, 20.0, 20.0, 4.0, 4.0, 4.0])


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares within bounds. `evaluate(values, residuals, jacobian)` fills the last two."""

    evaluate: Callable[[Floats, Floats, Floats], None]
    rows: int
    start: Floats
    lower: Floats
    upper: Floats
    tolerance: float  # stop when a step lowers the cost by less than this share
    most_steps: int


Solver = Callable[[Problem], Floats]


def fit_five(points: Floats, start: Superquadric, solve: Solver) -> Superquadric:
    """The paper's fit: semi-axes and exponents by eq. 9, with the pose held."""
    local = transform_points(invert(start.pose), points)

    def evaluate(form: Floats, residuals: Floats, jacobian: Floats) -> None:
        kernels.radial_residuals(local, form, residuals, jacobian)

    form = solve(Problem(evaluate, len(local), start.form, *_bounds(start, 5), 2e-2, 8))
    return Superquadric(np.exp(form[:3]), form[3:], start.pose)


def fit_eleven(
    points: Floats, planes: Floats, scale: float, start: Superquadric, solve: Solver
) -> Superquadric:
    """Shape and pose together, to the points and the touching planes. Misses past `scale` count less."""
    from scipy.spatial.transform import Rotation

    local = transform_points(invert(start.pose), points)
    normals, offsets = planes[:, :3] @ start.pose[:3, :3], planes[:, 3] - planes[:, :3] @ start.pose[:3, 3]
    local_planes = np.column_stack([normals, offsets, planes[:, 4]])
    first, hold = np.concatenate([start.form, np.zeros(6)]), np.diag(HOLD)

    def evaluate(values: Floats, residuals: Floats, jacobian: Floats) -> None:
        kernels.posed_residuals(local, local_planes, scale, values, residuals, jacobian)
        residuals[-11:], jacobian[-11:] = HOLD * (values - first), hold

    values = solve(Problem(evaluate, len(points) + len(planes) + 11, first, *_bounds(start, 11), 2e-3, 25))
    motion = make_pose(Rotation.from_euler("xyz", values[8:]).as_matrix(), values[5:8])
    return Superquadric(np.exp(values[:3]), values[3:5], start.pose @ motion)


def _bounds(start: Superquadric, count: int) -> tuple[Floats, Floats]:
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    lower[:3], upper[:3] = np.log(SMALLEST), np.log(GROWTH * start.semi_axes.max())
    lower[3:5], upper[3:5] = EXPONENTS
    return lower, upper


class _Cost(pyceres.CostFunction):
    """All residuals as one block, so that Ceres calls Python once a step and not once a point."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.set_num_residuals(problem.rows)
        self.set_parameter_block_sizes([len(problem.start)])
        self._problem = problem
        self._at = b""
        self._residuals, self._jacobian = np.empty(problem.rows), np.empty((problem.rows, len(problem.start)))

    def Evaluate(self, parameters: Any, residuals: Floats, jacobians: Any) -> bool:
        values, problem = parameters[0], self._problem
        if values.tobytes() != self._at:  # Ceres asks again, for the Jacobian, after each step it accepts
            self._at = values.tobytes()
            problem.evaluate(np.array(values), self._residuals, self._jacobian)
        residuals[:] = self._residuals
        if jacobians is not None:
            # Ceres only clips a step to the bounds, and then crawls along them: every box would. So an
            # exponent that presses on its bound sits the step out.
            for k in (3, 4):
                side = int(values[k] >= problem.upper[k]) - int(values[k] <= problem.lower[k])
                if side and side * (self._residuals @ self._jacobian[:, k]) < 0:
                    self._jacobian[:, k] = 0.0
            jacobians[0][:] = self._jacobian.ravel()
        return True


def solve_with_ceres(problem: Problem) -> Floats:
    """Levenberg-Marquardt. Where it can make no step, the answer is the start."""
    values, cost, ceres = (
        np.clip(problem.start, problem.lower, problem.upper),
        _Cost(problem),
        pyceres.Problem(),
    )
    ceres.add_residual_block(cost, None, [values])
    for k in np.flatnonzero(np.isfinite(problem.lower)):
        ceres.set_parameter_lower_bound(values, k, problem.lower[k])
        ceres.set_parameter_upper_bound(values, k, problem.upper[k])
    options = pyceres.SolverOptions()
    options.linear_solver_type = pyceres.LinearSolverType.DENSE_NORMAL_CHOLESKY
    options.logging_type = pyceres.LoggingType.SILENT
    options.num_threads = 1
    options.max_num_iterations = problem.most_steps
    options.function_tolerance = problem.tolerance
    options.gradient_tolerance = 0.0  # eq. 9's residuals are too small for any fixed threshold
    options.initial_trust_region_radius = 100.0  # some damping from the first step: the exponents are stiff
    options.max_num_line_search_step_size_iterations = 0
    pyceres.solve(options, ceres, pyceres.SolverSummary())
    return values
