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
from sim_bridge.robot.hand_factory import make_hand
from sim_bridge.robot.link import HandLink
from sim_bridge.world.physics import RATE
from sim_bridge.world.queries import closest_points
from sim_bridge.world.world import World

SLIDE_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}
SLIDES = (0, 1, 2)  # the indices of their joints
SLIDE_MASS = 1.0  # kg
SLIDE_RANGE = (-2.0, 2.0)  # m
SLIDE_SPEED = 5.0  # m/s, more than any move asks for
SLIDE_FORCE = 300.0  # N, about what the arm can push with
SLIDE_GAIN = 0.5  # the share of a slide's error that its motor tries to remove in a step
ACCELERATION = 1.0  # m/s^2
HANG_STEPS = RATE // 4  # after a lift, in which a poor grip can still let go
PARKED = make_pose(position=(0.0, 0.0, 2.0))


class FloatingHand:
    """A `gripper` afloat in `world`. It starts parked, far above the table."""

    def __init__(self, world: World, gripper: Gripper) -> None:
        self.world = world
        self.gripper = gripper
        self.hand = make_hand(gripper)
        self.body = load(world.bullet, self._urdf())
        self.hand.mount(world, self.body)
        self.place(PARKED)

    def place(self, pose: Floats, grasp: Grasp | None = None) -> None:
        """Makes the hand appear with its TCP at `pose` (4, 4) in the world's frame, open for `grasp`."""
        bullet = self.world.bullet
        bullet.resetBasePositionAndOrientation(self.body, pose[:3, 3], quaternion_of(pose))
        for joint in SLIDES:
            bullet.resetJointState(self.body, joint, 0.0, 0.0)
        self.hand.reset(open_command(self.gripper, grasp))
        self._R_world_tcp = pose[:3, :3]
        self._setpoints = np.zeros(3)  # m, of the slides
        self._drive(self._setpoints, np.zeros(3))

    def overlaps(self, depth: float = 0.0) -> set[int]:
        """The objects, and the furniture, that the hand is more than `depth` metres into."""
        overlapping = set()
        for body in (*self.world.furniture, *self.world.objects):
            contacts = closest_points(self.world.bullet, self.body, body, within=0.0)
            if any(contact.distance < -depth for contact in contacts):
                overlapping.add(body)
        return overlapping

    def move(self, shift: ArrayLike, speed: float = 0.1, until_touch: bool = False) -> set[int]:
        """Moves along a line by `shift` (3,), in metres in the world's frame, at `speed` in m/s.

        With `until_touch`, the hand stops at the first thing that it touches, and does not back off. The
        result is the bodies that stopped it.
        """
        line = self._R_world_tcp.T @ np.asarray(shift, dtype=float)
        cruise_steps = max(1, round(float(np.linalg.norm(line)) / speed * RATE))
        ramp_steps = max(1, round(speed / ACCELERATION * RATE))
        trapezoid = np.convolve(np.ones(cruise_steps), np.ones(ramp_steps))
        touched: set[int] = set()
        for share in trapezoid / trapezoid.sum():
            stride = line * share
            self._drive(self._setpoints, stride * RATE)
            self._setpoints = self._setpoints + stride
            self.world.step()
            if until_touch and (touched := self.world.touching(self.body)):
                break
        self._drive(self._setpoints, np.zeros(3))
        return touched

    def try_grasp(
        self, grasp: Grasp, approach: float = 0.08, lift: float = 0.2, speed: float = 0.2
    ) -> list[int]:
        """Approaches, closes and lifts. Returns the objects that then hang from the hand alone.

        `approach` and `lift` are distances in metres, and `speed` is in m/s. The hand stays where it ends:
        `place(PARKED)` takes it away, and whatever it held falls.
        """
        advance = grasp.pose[:3, 2] * approach
        pregrasp = make_pose(grasp.pose[:3, :3], grasp.pose[:3, 3] - advance)
        self.place(pregrasp, grasp)
        self.move(advance, speed)
        for command in close_commands(self.gripper, grasp):
            self.hand.grip(command)
        if not self.hand.state().holding:
            return []
        self.move((0, 0, lift), speed)
        self.world.step(HANG_STEPS)
        return self.hand.hanging()

    def _urdf(self) -> str:
        """A fixed anchor, the three slides one on another, and the hand."""
        robot = ElementTree.Element("robot", name="floating")
        parent = "anchor"
        ElementTree.SubElement(robot, "link", name=parent)
        for name, axis in SLIDE_AXES.items():
            slide = HandLink(
                name,
                parent,
                SLIDE_MASS,
                joint_type="prismatic",
                axis=axis,
                range=SLIDE_RANGE,
                effort=SLIDE_FORCE,
                speed=SLIDE_SPEED,
            )
            add_link(robot, slide)
            parent = name
        add_hand(robot, self.hand, parent, np.eye(4))
        return ElementTree.tostring(robot, encoding="unicode")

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
