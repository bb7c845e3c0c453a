"""Finger positions: those that touch given contacts, and those that squeeze them.

There are K grasps, F fingers and J joints. Everything is in the TCP's frame, with the thumb first.
"""

from dataclasses import dataclass

import numpy as np

from grasp_common.gripper.linkage import Linkage
from grasp_common.types.arrays import Floats
from grasp_planners.hands.kinematics import Chain, Workspace, solve_inverse_kinematics

# A finger's share of the squeeze goes by this plus its distance along x, as outer ones resist twisting best.
BASE_LEVER = 0.015  # m
TINY = 1e-12  # keeps a linear system solvable, and a quotient finite


@dataclass(frozen=True, eq=False)
class Reach:
    """How near the fingers come to their targets."""

    positions: Floats  # (K, J), of the joints, rad or m
    tips: Floats  # (K, F, 3), m
    jacobians: Floats  # (K, 3F, J), of the tips. A follower's column is added to its leader's, and left zero.


def reach_for(linkage: Linkage, targets: Floats, openness: Floats) -> Reach:
    """Bring the tips to their targets by damped least squares, within the joints' ranges.

    Args:
        linkage: the hand.
        targets: (K, F, 3), m.
        openness: (K,), from 0 for shut to 1 for open. Each search starts from the hand's own posture at
            that openness, so the fingers keep a natural curl.
    """
    count = len(targets)
    joints = len(linkage.joints)
    coordinates = 3 * len(linkage.fingers)
    shut = linkage.each("shut")
    positions = shut + np.clip(openness, 0, 1)[:, None] * (linkage.each("open") - shut)
    tips = np.empty((count, coordinates))
    jacobians = np.empty((count, coordinates, joints))
    flat_targets = np.ascontiguousarray(targets, np.float64).reshape(count, coordinates)
    workspace = Workspace.allocate(joints, coordinates)
    solve_inverse_kinematics(Chain.of(linkage), flat_targets, workspace, positions, tips, jacobians)
    return Reach(positions, tips.reshape(targets.shape), jacobians)


def squeeze(
    linkage: Linkage, reach: Reach, contacts: Floats, normals: Floats, max_force: float
) -> tuple[Floats, Floats]:
    """The joint goals (K, J) that press on the contacts, and the thumb's force (K,) in newtons.

    The forces cancel each other, and grow until a joint gives its whole effort or a finger presses with
    `max_force`. Each goal lies past its contact position by torque over stiffness.

    Args:
        linkage: the hand.
        reach: its fingers on the contacts.
        contacts: (K, F, 3), m.
        normals: (K, F, 3), pointing out of the object.
        max_force: N.
    """
    forces = _balanced_forces(contacts, normals)
    torques = (forces.transpose(0, 2, 1) @ reach.jacobians)[:, 0]
    finger_forces = np.linalg.norm(forces.reshape(contacts.shape), axis=2)
    share_of_effort = (np.abs(torques) / linkage.each("effort")).max(axis=1)
    share_of_max_force = finger_forces.max(axis=1) / max_force
    load = np.maximum(share_of_effort, share_of_max_force) + TINY

    deflections = torques / load[:, None] / linkage.each("stiffness")
    goals = reach.positions + deflections[:, linkage.leaders]
    lower, upper = linkage.each("range").T
    return np.clip(goals, lower, upper), finger_forces[:, 0] / load


def _balanced_forces(contacts: Floats, normals: Floats) -> Floats:
    """Finger forces (K, 3F, 1) that cancel each other, and lie as near the normals as that allows."""
    count, fingers = contacts.shape[:2]
    levers = np.abs(contacts[:, 1:, 0]) + BASE_LEVER
    shares = np.column_stack([np.ones(count), levers / levers.sum(axis=1, keepdims=True)])
    wanted = (-normals * shares[..., None]).reshape(count, 3 * fingers, 1)

    # The grasp matrix takes the fingers' forces to their wrench. The forces are projected on its null space.
    arms = contacts - contacts.mean(axis=1, keepdims=True)
    unit_forces = np.broadcast_to(np.eye(3), (count, fingers, 3, 3))
    unit_wrenches = np.concatenate([unit_forces, np.cross(arms[:, :, None], unit_forces)], axis=-1)
    transposed = unit_wrenches.reshape(count, 3 * fingers, 6)
    grasp_matrix = transposed.transpose(0, 2, 1)
    gram = grasp_matrix @ transposed + TINY * np.eye(6)
    return np.asarray(wanted - transposed @ np.linalg.solve(gram, grasp_matrix @ wanted))
