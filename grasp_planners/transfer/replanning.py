"""Local re-planning, eq. 3: the hand moves a little, towards the points that its contacts were mapped to."""

from typing import Any

import numpy as np
import pyceres

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats

TURN_LENGTH = 0.01  # m that a radian counts as in the pose error: how far it moves a pad's edge
COST_TOLERANCE = 1e-5  # the solver stops when a step lowers the cost by less than this share
MIN_ANGLE = 1e-5  # rad; Rodrigues' formula divides by the angle

# A step of the hand is a rotation vector and then a translation, both in the TCP's frame.
STEP_SIZE = 6
ROTATION = slice(0, 3)
TRANSLATION = slice(3, 6)


def replan(
    pose: Floats, contacts: Floats, goals: Floats, contact_weight: float, pose_weight: float
) -> Floats:
    """The pose (4, 4) that minimises mu1 sum |contact - goal|^2 + mu2 (|shift|^2 + |TURN_LENGTH turn|^2).

    Args:
        pose: (4, 4), the TCP's pose to start from.
        contacts: (fingers, 3), where the fingers are at `pose`, m. They move with the hand.
        goals: (fingers, 3), where they should be, m.
        contact_weight: mu1.
        pose_weight: mu2.
    """
    local_contacts, local_goals = transform_points(invert(pose), np.stack([contacts, goals]))
    cost = _StepCost(local_contacts, local_goals, contact_weight, pose_weight)
    step = np.zeros(STEP_SIZE)
    problem = pyceres.Problem()
    problem.add_residual_block(cost, None, [step])
    options = pyceres.SolverOptions()
    options.linear_solver_type = pyceres.LinearSolverType.DENSE_QR
    options.logging_type = pyceres.LoggingType.SILENT
    options.num_threads = 1
    options.function_tolerance = COST_TOLERANCE
    pyceres.solve(options, problem, pyceres.SolverSummary())
    rotation, _ = _exponential_map(step[ROTATION])
    return pose @ make_pose(rotation, step[TRANSLATION])


class _StepCost(pyceres.CostFunction):  # type: ignore[misc]
    """The residuals of a step: first each contact's miss, and then the step itself."""

    def __init__(self, contacts: Floats, goals: Floats, contact_weight: float, pose_weight: float) -> None:
        super().__init__()
        self.set_num_residuals(contacts.size + STEP_SIZE)
        self.set_parameter_block_sizes([STEP_SIZE])
        self._contacts = contacts
        self._goals = goals
        self._miss_scale = np.sqrt(contact_weight)
        self._step_scales = np.sqrt(pose_weight) * np.repeat([TURN_LENGTH, 1.0], 3)

    def Evaluate(self, parameters: Any, residuals: Floats, jacobians: Any) -> bool:
        step = parameters[0]
        rotation, left_jacobian = _exponential_map(step[ROTATION])
        rotated = self._contacts @ rotation.T
        residuals[:-STEP_SIZE] = self._miss_scale * (rotated + step[TRANSLATION] - self._goals).ravel()
        residuals[-STEP_SIZE:] = self._step_scales * step
        if jacobians is not None and jacobians[0] is not None:
            of_misses = [
                self._miss_scale * np.hstack([-_cross_matrix(contact) @ left_jacobian, np.eye(3)])
                for contact in rotated
            ]
            jacobians[0][:] = np.vstack([*of_misses, np.diag(self._step_scales)]).ravel()
        return True


def _exponential_map(rotation_vector: Floats) -> tuple[Floats, Floats]:
    """The rotation matrix by Rodrigues' formula, and its left Jacobian, which SciPy does not give."""
    angle = max(float(np.linalg.norm(rotation_vector)), MIN_ANGLE)
    cross = _cross_matrix(rotation_vector)
    first_order = np.sin(angle) / angle
    second_order = (1 - np.cos(angle)) / angle**2
    third_order = (angle - np.sin(angle)) / angle**3
    rotation = np.eye(3) + first_order * cross + second_order * cross @ cross
    left_jacobian = np.eye(3) + second_order * cross + third_order * cross @ cross
    return rotation, left_jacobian


def _cross_matrix(vector: Floats) -> Floats:
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
