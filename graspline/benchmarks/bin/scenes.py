"""The filled tote and shelf of the bin benchmark, and where its one camera hangs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.iiwa import look_at
from grasp_common.types.arrays import Floats
from graspline.benchmarks.clutter.objects import stands
from sim_bridge.world.containers import CONTAINERS, Container, fill
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.world import World

OBJECT_COUNTS = {"tote": 10, "shelf": 3}
CAMERA_DISTANCE = 0.75  # m from the middle of the container's floor
MAX_CAMERA_TILT = np.radians(20)  # from straight above a tote, and to each side of a shelf
SHELF_ELEVATIONS = np.radians([10, 25])  # of the camera over the board; from higher, the roof hides too much


class BinScene(NamedTuple):
    """One round's container and camera."""

    container: Container
    walls: list[int]  # the container's bodies in the world
    T_world_camera: Floats  # (4, 4)


def lay_out(world: World, scene: str, models: Sequence[ObjectModel], rng: np.random.Generator) -> BinScene:
    """Builds a "tote" or a "shelf" in `world`, fills it with a draw from `models`, and hangs the camera."""
    container = CONTAINERS[scene]
    walls = container.add_to(world)
    if scene == "shelf":
        models = [model for model in models if stands(model)]
    drawn = rng.choice(len(models), OBJECT_COUNTS[scene], replace=False)
    fill(world, container, [models[index] for index in drawn], rng)
    to_camera = _over_tote(rng) if scene == "tote" else _before_shelf(rng)
    target = container.floor_centre
    return BinScene(container, walls, look_at(target + CAMERA_DISTANCE * to_camera, target))


def _over_tote(rng: np.random.Generator) -> Floats:
    tilt = rng.uniform(0, MAX_CAMERA_TILT)
    azimuth = rng.uniform(0, 2 * np.pi)
    return np.asarray(Rotation.from_euler("yz", [tilt, azimuth]).apply([0, 0, 1.0]))


def _before_shelf(rng: np.random.Generator) -> Floats:
    elevation = rng.uniform(*SHELF_ELEVATIONS)
    azimuth = rng.uniform(-MAX_CAMERA_TILT, MAX_CAMERA_TILT)
    return np.asarray(Rotation.from_euler("yz", [elevation, azimuth]).apply([-1.0, 0, 0]))
