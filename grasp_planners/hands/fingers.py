"""Finger positions: those that touch given contacts, and those that squeeze them.

There are K grasps, F fingers and J joints. Everything is in the TCP's frame, with the thumb first.
"""

from dataclasses import dataclass, replace

import numpy as np

from grasp_common.gripper.linkage import Linkage
from grasp_common.types.arrays import Bools, Floats, Ints, lengths
from grasp_planners.hands.kinematics import (
    Chain,
    Workspace,
    solve_forward_kinematics,
    solve_inverse_kinematics,
)

BRACING_STEPS = (
    0.6,
    0.6,
    0.6,
    0.3,
    0.15,
    0.07,
)  # rad, tried both ways in search of the thumb's strongest posture
MAX_TIP_SHIFT = 0.001  # m that this search may move the thumb's tip
WAY_PLACES = 5  # at which a tip's arc is sampled, with both of its ends
TINY = 1e-12  # keeps a linear system solvable, and a quotient finite


@dataclass(frozen=True, eq=False)
class Reach:
    """How near the fingers come to their targets."""

    positions: Floats  # (K, J), of the joints, rad or m
    tips: Floats  # (K, F, 3), m
    jacobians: Floats  # (K, 3F, J), of the tips. A follower's column is added to its leader's, and left zero.

    def only(self, rows: Ints) -> "Reach":
        """The grasps at `rows`."""
        return Reach(self.positions[rows], self.tips[rows], self.jacobians[rows])

    def where(self, chosen: Bools, other: "Reach") -> "Reach":
        """The rows of this one that are `chosen` (K,), and those of `other` elsewhere."""
        return Reach(
            np.where(chosen[:, None], self.positions, other.positions),
            np.where(chosen[:, None, None], self.tips, other.tips),
            np.where(chosen[:, None, None], self.jacobians, other.jacobians),
        )


def reach_for(linkage: Linkage, targets: Floats, openness: Floats) -> Reach:
    """Bring the tips to their targets by damped least squares, within the joints' ranges.

    Args:
        linkage: the hand.
        targets: (K, F, 3), m.
        openness: (K,), from 0 for shut to 1 for open. Each search starts from the hand's own posture at
            that openness, so the fingers keep a natural curl.
    """
    shut = linkage.each("shut")
    positions = shut + np.clip(openness, 0, 1)[:, None] * (linkage.each("open") - shut)
    return _reach_from(linkage, positions, targets)


def braced(linkage: Linkage, reach: Reach, normals: Floats) -> Reach:
    """`reach`, with the thumb in the posture that lets it press hardest at the same place.

    The thumb alone opposes all the fingers, so its most loaded joint limits the squeeze. With a motor to
    spare, it can move without moving its tip, and so pass load from that joint to the others.

    Args:
        linkage: the hand. A thumb with no spare motor is left as it is.
        reach: its fingers on the contacts.
        normals: (K, F, 3), pointing out of the object.
    """
    joints = linkage.starts[1]
    motors = np.unique(linkage.leaders[:joints])
    if len(motors) <= 3:
        return reach
    thumb = replace(linkage, fingers=linkage.fingers[:1])
    efforts = thumb.each("effort")
    lower, upper = thumb.each("range").T

    def strain(posture: Reach) -> Floats:
        """The share (K,) of its effort that the most loaded motor needs for each newton."""
        torques = np.einsum("ki,kij->kj", normals[:, 0], posture.jacobians)
        return np.asarray((np.abs(torques) / efforts).max(axis=1))

    targets = reach.tips[:, :1]
    best = Reach(reach.positions[:, :joints], targets, reach.jacobians[:, :3, :joints])
    for step in BRACING_STEPS:
        idle_motion = np.zeros_like(best.positions)  # it leaves the tip where it is
        _, _, right_vectors = np.linalg.svd(best.jacobians[..., motors])
        idle_motion[:, motors] = right_vectors[:, -1]
        start = best.positions
        for way in (1, -1):
            positions = np.clip(start + way * step * idle_motion[:, thumb.leaders], lower, upper)
            trial = _reach_from(thumb, positions, targets)
            stays = lengths(trial.tips - targets)[:, 0] < MAX_TIP_SHIFT
            best = trial.where(stays & (strain(trial) < strain(best)), best)
    return _reach_from(linkage, np.hstack([best.positions, reach.positions[:, joints:]]), reach.tips)


def closing_arcs(linkage: Linkage, reach: Reach) -> Floats:
    """The tips (K, WAY_PLACES, F, 3), in metres, as all joints move together from open to `reach`."""
    count, joints = reach.positions.shape
    fingers = len(linkage.fingers)
    opened = linkage.posture()
    shares = np.linspace(0, 1, WAY_PLACES)[:, None]
    positions = (opened + shares * (reach.positions[:, None] - opened)).reshape(-1, joints)
    tips = np.empty((len(positions), 3 * fingers))
    workspace = Workspace.allocate(joints, 3 * fingers)
    solve_forward_kinematics(Chain.of(linkage), positions, workspace, tips, np.empty((3 * fingers, joints)))
    return tips.reshape(count, WAY_PLACES, fingers, 3)


def _reach_from(linkage: Linkage, start: Floats, targets: Floats) -> Reach:
    """Searches from the joint positions `start` (K, J)."""
    positions = np.array(start, np.float64, order="C")
    count, joints = positions.shape
    coordinates = 3 * len(linkage.fingers)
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
    shares = np.append(1.0, np.full(fingers - 1, 1 / (fingers - 1)))  # the others share the thumb's force
    wanted = (-normals * shares[..., None]).reshape(count, 3 * fingers, 1)

    # The grasp matrix takes the fingers' forces to their wrench. The forces are projected on its null space.
    arms = contacts - contacts.mean(axis=1, keepdims=True)
    unit_forces = np.broadcast_to(np.eye(3), (count, fingers, 3, 3))
    unit_wrenches = np.concatenate([unit_forces, np.cross(arms[:, :, None], unit_forces)], axis=-1)
    transposed = unit_wrenches.reshape(count, 3 * fingers, 6)
    grasp_matrix = transposed.transpose(0, 2, 1)
    gram = grasp_matrix @ transposed + TINY * np.eye(6)
    return np.asarray(wanted - transposed @ np.linalg.solve(gram, grasp_matrix @ wanted))
