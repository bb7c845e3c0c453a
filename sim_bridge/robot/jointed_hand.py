"""The simulated hand that a gripper's linkage describes. Each motor is a spring towards its goal."""

from collections.abc import Sequence

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from sim_bridge.robot.hand import HAND_LINK, Hand, Link
from sim_bridge.world.physics import RATE
from sim_bridge.world.world import World

FINGERS_SHARE = 0.35  # of the hand's mass, spread evenly over the fingers' links
GEAR_FRICTION = 0.03  # of a joint's effort
DAMPING_TIME = 0.02  # s, a joint's damping over its stiffness
# A geared rotor adds to its link's inertia. This much, times the stiffness, also keeps the spring stable.
ROTOR = (1.5 / RATE) ** 2  # s^2
SETTLING = RATE // 4  # steps from the goals' arrival to the end of a motion
BLOCKED = 0.004  # m; pads this much wider than their goal are holding something


class JointedHand(Hand):
    """The goals move together along a line, so that all the fingers arrive at once."""

    def __init__(self, gripper: Gripper) -> None:
        assert gripper.linkage is not None
        self.linkage = gripper.linkage
        super().__init__(gripper)
        driven = self.linkage.leaders == np.arange(len(self.linkage.joints))
        self._stiffness, self._efforts = (
            self.linkage.each(name) * driven for name in ("stiffness", "effort")
        )

    def links(self) -> list[Link]:
        linkage, mass = self.linkage, self.gripper.mass
        links = [Link(HAND_LINK, "", (1 - FINGERS_SHARE) * mass, self.gripper.body)]
        if linkage.box:
            palm_mass = links[0].mass / 2
            palm = Link("palm", HAND_LINK, palm_mass, [linkage.box], T_parent_link=linkage.T_tcp_palm)
            links = [Link(HAND_LINK, "", palm_mass, self.gripper.body), palm]
        names = linkage.link_names
        for finger, start in zip(linkage.fingers, linkage.starts, strict=False):
            for i, joint in enumerate(finger.joints, start):
                round_tip = finger.radius and i == start + len(finger.joints) - 1
                link = Link(
                    names[i],
                    HAND_LINK if i == start else names[i - 1],
                    FINGERS_SHARE * mass / len(names),
                    [joint.box] if joint.box else [],
                    "prismatic" if joint.slides else "revolute",
                    linkage.origins[i],
                    joint.axis,
                    joint.range,
                    joint.effort,
                    joint.speed,
                    linkage.joint_names[joint.follows] if joint.follows >= 0 else "",
                    balls=[(*finger.tip, finger.radius)] if round_tip else [],
                )
                links.append(link)
        return links

    def goals(self, command: GripperCommand) -> tuple[Sequence[float], Sequence[float]]:
        """Without joint goals, the hand's own posture of that width."""
        if len(command.joints) not in (0, len(self.joint_names)):
            raise RobotError(
                f"{self.gripper.name} has {len(self.joint_names)} joints, not {len(command.joints)}."
            )
        goals = np.array(command.joints or self.linkage.posture(command.width / self.gripper.opening))
        goals = np.clip(goals, *self.linkage.each("range").T)[self.linkage.leaders]
        return goals.tolist(), (self._efforts * min(command.force / self.gripper.force, 1.0)).tolist()

    def width(self) -> float:
        return max(self.linkage.gap(self.positions()), 0.0)

    def state(self) -> GripperState:
        gap = self.linkage.gap(self.positions())
        return GripperState(max(gap, 0.0), not self.busy and gap > self._goal_gap + BLOCKED)

    def mount(self, world: World, body: int) -> None:
        super().mount(world, body)
        for index, joint in zip(self.joints, self.linkage.joints, strict=True):
            mass, _, inertia = world.bullet.getDynamicsInfo(body, index)[:3]
            rotor = ROTOR * joint.stiffness * (joint.follows < 0)
            if joint.slides:
                world.bullet.changeDynamics(body, index, mass=mass + rotor, localInertiaDiagonal=inertia)
            else:
                world.bullet.changeDynamics(body, index, localInertiaDiagonal=[i + rotor for i in inertia])

    def reset(self, command: GripperCommand) -> None:
        self._aim = np.array(self.goals(command)[0])
        super().reset(command)
        self._rest()

    def start(self, command: GripperCommand) -> None:
        super().start(command)
        self._opening = not command.joints and command.width >= self.gripper.opening

    def halt(self) -> None:
        if self.busy:
            self._drive(self._aim.tolist(), self._limits.tolist())
            self.busy = False

    def tick(self) -> None:
        if self._resting:
            return
        self._step += 1
        if self._step <= self._steps:
            self._aim = self._from + (self._goal - self._from) * self._step / self._steps
        bullet = self.world.bullet
        positions, speeds = np.array([state[:2] for state in bullet.getJointStates(self.body, self.joints)]).T
        torques = np.clip(self._stiffness * (self._aim - positions), -self._limits, self._limits)
        # Friction and damping are a brake, which the solver applies, and so can never turn a joint round.
        brakes = GEAR_FRICTION * self._efforts + DAMPING_TIME * self._stiffness * np.abs(speeds)
        bullet.setJointMotorControlArray(
            self.body, self.joints, bullet.VELOCITY_CONTROL, forces=brakes.tolist()
        )
        bullet.setJointMotorControlArray(
            self.body, self.joints, bullet.TORQUE_CONTROL, forces=torques.tolist()
        )
        if self._step == self._steps + SETTLING:
            self.busy = False
            if self._opening:
                self._rest()

    def _drive(self, goals: Sequence[float], efforts: Sequence[float], factor: float = 1.0) -> None:
        self._from, self._goal, self._limits = self._aim, np.array(goals), np.array(efforts)
        seconds = (np.abs(self._goal - self._from) / self.linkage.each("speed")).max()
        self._step, self._steps, self._resting = 0, int(seconds * RATE) + 1, False
        self._goal_gap = self.linkage.gap(self._goal)

    def _rest(self) -> None:
        """An open hand is left to Bullet's own motors, with the same efforts, which costs nothing a step."""
        bullet, self._resting = self.world.bullet, True
        goals, efforts = self._goal.tolist(), self._limits.tolist()
        bullet.setJointMotorControlArray(
            self.body, self.joints, bullet.POSITION_CONTROL, targetPositions=goals, forces=efforts
        )
