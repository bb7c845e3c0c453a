"""A hand's forward and inverse kinematics, compiled, since a plan solves them for hundreds of grasps.

There are K grasps, F fingers and J joints. The tips' coordinates are listed flat, as 3F numbers in the TCP's
frame. The small linear systems are solved by hand, which can skip the blocks of zeros between fingers.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from grasp_common.gripper.linkage import Linkage
from grasp_common.types.arrays import Bools, Floats, Ints

# What an error of a fingertip counts along the TCP's x, y and z. A pad is long, and may touch anywhere on it.
ERROR_WEIGHTS = (0.6, 1.0, 0.3)
DAMPING = 0.003  # m, of the least squares
MAX_STEP = 0.4  # rad, of any joint in one iteration
SETTLED_STEP = 2e-4  # rad or m; a smaller step ends the search
MAX_ITERATIONS = 25
TINY = 1e-12  # keeps a quotient finite


class Chain(NamedTuple):
    """A linkage as the arrays that Numba can take."""

    origins: Floats  # (J, 4, 4): each joint's frame in that of the link before it
    axes: Floats  # (J, 3)
    is_prismatic: Bools  # (J,)
    ranges: Floats  # (J, 2), rad or m
    leaders: Ints  # (J,): the joint whose position each has, which is itself unless it follows another
    first_joints: Ints  # (F + 1,): finger f has the joints from first_joints[f] to first_joints[f + 1]
    tip_offsets: Floats  # (F, 3): each tip in its last link's frame, m

    @staticmethod
    def of(linkage: Linkage) -> "Chain":
        return Chain(
            origins=linkage.origins,
            axes=linkage.each("axis"),
            is_prismatic=np.asarray(linkage.each("slides"), bool),
            ranges=linkage.each("range"),
            leaders=linkage.leaders,
            first_joints=linkage.starts,
            tip_offsets=np.array([finger.tip for finger in linkage.fingers], np.float64),
        )


class Workspace(NamedTuple):
    """The solver's memory. Allocating it in Numba would be slow to compile."""

    link_frame: Floats  # (3, 4): the top of the current link's pose
    joint_frame: Floats  # (3, 4): that of the next joint, before it moves
    joint_axes: Floats  # (J, 3)
    joint_points: Floats  # (J, 3): a point on each axis
    system: Floats  # (3F, 3F + 1): a matrix, with its right-hand side as the last column
    is_free: Floats  # (J,): 1, or 0 for a joint that has met its stop
    step: Floats  # (J,)

    @staticmethod
    def allocate(joints: int, coordinates: int) -> "Workspace":
        return Workspace(
            link_frame=np.empty((3, 4)),
            joint_frame=np.empty((3, 4)),
            joint_axes=np.empty((joints, 3)),
            joint_points=np.empty((joints, 3)),
            system=np.empty((coordinates, coordinates + 1)),
            is_free=np.empty(joints),
            step=np.empty(joints),
        )


@njit(cache=True, nogil=True, fastmath=True)
def solve_inverse_kinematics(
    chain: Chain, targets: Floats, workspace: Workspace, positions: Floats, tips: Floats, jacobians: Floats
) -> None:
    """Move the joints' `positions` (K, J) until the tips are as near to `targets` (K, 3F) as they can be.

    `tips` (K, 3F) and `jacobians` (K, 3F, J) are filled for the final positions.
    """
    is_free = workspace.is_free
    step = workspace.step
    joints = len(step)
    for k in range(len(targets)):
        position = positions[k]
        largest_step = 1.0
        for j in range(joints):
            is_free[j] = 1.0
        for iteration in range(MAX_ITERATIONS + 1):
            _forward_kinematics(chain, position, workspace, tips[k], jacobians[k])
            if largest_step < SETTLED_STEP or iteration == MAX_ITERATIONS:
                break
            _damped_least_squares(jacobians[k], tips[k], targets[k], is_free, workspace.system, step)
            largest_step = TINY
            for j in range(joints):
                largest_step = max(largest_step, abs(step[j]))
            for j in range(joints):
                wanted = position[j] + step[j] * min(1.0, MAX_STEP / largest_step)
                if chain.leaders[j] == j:
                    position[j] = min(max(wanted, chain.ranges[j, 0]), chain.ranges[j, 1])
                else:
                    position[j] = position[chain.leaders[j]]
                if position[j] != wanted:  # at its stop, where it stays while the others make up for it
                    is_free[j] = 0.0


