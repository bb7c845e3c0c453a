"""The clouds that `bench speed` times: the user's, or else rendered ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud

FRAME_POINTS = 100_000  # a cloud with more is a camera's frame, and one with fewer a single object
SUFFIXES = (".pcd", ".ply", ".txt", ".xyz", ".npy")
OBJECTS = (
    "bleach_cleanser",
    "065-a_cups",
    "power_drill",
    "hammer",
    "mug",
    "mustard_bottle",
    "potted_meat_can",
)
RENDERED_FRAMES = 5


@dataclass(frozen=True)
class Inputs:
    frames: list[Cloud]
    objects: list[Cloud]


def gather(paths: Sequence[Path]) -> Inputs:
    """The clouds in `paths`, which are files or folders. With no paths, YCB objects."""
    if not paths:
        return Inputs(_rendered_frames(), [_sampled(name) for name in OBJECTS])
    files = [file for path in paths for file in (_clouds_in(path) if path.is_dir() else [path])]
    clouds = [load_cloud(file) for file in files]
    frames = [cloud for cloud in clouds if len(cloud) >= FRAME_POINTS]
    return Inputs(frames, [cloud for cloud in clouds if len(cloud) < FRAME_POINTS])


def _clouds_in(folder: Path) -> list[Path]:
    files = [path for path in sorted(folder.glob("[!.]*")) if path.suffix.lower() in SUFFIXES]
    files = [path for path in files if not path.stem.upper().startswith(("LICENSE", "README"))]
    if not files:
        raise InputError(f"{folder} holds no cloud ({', '.join(SUFFIXES)}).")
    return files


def _sampled(name: str) -> Cloud:
    import trimesh

    from sim_bridge.world.objects import ycb_object

    model = ycb_object(name)
    mesh = trimesh.Trimesh(model.vertices, model.faces)
    points, faces = trimesh.sample.sample_surface(mesh, int(mesh.area / 0.0065**2), seed=0)[:2]
    return Cloud(points, mesh.face_normals[faces])


def _rendered_frames() -> list[Cloud]:
    from grasp_common.iiwa import TASK_CENTRE, look_at
    from sim_bridge.sensors.camera import Camera
    from sim_bridge.world.layouts import scatter
    from sim_bridge.world.objects import ycb_object
    from sim_bridge.world.world import World

    x, y = TASK_CENTRE
    pose, camera, frames = look_at((x - 0.5, y, 0.55), (x, y, 0.0)), Camera(640, 480, 525, 525, 320, 240), []
    for seed in range(RENDERED_FRAMES):
        rng = np.random.default_rng(seed)
        with World() as world:
            scatter(world, [ycb_object(name) for name in rng.choice(OBJECTS, 4, replace=False)], seed)
            frames.append(world.render(pose, rng, camera).cloud())
    return frames


def ellipsoid(count: int) -> Scene:
    """One object of 5 x 9 x 16 cm with `count` even points, which no voxel filter has thinned."""
    axes, rng = np.array([0.025, 0.045, 0.08]), np.random.default_rng(0)
    sphere = rng.normal(size=(4 * count, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    stretch = np.linalg.norm(sphere / axes, axis=1)
    area = 4 * np.pi * axes.prod() * stretch.mean()
    rows = np.flatnonzero(rng.random(len(sphere)) < stretch / stretch.max())[:count]
    ones = np.ones(count, np.int32)
    normals = sphere[rows] / axes / stretch[rows, None]
    return Scene(sphere[rows] * axes, normals, ones, ones < 0, -ones, spacing=float(np.sqrt(area / count)))


def denser(cloud: Cloud, times: int) -> Cloud:
    """The same surfaces with `times` as many points."""
    points = np.repeat(cloud.points, times, axis=0)
    points += np.random.default_rng(0).uniform(-0.0005, 0.0005, points.shape)
    return Cloud(points, viewpoints=None if cloud.viewpoints is None else cloud.viewpoints.reshape(-1, 3)[0])
