"""Finger positions: those that touch given contacts, and those that squeeze them."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from grasp_common.gripper.linkage import Linkage
from grasp_common.types.arrays import Floats, Ints

# What an error of a fingertip counts along the TCP's x, y and z. A pad is long, and may touch anywhere on it.
WEIGHTS = (0.6, 1.0, 0.3)
DAMPING = 0.003  # m, of the least squares
LONGEST_STEP = 0.4  # rad
SETTLED = 2e-4  # rad or m; a smaller step ends the search
MAX_STEPS = 25
EVEN = 0.015  # m; a finger's share of the squeeze goes by this plus its x, as outer ones resist twisting best


@dataclass(frozen=True, eq=False)
class Reach:
    """How near the fingers come to their targets, in the TCP's frame."""

    positions: Floats  # (K, J)
    tips: Floats  # (K, F, 3)
    jacobians: Floats  # (K, 3F, J), of the tips. A follower's column is added to its leader's, and left zero.


def reach_for(linkage: Linkage, targets: Floats, openness: Floats) -> Reach:
    """Brings the tips to `targets` (K, F, 3) by damped least squares, within the joints' ranges.

    Each search starts from the hand's own posture at that `openness` (K,), so fingers keep a natural curl.
    """
    shut, count, size = linkage.each("shut"), len(targets), len(linkage.joints)
    positions = shut + np.clip(openness, 0, 1)[:, None] * (linkage.each("open") - shut)
    ends = np.array([finger.tip for finger in linkage.fingers], np.float64)
    chain = (
        linkage.origins,
        linkage.each("axis"),
        linkage.each("slides"),
        linkage.starts,
        linkage.leaders,
        ends,
    )
    rows = 3 * len(ends)
    tips, jacobians = np.empty((count, rows)), np.empty((count, rows, size))
    scratch = np.empty((2, 3, 4)), np.empty((size, 6)), np.empty((rows, rows + 1)), np.empty((2, size))
    flat = np.ascontiguousarray(targets, np.float64).reshape(count, rows)
    _reach_all(chain, linkage.each("range"), flat, scratch, positions, tips, jacobians)
    return Reach(positions, tips.reshape(targets.shape), jacobians)


def squeeze(
    linkage: Linkage, reach: Reach, contacts: Floats, normals: Floats, most: float
) -> tuple[Floats, Floats]:
    """The joint goals (K, J) that press on the contacts (K, F, 3), and the thumb's force (K,) in newtons.

    The forces cancel each other, lie as near the normals as that allows, and grow until a joint gives its
    whole effort or a finger presses with `most`. Each goal lies past the contact by torque over stiffness.
    """
    count, fingers = contacts.shape[:2]
    shares = np.abs(contacts[:, 1:, 0]) + EVEN
    wanted = (
        -normals * np.column_stack([np.ones(count), shares / shares.sum(axis=1, keepdims=True)])[..., None]
    )
    arms = contacts - contacts.mean(axis=1, keepdims=True)
    pushes = np.broadcast_to(np.eye(3), (count, fingers, 3, 3))
    wrenches = np.concatenate([pushes, np.cross(arms[:, :, None], pushes)], axis=-1)
    wrenches, wanted = wrenches.reshape(count, 3 * fingers, 6), wanted.reshape(count, 3 * fingers, 1)
    transposed = wrenches.transpose(0, 2, 1)
    forces = wanted - wrenches @ np.linalg.solve(
        transposed @ wrenches + 1e-12 * np.eye(6), transposed @ wanted
    )
    torques = (forces.transpose(0, 2, 1) @ reach.jacobians)[:, 0]
    sizes = np.linalg.norm(forces.reshape(count, fingers, 3), axis=2)
    load = (
        np.maximum((np.abs(torques) / linkage.each("effort")).max(axis=1), sizes.max(axis=1) / most) + 1e-12
    )
    goals = reach.positions + (torques / load[:, None] / linkage.each("stiffness"))[:, linkage.leaders]
    return np.clip(goals, *linkage.each("range").T), sizes[:, 0] / load