@njit(cache=True, nogil=True, fastmath=True)
def solve_forward_kinematics(
    chain: Chain, positions: Floats, workspace: Workspace, tips: Floats, jacobian: Floats
) -> None:
    """Fill `tips` (K, 3F) for the joints at `positions` (K, J). `jacobian` (3F, J) is scratch space."""
    for k in range(len(positions)):
        _forward_kinematics(chain, positions[k], workspace, tips[k], jacobian)


@njit(cache=True, nogil=True, fastmath=True)
def _forward_kinematics(
    chain: Chain, position: Floats, workspace: Workspace, tips: Floats, jacobian: Floats
) -> None:
    """Fill `tips` (3F,) and `jacobian` (3F, J) for the joints at `position` (J,)."""
    origins, local_axes, is_prismatic, _, leaders, first_joints, tip_offsets = chain
    link = workspace.link_frame
    joint = workspace.joint_frame
    axes = workspace.joint_axes
    points = workspace.joint_points
    for finger in range(len(tip_offsets)):
        for row in range(3):
            for column in range(4):
                link[row, column] = row == column

        for j in range(first_joints[finger], first_joints[finger + 1]):
            axis_x = local_axes[j, 0]
            axis_y = local_axes[j, 1]
            axis_z = local_axes[j, 2]
            angle = 0.0 if is_prismatic[j] else position[j]
            slide = position[j] if is_prismatic[j] else 0.0
            cos = np.cos(angle)
            sin = np.sin(angle)
            for row in range(3):
                for column in range(4):
                    joint[row, column] = (
                        link[row, 0] * origins[j, 0, column]
                        + link[row, 1] * origins[j, 1, column]
                        + link[row, 2] * origins[j, 2, column]
                    )
                # Rodrigues' formula turns this row of the joint's frame about the axis.
                x = joint[row, 0]
                y = joint[row, 1]
                z = joint[row, 2]
                along = x * axis_x + y * axis_y + z * axis_z
                link[row, 0] = cos * x + sin * (y * axis_z - z * axis_y) + (1 - cos) * along * axis_x
                link[row, 1] = cos * y + sin * (z * axis_x - x * axis_z) + (1 - cos) * along * axis_y
                link[row, 2] = cos * z + sin * (x * axis_y - y * axis_x) + (1 - cos) * along * axis_z
                link[row, 3] += joint[row, 3] + slide * along
                axes[j, row] = along
                points[j, row] = link[row, 3]

        tip = 3 * finger  # where this finger's coordinates start
        for row in range(3):
            tips[tip + row] = link[row, 3]
            for column in range(3):
                tips[tip + row] += link[row, column] * tip_offsets[finger, column]

        # A prismatic joint moves the tip along its axis, and a revolute one along the axis cross the lever.
        for row in range(3):
            second = (row + 1) % 3
            third = (row + 2) % 3
            for j in range(len(position)):
                jacobian[tip + row, j] = 0.0
            for j in range(first_joints[finger], first_joints[finger + 1]):
                lever_second = tips[tip + second] - points[j, second]
                lever_third = tips[tip + third] - points[j, third]
                turning = axes[j, second] * lever_third - axes[j, third] * lever_second
                jacobian[tip + row, leaders[j]] += axes[j, row] if is_prismatic[j] else turning


@njit(cache=True, nogil=True, fastmath=True)
def _damped_least_squares(
    jacobian: Floats, tips: Floats, target: Floats, is_free: Floats, system: Floats, step: Floats
) -> None:
    """Fill `step` with J' (J J' + (damping / weights)^2)^-1 (target - tips), over the free joints."""
    size = len(tips)
    right_side = size  # the last column of `system`
    for row in range(size):  # the matrix is symmetric, so only its upper triangle is kept
        for column in range(row, size):
            entry = (DAMPING / ERROR_WEIGHTS[row % 3]) ** 2 * (row == column)
            for j in range(len(step)):
                entry += jacobian[row, j] * jacobian[column, j] * is_free[j]
            system[row, column] = entry
        system[row, right_side] = target[row] - tips[row]

    for pivot in range(size):  # Gaussian elimination
        for row in range(pivot + 1, size):
            if system[pivot, row] != 0:  # fingers that share no motor do not mix
                factor = system[pivot, row] / system[pivot, pivot]
                for column in range(row, size + 1):
                    system[row, column] -= factor * system[pivot, column]

    for j in range(len(step)):
        step[j] = 0.0
    for row in range(size - 1, -1, -1):  # back substitution, and the product with J'
        for column in range(row + 1, size):
            system[row, right_side] -= system[row, column] * system[column, right_side]
        system[row, right_side] /= system[row, row]
        for j in range(len(step)):
            step[j] += jacobian[row, j] * is_free[j] * system[row, right_side]
