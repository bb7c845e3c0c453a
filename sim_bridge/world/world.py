"""A table, a bin and loose objects. The frame is the robot's base: the table top is z = 0."""

import colorsys
import time
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from typing_extensions import Self

from grasp_common.geometry.poses import invert, pose_from_quaternion, quaternion_of
from grasp_common.gripper.linkage import Box
from grasp_common.types.arrays import Floats, Ints
from sim_bridge.sensors.camera import WRIST_CAMERA, Camera, Frame, VisibleMesh, render
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.physics import OBJECT_FRICTION, RATE, TABLE_FRICTION, Bullet
from sim_bridge.world.queries import BASE_LINK, pressing_contacts

# Each box is its lowest x, y, z, then its highest, in metres.
TABLE: Box = (0.18, -0.6, -0.05, 1.08, 0.6, 0.0)
BIN: Box = (-0.36, 0.36, -0.32, 0.14, 0.86, -0.03)  # beside the table and below its top
BIN_WALL = 0.02  # m
FLOOR: Box = (-3.0, -3.0, -0.85, 3.0, 3.0, -0.75)
PEDESTAL: Box = (-0.16, -0.16, -0.75, 0.16, 0.16, -0.002)
MAX_HEAP = 0.1  # m above the bin's rim, up to which an object still counts as in the bin

REST_SPEED = 0.003  # m/s
REST_SPIN = 0.1  # rad/s
REST_CHECKS_PER_SECOND = 10

TABLE_COLOUR = (0.80, 0.70, 0.55)
FLOOR_COLOUR = (0.93, 0.93, 0.95)
PEDESTAL_COLOUR = (0.45, 0.45, 0.48)
BIN_COLOUR = (0.30, 0.45, 0.70)
HUE_STEP = 0.618  # between objects; the golden ratio keeps any few hues far apart
SATURATION = 0.65
BRIGHTNESS = 0.95
WINDOW_VIEW = {
    "cameraDistance": 1.2,  # m
    "cameraYaw": 110,  # degrees
    "cameraPitch": -30,  # degrees
    "cameraTargetPosition": (0.3, 0.1, 0.2),  # m
}

