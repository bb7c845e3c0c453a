"""The simulated iiwa's controller: it follows trajectories within the real speeds and torques."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.iiwa import HOME, JOINT_NAMES, limits
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError, Trajectory
from sim_bridge.world.physics import RATE
from sim_bridge.world.queries import joint_indices, joint_positions
from sim_bridge.world.world import World

GAIN = 0.3  # the share of a joint's error that its motor tries to remove in a step
MAX_LAG = 0.05  # rad behind its trajectory at which the arm gives up, as a real one's protective stop does
LAG_CHECK_STEPS = 6  # between looks at the lag
SETTLING_STEPS = 10  # at the goal before a motion counts as ended
RANGE_SLACK = 1e-6  # rad, for the rounding in a goal at the very end of a joint's range
SPEED_SLACK = 1.02  # times a speed limit, for the rounding in a sampled trajectory
MAX_DURATION = 3600.0  # s; a trajectory is kept as one setpoint a step, so this bounds the memory
UNLIMITED_SPEED = 100.0  # rad/s


class Arm:
    """The controller of the iiwa `body` in `world`. `World.step` advances its motors."""

    def __init__(self, world: World, body: int) -> None:
        self.world = world
        self.body = body
        index_of = joint_indices(world.bullet, body)
        self.joints = [index_of[name] for name in JOINT_NAMES]
        self.fault = ""  # why the last motion was given up
        self._torque_limits = limits().torque.tolist()
        self._limit_speeds(limits().speed)
        self.reset(HOME)
        world.on_step.append(self._after_step)

    @property
    def busy(self) -> bool:
        """Whether a motion is under way."""
        return self._next < len(self._setpoints)

    def positions(self) -> Floats:
        """The joints' angles (7,), in radians."""
        return joint_positions(self.world.bullet, self.body, self.joints)

    def reset(self, joints: ArrayLike) -> None:
        """Sets the arm at rest at `joints` (7,), in radians, at once. This is for before a trial only."""
        angles = np.array(joints, dtype=float)
        for joint, angle in zip(self.joints, angles, strict=True):
            self.world.bullet.resetJointState(self.body, joint, angle, 0.0)
        self._hold(angles)
        self.fault = ""

    def start(self, trajectory: Trajectory) -> None:
        """Sets off along `trajectory`. One that the real arm would refuse raises `RobotError`."""
        if trajectory.positions.shape[1] != len(self.joints) or trajectory.duration > MAX_DURATION:
            raise RobotError(
                f"A trajectory needs {len(self.joints)} joints, and at most {MAX_DURATION:.0f} s."
            )
        times = trajectory.times
        waypoints = trajectory.positions
        if times[0] > 0:
            times = np.append(0.0, times)
            waypoints = np.vstack([self.positions(), waypoints])
        self._check_limits(times, waypoints)
        self.fault = ""
        step_times = np.arange(np.ceil(times[-1] * RATE) + 1) / RATE
        self._follow(Trajectory(times, waypoints).at(step_times))

    def halt(self) -> None:
        """Brakes as hard as the joints allow, along the path that was being followed."""
        if not self.busy:
            return
        ahead = self._setpoints[self._next - 1 :]
        steps_to_stop = np.abs(ahead[1] - ahead[0]) * RATE**2 / limits().acceleration
        braking_steps = int(np.ceil(steps_to_stop.max())) + 1
        paces = np.linspace(1, 0, braking_steps + 1)  # setpoints of the old motion that pass in each step
        progress = np.append(0.0, np.cumsum(paces))
        path = Trajectory(np.arange(len(ahead), dtype=float), ahead)
        self._follow(path.at(progress))

    @contextmanager
    def speed_limits_lifted(self) -> Iterator[None]:
        """For the benchmark's shake alone, which no real iiwa could follow. The torques stay limited."""
        self._limit_speeds(np.full(len(self.joints), UNLIMITED_SPEED))
        try:
            yield
        finally:
            self._limit_speeds(limits().speed)

    def _check_limits(self, times: Floats, waypoints: Floats) -> None:
        """Refuses a motion that begins elsewhere, leaves a joint's range, or is too fast."""
        offsets = np.abs(waypoints[0] - self.positions())
        _refuse_above(offsets, MAX_LAG, "lie {:.3f} rad from the trajectory's start")
        _refuse_above(np.abs(waypoints).max(axis=0), limits().position + RANGE_SLACK, "turn to {:.3f} rad")
        speeds = np.abs(np.diff(waypoints, axis=0)) / np.diff(times)[:, None]
        top_speeds = speeds.max(axis=0, initial=0.0)
        _refuse_above(top_speeds, self._speed_limits * SPEED_SLACK, "turn at {:.3f} rad/s")

    def _follow(self, setpoints: Floats) -> None:
        """Begins a motion through `setpoints` (N, 7), one for each step."""
        goal = setpoints[-1:]
        self._setpoints = np.vstack([setpoints, goal.repeat(SETTLING_STEPS, axis=0)])
        self._velocities = np.diff(self._setpoints, axis=0, append=goal) * RATE
        self._next = 0
        self._send_next_setpoint()

    def _hold(self, angles: Floats) -> None:
        """Ends any motion, and has the motors hold `angles` (7,)."""
        self._setpoints = angles[None]
        self._velocities = np.zeros_like(self._setpoints)
        self._next = 0
        self._send_next_setpoint()

    def _after_step(self) -> None:
        if not self.busy:
            return
        if (self._next + 1) % LAG_CHECK_STEPS == 0:
            lags = np.abs(self.positions() - self._setpoints[self._next])
            if lags.max() > MAX_LAG:
                self.fault = (
                    f"The arm is blocked: {JOINT_NAMES[lags.argmax()]} fell {lags.max():.3f} rad behind."
                )
                self._hold(self.positions())
                return
        self._send_next_setpoint()

    def _send_next_setpoint(self) -> None:
        bullet = self.world.bullet
        bullet.setJointMotorControlArray(
            self.body,
            self.joints,
            bullet.POSITION_CONTROL,
            targetPositions=self._setpoints[self._next].tolist(),
            targetVelocities=self._velocities[self._next].tolist(),
            forces=self._torque_limits,
            positionGains=[GAIN] * len(self.joints),
        )
        self._next += 1

    def _limit_speeds(self, speeds: Floats) -> None:
        """A motor keeps this limit through later commands, which cannot carry one."""
        self._speed_limits = speeds
        bullet = self.world.bullet
        for joint, angle, speed, torque in zip(
            self.joints, self.positions(), speeds, self._torque_limits, strict=True
        ):
            bullet.setJointMotorControl2(
                self.body,
                joint,
                bullet.POSITION_CONTROL,
                targetPosition=angle,
                force=torque,
                maxVelocity=speed,
            )


def _refuse_above(asked: Floats, allowed: Floats | float, action: str) -> None:
    """Raises for the first joint of which too much is `asked` (7,). `action` has a field for the amount."""
    for joint in np.flatnonzero(asked > allowed):
        raise RobotError(
            f"{JOINT_NAMES[joint]} would {action.format(asked[joint])}, which is past its limit."
        )
