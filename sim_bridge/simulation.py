"""The whole cell: the world, the iiwa, a hand and a camera. It is a `Driver`."""

from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np
from typing_extensions import Self

from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.iiwa import (
    BASE_FRAME,
    CAMERA_FRAME,
    HOME,
    JOINT_NAMES,
    SHELF_CENTRE,
    TASK_CENTRE,
    TCP_FRAME,
    look_at,
)
from grasp_common.io.urdf import Joint, parse_urdf
from grasp_common.types.arrays import Floats
from grasp_common.types.commands import GripperCommand, GripperState, RobotError, Trajectory, open_command
from sim_bridge.robot.arm import Arm
from sim_bridge.robot.carrying import CarryingCorrections
from sim_bridge.robot.description import load, robot_urdf
from sim_bridge.robot.hand_factory import make_hand
from sim_bridge.robot.visuals import link_visuals
from sim_bridge.sensors.camera import D435, WRIST_CAMERA, Camera, Frame, VisibleMesh, render
from sim_bridge.settings import SimSettings
from sim_bridge.world.containers import CONTAINERS, fill
from sim_bridge.world.layouts import scatter
from sim_bridge.world.objects import load_object, object_names
from sim_bridge.world.queries import joint_readings, link_names, link_pose
from sim_bridge.world.world import World

# T_world_camera of the fixed camera in each scene. It has no body, and hangs where the arm does not pass.
_OVER_TABLE = look_at(eye=(0.8, 0.0, 0.8), target=(*TASK_CENTRE, 0.0))
FIXED_CAMERA_POSES = {
    "table": _OVER_TABLE,
    "tote": _OVER_TABLE,
    "shelf": look_at(eye=(0.3, -0.3, 0.52), target=SHELF_CENTRE),
}


class RobotJointState(NamedTuple):
    """The arm's joints, then the hand's."""

    names: list[str]
    positions: list[float]  # rad or m
    velocities: list[float]  # rad/s or m/s
    efforts: list[float]  # N m or N


class JointTransform(NamedTuple):
    """Where one joint of the description holds its child link now."""

    parent: str
    child: str
    T_parent_child: Floats  # (4, 4)
    is_fixed: bool


