"""Simulated hands: what every hand provides, and the parallel jaw that any two-finger `Gripper` becomes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, open_command
from sim_bridge.world.physics import (
    FRICTION_ANCHORS,
    LIGHT_OBJECT_ITERATIONS,
    PAD_FRICTION,
    PAD_SPINNING_FRICTION,
    RATE,
    SOLVER_ITERATIONS,
)
from sim_bridge.world.world import World

HAND_LINK = "hand"
WINDOW = RATE // 10  # steps between looks at whether the fingers still move
STALLED = 0.05  # the share of its top speed below which a joint has stopped
LONGEST_MOVE = 3.0  # s, beyond the time of a whole stroke
FINGER_SHARE = 0.02  # of the hand's mass in each finger: 28 g, a PG-70's finger in plastic
EMPTY = 0.0005  # m; fingers this near their goal hold nothing
# Bullet's solver adds at most a finger's mass times its speed limit to the squeeze in each iteration, and
# so stops well short of the force. While the fingers stand still on an object, that limit is raised.
PRESSING = 30  # times the speed limit
PRESSING_GROWTH = 1.15  # a step: the squeeze takes 0.1 s, in which the contacts of a flat face are found
RUNNING = 1.5  # times the speed limit; a finger this fast has lost its contact, and is limited again
COUPLING = 20  # the force that the linkage between the fingers can carry, in grip forces


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid part made of boxes, and the joint that carries it."""

    name: str
    parent: str
    mass: float = 0.0
    boxes: Sequence[Sequence[float]] = ()  # each its lowest x, y, z, then its highest, in the link's frame
    joint: str = "fixed"  # or "prismatic", "revolute"
    T_parent_link: Floats | None = None  # with the joint at zero
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    range: tuple[float, float] = (0.0, 0.0)
    effort: float = 0.0  # N or N m
    speed: float = 0.0  # m/s or rad/s
    mimics: str = ""  # the joint that this one is coupled to
    balls: Sequence[Sequence[float]] = ()  # each its centre's x, y, z, then its radius

    @property
    def joint_name(self) -> str:
        return f"{self.name}_joint"


