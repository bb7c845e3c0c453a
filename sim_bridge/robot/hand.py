"""What every simulated hand provides. `ParallelHand` and `JointedHand` are the two kinds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from threading import Event
from typing import NamedTuple

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, open_command
from sim_bridge.robot.link import HandLink
from sim_bridge.world.physics import FRICTION_ANCHORS, PAD_FRICTION, PAD_SPINNING_FRICTION
from sim_bridge.world.queries import joint_indices, joint_positions, pressing_contacts
from sim_bridge.world.world import World

COUPLING_STRENGTH = 20  # the force that the gear between two joints can carry, over a joint's own effort
COUPLING_GAIN = 0.2  # the share of the gear's error that the solver removes in a step


class MotorGoals(NamedTuple):
    """What a command asks of each of a hand's `joint_names`."""

    positions: Sequence[float]  # m or rad
    efforts: Sequence[float]  # N or N m, the most that the motor uses


class Hand(ABC):
    """A hand on the arm or afloat. It can move once it has been mounted."""

    def __init__(self, gripper: Gripper) -> None:
        self.gripper = gripper
        self.moving_links = [link for link in self.links() if link.joint_type != "fixed"]
        self.joint_names = [link.joint_name for link in self.moving_links]
        self.last_command = open_command(gripper)
        self.busy = False  # the fingers have neither arrived nor been stopped

    @abstractmethod
    def links(self) -> list[HandLink]:
        """The palm, named `HAND_LINK` and in the TCP's frame, then the other links, parents first."""

    @abstractmethod
    def goals(self, command: GripperCommand) -> MotorGoals:
        """What `command` asks of the motors."""

    @abstractmethod
    def width(self) -> float:
        """The gap between the pads now, in metres."""

    @abstractmethod
    def state(self) -> GripperState:
        """What a real gripper would report: its width, and whether something has stopped its fingers."""

    @abstractmethod
    def halt(self) -> None:
        """Stops fingers that are on their way. Fingers that already hold something keep pressing."""

    @abstractmethod
    def _drive(self, goals: MotorGoals) -> None:
        """Gives the motors new goals."""

    @abstractmethod
    def _after_step(self) -> None:
        """Runs the hand's controller, and clears `busy` when a motion has ended."""

    def mount(self, world: World, body: int) -> None:
        """Takes over the hand's links of `body`, which has been loaded into `world` from a description."""
        self.world = world
        self.body = body
        index_of = joint_indices(world.bullet, body)
        self.joints = [index_of[name] for name in self.joint_names]
        self.link_indices = [index_of[link.joint_name] for link in self.links()]
        _palm, *fingers = self.link_indices
        for finger in fingers:
            world.bullet.changeDynamics(
                body,
                finger,
                lateralFriction=PAD_FRICTION,
                spinningFriction=PAD_SPINNING_FRICTION,
                frictionAnchor=FRICTION_ANCHORS,
            )
        for link, joint in zip(self.moving_links, self.joints, strict=True):
            if link.mimics:
                self._couple(index_of[link.mimics], joint, link)
        self.reset(self.last_command)
        world.on_step.append(self._after_step)

    def positions(self) -> Floats:
        """The position of each of `joint_names`, in metres or radians."""
        return joint_positions(self.world.bullet, self.body, self.joints)

    def reset(self, command: GripperCommand) -> None:
        """Sets the fingers at their goal at once. This is for before a trial, not during one."""
        for joint, position in zip(self.joints, self.goals(command).positions, strict=True):
            self.world.bullet.resetJointState(self.body, joint, position, 0.0)
        self.start(command)
        self.busy = False

    def start(self, command: GripperCommand) -> None:
        """Sets the fingers going. They move as the world steps, and keep pressing once stopped."""
        if not np.isfinite([command.width, command.force, *command.joints]).all() or command.force <= 0:
            raise RobotError(f"A gripper command needs a finite width and a force above zero: {command}.")
        self._drive(self.goals(command))
        self.last_command = command
        self.busy = True

    def grip(self, command: GripperCommand, cancel: Event | None = None) -> GripperState:
        """Steps the world until the fingers arrive, are stopped, or `cancel` is set."""
        self.start(command)
        while self.busy:
            if cancel is not None and cancel.is_set():
                self.halt()
            self.world.step()
        return self.state()

    def held(self) -> list[int]:
        """The objects that two or more of the hand's links press on. This is ground truth, for scoring."""
        links_on: dict[int, set[int]] = {}
        for contact in pressing_contacts(self.world.bullet, self.body):
            if contact.other_body in self.world.objects and contact.link in self.link_indices:
                links_on.setdefault(contact.other_body, set()).add(contact.link)
        return [object_id for object_id, links in links_on.items() if len(links) >= 2]

    def hanging(self) -> list[int]:
        """The objects that the hand holds and nothing else supports. This is ground truth, for scoring."""
        held = self.held()
        return [object_id for object_id in held if self.world.touching(object_id) <= {self.body, *held}]

    def _couple(self, leader: int, follower: int, link: HandLink) -> None:
        """Gears the joint `follower`, which carries `link`, to move as the joint `leader` does."""
        bullet = self.world.bullet
        origin = (0, 0, 0)
        gear = bullet.createConstraint(
            self.body, leader, self.body, follower, bullet.JOINT_GEAR, link.axis, origin, origin
        )
        bullet.changeConstraint(
            gear, gearRatio=-1, erp=COUPLING_GAIN, maxForce=COUPLING_STRENGTH * link.effort
        )
