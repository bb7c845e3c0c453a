"""Local re-planning, eq. 3: the hand moves a little, towards the points that its contacts were mapped to."""

from typing import Any

import numpy as np
import pyceres

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats

TURN_LENGTH = 0.01  # m that a radian counts as in the pose error: how far it moves a pad's edge


def replanned(
    pose: Floats, contacts: Floats, goals: Floats, contact_weight: float, pose_weight: float
) -> Floats:
    """The pose that minimises mu1 sum |contact - goal|^2 + mu2 (|shift|^2 + |TURN_LENGTH turn|^2).

    `contacts` (fingers, 3) are where the fingers are at `pose`, and move with the hand.
    """
    local = transform_points(invert(pose), np.stack([contacts, goals]))
    cost, step = Cost(local[0], local[1], contact_weight, pose_weight), np.zeros(6)
    problem, options = pyceres.Problem(), pyceres.SolverOptions()
    problem.add_residual_block(cost, None, [step])
    options.linear_solver_type = pyceres.LinearSolverType.DENSE_QR
    options.logging_type = pyceres.LoggingType.SILENT
    options.num_threads, options.function_tolerance = 1, 1e-5
    pyceres.solve(options, problem, pyceres.SolverSummary())
    return pose @ make_pose(_exponential(step[:3])[0], step[3:])


class Cost(pyceres.CostFunction):  # type: ignore[misc]
    """Of a step (rotation vector, shift) in the TCP's frame."""

    def __init__(self, contacts: Floats, goals: Floats, contact_weight: float, pose_weight: float) -> None:
        super().__init__()
        self.set_num_residuals(contacts.size + 6)
        self.set_parameter_block_sizes([6])
        self._contacts, self._goals, self._pull = contacts, goals, np.sqrt(contact_weight)
        self._stay = np.sqrt(pose_weight) * np.repeat([TURN_LENGTH, 1.0], 3)

    def Evaluate(self, parameters: Any, residuals: Floats, jacobians: Any) -> bool:
        step = parameters[0]
        rotation, slope = _exponential(step[:3])
        turned = self._contacts @ rotation.T
        residuals[:-6] = self._pull * (turned + step[3:] - self._goals).ravel()
        residuals[-6:] = self._stay * step
        if jacobians is not None and jacobians[0] is not None:
            rows = [self._pull * np.hstack([-_cross(point) @ slope, np.eye(3)]) for point in turned]
            jacobians[0][:] = np.vstack([*rows, np.diag(self._stay)]).ravel()
        return True


def _exponential(turn: Floats) -> tuple[Floats, Floats]:
    """The rotation of a rotation vector, and its left Jacobian."""
    angle, k = max(float(np.linalg.norm(turn)), 1e-5), _cross(turn)
    a, b, c = np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2, (angle - np.sin(angle)) / angle**3
    return np.eye(3) + a * k + b * k @ k, np.eye(3) + b * k + c * k @ k


def _cross(v: Floats) -> Floats:
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])
