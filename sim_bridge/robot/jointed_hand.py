"""The simulated hand that a gripper's linkage describes. Each motor is a spring towards its goal."""

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.commands import GripperCommand, GripperState, RobotError
from sim_bridge.robot.hand import Hand, MotorGoals
from sim_bridge.robot.link import HAND_LINK, Ball, HandLink
from sim_bridge.world.physics import LIGHT_OBJECT_ITERATIONS, RATE, SOLVER_ITERATIONS
from sim_bridge.world.queries import positions_and_velocities
from sim_bridge.world.world import World

FINGERS_MASS_SHARE = 0.35  # of the hand's mass, spread evenly over the fingers' links
GEAR_FRICTION = 0.03  # of a joint's effort
DAMPING_TIME = 0.02  # s, a joint's damping over its stiffness
# A geared rotor adds to its link's inertia. This much, times the stiffness, also keeps the spring stable.
ROTOR_INERTIA_PER_STIFFNESS = (1.5 / RATE) ** 2  # s^2
SETTLING_STEPS = RATE // 4  # from the setpoints' arrival to the end of a motion
EMPTY_GAP = 0.004  # m; pads this near their goal hold nothing
# The solver passes a squeeze through a light object slowly. With fewer iterations, a plum rolls in the grip.
ITERATIONS_PER_MASS_RATIO = 60  # times a finger link's mass over the object's


