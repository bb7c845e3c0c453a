"""The packed and piled scenes of VGN and GIGA, and their one noisy view."""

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

COUNT = 5
WORKSPACE = 0.30  # m, the side of the square that objects are cleared from
PACKED = 0.07  # m from the middle, within which upright objects stand
GAP = 0.002  # m, the least between them
BOX = 0.20  # m, the inner side of the box that a pile is dropped into
DROP = 0.20  # m

CAMERA = Camera(640, 480, 540.0, 540.0, 320.0, 240.0)
CENTRE = np.array([*TASK_CENTRE, 0.0])
T_WORLD_CAMERA = look_at(CENTRE + 0.6 * np.array([-np.sin(np.pi / 3), 0, np.cos(np.pi / 3)]), CENTRE)
GAMMA = (1000.0, 0.001)  # shape and scale of the factor on a whole image's depth
NOISE = 0.005  # m, on half of the images, drawn at a quarter of the resolution


def lay_out(world: World, scene: str, half: str, rng: np.random.Generator) -> None:
    (_pack if scene == "packed" else _pile)(world, half, rng)


def _pack(world: World, half: str, rng: np.random.Generator) -> None:
    models = [model for model in objects_of(half) if stands(model)]
    for index in rng.choice(len(models), COUNT, replace=False):
        others, upright = list(world.objects), resting_pose(models[index], (0, 0))
        body = world.add(models[index], upright)
        for attempt in range(10_000):
            reach = PACKED * (1 + attempt / 1000)  # a crowded scene grows until there is room
            turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
            world.put(body, make_pose(turn, CENTRE + np.append(rng.uniform(-reach, reach, 2), 0)) @ upright)
            if not any(world.bullet.getClosestPoints(body, other, GAP) for other in others):
                break
    world.settle(1.0)


def _pile(world: World, half: str, rng: np.random.Generator) -> None:
    bullet, models, walls = world.bullet, objects_of(half), []
    for axis, side in ((0, -1), (0, 1), (1, -1), (1, 1)):
        half_sides, middle = np.array([BOX, BOX, 0.2]), CENTRE + np.array([0, 0, 0.2])
        half_sides[axis] = 0.02
        middle[axis] += side * (BOX / 2 + 0.02)
        shape = bullet.createCollisionShape(bullet.GEOM_BOX, halfExtents=half_sides)
        walls.append(bullet.createMultiBody(0, shape, basePosition=middle))
    for index in rng.choice(len(models), COUNT, replace=False):
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        place = CENTRE + np.append(rng.uniform(-BOX / 8, BOX / 8, 2), DROP)
        world.add(models[index], make_pose(turn, place - turn @ models[index].T_model_mass[:3, 3]))
        world.settle(0.8)
    for wall in walls:
        bullet.removeBody(wall)
    world.settle(1.5)
    remove_strays(world)


def remove_strays(world: World) -> None:
    """Takes away what has rolled out of the workspace."""
    for body in list(world.objects):
        if np.abs(world.centre(body) - CENTRE)[:2].max() > WORKSPACE / 2:
            world.remove(body)


def look(world: World, rng: np.random.Generator) -> tuple[Cloud, float, bool]:
    """The whole frame in the camera's own coordinates; the factor on its depth; whether it is noisy."""
    exact = world.render(T_WORLD_CAMERA, None, CAMERA)
    factor, noisy = float(rng.gamma(*GAMMA)), bool(rng.random() < 0.5)
    depth = exact.depth * np.float32(factor)
    if noisy:
        coarse = rng.normal(0, NOISE, (CAMERA.height // 4, CAMERA.width // 4)).astype(np.float32)
        depth += np.asarray(Image.fromarray(coarse).resize(depth.shape[::-1], Image.Resampling.BICUBIC))
    return Frame(depth, exact.labels, CAMERA, T_WORLD_CAMERA).cloud(), factor, noisy
