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
SAMPLE_SPACING = 0.0065  # m between the points that are sampled on one of them
RENDERED_FRAMES = 5
OBJECTS_PER_FRAME = 4
CAMERA_SETBACK = 0.5  # m from the task's centre, towards the robot
CAMERA_HEIGHT = 0.55  # m
IMAGE_SIZE = (640, 480)  # pixels
FOCAL_LENGTH = 525  # pixels
ELLIPSOID_SEMI_AXES = (0.025, 0.045, 0.08)  # m
OVERSAMPLING = 4  # points drawn on the sphere for each one that is kept on the ellipsoid
JITTER = 0.0005  # m each way, by which the copies of a point differ in a denser cloud


@dataclass(frozen=True)
class Inputs:
    """The clouds to time."""

    frames: list[Cloud]  # whole images of a camera
    objects: list[Cloud]  # single objects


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
    count = int(mesh.area / SAMPLE_SPACING**2)
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=0)[:2]
    return Cloud(points, mesh.face_normals[faces])


def _rendered_frames() -> list[Cloud]:
    from grasp_common.iiwa import TASK_CENTRE, look_at
    from sim_bridge.sensors.camera import Camera
    from sim_bridge.world.layouts import scatter
    from sim_bridge.world.objects import ycb_object
    from sim_bridge.world.world import World

    x, y = TASK_CENTRE
    T_world_camera = look_at((x - CAMERA_SETBACK, y, CAMERA_HEIGHT), (x, y, 0.0))
    width, height = IMAGE_SIZE
    camera = Camera(width, height, fx=FOCAL_LENGTH, fy=FOCAL_LENGTH, cx=width / 2, cy=height / 2)
    frames = []
    for seed in range(RENDERED_FRAMES):
        rng = np.random.default_rng(seed)
        with World() as world:
            names = rng.choice(OBJECTS, OBJECTS_PER_FRAME, replace=False)
            scatter(world, [ycb_object(name) for name in names], seed)
            frames.append(world.render(T_world_camera, rng, camera).cloud())
    return frames


def ellipsoid(count: int) -> Scene:
    """One object of 5 x 9 x 16 cm with `count` even points, which no voxel filter has thinned."""
    semi_axes = np.array(ELLIPSOID_SEMI_AXES)
    rng = np.random.default_rng(0)
    sphere = rng.normal(size=(OVERSAMPLING * count, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    # Scaling the sphere stretches its area unevenly, so a point is kept in proportion to the stretch.
    stretch = np.linalg.norm(sphere / semi_axes, axis=1)
    kept = np.flatnonzero(rng.random(len(sphere)) < stretch / stretch.max())[:count]
    area = 4 * np.pi * semi_axes.prod() * stretch.mean()
    return Scene(
        points=sphere[kept] * semi_axes,
        normals=sphere[kept] / semi_axes / stretch[kept, None],
        labels=np.ones(count, np.int32),
        estimated=np.zeros(count, bool),
        views=np.full(count, -1, np.int32),
        spacing=float(np.sqrt(area / count)),
    )


def denser(cloud: Cloud, times: int) -> Cloud:
    """The same surfaces with `times` as many points."""
    points = np.repeat(cloud.points, times, axis=0)
    points += np.random.default_rng(0).uniform(-JITTER, JITTER, points.shape)
    return Cloud(points, viewpoints=None if cloud.viewpoints is None else cloud.viewpoints.reshape(-1, 3)[0])