class JointedHand(Hand):
    """The springs' setpoints move together along a line, so that all the fingers arrive at once."""

    def __init__(self, gripper: Gripper) -> None:
        assert gripper.linkage is not None
        self.linkage = gripper.linkage
        super().__init__(gripper)
        has_motor = self.linkage.leaders == np.arange(len(self.linkage.joints))
        self._stiffnesses = self.linkage.each("stiffness") * has_motor
        self._full_efforts = self.linkage.each("effort") * has_motor
        self._gear_frictions = GEAR_FRICTION * self._full_efforts
        self._dampings = DAMPING_TIME * self._stiffnesses

    def links(self) -> list[HandLink]:
        return self._palm_links() + self._finger_links()

    def goals(self, command: GripperCommand) -> MotorGoals:
        """A command without joint goals asks for the hand's own posture of that width."""
        if len(command.joints) not in (0, len(self.joint_names)):
            raise RobotError(
                f"{self.gripper.name} has {len(self.joint_names)} joints, not {len(command.joints)}."
            )
        asked = np.array(command.joints or self.linkage.posture(command.width / self.gripper.opening))
        lower, upper = self.linkage.each("range").T
        positions = np.clip(asked, lower, upper)[self.linkage.leaders]
        efforts = self._full_efforts * min(command.force / self.gripper.force, 1.0)
        return MotorGoals(positions.tolist(), efforts.tolist())

    def width(self) -> float:
        return max(self.linkage.gap(self.positions()), 0.0)

    def state(self) -> GripperState:
        gap = self.linkage.gap(self.positions())
        return GripperState(max(gap, 0.0), not self.busy and gap > self._goal_gap + EMPTY_GAP)

    def mount(self, world: World, body: int) -> None:
        """Also adds each motor's rotor to the inertia of its link."""
        super().mount(world, body)
        bullet = world.bullet
        for index, joint in zip(self.joints, self.linkage.joints, strict=True):
            mass, _friction, inertia, *_ = bullet.getDynamicsInfo(body, index)
            has_motor = joint.follows < 0
            rotor = ROTOR_INERTIA_PER_STIFFNESS * joint.stiffness * has_motor
            if joint.slides:
                bullet.changeDynamics(body, index, mass=mass + rotor, localInertiaDiagonal=inertia)
            else:
                bullet.changeDynamics(
                    body, index, localInertiaDiagonal=[moment + rotor for moment in inertia]
                )

    def reset(self, command: GripperCommand) -> None:
        self._setpoints = np.array(self.goals(command).positions)
        super().reset(command)
        self._rest()

    def start(self, command: GripperCommand) -> None:
        super().start(command)
        self._is_opening = not command.joints and command.width >= self.gripper.opening

    def halt(self) -> None:
        if self.busy:
            self._drive(MotorGoals(self._setpoints.tolist(), self._effort_limits.tolist()))
            self.busy = False

    def _palm_links(self) -> list[HandLink]:
        """The gripper's body and, if the linkage has a palm of its own, that too. They share the mass."""
        linkage = self.linkage
        mass = (1 - FINGERS_MASS_SHARE) * self.gripper.mass
        if not linkage.box:
            return [HandLink(HAND_LINK, "", mass, self.gripper.body)]
        return [
            HandLink(HAND_LINK, "", mass / 2, self.gripper.body),
            HandLink("palm", HAND_LINK, mass / 2, [linkage.box], T_parent_link=linkage.T_tcp_palm),
        ]

    def _finger_links(self) -> list[HandLink]:
        linkage = self.linkage
        names = linkage.link_names
        links = []
        for finger, first in zip(linkage.fingers, linkage.starts, strict=False):
            last = first + len(finger.joints) - 1
            for index, joint in enumerate(finger.joints, first):
                link = HandLink(
                    names[index],
                    parent=HAND_LINK if index == first else names[index - 1],
                    mass=FINGERS_MASS_SHARE * self.gripper.mass / len(names),
                    boxes=[joint.box] if joint.box else [],
                    balls=[Ball(finger.tip, finger.radius)] if finger.radius and index == last else [],
                    joint_type="prismatic" if joint.slides else "revolute",
                    T_parent_link=linkage.origins[index],
                    axis=joint.axis,
                    range=joint.range,
                    effort=joint.effort,
                    speed=joint.speed,
                    mimics=linkage.joint_names[joint.follows] if joint.follows >= 0 else "",
                )
                links.append(link)
        return links

    def _drive(self, goals: MotorGoals) -> None:
        """Starts a ramp of the setpoints, as fast as the joint that needs the longest allows."""
        self._ramp_start = self._setpoints
        self._ramp_end = np.array(goals.positions)
        self._effort_limits = np.array(goals.efforts)
        seconds = (np.abs(self._ramp_end - self._ramp_start) / self.linkage.each("speed")).max()
        self._ramp_steps = int(seconds * RATE) + 1
        self._steps_done = 0
        self._is_resting = False
        self._goal_gap = self.linkage.gap(self._ramp_end)

    def _after_step(self) -> None:
        if self._is_resting:
            return
        self._steps_done += 1
        if self._steps_done <= self._ramp_steps:
            travel = self._ramp_end - self._ramp_start
            self._setpoints = self._ramp_start + travel * self._steps_done / self._ramp_steps
        self._apply_springs()
        if self._steps_done == self._ramp_steps + SETTLING_STEPS:
            self.busy = False
            self._set_solver_iterations()
            if self._is_opening:
                self._rest()

    def _set_solver_iterations(self) -> None:
        """Gives the solver as many iterations as the lightest thing in the hand needs."""
        lightest = min((self.world.objects[object_id].mass for object_id in self.held()), default=np.inf)
        needed = ITERATIONS_PER_MASS_RATIO * self.moving_links[0].mass / lightest
        iterations = int(np.clip(needed, SOLVER_ITERATIONS, LIGHT_OBJECT_ITERATIONS))
        self.world.bullet.setPhysicsEngineParameter(numSolverIterations=iterations)

    def _apply_springs(self) -> None:
        bullet = self.world.bullet
        positions, velocities = positions_and_velocities(bullet, self.body, self.joints)
        pulls = self._stiffnesses * (self._setpoints - positions)
        torques = np.minimum(np.maximum(pulls, -self._effort_limits), self._effort_limits)
        # Friction and damping are a brake, which the solver applies, and so can never turn a joint round.
        brakes = self._gear_frictions + self._dampings * np.abs(velocities)
        bullet.setJointMotorControlArray(
            self.body, self.joints, bullet.VELOCITY_CONTROL, forces=brakes.tolist()
        )
        bullet.setJointMotorControlArray(
            self.body, self.joints, bullet.TORQUE_CONTROL, forces=torques.tolist()
        )

    def _rest(self) -> None:
        """An open hand is left to Bullet's own motors, with the same efforts, which costs nothing a step."""
        self._is_resting = True
        bullet = self.world.bullet
        bullet.setJointMotorControlArray(
            self.body,
            self.joints,
            bullet.POSITION_CONTROL,
            targetPositions=self._ramp_end.tolist(),
            forces=self._effort_limits.tolist(),
        )