class Hand(ABC):
    """A hand on the arm or afloat. A new kind gives its links, its joint goals and its width."""

    def __init__(self, gripper: Gripper) -> None:
        self.gripper = gripper
        self.moving_links = [link for link in self.links() if link.joint != "fixed"]
        self.joint_names = [link.joint_name for link in self.moving_links]
        self.last_command = open_command(gripper)
        self.busy = False  # the fingers have neither arrived nor been stopped

    @abstractmethod
    def links(self) -> list[Link]:
        """The palm, named `HAND_LINK` and in the TCP's frame, then the other links, parents first."""

    @abstractmethod
    def goals(self, command: GripperCommand) -> tuple[Sequence[float], Sequence[float]]:
        """The position that each of `joint_names` drives to, and the most effort that it uses."""

    @abstractmethod
    def width(self) -> float:
        """The gap between the pads now."""

    def state(self) -> GripperState:
        width = self.width()
        return GripperState(width, not self.busy and width > self.last_command.width + EMPTY)

    def mount(self, world: World, body: int) -> None:
        """Takes over its links of a body that has been loaded from a description."""
        self.world, self.body = world, body
        bullet = world.bullet
        index = {bullet.getJointInfo(body, i)[1].decode(): i for i in range(bullet.getNumJoints(body))}
        self.joints = [index[name] for name in self.joint_names]
        self.link_indices = [index[link.joint_name] for link in self.links()]
        for finger in self.link_indices[1:]:
            bullet.changeDynamics(
                body,
                finger,
                lateralFriction=PAD_FRICTION,
                spinningFriction=PAD_SPINNING_FRICTION,
                frictionAnchor=FRICTION_ANCHORS,
            )
        for link, joint in zip(self.moving_links, self.joints, strict=True):
            if link.mimics:
                origin = (0, 0, 0)
                gear = bullet.createConstraint(
                    body, index[link.mimics], body, joint, bullet.JOINT_GEAR, link.axis, origin, origin
                )
                bullet.changeConstraint(gear, gearRatio=-1, erp=0.2, maxForce=COUPLING * link.effort)
        self.reset(self.last_command)
        world.on_step.append(self.tick)

    def positions(self) -> Floats:
        return np.array([state[0] for state in self.world.bullet.getJointStates(self.body, self.joints)])

    def reset(self, command: GripperCommand) -> None:
        """Sets the fingers at their goal at once. This is for before a trial, not during one."""
        for joint, goal in zip(self.joints, self.goals(command)[0], strict=True):
            self.world.bullet.resetJointState(self.body, joint, goal, 0.0)
        self.start(command)
        self.busy = False

    def start(self, command: GripperCommand) -> None:
        """Sets the fingers going. They move as the world steps, and keep pressing once stopped."""
        if not np.isfinite([command.width, command.force, *command.joints]).all() or command.force <= 0:
            raise RobotError(f"A gripper command needs a finite width and a force above zero: {command}.")
        self._drive(*self.goals(command))
        stroke = max((link.range[1] - link.range[0]) / link.speed for link in self.moving_links)
        self.last_command, self.busy, self._seen, self._pressing = command, True, self.positions(), 0.0
        self._last = self._seen.tolist()
        self._started, self._deadline = self.world.steps, self.world.time + stroke + LONGEST_MOVE

    def halt(self) -> None:
        """Stops fingers that are on their way. Fingers that already hold something keep pressing."""
        if self.busy:
            self._drive(self.positions().tolist(), self.goals(self.last_command)[1])
            self.last_command, self.busy = GripperCommand(self.width(), self.last_command.force), False
            self._pressing = 0.0

    def tick(self) -> None:
        """Called after every step."""
        if self._pressing or (self.busy and self._pinching()):
            self._press()
        if self.busy and (self.world.steps - self._started) % WINDOW == 0:
            seen, self._seen = self._seen, self.positions()
            least = [STALLED * link.speed * WINDOW / RATE for link in self.moving_links]
            self.busy = bool((np.abs(self._seen - seen) > least).any()) and self.world.time < self._deadline

    def grip(self, command: GripperCommand, cancel: Event | None = None) -> GripperState:
        """Steps the world until the fingers arrive or are stopped."""
        self.start(command)
        while self.busy:
            if cancel is not None and cancel.is_set():
                self.halt()
            self.world.step()
        return self.state()

    def held(self) -> list[int]:
        """The objects that two or more of the hand's links press on. This is truth, for scoring."""
        links: dict[int, set[int]] = {}
        for contact in self.world.bullet.getContactPoints(self.body):
            if contact[2] in self.world.objects and contact[3] in self.link_indices and contact[9] > 0:
                links.setdefault(contact[2], set()).add(contact[3])
        return [body for body, pressing in links.items() if len(pressing) >= 2]

    def _pinching(self) -> bool:
        return self.last_command.width < self.width() and bool(self.held())

    def _press(self) -> None:
        """Raises the motors' speed limit while the fingers stand still, and restores it when they run."""
        now = [state[0] for state in self.world.bullet.getJointStates(self.body, self.joints)]
        moves = zip(now, self._last, self.moving_links, strict=True)
        running = any(abs(new - old) * RATE > RUNNING * link.speed for new, old, link in moves)
        factor = 1.0 if running or not self._pressing else min(PRESSING, self._pressing * PRESSING_GROWTH)
        if factor != self._pressing:
            self._drive(*self.goals(self.last_command), factor)
        self._pressing, self._last = factor, now

    def _drive(self, goals: Sequence[float], efforts: Sequence[float], factor: float = 1.0) -> None:
        bullet = self.world.bullet
        for link, joint, goal, effort in zip(self.moving_links, self.joints, goals, efforts, strict=True):
            bullet.setJointMotorControl2(
                self.body,
                joint,
                bullet.POSITION_CONTROL,
                targetPosition=float(np.clip(goal, *link.range)),
                force=min(effort, link.effort),
                maxVelocity=link.speed * factor,
                positionGain=1.0,
            )


class ParallelHand(Hand):
    """Two sliding fingers, geared together. Each joint's position is half the gap."""

    def links(self) -> list[Link]:
        gripper = self.gripper
        left, right = gripper.boxes(0.0)[:2].tolist()

        def finger(name: str, box: list[float], side: float, mimics: str = "") -> Link:
            return Link(
                name,
                HAND_LINK,
                FINGER_SHARE * gripper.mass,
                [box],
                "prismatic",
                axis=(0.0, side, 0.0),
                range=(0.0, gripper.opening / 2),
                effort=gripper.force,
                speed=gripper.speed / 2,
                mimics=mimics,
            )

        palm = Link(HAND_LINK, "", (1 - 2 * FINGER_SHARE) * gripper.mass, gripper.body)
        return [
            palm,
            finger("finger_left", left, -1.0),
            finger("finger_right", right, 1.0, "finger_left_joint"),
        ]

    def goals(self, command: GripperCommand) -> tuple[Sequence[float], Sequence[float]]:
        return [min(max(command.width, 0.0), self.gripper.opening) / 2] * 2, [command.force] * 2

    def width(self) -> float:
        return max(0.0, float(self.positions().sum()))

    def start(self, command: GripperCommand) -> None:
        super().start(command)
        self.world.bullet.setPhysicsEngineParameter(numSolverIterations=SOLVER_ITERATIONS)

    def _press(self) -> None:
        if not self._pressing:
            lightest = min(self.world.objects[body].mass for body in self.held())
            if lightest < self.moving_links[0].mass:
                self.world.bullet.setPhysicsEngineParameter(numSolverIterations=LIGHT_OBJECT_ITERATIONS)
        super()._press()


def make_hand(gripper: Gripper) -> Hand:
    """The simulated hand that `gripper` describes."""
    if gripper.linkage is not None:
        from sim_bridge.robot.jointed_hand import JointedHand

        return JointedHand(gripper)
    return ParallelHand(gripper)
