"""The whole cell: the world, the iiwa, a hand and the wrist camera. It is a `Driver`."""

from functools import cached_property
from threading import Event
from typing import Self
from xml.etree import ElementTree

import numpy as np

from grasp_common.geometry.poses import invert, make_pose
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.iiwa import BASE_FRAME, CAMERA_FRAME, HOME, JOINT_NAMES
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, Trajectory, open_command
from sim_bridge.robot.arm import Arm
from sim_bridge.robot.description import load, robot_urdf
from sim_bridge.robot.hand import make_hand
from sim_bridge.sensors.camera import WRIST_CAMERA, Camera, Frame
from sim_bridge.settings import SimSettings
from sim_bridge.world.layouts import scatter
from sim_bridge.world.objects import load_object, object_names
from sim_bridge.world.world import World


class Simulation:
    """The `Driver` calls step the world until they are done. It is not for two threads at once.

    A caller that steps the world itself uses `arm.start`, `hand.start` and their `busy` instead.
    """

    def __init__(
        self, gripper: Gripper, gui: bool = False, seed: int = 0, camera: Camera = WRIST_CAMERA
    ) -> None:
        self.gripper, self.camera = gripper, camera
        self.rng = np.random.default_rng(seed)  # of the camera's noise
        self.world = World(gui)
        self.urdf = robot_urdf(gripper)
        self.body = load(self.world.bullet, self.urdf)
        self.arm = Arm(self.world, self.body)
        self.hand = make_hand(gripper)
        self.hand.mount(self.world, self.body)
        bullet = self.world.bullet
        self.links = [
            bullet.getJointInfo(self.body, i)[12].decode() for i in range(bullet.getNumJoints(self.body))
        ]

    @classmethod
    def from_settings(cls, settings: SimSettings) -> Self:
        simulation = cls(load_gripper(settings.gripper), settings.gui)
        try:
            simulation.reset(settings)
        except BaseException:
            simulation.close()
            raise
        return simulation

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.world.close()

    def reset(self, settings: SimSettings) -> None:
        """Sends the arm home and lays the objects of `settings` anew. The gripper and the window stay."""
        names, rng = object_names(settings.objects), np.random.default_rng(settings.seed)
        if settings.count:
            names = list(rng.choice(names, settings.count, replace=settings.count > len(names)))
        models = [load_object(str(name)) for name in names]
        for body in list(self.world.objects):
            self.world.remove(body)
        self.arm.reset(HOME)
        self.hand.reset(open_command(self.gripper))
        self.rng = rng
        scatter(self.world, models, settings.seed)

    def capture(self) -> Frame:
        """What the wrist camera sees. The robot is left out, as a self-filter would leave it."""
        return self.world.render(self.link_pose(CAMERA_FRAME), self.rng, self.camera)

    def link_pose(self, name: str) -> Floats:
        """T_base_link."""
        bullet = self.world.bullet
        state = bullet.getLinkState(self.body, self.links.index(name), computeForwardKinematics=True)
        return make_pose(np.reshape(bullet.getMatrixFromQuaternion(state[5]), (3, 3)), state[4])

    def joint_state(self) -> tuple[list[str], list[float], list[float], list[float]]:
        """The names, positions, velocities and efforts of the arm's joints, then the hand's."""
        states = self.world.bullet.getJointStates(self.body, self.arm.joints + self.hand.joints)
        positions, velocities, efforts = ([state[field] for state in states] for field in (0, 1, 3))
        return [*JOINT_NAMES, *self.hand.joint_names], positions, velocities, efforts

    def transforms(self) -> list[tuple[str, str, Floats, bool]]:
        """For each joint of the description: parent, child, T_parent_child, and whether it is fixed."""
        poses = {BASE_FRAME: np.eye(4), **{name: self.link_pose(name) for name in self.links}}
        return [(up, down, invert(poses[up]) @ poses[down], fixed) for up, down, fixed in self._tree]

    def joint_positions(self) -> Floats:
        return self.arm.positions()

    def follow(self, trajectory: Trajectory, cancel: Event) -> None:
        self.arm.start(trajectory)
        while self.arm.busy and not cancel.is_set():
            self.world.step()
        self.stop()
        if self.arm.fault:
            raise RobotError(self.arm.fault)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        return self.hand.grip(command, cancel)

    def gripper_state(self) -> GripperState:
        return self.hand.state()

    def stop(self) -> None:
        self.arm.halt()
        while self.arm.busy:
            self.world.step()

    @cached_property
    def _tree(self) -> list[tuple[str, str, bool]]:
        joints = ElementTree.fromstring(self.urdf).findall("joint")
        ends = [[joint.findall(end)[0].attrib["link"] for end in ("parent", "child")] for joint in joints]
        return [
            (up, down, joint.get("type") == "fixed") for (up, down), joint in zip(ends, joints, strict=True)
        ]