class Simulation:
    """The `Driver` calls step the world until they are done. It is not for two threads at once.

    A caller that steps the world itself uses `arm.start`, `hand.start` and their `busy` instead.
    """

    def __init__(
        self, gripper: Gripper, gui: bool = False, seed: int = 0, camera: Camera = WRIST_CAMERA
    ) -> None:
        """The table starts empty. `gui` opens PyBullet's window, and `seed` decides the camera's noise."""
        self.gripper = gripper
        self.camera = camera  # on the wrist
        self.T_world_fixed_camera: Floats | None = None  # if it is set, that camera is the one that looks
        self.scene = "table"
        self._container_walls: list[int] = []
        self.rng = np.random.default_rng(seed)  # of the camera's noise
        self.world = World(gui)
        self.urdf = robot_urdf(gripper)
        self.body = load(self.world.bullet, self.urdf)
        self.arm = Arm(self.world, self.body)
        self.hand = make_hand(gripper)
        self.hand.mount(self.world, self.body)
        self.world.before_step.append(CarryingCorrections(self.arm, self.hand))
        self.links = link_names(self.world.bullet, self.body)

    @classmethod
    def from_settings(cls, settings: SimSettings) -> Self:
        """A cell with the gripper, the window and the objects of `settings`."""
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
        """Sends the arm home and lays the scene of `settings` anew. The gripper and the window stay."""
        names = object_names(settings.objects)
        rng = np.random.default_rng(settings.seed)
        if settings.count:
            names = list(rng.choice(names, settings.count, replace=settings.count > len(names)))
        models = [load_object(str(name)) for name in names]
        for body in list(self.world.objects):
            self.world.remove(body)
        while self._container_walls:
            self.world.remove_box(self._container_walls.pop())
        self.arm.reset(HOME)
        self.hand.reset(open_command(self.gripper))
        self.rng = rng
        self.scene = settings.scene
        self.T_world_fixed_camera = FIXED_CAMERA_POSES[settings.scene] if settings.camera == "fixed" else None
        if container := CONTAINERS.get(settings.scene):
            self._container_walls = container.add_to(self.world)
            fill(self.world, container, models, np.random.default_rng(settings.seed))
        else:
            scatter(self.world, models, settings.seed)

    def capture(self) -> Frame:
        """What the camera sees. The fixed one sees the robot, and the one on the wrist does not."""
        if self.T_world_fixed_camera is None:
            return self.world.render(self.link_pose(CAMERA_FRAME), self.rng, self.camera)
        return render(self.surfaces(), self.T_world_fixed_camera, D435, self.rng)

    def surfaces(self) -> list[VisibleMesh]:
        """The robot's meshes and then the world's, where they are now."""
        poses = self.link_poses()
        robot = [mesh._replace(pose=poses[link] @ mesh.pose) for link, mesh in link_visuals(self.urdf)]
        return robot + self.world.surfaces()

    def link_pose(self, name: str) -> Floats:
        """T_base_link, (4, 4), of any link but the base."""
        return link_pose(self.world.bullet, self.body, self.links.index(name))

    def link_poses(self) -> dict[str, Floats]:
        """T_base_link, (4, 4), of every link by its name."""
        return {BASE_FRAME: np.eye(4), **{name: self.link_pose(name) for name in self.links}}

    def joint_state(self) -> RobotJointState:
        readings = joint_readings(self.world.bullet, self.body, self.arm.joints + self.hand.joints)
        return RobotJointState(
            names=[*JOINT_NAMES, *self.hand.joint_names],
            positions=[reading.position for reading in readings],
            velocities=[reading.velocity for reading in readings],
            efforts=[reading.effort for reading in readings],
        )

    def transforms(self) -> list[JointTransform]:
        """One transform for each joint of the description."""
        poses = self.link_poses()
        transforms = []
        for joint in self._urdf_joints:
            T_parent_child = invert(poses[joint.parent]) @ poses[joint.child]
            transforms.append(JointTransform(joint.parent, joint.child, T_parent_child, joint.is_fixed))
        return transforms

    def hanging(self) -> list[int]:
        """The objects that the hand holds and nothing else supports. This is ground truth, for scoring."""
        return self.hand.hanging()

    def pose_in_hand(self, object_id: int) -> Floats:
        """The true pose (4, 4) of an object's centre of mass in the TCP's frame."""
        T_model_mass = self.world.objects[object_id].T_model_mass
        return invert(self.link_pose(TCP_FRAME)) @ self.world.pose(object_id) @ T_model_mass

    def joint_positions(self) -> Floats:
        """The arm's angles (7,), in radians."""
        return self.arm.positions()

    def follow(self, trajectory: Trajectory, cancel: Event) -> None:
        """Moves the arm along `trajectory`, and brakes if `cancel` is set. A fault raises `RobotError`."""
        self.arm.start(trajectory)
        while self.arm.busy and not cancel.is_set():
            self.world.step()
        self.stop()
        if self.arm.fault:
            raise RobotError(self.arm.fault)

    def grip(self, command: GripperCommand, cancel: Event) -> GripperState:
        """Moves the fingers until they arrive, are stopped, or `cancel` is set."""
        return self.hand.grip(command, cancel)

    def gripper_state(self) -> GripperState:
        return self.hand.state()

    def stop(self) -> None:
        """Brakes the arm, and steps until it is at rest."""
        self.arm.halt()
        while self.arm.busy:
            self.world.step()

    @cached_property
    def _urdf_joints(self) -> list[Joint]:
        return list(parse_urdf(self.urdf).joints.values())