@njit(cache=True, nogil=True, fastmath=True)
def _forward(chain: tuple, q: Floats, frames: Floats, lines: Floats, tips: Floats, jacobian: Floats) -> None:
    """`lines` gets each joint's axis, and a point on it."""
    origins, axes, slides, starts, leaders, ends = chain
    link, joint = frames[0], frames[1]
    for f in range(len(ends)):
        for r in range(3):
            for c in range(4):
                link[r, c] = r == c
        for j in range(starts[f], starts[f + 1]):
            T, x, y, z = origins[j], axes[j, 0], axes[j, 1], axes[j, 2]
            cos, sin = (1.0, 0.0) if slides[j] else (np.cos(q[j]), np.sin(q[j]))
            for r in range(3):
                for c in range(4):
                    joint[r, c] = link[r, 0] * T[0, c] + link[r, 1] * T[1, c] + link[r, 2] * T[2, c]
                u, v, w = joint[r, 0], joint[r, 1], joint[r, 2]
                along = u * x + v * y + w * z
                link[r, 0] = cos * u + sin * (v * z - w * y) + (1 - cos) * along * x
                link[r, 1] = cos * v + sin * (w * x - u * z) + (1 - cos) * along * y
                link[r, 2] = cos * w + sin * (u * y - v * x) + (1 - cos) * along * z
                link[r, 3] += joint[r, 3] + slides[j] * q[j] * along
                lines[j, r], lines[j, 3 + r] = along, link[r, 3]
        for r in range(3):
            tips[3 * f + r] = link[r, 3]
            for c in range(3):
                tips[3 * f + r] += link[r, c] * ends[f, c]
        for r in range(3):
            a, b = (r + 1) % 3, (r + 2) % 3
            for j in range(len(q)):
                jacobian[3 * f + r, j] = 0.0
            for j in range(starts[f], starts[f + 1]):
                arm_a, arm_b = tips[3 * f + a] - lines[j, 3 + a], tips[3 * f + b] - lines[j, 3 + b]
                turning = lines[j, a] * arm_b - lines[j, b] * arm_a
                jacobian[3 * f + r, leaders[j]] += lines[j, r] if slides[j] else turning


@njit(cache=True, nogil=True, fastmath=True)
def _step(jacobian: Floats, tips: Floats, target: Floats, free: Floats, system: Floats, step: Floats) -> None:
    """step = J' (J J' + (damping / weights)^2)^-1 (target - tips), over the joints that are `free`."""
    rows = len(tips)
    for a in range(rows):
        for b in range(a, rows):
            total = (DAMPING / WEIGHTS[a % 3]) ** 2 * (a == b)
            for j in range(len(free)):
                total += jacobian[a, j] * jacobian[b, j] * free[j]
            system[a, b] = total
        system[a, rows] = target[a] - tips[a]
    for a in range(rows):
        for b in range(a + 1, rows):
            if system[a, b] != 0:  # fingers that share no motor do not mix
                share = system[a, b] / system[a, a]
                for c in range(b, rows + 1):
                    system[b, c] -= share * system[a, c]
    for j in range(len(free)):
        step[j] = 0.0
    for a in range(rows - 1, -1, -1):
        for b in range(a + 1, rows):
            system[a, rows] -= system[a, b] * system[b, rows]
        system[a, rows] /= system[a, a]
        for j in range(len(free)):
            step[j] += jacobian[a, j] * free[j] * system[a, rows]


@njit(cache=True, nogil=True, fastmath=True)
def _reach_all(
    chain: tuple,
    ranges: Floats,
    targets: Floats,
    scratch: tuple,
    positions: Floats,
    tips: Floats,
    jacobians: Floats,
) -> None:
    frames, lines, system, per_joint = scratch
    leaders: Ints = chain[4]
    free, step = per_joint[0], per_joint[1]
    for k in range(len(targets)):
        q, largest = positions[k], 1.0
        for j in range(len(q)):
            free[j] = 1.0
        for steps in range(MAX_STEPS + 1):
            _forward(chain, q, frames, lines, tips[k], jacobians[k])
            if largest < SETTLED or steps == MAX_STEPS:
                break
            _step(jacobians[k], tips[k], targets[k], free, system, step)
            largest = 1e-12
            for j in range(len(q)):
                largest = max(largest, abs(step[j]))
            for j in range(len(q)):
                wanted = q[j] + step[j] * min(1.0, LONGEST_STEP / largest)
                q[j] = min(max(wanted, ranges[j, 0]), ranges[j, 1]) if leaders[j] == j else q[leaders[j]]
                if q[j] != wanted:  # at its stop, where it stays while the others make up for it
                    free[j] = 0.0
