"""The simulated iiwa's controller: it follows trajectories within the real speeds and torques."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.iiwa import HOME, JOINT_NAMES, limits
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError, Trajectory
from sim_bridge.world.physics import RATE
from sim_bridge.world.world import World

GAIN = 0.3  # the share of a joint's error that its motor tries to remove in a step
BLOCKED = 0.05  # rad behind its trajectory at which the arm gives up, as a real one's protective stop does
CHECK_EVERY = 6  # steps
SETTLING = 10  # steps at the goal before a motion counts as ended
SPEED_SLACK = 1.02  # for the rounding in a sampled trajectory
LONGEST = 3600.0  # s
UNLIMITED = 100.0  # rad/s


class Arm:
    """Its motors are advanced by `World.step`."""

    def __init__(self, world: World, body: int) -> None:
        self.world, self.body = world, body
        bullet = world.bullet
        index = {bullet.getJointInfo(body, i)[1].decode(): i for i in range(bullet.getNumJoints(body))}
        self.joints = [index[name] for name in JOINT_NAMES]
        self.fault = ""  # why the last motion was given up
        self._torques = limits().torque.tolist()
        self._limit_speeds(limits().speed)
        self.reset(HOME)
        world.on_step.append(self._tick)

    @property
    def busy(self) -> bool:
        return self._next < len(self._samples)

    def positions(self) -> Floats:
        return np.array([state[0] for state in self.world.bullet.getJointStates(self.body, self.joints)])

    def reset(self, joints: ArrayLike) -> None:
        """Sets the arm at rest at once. This is for before a trial, not during one."""
        angles = np.array(joints, dtype=float)
        for joint, angle in zip(self.joints, angles, strict=True):
            self.world.bullet.resetJointState(self.body, joint, angle, 0.0)
        self._hold(angles)
        self.fault = ""

    def start(self, trajectory: Trajectory) -> None:
        """Sets off along `trajectory`. One that the real arm would refuse raises `RobotError`."""
        if trajectory.positions.shape[1] != len(self.joints) or trajectory.duration > LONGEST:
            raise RobotError(f"A trajectory needs {len(self.joints)} joints, and at most {LONGEST:.0f} s.")
        times, positions, here = trajectory.times, trajectory.positions, self.positions()
        if times[0] > 0:
            times, positions = np.append(0.0, times), np.vstack([here, positions])
        speeds = np.abs(np.diff(positions, axis=0)) / np.diff(times)[:, None]
        for what, asked, most in (
            ("lie {:.3f} rad from the trajectory's start", np.abs(positions[0] - here), np.full(7, BLOCKED)),
            ("turn to {:.3f} rad", np.abs(positions).max(axis=0), limits().position + 1e-6),
            ("turn at {:.3f} rad/s", speeds.max(axis=0, initial=0.0), self._speeds * SPEED_SLACK),
        ):
            for joint in np.flatnonzero(asked > most):
                raise RobotError(
                    f"{JOINT_NAMES[joint]} would {what.format(asked[joint])}, which is past its limit."
                )
        self.fault = ""
        self._run(Trajectory(times, positions).at(np.arange(np.ceil(times[-1] * RATE) + 1) / RATE))

    def halt(self) -> None:
        """Brakes as hard as the joints allow, along the path that was being followed."""
        if not self.busy:
            return
        ahead = self._samples[self._next - 1 :]
        steps = int(np.ceil((np.abs(ahead[1] - ahead[0]) * RATE**2 / limits().acceleration).max())) + 1
        reached = np.append(0.0, np.cumsum(np.linspace(1, 0, steps + 1)))
        self._run(Trajectory(np.arange(len(ahead), dtype=float), ahead).at(reached))

    @contextmanager
    def speed_limits_lifted(self) -> Iterator[None]:
        """For the benchmark's shake alone, which no real iiwa could follow. The torques stay limited."""
        self._limit_speeds(np.full(len(self.joints), UNLIMITED))
        try:
            yield
        finally:
            self._limit_speeds(limits().speed)

    def _run(self, samples: Floats) -> None:
        self._samples, self._next = np.vstack([samples, samples[[-1] * SETTLING]]), 0
        self._velocities = np.diff(self._samples, axis=0, append=samples[-1:]) * RATE
        self._tick()

    def _hold(self, joints: Floats) -> None:
        self._samples, self._velocities, self._next = joints[None], np.zeros((1, len(joints))), 0
        self._drive()

    def _tick(self) -> None:
        if not self.busy:
            return
        if self._next % CHECK_EVERY == CHECK_EVERY - 1:
            errors = np.abs(self.positions() - self._samples[self._next])
            if errors.max() > BLOCKED:
                self.fault = (
                    f"The arm is blocked: {JOINT_NAMES[errors.argmax()]} fell {errors.max():.3f} rad behind."
                )
                self._hold(self.positions())
                return
        self._drive()

    def _drive(self) -> None:
        bullet = self.world.bullet
        bullet.setJointMotorControlArray(
            self.body,
            self.joints,
            bullet.POSITION_CONTROL,
            targetPositions=self._samples[self._next].tolist(),
            targetVelocities=self._velocities[self._next].tolist(),
            forces=self._torques,
            positionGains=[GAIN] * len(self.joints),
        )
        self._next += 1

    def _limit_speeds(self, speeds: Floats) -> None:
        """A motor keeps this limit through later commands, which cannot carry one."""
        bullet, self._speeds = self.world.bullet, speeds
        for joint, angle, speed, torque in zip(
            self.joints, self.positions(), speeds, self._torques, strict=True
        ):
            bullet.setJointMotorControl2(
                self.body,
                joint,
                bullet.POSITION_CONTROL,
                targetPosition=angle,
                force=torque,
                maxVelocity=speed,
            )
