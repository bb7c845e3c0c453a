"""The packed and piled scenes of VGN and GIGA, and their one noisy view."""

from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose
from grasp_common.iiwa import TASK_CENTRE, look_at
from grasp_common.types.cloud import Cloud
from graspline.benchmarks.clutter.objects import objects_of, stands
from sim_bridge.sensors.camera import Camera, Frame
from sim_bridge.world.layouts import resting_pose
from sim_bridge.world.world import World

OBJECT_COUNT = 5  # in a scene
CENTRE = np.array([*TASK_CENTRE, 0.0])  # m, of the workspace, on the table
WORKSPACE_SIDE = 0.30  # m, of the square that objects are cleared from
SETTLE_TIME = 1.0  # s that upright objects get to come to rest, after placing or a grasp

PACKED_REACH = 0.07  # m from the centre, within which upright objects stand
PACKED_GAP = 0.002  # m, the least between them
PLACING_TRIES = 10_000  # for one object
TRIES_PER_GROWTH = 1000  # a crowded scene grows by `PACKED_REACH` in this many tries, until there is room

BOX_SIDE = 0.20  # m inside the box that a pile is dropped into
WALL_HEIGHT = 0.4  # m
WALL_THICKNESS = 0.04  # m
DROP_HEIGHT = 0.20  # m
DROP_SCATTER = BOX_SIDE / 8  # m each way from the centre
DROP_TIME = 0.8  # s for one object to land before the next falls
COLLAPSE_TIME = 1.5  # s for the pile to come to rest without the box

CAMERA = Camera(width=640, height=480, fx=540.0, fy=540.0, cx=320.0, cy=240.0)
CAMERA_DISTANCE = 0.6  # m from the centre
CAMERA_TILT = np.pi / 3  # rad from the vertical
T_WORLD_CAMERA = look_at(
    CENTRE + CAMERA_DISTANCE * np.array([-np.sin(CAMERA_TILT), 0, np.cos(CAMERA_TILT)]), CENTRE
)
DEPTH_FACTOR_GAMMA = (1000.0, 0.001)  # shape and scale of the factor on a whole image's depth
NOISY_SHARE = 0.5  # of the images, which also get noise
DEPTH_NOISE = 0.005  # m, its standard deviation
NOISE_CELL = 4  # pixels each way between two independent draws of it
CALIBRATED_NOISE = 0.0008  # m, the standard deviation in each pixel of a good camera


class View(NamedTuple):
    """One depth image of a scene, with the errors that were put into it."""

    cloud: Cloud  # the whole frame, in the camera's own coordinates
    depth_factor: float
    noisy: bool


def lay_out(world: World, scene: str, half: str, rng: np.random.Generator) -> None:
    """Fills `world` with a "packed" or a "pile" scene, from the "tune" or "report" half of the objects."""
    if scene == "packed":
        _pack(world, half, rng)
    else:
        _pile(world, half, rng)


def _pack(world: World, half: str, rng: np.random.Generator) -> None:
    """Stands objects upright, each at the first random place where it touches no other."""
    models = [model for model in objects_of(half) if stands(model)]
    for index in rng.choice(len(models), OBJECT_COUNT, replace=False):
        others = list(world.objects)
        upright = resting_pose(models[index], (0, 0))
        body = world.add(models[index], upright)
        for attempt in range(PLACING_TRIES):
            reach = PACKED_REACH * (1 + attempt / TRIES_PER_GROWTH)
            rotation = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
            position = CENTRE + np.append(rng.uniform(-reach, reach, 2), 0)
            world.put(body, make_pose(rotation, position) @ upright)
            if not any(world.bullet.getClosestPoints(body, other, PACKED_GAP) for other in others):
                break
    world.settle(SETTLE_TIME)


def _pile(world: World, half: str, rng: np.random.Generator) -> None:
    """Drops objects into a box one by one, and then takes the box away."""
    models = objects_of(half)
    walls = _add_walls(world)
    for index in rng.choice(len(models), OBJECT_COUNT, replace=False):
        model = models[index]
        rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        centre_of_mass = CENTRE + np.append(rng.uniform(-DROP_SCATTER, DROP_SCATTER, 2), DROP_HEIGHT)
        world.add(model, make_pose(rotation, centre_of_mass - rotation @ model.T_model_mass[:3, 3]))
        world.settle(DROP_TIME)
    for wall in walls:
        world.bullet.removeBody(wall)
    world.settle(COLLAPSE_TIME)
    remove_strays(world)


def _add_walls(world: World) -> list[int]:
    """Puts the four walls of the box on the table, and returns their bodies."""
    bullet = world.bullet
    walls = []
    for axis, side in ((0, -1), (0, 1), (1, -1), (1, 1)):
        half_extents = np.array([BOX_SIDE, BOX_SIDE, WALL_HEIGHT / 2])
        half_extents[axis] = WALL_THICKNESS / 2
        position = CENTRE + np.array([0, 0, WALL_HEIGHT / 2])
        position[axis] += side * (BOX_SIDE / 2 + WALL_THICKNESS / 2)
        shape = bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half_extents)
        walls.append(bullet.createMultiBody(0, shape, basePosition=position))
    return walls


def remove_strays(world: World) -> None:
    """Takes away what has rolled out of the workspace."""
    for body in list(world.objects):
        if np.abs(world.centre(body) - CENTRE)[:2].max() > WORKSPACE_SIDE / 2:
            world.remove(body)


def look(world: World, rng: np.random.Generator, scale_error: bool = True) -> View:
    """Renders the scene exactly, and then puts the protocol's errors into the depth."""
    exact = world.render(T_WORLD_CAMERA, None, CAMERA)
    depth_factor = float(rng.gamma(*DEPTH_FACTOR_GAMMA)) if scale_error else 1.0
    noisy = bool(rng.random() < NOISY_SHARE)
    depth = exact.depth * np.float32(depth_factor)
    if noisy:
        coarse_shape = (CAMERA.height // NOISE_CELL, CAMERA.width // NOISE_CELL)
        coarse = Image.fromarray(rng.normal(0, DEPTH_NOISE, coarse_shape).astype(np.float32))
        depth += np.asarray(coarse.resize((CAMERA.width, CAMERA.height), Image.Resampling.BICUBIC))
    return View(Frame(depth, exact.labels, CAMERA, T_WORLD_CAMERA).cloud(), depth_factor, noisy)


def look_calibrated(world: World, rng: np.random.Generator) -> View:
    """The same view from a calibrated camera: a little noise in each pixel, and no error of scale."""
    exact = world.render(T_WORLD_CAMERA, None, CAMERA)
    depth = exact.depth + np.float32(CALIBRATED_NOISE) * rng.standard_normal(exact.depth.shape, np.float32)
    return View(Frame(depth, exact.labels, CAMERA, T_WORLD_CAMERA).cloud(), 1.0, True)
