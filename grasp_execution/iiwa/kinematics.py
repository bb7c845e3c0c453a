"""The iiwa's forward kinematics, and its inverse in closed form. Poses are the flange's, in the base frame.

The shoulder and the wrist are ball joints. A flange pose fixes the wrist, which leaves the elbow free on
a circle about the line from shoulder to wrist. The *elbow angle* is its place on that circle: zero is
highest. Each angle has eight solutions, since the shoulder, the elbow and the wrist can each be flipped.
"""

import math

import numpy as np
from numba import njit

from grasp_common.iiwa import limits
from grasp_common.types.arrays import Floats, unit

SHOULDER, UPPER_ARM, FOREARM, WRIST = 0.36, 0.42, 0.40, 0.126  # m, from each joint to the next
BRANCHES = 8


def chain(joints: Floats) -> tuple[Floats, Floats]:
    """For angles (N, 7): the base, shoulder, elbow, wrist and flange (N, 5, 3), and the flange's poses."""
    cos, sin = np.cos(joints.T)[..., None], np.sin(joints.T)[..., None]
    x, y, z = np.eye(3)[:, None].repeat(len(joints), axis=1)
    points = [0 * z, SHOULDER * z]
    for joint in range(7):
        if joint % 2 == 0:  # about z
            x, y = cos[joint] * x + sin[joint] * y, cos[joint] * y - sin[joint] * x
        else:  # about y, and A4 about -y
            tip = -sin[joint] if joint == 3 else sin[joint]
            x, z = cos[joint] * x - tip * z, cos[joint] * z + tip * x
            points.append(points[-1] + (UPPER_ARM, FOREARM, WRIST)[joint // 2] * z)
    poses = np.zeros((len(joints), 4, 4))
    poses[:, :3], poses[:, 3, 3] = np.stack([x, y, z, points[-1]], axis=-1), 1.0
    return np.stack(points, axis=1), poses


def forward(joints: Floats) -> Floats:
    """The flange's poses (..., 4, 4) for angles (..., 7)."""
    return chain(joints.reshape(-1, 7))[1].reshape(*joints.shape[:-1], 4, 4)


def elbow_angle(joints: Floats) -> float:
    """That of one configuration (7,)."""
    _, shoulder, elbow, wrist, _ = chain(joints[None])[0][0]
    line = unit(wrist - shoulder)
    sideways = np.cross(line, (0.0, 0.0, 1.0))
    sideways = unit(sideways) if np.linalg.norm(sideways) > 1e-9 else np.array([0.0, -1.0, 0.0])
    return math.atan2((elbow - shoulder) @ sideways, (elbow - shoulder) @ np.cross(sideways, line))


def inverse(poses: Floats, elbow_angles: Floats, margin: float = 0.0) -> Floats:
    """Angles (K, E, 8, 7) for poses (K, 4, 4) and elbow angles (E,) or (K, E).

    A solution is NaN if it is out of reach, or not `margin` radians inside the joints' ranges.
    """
    angles = np.array(np.broadcast_to(elbow_angles, (len(poses), elbow_angles.shape[-1])), float, order="C")
    solutions = np.full((*angles.shape, BRANCHES, 7), np.nan)
    _solve(np.array(poses, float, order="C"), angles, limits().position - margin, solutions)
    return solutions


@njit(cache=True, nogil=True)
def _undo(x: float, y: float, z: float, yaw: float, pitch: float) -> tuple[float, float, float]:
    """A vector in the frame that a turn about z and then one about y lead to."""
    x, y = math.cos(yaw) * x + math.sin(yaw) * y, math.cos(yaw) * y - math.sin(yaw) * x
    return math.cos(pitch) * x - math.sin(pitch) * z, y, math.cos(pitch) * z + math.sin(pitch) * x


@njit(cache=True, nogil=True)
def _solve(poses: Floats, angles: Floats, ranges: Floats, solutions: Floats) -> None:
    for k in range(len(poses)):
        T = poses[k]
        wx, wy, wz = (
            T[0, 3] - WRIST * T[0, 2],
            T[1, 3] - WRIST * T[1, 2],
            T[2, 3] - WRIST * T[2, 2] - SHOULDER,
        )
        reach = math.sqrt(wx * wx + wy * wy + wz * wz)
        if not UPPER_ARM - FOREARM < reach < UPPER_ARM + FOREARM:
            continue
        ux, uy, uz = wx / reach, wy / reach, wz / reach
        level = math.hypot(ux, uy)
        sx, sy = (uy / level, -ux / level) if level > 1e-9 else (0.0, -1.0)
        along = (UPPER_ARM**2 - FOREARM**2 + reach**2) / (2 * reach)
        radius = math.sqrt(UPPER_ARM**2 - along**2)
        for e in range(angles.shape[1]):
            up, aside = radius * math.cos(angles[k, e]), radius * math.sin(angles[k, e])
            ex = along * ux + up * sy * uz + aside * sx
            ey = along * uy - up * sx * uz + aside * sy
            ez = along * uz + up * (sx * uy - sy * ux)
            a1, a2 = math.atan2(ey, ex), math.atan2(math.hypot(ex, ey), ez)
            x, y, z = _undo(wx - ex, wy - ey, wz - ez, a1, a2)
            a3, bend = math.atan2(y, x), math.atan2(math.hypot(x, y), z)
            x, y, z = _undo(T[0, 2], T[1, 2], T[2, 2], a1, a2)
            x, y, z = _undo(x, y, z, a3, bend)
            a5, a6 = math.atan2(y, x), math.atan2(math.hypot(x, y), z)
            x, y, z = _undo(T[0, 0], T[1, 0], T[2, 0], a1, a2)
            x, y, z = _undo(x, y, z, a3, bend)
            x, y, z = _undo(x, y, z, a5, a6)
            first = (a1, a2, a3, -bend, a5, a6, math.atan2(y, x))
            for branch in range(BRANCHES):
                q = solutions[k, e, branch]
                for joint in range(7):
                    q[joint] = first[joint]
                for flip in range(3):  # negate a pitch, and add a half turn to the joints on both sides
                    if branch >> flip & 1:
                        q[2 * flip + 1] = -q[2 * flip + 1]
                        q[2 * flip] -= math.copysign(math.pi, q[2 * flip])
                        q[2 * flip + 2] -= math.copysign(math.pi, q[2 * flip + 2])
                inside = True
                for joint in range(7):
                    inside = inside and abs(q[joint]) <= ranges[joint]
                for joint in range(0 if inside else 7):
                    q[joint] = math.nan
