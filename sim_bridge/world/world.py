"""A table, a bin and loose objects. The frame is the robot's base: the table top is z = 0."""

import colorsys
import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Self

import numpy as np

from grasp_common.geometry.poses import invert, pose_from_quaternion, quaternion_of
from grasp_common.gripper.entries import Box
from grasp_common.types.arrays import Floats, Ints
from sim_bridge.sensors.camera import WRIST_CAMERA, Camera, Frame, VisibleMesh, render
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.physics import OBJECT_FRICTION, RATE, TABLE_FRICTION, Bullet

TABLE: Box = (0.18, -0.6, -0.05, 1.08, 0.6, 0.0)
BIN: Box = (-0.36, 0.36, -0.32, 0.14, 0.86, -0.03)  # beside the table and below its top
BIN_WALL = 0.02  # m
FLOOR: Box = (-3.0, -3.0, -0.85, 3.0, 3.0, -0.75)
PEDESTAL: Box = (-0.16, -0.16, -0.75, 0.16, 0.16, -0.002)
AT_REST = (0.003, 0.1)  # m/s and rad/s

BOX_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
BOX_FACES = BOX_SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def box_mesh(box: Sequence[float]) -> tuple[Floats, Ints]:
    """The vertices and faces of a box given as its lowest x, y, z, then its highest."""
    return np.array(list(product(*zip(box[:3], box[3:], strict=True))), dtype=float), BOX_FACES


class World:
    """One simulation. An object's id is a number from 1. With `gui` it runs no faster than real time."""

    def __init__(self, gui: bool = False) -> None:
        self.bullet = Bullet(gui)
        self.gui = gui
        self.steps = 0
        self.objects: dict[int, ObjectModel] = {}
        self.on_step: list[Callable[[], None]] = []  # called after every step
        self._furniture: list[VisibleMesh] = []
        self._due = 0.0
        self.table = self.add_box(TABLE, (0.80, 0.70, 0.55))
        self.add_box(FLOOR, (0.93, 0.93, 0.95))
        self.add_box(PEDESTAL, (0.45, 0.45, 0.48))
        for axis, end in ((0, 0), (0, 3), (1, 0), (1, 3), (2, 0)):
            wall = list(BIN)
            wall[axis + 3 - end] = BIN[axis + end] + (-BIN_WALL if end else BIN_WALL)
            self.add_box(wall, (0.30, 0.45, 0.70))
        if gui:
            self.bullet.configureDebugVisualizer(self.bullet.COV_ENABLE_GUI, 0)
            self.bullet.resetDebugVisualizerCamera(1.2, 110, -30, (0.3, 0.1, 0.2))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.bullet.close()

    @property
    def time(self) -> float:
        """Simulated seconds."""
        return self.steps / RATE

    def step(self, count: int = 1) -> None:
        for _ in range(count):
            self.bullet.stepSimulation()
            self.steps += 1
            for callback in self.on_step:
                callback()
            if self.gui:
                self._due = max(self._due + 1 / RATE, time.monotonic())
                time.sleep(max(0.0, self._due - time.monotonic()))

    def settle(self, longest: float = 3.0) -> None:
        """Runs until every object on the table is at rest, for at most `longest` seconds."""
        for _ in range(round(longest * 10)):
            self.step(RATE // 10)
            twists = [self.bullet.getBaseVelocity(body) for body in self.on_table()]
            if not twists or (np.linalg.norm(twists, axis=2) < AT_REST).all():
                return

    def add_box(self, box: Sequence[float], colour: tuple[float, float, float] = (0.6, 0.6, 0.6)) -> int:
        """A fixed obstacle."""
        bullet, low, high = self.bullet, np.array(box[:3]), np.array(box[3:])
        half = (high - low) / 2
        shape = bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half)
        look = bullet.createVisualShape(bullet.GEOM_BOX, halfExtents=half, rgbaColor=(*colour, 1))
        body = int(bullet.createMultiBody(0, shape, look, (low + high) / 2, useMaximalCoordinates=True))
        bullet.changeDynamics(body, -1, lateralFriction=TABLE_FRICTION)
        self._furniture.append(VisibleMesh(*box_mesh(box), np.eye(4), 0, colour))
        return body

    def add(self, model: ObjectModel, T_world_model: Floats) -> int:
        """Puts an object into the world, and returns its id."""
        bullet = self.bullet
        shape = bullet.createCollisionShape(bullet.GEOM_MESH, fileName=str(model.hull_file))
        body = int(bullet.createMultiBody(model.mass, shape))
        bullet.changeDynamics(body, -1, localInertiaDiagonal=model.inertia.tolist())
        bullet.changeDynamics(body, -1, lateralFriction=OBJECT_FRICTION)
        if self.gui:
            bullet.changeVisualShape(body, -1, rgbaColor=(*_colour(body), 1))
        self.objects[body] = model
        self.put(body, T_world_model)
        return body

    def put(self, object_id: int, T_world_model: Floats) -> None:
        """Sets an object down, at rest. This is for laying out a scene, not for use during a trial."""
        pose = T_world_model @ self.objects[object_id].T_model_mass
        self.bullet.resetBasePositionAndOrientation(object_id, pose[:3, 3], quaternion_of(pose))
        self.bullet.resetBaseVelocity(object_id, (0, 0, 0), (0, 0, 0))

    def remove(self, object_id: int) -> None:
        self.bullet.removeBody(object_id)
        del self.objects[object_id]

    def pose(self, object_id: int) -> Floats:
        """T_world_model."""
        T_world_mass = pose_from_quaternion(*self.bullet.getBasePositionAndOrientation(object_id))
        return T_world_mass @ invert(self.objects[object_id].T_model_mass)

    def centre(self, object_id: int) -> Floats:
        """The centre of mass."""
        return np.array(self.bullet.getBasePositionAndOrientation(object_id)[0])

    def on_table(self) -> list[int]:
        """The objects on or above the table."""
        return self._within((*TABLE[:3], TABLE[3], TABLE[4], np.inf))

    def in_bin(self) -> list[int]:
        """The objects in the bin, or heaped up to 10 cm above its rim."""
        return self._within((*BIN[:5], BIN[5] + 0.1))

    def touching(self, body: int) -> set[int]:
        """The bodies that pressed on `body` in the last step."""
        return {contact[2] for contact in self.bullet.getContactPoints(body) if contact[9] > 0}

    def surfaces(self) -> list[VisibleMesh]:
        """The objects' true meshes and the furniture."""
        loose = [
            VisibleMesh(model.vertices, model.faces, self.pose(body), body, _colour(body))
            for body, model in self.objects.items()
        ]
        return loose + self._furniture

    def render(
        self, T_world_camera: Floats, rng: np.random.Generator | None, camera: Camera = WRIST_CAMERA
    ) -> Frame:
        """A depth image from anywhere, with the sensor's faults unless `rng` is None."""
        return render(self.surfaces(), T_world_camera, camera, rng)

    def _within(self, box: Sequence[float]) -> list[int]:
        centres = {body: self.centre(body) for body in self.objects}
        return [body for body, at in centres.items() if (at >= box[:3]).all() and (at <= box[3:]).all()]


def _colour(object_id: int) -> tuple[float, float, float]:
    return colorsys.hsv_to_rgb(object_id * 0.618 % 1, 0.65, 0.95)
