"""A hand with no arm, on three slides, for trying grasps apart from reach and motion planning."""

from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose, quaternion_of
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import close_commands, open_command
from grasp_common.types.grasp import Grasp
from sim_bridge.robot.description import add_hand, add_link, load
from sim_bridge.robot.hand import Link, make_hand
from sim_bridge.world.physics import RATE
from sim_bridge.world.world import World

SLIDES = (0, 1, 2)
SLIDE_FORCE = 300.0  # N, about what the arm can push with
SLIDE_GAIN = 0.5
ACCELERATION = 1.0  # m/s^2
PARKED = make_pose(position=(0.0, 0.0, 2.0))


class FloatingHand:
    """It starts parked, far above the table."""

    def __init__(self, world: World, gripper: Gripper) -> None:
        self.world, self.gripper, self.hand = world, gripper, make_hand(gripper)
        robot, parent = ElementTree.Element("robot", name="floating"), "anchor"
        ElementTree.SubElement(robot, "link", name=parent)
        for name, axis in (("x", (1.0, 0.0, 0.0)), ("y", (0.0, 1.0, 0.0)), ("z", (0.0, 0.0, 1.0))):
            slide = Link(name, parent, 1.0, (), "prismatic", None, axis, (-2.0, 2.0), SLIDE_FORCE, 5.0)
            add_link(robot, slide)
            parent = name
        add_hand(robot, self.hand, parent, np.eye(4))
        self.body = load(world.bullet, ElementTree.tostring(robot, encoding="unicode"))
        self.hand.mount(world, self.body)
        self.place(PARKED)

    def place(self, pose: Floats, grasp: Grasp | None = None) -> None:
        """Makes the hand appear with its TCP at `pose`, open for `grasp`."""
        bullet = self.world.bullet
        bullet.resetBasePositionAndOrientation(self.body, pose[:3, 3], quaternion_of(pose))
        for joint in SLIDES:
            bullet.resetJointState(self.body, joint, 0.0, 0.0)
        self.hand.reset(open_command(self.gripper, grasp))
        self._rotation, self._travel = pose[:3, :3], np.zeros(3)
        self._drive(self._travel, np.zeros(3))

    def overlaps(self, depth: float = 0.0) -> set[int]:
        """The objects, and the table, that the hand is more than `depth` metres into."""
        closest = self.world.bullet.getClosestPoints
        bodies = (self.world.table, *self.world.objects)
        return {body for body in bodies if any(near[8] < -depth for near in closest(self.body, body, 0.0))}

    def move(self, shift: ArrayLike, speed: float = 0.1, until_touch: bool = False) -> None:
        """Moves along a line by `shift`, given in the world's frame."""
        line = self._rotation.T @ np.asarray(shift, dtype=float)
        cruise = np.ones(max(1, round(float(np.linalg.norm(line)) / speed * RATE)))
        speeds = np.convolve(cruise, np.ones(max(1, round(speed / ACCELERATION * RATE))))
        for share in speeds / speeds.sum():
            self._drive(self._travel, line * share * RATE)
            self._travel = self._travel + line * share
            self.world.step()
            if until_touch and self.world.touching(self.body):
                self._travel = self._travel - 2 * line * share  # where it was last free, or it would press on
                break
        self._drive(self._travel, np.zeros(3))

    def try_grasp(
        self, grasp: Grasp, approach: float = 0.08, lift: float = 0.2, speed: float = 0.2
    ) -> list[int]:
        """Approaches, closes and lifts. Returns the objects that then hang from the hand alone.

        The hand stays where it is: `place(PARKED)` takes it away, and whatever it held falls.
        """
        along = grasp.pose[:3, 2] * approach
        self.place(make_pose(grasp.pose[:3, :3], grasp.pose[:3, 3] - along), grasp)
        self.move(along, speed)
        for command in close_commands(self.gripper, grasp):
            self.hand.grip(command)
        if not self.hand.state().holding:
            return []
        self.move((0, 0, lift), speed)
        self.world.step(RATE // 4)
        held = self.hand.held()
        return [body for body in held if self.world.touching(body) <= {self.body, *held}]

    def _drive(self, positions: Floats, velocities: Floats) -> None:
        bullet = self.world.bullet
        bullet.setJointMotorControlArray(
            self.body,
            SLIDES,
            bullet.POSITION_CONTROL,
            targetPositions=positions.tolist(),
            targetVelocities=velocities.tolist(),
            forces=[SLIDE_FORCE] * 3,
            positionGains=[SLIDE_GAIN] * 3,
        )
