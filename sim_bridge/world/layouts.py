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
from sim_bridge.world.world import World

TASK_RADIUS = 0.25  # m, the circle of the SpectGRASP paper
UP = np.array([0.0, 0.0, 1.0])
TRIES = 300  # places tried for an object before the layout is begun again
LAYOUTS = 20


def resting_pose(model: ObjectModel, xy: ArrayLike, yaw: float = 0.0, up: ArrayLike = UP) -> Floats:
    """T_world_model at rest on the table, its centre of mass above `xy`.

    The object is set down with the direction `up` of its own frame upward, and topples from there.
    """
    from scipy.spatial import ConvexHull
    from scipy.spatial.transform import Rotation

    centre = model.T_model_mass[:3, 3]
    corners = np.vstack(model.hulls) - centre
    hull = ConvexHull(corners)
    normals, heights = hull.equations[:, :3], -hull.equations[:, 3]
    face = int(np.argmax(normals @ -np.asarray(up, dtype=float) / heights))  # the one below the centre
    for _ in range(len(normals)):
        weights = np.linalg.lstsq(corners[hull.simplices[face]].T, normals[face], rcond=None)[0]
        if weights.min() >= 0:
            break
        face = hull.neighbors[face, weights.argmin()]
    turn = Rotation.from_rotvec(yaw * UP) * Rotation.align_vectors([-UP], [normals[face]])[0]
    position = np.append(xy, heights[face] + HULL_MARGIN)
    return make_pose(turn.as_matrix(), position - turn.apply(centre))


def stand(
    world: World, model: ObjectModel, xy: ArrayLike = TASK_CENTRE, yaw: float = 0.0, up: ArrayLike = UP
) -> int:
    """Adds one object at rest, and returns its id."""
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

    They stand as they were scanned, or without `upright` lie on any side.
    """
    rng = np.random.default_rng(seed)
    ids = [world.add(model, np.eye(4)) for model in models]
    order = sorted(ids, key=lambda body: -np.ptp(world.objects[body].vertices[:, :2], axis=0).prod())
    for _ in range(LAYOUTS):
        if all(_find_room(world, body, order[:i], rng, radius, gap, upright) for i, body in enumerate(order)):
            world.settle()
            return ids
    for body in ids:
        world.remove(body)
    raise InputError(f"These {len(ids)} objects do not fit in a circle of radius {radius} m.")


def pile(world: World, models: Sequence[ObjectModel], seed: int, *, radius: float = 0.06) -> list[int]:
    """Drops objects one by one, turned at random, within `radius` of the task's centre."""
    rng = np.random.default_rng(seed)
    ids: list[int] = []
    for model in models:
        pose = resting_pose(model, _in_circle(rng, radius), rng.uniform(0, 2 * np.pi), rng.normal(size=3))
        body = world.add(model, pose)
        while any(world.bullet.getClosestPoints(body, other, 0.002) for other in ids):
            pose[2, 3] += 0.01
            world.put(body, pose)
        ids.append(body)
        world.settle(0.5)
    world.settle()
    return ids


def _find_room(
    world: World,
    body: int,
    placed: list[int],
    rng: np.random.Generator,
    radius: float,
    gap: float,
    upright: bool,
) -> bool:
    model = world.objects[body]
    at_origin = resting_pose(model, (0, 0), 0, UP if upright else rng.normal(size=3))
    corners = np.vstack(model.hulls)
    for _ in range(TRIES):
        cos, sin = np.cos(yaw := rng.uniform(0, 2 * np.pi)), np.sin(yaw)
        pose = (
            make_pose([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], (*_in_circle(rng, radius), 0)) @ at_origin
        )
        if np.linalg.norm(transform_points(pose, corners)[:, :2] - TASK_CENTRE, axis=1).max() <= radius:
            world.put(body, pose)
            if not any(world.bullet.getClosestPoints(body, other, gap) for other in placed):
                return True
    return False


def _in_circle(rng: np.random.Generator, radius: float) -> Floats:
    angle = rng.uniform(0, 2 * np.pi)
    return np.asarray(TASK_CENTRE + radius * np.sqrt(rng.random()) * np.array([np.cos(angle), np.sin(angle)]))
