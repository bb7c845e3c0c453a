"""The simulated parallel jaw that a two-finger `Gripper` becomes."""

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.commands import GripperCommand, GripperState
from sim_bridge.robot.hand import Hand, MotorGoals
from sim_bridge.robot.link import HAND_LINK, HandLink
from sim_bridge.world.physics import LIGHT_OBJECT_ITERATIONS, RATE, SOLVER_ITERATIONS
from sim_bridge.world.queries import joint_position_list

FINGER_MASS_SHARE = 0.02  # of the hand's mass in each finger: 28 g, a PG-70's finger in plastic
STALL_CHECK_STEPS = RATE // 10  # between looks at whether the fingers still move
STALL_SPEED = 0.05  # the share of its top speed below which a finger has stopped
SPARE_TIME = 3.0  # s that a motion may take beyond the time of a whole stroke
EMPTY_GAP = 0.0005  # m; fingers this near their goal hold nothing
# Bullet's solver adds at most a finger's mass times its speed limit to the squeeze in each iteration, and
# so stops well short of the force. While the fingers stand still on an object, that limit is boosted.
MAX_BOOST = 30  # times the speed limit
BOOST_GROWTH = 1.15  # a step: the squeeze takes 0.1 s, in which the contacts of a flat face are found
RUNAWAY_SPEED = 1.5  # times the speed limit; a finger this fast has lost its contact, and is limited again


class ParallelHand(Hand):
    """Two sliding fingers, geared together. Each joint's position is half the gap."""

    def __init__(self, gripper: Gripper) -> None:
        super().__init__(gripper)
        self._finger_speed = gripper.speed / 2  # m/s
        self._boost: float | None = None  # of the speed limit; None until the fingers pinch something

    def links(self) -> list[HandLink]:
        gripper = self.gripper
        left_box, right_box = gripper.boxes(0.0)[:2].tolist()
        palm = HandLink(HAND_LINK, "", (1 - 2 * FINGER_MASS_SHARE) * gripper.mass, gripper.body)
        left = self._finger("finger_left", left_box, side=-1.0)
        right = self._finger("finger_right", right_box, side=1.0, mimics=left.joint_name)
        return [palm, left, right]

    def goals(self, command: GripperCommand) -> MotorGoals:
        width = min(max(command.width, 0.0), self.gripper.opening)
        return MotorGoals([width / 2] * 2, [command.force] * 2)

    def width(self) -> float:
        return max(0.0, float(self.positions().sum()))

    def state(self) -> GripperState:
        width = self.width()
        return GripperState(width, not self.busy and width > self.last_command.width + EMPTY_GAP)

    def start(self, command: GripperCommand) -> None:
        super().start(command)
        self._boost = None
        self._positions_at_check = self.positions()
        self._positions_at_squeeze = self._positions_at_check.tolist()
        self._start_step = self.world.steps
        stroke_time = self.gripper.opening / self.gripper.speed
        self._deadline = self.world.time + stroke_time + SPARE_TIME
        self.world.bullet.setPhysicsEngineParameter(numSolverIterations=SOLVER_ITERATIONS)

    def halt(self) -> None:
        if self.busy:
            self._drive(MotorGoals(self.positions().tolist(), self.goals(self.last_command).efforts))
            self.last_command = GripperCommand(self.width(), self.last_command.force)
            self.busy = False
            self._boost = None

    def _finger(self, name: str, box: list[float], side: float, mimics: str = "") -> HandLink:
        gripper = self.gripper
        return HandLink(
            name,
            parent=HAND_LINK,
            mass=FINGER_MASS_SHARE * gripper.mass,
            boxes=[box],
            joint_type="prismatic",
            axis=(0.0, side, 0.0),
            range=(0.0, gripper.opening / 2),
            effort=gripper.force,
            speed=gripper.speed / 2,
            mimics=mimics,
        )

    def _after_step(self) -> None:
        if self._boost is not None:
            self._squeeze()
        elif self.busy and self.last_command.width < self.width() and (held := self.held()):
            self._add_iterations_if_light(held)
            self._squeeze()
        if self.busy and (self.world.steps - self._start_step) % STALL_CHECK_STEPS == 0:
            self.busy = self._moved_since_last_check() and self.world.time < self._deadline

    def _moved_since_last_check(self) -> bool:
        positions = self.positions()
        travel = np.abs(positions - self._positions_at_check)
        self._positions_at_check = positions
        return bool(travel.max() > STALL_SPEED * self._finger_speed * STALL_CHECK_STEPS / RATE)

    def _add_iterations_if_light(self, held: list[int]) -> None:
        """The pads would otherwise sink into an object that is lighter than a finger."""
        lightest = min(self.world.objects[object_id].mass for object_id in held)
        if lightest < FINGER_MASS_SHARE * self.gripper.mass:
            self.world.bullet.setPhysicsEngineParameter(numSolverIterations=LIGHT_OBJECT_ITERATIONS)

    def _squeeze(self) -> None:
        """Raises the motors' speed limit while the fingers stand still, and restores it when they run."""
        # This runs in every step of a hold, and for two numbers plain floats are much faster than arrays.
        left, right = positions = joint_position_list(self.world.bullet, self.body, self.joints)
        left_before, right_before = self._positions_at_squeeze
        speed = max(abs(left - left_before), abs(right - right_before)) * RATE
        if self._boost is None or speed > RUNAWAY_SPEED * self._finger_speed:
            boost = 1.0
        else:
            boost = min(MAX_BOOST, self._boost * BOOST_GROWTH)
        if boost != self._boost:
            self._drive(self.goals(self.last_command), boost)
        self._boost = boost
        self._positions_at_squeeze = positions

    def _drive(self, goals: MotorGoals, boost: float = 1.0) -> None:
        bullet = self.world.bullet
        for link, joint, position, effort in zip(self.moving_links, self.joints, *goals, strict=True):
            bullet.setJointMotorControl2(
                self.body,
                joint,
                bullet.POSITION_CONTROL,
                targetPosition=float(np.clip(position, *link.range)),
                force=min(effort, link.effort),
                maxVelocity=link.speed * boost,
                positionGain=1.0,
            )
