"""The worlds, grippers and cameras that the score is fitted across. A seed draws one of each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import invert
from grasp_common.iiwa import look_at
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_perception.preprocessing.stitching import stitch
from graspline.benchmarks.bin import scenes as containers
from graspline.benchmarks.clutter import scenes as tables
from graspline.benchmarks.clutter.objects import objects_of
from sim_bridge.sensors.camera import D435
from sim_bridge.world.world import World

# Each is taken in turn, so what is listed twice is met twice as often. The lengths share no factor.
SCENES = ("pile", "tote", "packed", "pile", "shelf", "packed", "pile", "tote", "packed")
GRIPPERS = ("panda", "pg70", "panda", "robotiq_2f85", "panda", "pg70", "pg70_wide")
TABLE_CAMERAS = ("giga", "stereo", "giga", "stitched", "giga")
DEPTH_ERRORS = (0.03, 0.0, 0.03, 0.015, 0.03, 0.005, 0.03, 0.0, 0.03, 0.005, 0.03)

PRESHAPE_SHARE = 0.5  # of the rounds on a table; in a container the hand is always preshaped
TILTS = np.radians([0, 60])  # from the vertical, between which a stereo camera looks at a table
DISTANCES = (0.45, 0.8)  # m
NOISE_FACTORS = (0.3, 1.5)  # on a D435's noise
STITCHED_VIEWS = 3
STITCHED_TILT = np.radians(35)


class Setup(NamedTuple):
    scene: str
    gripper: str
    camera: str  # "giga" is that protocol's, "stereo" a D435, and "stitched" three views of a D435
    depth_error: float  # the planner is told it, and each attempt draws an error of this size
    preshape: bool


class Stage(NamedTuple):
    """A world that has been laid out."""

    Ts_world_camera: list[Floats]  # (4, 4) each; clouds are in the first one's frame
    way_out: Floats | None  # (3,), of a container
    noise_factor: float


def setup_of(seed: int) -> Setup:
    """What the round with this seed tries."""
    scene = SCENES[seed % len(SCENES)]
    in_container = scene in containers.OBJECT_COUNTS
    camera = "stereo" if in_container else TABLE_CAMERAS[seed % len(TABLE_CAMERAS)]
    return Setup(
        scene=scene,
        gripper=GRIPPERS[seed % len(GRIPPERS)],
        camera=camera,
        depth_error=0.0 if camera == "stitched" else DEPTH_ERRORS[seed % len(DEPTH_ERRORS)],
        preshape=in_container or bool(np.random.default_rng(seed).random() < PRESHAPE_SHARE),
    )


def lay_out(world: World, setup: Setup, half: str, rng: np.random.Generator) -> Stage:
    """Fills `world` from one `half` of the objects, and places the cameras."""
    noise_factor = rng.uniform(*NOISE_FACTORS)
    if setup.scene in containers.OBJECT_COUNTS:
        scene = containers.lay_out(world, setup.scene, objects_of(half), rng)
        return Stage([scene.T_world_camera], np.array(scene.container.way_out), noise_factor)
    tables.lay_out(world, setup.scene, half, rng)
    if setup.camera == "giga":
        return Stage([tables.T_WORLD_CAMERA], None, noise_factor)
    count = STITCHED_VIEWS if setup.camera == "stitched" else 1
    tilt = STITCHED_TILT if count > 1 else rng.uniform(*TILTS)
    azimuths = 2 * np.pi * (rng.random() + np.arange(count) / count)
    offset = np.array([0.0, 0.0, rng.uniform(*DISTANCES)])
    eyes = [tables.CENTRE + Rotation.from_euler("yz", [tilt, azimuth]).apply(offset) for azimuth in azimuths]
    return Stage([look_at(eye, tables.CENTRE) for eye in eyes], None, noise_factor)


def look(world: World, setup: Setup, stage: Stage, rng: np.random.Generator) -> Cloud:
    """A noisy cloud with no error of scale, in the first camera's frame."""
    if setup.camera == "giga":
        return tables.look(world, rng, scale_error=False).cloud
    camera = replace(D435, noise=stage.noise_factor * D435.noise)
    first, *others = stage.Ts_world_camera
    if not others:
        return world.render(first, rng, camera).cloud()
    camera = camera.decimated(2)
    poses = stage.Ts_world_camera
    return stitch([(world.render(pose, rng, camera).cloud(), invert(first) @ pose) for pose in poses])
