"""Solving a least-squares `Problem` with Ceres. Only this module of the planner needs pyceres."""

from typing import Any

import numpy as np
import pyceres

from grasp_common.types.arrays import Floats
from grasp_planners.superquadric import kernels
from grasp_planners.superquadric.problems import Problem

INITIAL_TRUST_RADIUS = 100.0  # gives some damping from the first step, as the exponents are stiff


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
