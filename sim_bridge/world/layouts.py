"""Seeded layouts of objects on the table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.iiwa import TASK_CENTRE
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.physics import HULL_MARGIN
from sim_bridge.world.queries import closest_points
from sim_bridge.world.world import World

TASK_RADIUS = 0.25  # m, the circle of the SpectGRASP paper
UP = np.array([0.0, 0.0, 1.0])
MAX_PLACES = 300  # tried for an object before the layout is begun again
MAX_LAYOUTS = 20  # begun before the objects are said not to fit
DROP_CLEARANCE = 0.002  # m between an object and the pile onto which it is dropped
DROP_RAISE = 0.01  # m by which an object is raised at a time, until it is clear of the pile
DROP_TIME = 0.5  # s, at most, before the next object is dropped


def resting_pose(model: ObjectModel, xy: ArrayLike, yaw: float = 0.0, up: ArrayLike = UP) -> Floats:
    """T_world_model at rest on the table, its centre of mass above `xy`.

    The object is set down with the direction `up` (3,) of its own frame upward, and topples from there.
    It is then turned by `yaw` radians about the vertical. `xy` (2,) is in metres.
    """
    from scipy.spatial.transform import Rotation

    centre = model.T_model_mass[:3, 3]
    down, height = _resting_face(np.vstack(model.hulls) - centre, np.asarray(up, dtype=float))
    face_down, _ = Rotation.align_vectors([-UP], [down])
    rotation = Rotation.from_rotvec(yaw * UP) * face_down
    position = np.append(xy, height + HULL_MARGIN)
    return make_pose(rotation.as_matrix(), position - rotation.apply(centre))


def stand(
    world: World, model: ObjectModel, xy: ArrayLike = TASK_CENTRE, yaw: float = 0.0, up: ArrayLike = UP
) -> int:
    """Adds one object at rest, and returns its id. `xy`, `yaw` and `up` are as in `resting_pose`."""
    object_id = world.add(model, resting_pose(model, xy, yaw, up))
    world.settle()
    return object_id


def scatter(
    world: World,
    models: Sequence[ObjectModel],
    seed: int,
    *,
    radius: float = TASK_RADIUS,
    gap: float = 0.01,
    upright: bool = True,
) -> list[int]:
    """Lays objects at random, wholly within `radius` of the task's centre and at least `gap` apart.

    Both lengths are in metres. The objects stand as they were scanned, or without `upright` lie on any side.
    Returns their ids, in the order of `models`.
    """
    rng = np.random.default_rng(seed)
    ids = [world.add(model, np.eye(4)) for model in models]
    largest_first = sorted(ids, key=lambda body: -_footprint(world.objects[body]))
    for _ in range(MAX_LAYOUTS):
        for count, body in enumerate(largest_first):
            if not _find_room(world, body, largest_first[:count], rng, radius, gap, upright):
                break
        else:
            world.settle()
            return ids
    for body in ids:
        world.remove(body)
    raise InputError(f"These {len(ids)} objects do not fit in a circle of radius {radius} m.")


def pile(world: World, models: Sequence[ObjectModel], seed: int, *, radius: float = 0.06) -> list[int]:
    """Drops objects one by one, turned at random, within `radius` metres of the task's centre."""
    rng = np.random.default_rng(seed)
    ids: list[int] = []
    for model in models:
        xy = _in_circle(rng, radius)
        yaw = rng.uniform(0, 2 * np.pi)
        pose = resting_pose(model, xy, yaw, up=rng.normal(size=3))
        body = world.add(model, pose)
        raise_until_clear(world, body, pose, ids)
        ids.append(body)
        world.settle(DROP_TIME)
    world.settle()
    return ids


def raise_until_clear(world: World, body: int, pose: Floats, others: list[int]) -> None:
    """Puts `body` at `pose` (4, 4), or as little above it as keeps it clear of the bodies `others`."""
    pose = pose.copy()
    world.put(body, pose)
    while is_near(world, body, others, DROP_CLEARANCE):
        pose[2, 3] += DROP_RAISE
        world.put(body, pose)


def is_near(world: World, body: int, others: list[int], distance: float) -> bool:
    """Whether `body` is within `distance` metres of any of the bodies `others`."""
    return any(closest_points(world.bullet, body, other, distance) for other in others)


def _resting_face(corners: Floats, up: Floats) -> tuple[Floats, float]:
    """The outward normal of the face on which a body comes to rest, and its distance from the origin.

    `corners` (N, 3) are measured from the centre of mass. The body starts on the face of their hull that is
    below that centre, and topples over one edge after another until the centre is above its face.
    """
    from scipy.spatial import ConvexHull

    hull = ConvexHull(corners)
    normals = hull.equations[:, :3]
    distances = -hull.equations[:, 3]
    face = int(np.argmax(normals @ -up / distances))
    for _ in range(len(normals)):
        weights, *_ = np.linalg.lstsq(corners[hull.simplices[face]].T, normals[face], rcond=None)
        if weights.min() >= 0:
            break
        face = hull.neighbors[face, weights.argmin()]
    return normals[face], distances[face]


def _footprint(model: ObjectModel) -> float:
    """The area in m^2 of the rectangle around an upright object."""
    return float(np.ptp(model.vertices[:, :2], axis=0).prod())


def _find_room(
    world: World,
    body: int,
    placed: list[int],
    rng: np.random.Generator,
    radius: float,
    gap: float,
    upright: bool,
) -> bool:
    """Tries random places for `body` until one is clear of the `placed` objects. False if none is."""
    model = world.objects[body]
    at_origin = resting_pose(model, (0, 0), 0, UP if upright else rng.normal(size=3))
    corners = np.vstack(model.hulls)
    for _ in range(MAX_PLACES):
        yaw = rng.uniform(0, 2 * np.pi)
        x, y = _in_circle(rng, radius)
        rotation = [[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]]
        pose = make_pose(rotation, (x, y, 0)) @ at_origin
        offsets = transform_points(pose, corners)[:, :2] - TASK_CENTRE
        if np.linalg.norm(offsets, axis=1).max() <= radius:
            world.put(body, pose)
            if not is_near(world, body, placed, gap):
                return True
    return False


def _in_circle(rng: np.random.Generator, radius: float) -> Floats:
    """A point (2,) drawn evenly from the disc of this radius around the task's centre."""
    angle = rng.uniform(0, 2 * np.pi)
    distance = radius * np.sqrt(rng.random())
    return np.asarray(TASK_CENTRE + distance * np.array([np.cos(angle), np.sin(angle)]))