# The corners of each side of a box, anticlockwise from outside, and the two triangles that cover each.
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
        self.before_step: list[Callable[[], None]] = []  # called before every step
        self.on_step: list[Callable[[], None]] = []  # called after every step
        self.furniture: dict[int, VisibleMesh] = {}  # the fixed boxes, by their ids
        self._next_step_due = 0.0  # on the wall clock, while there is a window
        self.table = self.add_box(TABLE, TABLE_COLOUR)
        self.add_box(FLOOR, FLOOR_COLOUR)
        self.add_box(PEDESTAL, PEDESTAL_COLOUR)
        for wall in _bin_walls():
            self.add_box(wall, BIN_COLOUR)
        if gui:
            self.bullet.configureDebugVisualizer(self.bullet.COV_ENABLE_GUI, 0)
            self.bullet.resetDebugVisualizerCamera(**WINDOW_VIEW)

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
        """Advances the physics by `count` steps, and calls `on_step` after each."""
        for _ in range(count):
            for callback in self.before_step:
                callback()
            self.bullet.stepSimulation()
            self.steps += 1
            for callback in self.on_step:
                callback()
            if self.gui:
                self._next_step_due = max(self._next_step_due + 1 / RATE, time.monotonic())
                time.sleep(max(0.0, self._next_step_due - time.monotonic()))

    def settle(self, longest: float = 3.0) -> None:
        """Runs until every object on the table is at rest, for at most `longest` seconds."""
        for _ in range(round(longest * REST_CHECKS_PER_SECOND)):
            self.step(RATE // REST_CHECKS_PER_SECOND)
            if all(self._is_at_rest(body) for body in self.on_table()):
                return

    def add_box(self, box: Sequence[float], colour: tuple[float, float, float] = (0.6, 0.6, 0.6)) -> int:
        """Adds a fixed obstacle, given as its lowest x, y, z, then its highest, and returns its id."""
        bullet = self.bullet
        low, high = np.reshape(box, (2, 3))
        half = (high - low) / 2
        shape = bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half)
        visual = bullet.createVisualShape(bullet.GEOM_BOX, halfExtents=half, rgbaColor=(*colour, 1))
        body = int(bullet.createMultiBody(0, shape, visual, (low + high) / 2, useMaximalCoordinates=True))
        bullet.changeDynamics(body, BASE_LINK, lateralFriction=TABLE_FRICTION)
        self.furniture[body] = VisibleMesh(*box_mesh(box), np.eye(4), colour=colour)
        return body

    def remove_box(self, body: int) -> None:
        """Takes away a box that `add_box` added."""
        self.bullet.removeBody(body)
        del self.furniture[body]

    def add(self, model: ObjectModel, T_world_model: Floats) -> int:
        """Puts an object into the world at the pose `T_world_model` (4, 4), and returns its id."""
        bullet = self.bullet
        shape = bullet.createCollisionShape(bullet.GEOM_MESH, fileName=str(model.hull_file))
        body = int(bullet.createMultiBody(model.mass, shape))
        bullet.changeDynamics(body, BASE_LINK, localInertiaDiagonal=model.inertia.tolist())
        bullet.changeDynamics(body, BASE_LINK, lateralFriction=OBJECT_FRICTION)
        if self.gui:
            bullet.changeVisualShape(body, BASE_LINK, rgbaColor=(*_colour(body), 1))
        self.objects[body] = model
        self.put(body, T_world_model)
        return body

    def put(self, object_id: int, T_world_model: Floats) -> None:
        """Sets an object down, at rest. This is for laying out a scene, not for use during a trial."""
        T_world_mass = T_world_model @ self.objects[object_id].T_model_mass
        self.bullet.resetBasePositionAndOrientation(
            object_id, T_world_mass[:3, 3], quaternion_of(T_world_mass)
        )
        self.bullet.resetBaseVelocity(object_id, (0, 0, 0), (0, 0, 0))

    def remove(self, object_id: int) -> None:
        self.bullet.removeBody(object_id)
        del self.objects[object_id]

    def pose(self, object_id: int) -> Floats:
        """An object's pose T_world_model, (4, 4)."""
        T_world_mass = pose_from_quaternion(*self.bullet.getBasePositionAndOrientation(object_id))
        return T_world_mass @ invert(self.objects[object_id].T_model_mass)

    def centre(self, object_id: int) -> Floats:
        """An object's centre of mass (3,), in metres."""
        position, _ = self.bullet.getBasePositionAndOrientation(object_id)
        return np.array(position)

    def on_table(self) -> list[int]:
        """The objects on or above the table."""
        return self.within(TABLE, headroom=np.inf)

    def in_bin(self) -> list[int]:
        """The objects in the bin, or heaped up to 10 cm above its rim."""
        return self.within(BIN, headroom=MAX_HEAP)

    def within(self, box: Box, headroom: float) -> list[int]:
        """The objects whose centre of mass is in `box`, or at most `headroom` metres above it."""
        low, high = np.reshape(box, (2, 3))
        high[2] += headroom
        centres = {body: self.centre(body) for body in self.objects}
        return [body for body, centre in centres.items() if ((low <= centre) & (centre <= high)).all()]

    def touching(self, body: int) -> set[int]:
        """The bodies that pressed on `body` in the last step."""
        return {contact.other_body for contact in pressing_contacts(self.bullet, body)}

    def surfaces(self) -> list[VisibleMesh]:
        """The objects' true meshes and the furniture."""
        loose = [
            VisibleMesh(model.vertices, model.faces, self.pose(body), body, _colour(body))
            for body, model in self.objects.items()
        ]
        return [*loose, *self.furniture.values()]

    def render(
        self, T_world_camera: Floats, rng: np.random.Generator | None, camera: Camera = WRIST_CAMERA
    ) -> Frame:
        """A depth image from anywhere, with the sensor's faults unless `rng` is None."""
        return render(self.surfaces(), T_world_camera, camera, rng)

    def _is_at_rest(self, object_id: int) -> bool:
        speed, spin = np.linalg.norm(self.bullet.getBaseVelocity(object_id), axis=1)
        return bool(speed < REST_SPEED and spin < REST_SPIN)


def _bin_walls() -> list[Box]:
    """The bin's four sides and its bottom."""
    x_min, y_min, z_min, x_max, y_max, z_max = BIN
    return [
        (x_min, y_min, z_min, x_min + BIN_WALL, y_max, z_max),
        (x_max - BIN_WALL, y_min, z_min, x_max, y_max, z_max),
        (x_min, y_min, z_min, x_max, y_min + BIN_WALL, z_max),
        (x_min, y_max - BIN_WALL, z_min, x_max, y_max, z_max),
        (x_min, y_min, z_min, x_max, y_max, z_min + BIN_WALL),
    ]


def _colour(object_id: int) -> tuple[float, float, float]:
    return colorsys.hsv_to_rgb(object_id * HUE_STEP % 1, SATURATION, BRIGHTNESS)
