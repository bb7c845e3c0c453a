"""Mends three errors that Bullet makes when an arm swings a hand that holds something.

Drift. The contact solver gives an object the velocity of the hand around it. In the step that follows, the
object goes straight, but the hand, whose joints are integrated, goes round an arc. They part by 6 mm a second
in the benchmark's shake, whatever the friction, which rolls round things out of the fingers. So the arm
is corrected, a few hundredths of a millimetre at a time, to where the solver took it to be going.

Stale normals. Bullet finds one contact of two bodies a step, and keeps up to three older ones with their
normals fixed in the world. Once the hand has turned, those push askew, by 70 degrees in the shake, and
friction has to fight them. So whenever the hand has turned a little, its contacts are found anew.

Rocking. The solver builds up the whole squeeze anew in each step, and what it leaves unbalanced spins a small
object, which then walks out between the pads. So a held object's moments of inertia have a floor. That asks
more torque of friction, and never less.

None of this touches an object's pose, velocity or mass, a force, or a friction coefficient.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesv

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats
from sim_bridge.robot.arm import Arm
from sim_bridge.robot.hand import Hand
from sim_bridge.world.physics import RATE
from sim_bridge.world.queries import BASE_LINK, link_pose, positions_and_velocities

LOOK_STEPS = RATE // 10  # between looks at what the hand holds
FAST = 3.5  # rad/s of the joints, at which one step's drift is about 0.04 mm
MAX_STEPS_UNCORRECTED = 8
MAX_TURN = math.radians(4)  # of the hand, and so the most by which a contact's normal can be wrong
# Tilted by these rotation vectors, in radians in the TCP's frame, a flat pad touches at each corner in turn.
PROBE_TILTS = 0.003 * np.array([[1, 0, 1], [-1, 0, -1], [1, 0, -1], [-1, 0, 1]])
# The floor, for each newton of the grip: 2e-4 kg m^2 at 50 N, about what a full can of 250 g has.
MIN_INERTIA_PER_FORCE = 4e-6  # kg m^2 / N
DAMPING = 1e-4 * np.eye(6)  # of the least squares, which keeps a correction small near a singular posture
DEFAULT_GROUP = 1  # Bullet's collision filter for a loose body,
ALL_GROUPS = -1  # and what such a body collides with
TCP = [0.0, 0.0, 0.0]  # in the palm's frame


class CarryingCorrections:
    """Is called before every step, and does nothing while the hand is empty."""

    def __init__(self, arm: Arm, hand: Hand) -> None:
        self._arm = arm
        self._hand = hand
        self._world = arm.world
        self._palm = hand.link_indices[0]
        self._held: list[int] = []
        self._centre = TCP  # m, of what is held, in the palm's frame
        self._last_jacobian: Floats = np.zeros((6, len(arm.joints)))
        self._last_positions: Floats = np.zeros(len(arm.joints))
        self._steps_uncorrected = 0
        self._steps_allowed = 1.0
        self._turn = 0.0  # rad, of the hand since its contacts were found

    def __call__(self) -> None:
        self._steps_uncorrected += 1
        is_time_to_look = self._world.steps % LOOK_STEPS == 0
        if self._held and (is_time_to_look or self._steps_uncorrected >= self._steps_allowed):
            self._cancel_drift()
        if is_time_to_look:
            self._look()
        if self._turn > MAX_TURN:
            self._find_contacts()

    def _look(self) -> None:
        """Notes what the hand holds, and where."""
        held = self._hand.held()
        if held != self._held:
            self._set_least_inertia(self._held, 0.0)
            self._set_least_inertia(held, MIN_INERTIA_PER_FORCE * self._hand.gripper.force)
        self._held = held
        if self._held:
            centres = np.array([self._world.centre(object_id) for object_id in self._held])
            self._centre = transform_points(invert(self._palm_pose()), centres).mean(axis=0).tolist()
            self._last_positions, _ = self._joint_state()
            self._last_jacobian = self._jacobian(self._centre, self._last_positions)
            self._steps_uncorrected = 0

    def _set_least_inertia(self, object_ids: list[int], floor: float) -> None:
        """Gives each object that still exists its own moments of inertia, but at least `floor` kg m^2."""
        for object_id in self._world.objects.keys() & object_ids:
            moments = np.maximum(self._world.objects[object_id].inertia, floor)
            self._world.bullet.changeDynamics(object_id, BASE_LINK, localInertiaDiagonal=moments.tolist())

    def _cancel_drift(self) -> None:
        """Takes back the second-order term of the hand's last steps, (J - J_last) q' dt / 2."""
        positions, velocities = self._joint_state()
        jacobian = self._jacobian(self._centre, positions)
        travel = positions - self._last_positions
        drift = (jacobian - self._last_jacobian) @ travel / (2 * self._steps_uncorrected)
        positions -= _joint_motion(jacobian, drift)
        self._set_joints(positions, velocities)
        self._turn += math.hypot(*jacobian[3:] @ travel)
        self._last_positions = positions
        self._last_jacobian = jacobian
        self._steps_uncorrected = 0
        # A step's drift goes by the square of the joints' speed, so a slow arm is corrected less often.
        self._steps_allowed = FAST**2 / max(float(velocities @ velocities), FAST**2 / MAX_STEPS_UNCORRECTED)

    def _find_contacts(self) -> None:
        """Forgets the contacts, and collects new ones with the hand tilted each way. No time passes."""
        bullet = self._world.bullet
        for object_id in self._world.objects.keys() & self._held:
            # Setting the filter that a body already has is PyBullet's only way to forget its contacts.
            bullet.setCollisionFilterGroupMask(object_id, BASE_LINK, DEFAULT_GROUP, ALL_GROUPS)
        positions, velocities = self._joint_state()
        tilts = self._palm_pose()[:3, :3] @ PROBE_TILTS.T
        twists = np.vstack([np.zeros_like(tilts), tilts])
        for motion in _joint_motion(self._jacobian(TCP, positions), twists).T:
            self._set_joints(positions + motion, velocities)
            bullet.performCollisionDetection()
        self._set_joints(positions, velocities)
        self._turn = 0.0

    def _palm_pose(self) -> Floats:
        return link_pose(self._world.bullet, self._arm.body, self._palm)

    def _joint_state(self) -> tuple[Floats, Floats]:
        """The positions (7,) and the velocities (7,) of the arm's joints."""
        return positions_and_velocities(self._world.bullet, self._arm.body, self._arm.joints)

    def _set_joints(self, positions: Floats, velocities: Floats) -> None:
        self._world.bullet.resetJointStatesMultiDof(
            self._arm.body,
            self._arm.joints,
            targetValues=positions[:, None].tolist(),
            targetVelocities=velocities[:, None].tolist(),
        )

    def _jacobian(self, point: list[float], positions: Floats) -> Floats:
        """(6, 7), from the arm's joint velocities to the linear and angular velocity of a palm's `point`."""
        all_positions = positions.tolist() + [0.0] * len(self._hand.joints)  # the fingers do not matter
        zeros = [0.0] * len(all_positions)
        linear, angular = self._world.bullet.calculateJacobian(
            self._arm.body, self._palm, point, all_positions, zeros, zeros
        )
        return np.array([*linear, *angular])[:, : len(positions)]


def _joint_motion(jacobian: Floats, twists: Floats) -> Floats:
    """The least motion of the joints, (7,) or (7, N), that moves the hand by `twists`, (6,) or (6, N)."""
    # LAPACK's own routine, since NumPy's checks around it take several times as long as six equations do.
    _factors, _pivots, solution, _status = dgesv(jacobian @ jacobian.T + DAMPING, twists)
    return np.asarray(jacobian.T @ solution)
