"""The clouds that `bench speed` times: the user's, or else rendered ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from zipfile import ZipFile, is_zipfile

import numpy as np

from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud
from graspline.benchmarks.perception.labelled_frames import load_frame

T = TypeVar("T")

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


@dataclass(frozen=True)
class FrameSet:
    """Whole images of a camera, which are reported together."""

    name: str
    frames: dict[str, Cloud]  # by their own names


@dataclass(frozen=True)
class Inputs:
    """The clouds to time."""

    frame_sets: list[FrameSet]
    objects: list[Cloud]  # single objects


def gather(paths: Sequence[Path], limit: int | None = None) -> Inputs:
    """The clouds in `paths`, or YCB objects if there are none.

    Args:
        paths: Files or folders. Each folder's frames are a set, and the files that are named are one more.
        limit: The most clouds to take from each, evenly spread over its names. None takes all.
    """
    if not paths:
        frames = {f"seed {seed}": _rendered_frame(seed) for seed in evenly(range(RENDERED_FRAMES), limit)}
        return Inputs([FrameSet("rendered", frames)], [_sampled(name) for name in evenly(OBJECTS, limit)])
    groups = [(path.resolve().name, _clouds_in(path)) for path in paths if path.is_dir()]
    groups.append(("files", [path for path in paths if not path.is_dir()]))
    inputs = Inputs([], [])
    for name, files in groups:
        frames = {}
        for file in evenly(files, limit):
            is_labelled = _is_labelled_frame(file)
            cloud = (
                Cloud(load_frame(file).points, viewpoints=np.zeros(3)) if is_labelled else load_cloud(file)
            )
            if is_labelled or len(cloud) >= FRAME_POINTS:
                frames[str(file) if file.name in frames else file.name] = cloud
            else:
                inputs.objects.append(cloud)
        if frames:
            inputs.frame_sets.append(FrameSet(name, frames))
    return inputs


def evenly(items: Sequence[T], limit: int | None) -> list[T]:
    """At most `limit` of `items`, from the middles of equal stretches of them. None takes all."""
    count = min(limit or len(items), len(items))
    return [items[int((index + 0.5) * len(items) / count)] for index in range(count)]


def _is_labelled_frame(path: Path) -> bool:
    """Whether `path` is meant for `bench frames`, whose reader then judges the rest of it."""
    if path.suffix.lower() != ".npz" or not is_zipfile(path):
        return False
    with ZipFile(path) as archive:
        return "pickable.npy" in archive.namelist()


def _clouds_in(folder: Path) -> list[Path]:
    files = sorted(folder.glob("[!.]*"))
    files = [path for path in files if path.suffix.lower() in SUFFIXES or _is_labelled_frame(path)]
    files = [path for path in files if not path.stem.upper().startswith(("LICENSE", "README"))]
    if not files:
        raise InputError(f"{folder} holds no cloud ({', '.join(SUFFIXES)}) and no labelled frame (.npz).")
    return files


def _sampled(name: str) -> Cloud:
    import trimesh

    from sim_bridge.world.objects import ycb_object

    model = ycb_object(name)
    mesh = trimesh.Trimesh(model.vertices, model.faces)
    count = int(mesh.area / SAMPLE_SPACING**2)
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=0)[:2]
    return Cloud(points, mesh.face_normals[faces])


def _rendered_frame(seed: int) -> Cloud:
    from grasp_common.iiwa import TASK_CENTRE, look_at
    from sim_bridge.sensors.camera import Camera
    from sim_bridge.world.layouts import scatter
    from sim_bridge.world.objects import ycb_object
    from sim_bridge.world.world import World

    x, y = TASK_CENTRE
    T_world_camera = look_at((x - CAMERA_SETBACK, y, CAMERA_HEIGHT), (x, y, 0.0))
    width, height = IMAGE_SIZE
    camera = Camera(width, height, fx=FOCAL_LENGTH, fy=FOCAL_LENGTH, cx=width / 2, cy=height / 2)
    rng = np.random.default_rng(seed)
    with World() as world:
        names = rng.choice(OBJECTS, OBJECTS_PER_FRAME, replace=False)
        scatter(world, [ycb_object(name) for name in names], seed)
        return world.render(T_world_camera, rng, camera).cloud()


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
