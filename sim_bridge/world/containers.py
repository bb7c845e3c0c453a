"""A tote and a shelf that are fixed to the table, and seeded ways to fill them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.gripper.linkage import Box
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from sim_bridge.world.layouts import DROP_TIME, MAX_PLACES, is_near, raise_until_clear, resting_pose
from sim_bridge.world.objects import ObjectModel
from sim_bridge.world.world import World

DROP_HEIGHT = 0.15  # m over the tote's floor, of an object's centre when it is let go
DROP_INSET = 0.08  # m that this centre keeps from the walls, so that a long object misses the rim
MAX_DROPS = 20  # of one object, before it is said not to fit
SHELF_GAP = 0.03  # m, the least between two objects on the shelf, and between an object and a side
SHELF_ROW = (0.05, 0.12)  # m behind the shelf's front edge, between which the objects' centres stand


@dataclass(frozen=True)
class Container:
    """A box with one face missing, in the world's frame."""

    outside: Box  # its lowest x, y, z, then its highest, m
    inside: Box  # the same of the hollow, which is flush with `outside` at the missing face
    way_out: tuple[float, float, float]  # the outward normal of that face
    colour: tuple[float, float, float]

    @property
    def floor_centre(self) -> Floats:
        """The middle (3,) of the surface that the objects lie on."""
        low, high = np.reshape(self.inside, (2, 3))
        return np.append((low + high)[:2] / 2, low[2])

    def walls(self) -> list[Box]:
        """Its five solid sides."""
        outside = np.reshape(self.outside, (2, 3))
        inside = np.reshape(self.inside, (2, 3))
        walls = []
        for end, axis in np.argwhere(inside != outside):
            wall = outside.copy()
            wall[1 - end, axis] = inside[end, axis]
            walls.append(tuple(wall.ravel()))
        return walls

    def add_to(self, world: World) -> list[int]:
        """Builds it in `world`, and returns the ids of its walls."""
        return [world.add_box(wall, self.colour) for wall in self.walls()]

    def contents(self, world: World) -> list[int]:
        """The objects whose centre of mass is over its floor."""
        return world.within(self.inside, headroom=np.inf)


# 38 x 28 x 12 cm, with walls and a floor 6 mm thick.
TOTE = Container(
    outside=(0.41, -0.19, 0.0, 0.69, 0.19, 0.12),
    inside=(0.416, -0.184, 0.006, 0.684, 0.184, 0.12),
    way_out=(0.0, 0.0, 1.0),
    colour=(0.45, 0.50, 0.55),
)
# One compartment, 50 cm wide and 32 cm high, which opens towards the robot. It stands so far out because
# the arm cannot draw a level hand back any nearer to its own shoulder.
SHELF = Container(
    outside=(0.80, -0.27, 0.0, 1.07, 0.27, 0.54),
    inside=(0.80, -0.25, 0.20, 1.05, 0.25, 0.52),
    way_out=(-1.0, 0.0, 0.0),
    colour=(0.62, 0.48, 0.36),
)
CONTAINERS = {"tote": TOTE, "shelf": SHELF}


def fill(world: World, container: Container, models: Sequence[ObjectModel], rng: np.random.Generator) -> None:
    """Drops `models` into a container that is open at the top, or stands them upright in one that is not."""
    is_open_at_top = container.way_out[2] > 0
    for model in models:
        if is_open_at_top:
            _drop_into(world, container, model, rng)
        else:
            _stand_in(world, container, model, rng)
    world.settle()


def _drop_into(world: World, tote: Container, model: ObjectModel, rng: np.random.Generator) -> None:
    """Lets an object fall, turned at random. If it bounces out, it is dropped again."""
    from scipy.spatial.transform import Rotation

    low, high = np.reshape(tote.inside, (2, 3))
    others = list(world.objects)
    body = world.add(model, np.eye(4))
    for _ in range(MAX_DROPS):
        rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        centre = np.append(rng.uniform(low[:2] + DROP_INSET, high[:2] - DROP_INSET), low[2] + DROP_HEIGHT)
        pose = make_pose(rotation, centre - rotation @ model.T_model_mass[:3, 3])
        raise_until_clear(world, body, pose, [*others, *world.furniture])
        world.settle(DROP_TIME)
        if body in tote.contents(world):
            return
    world.remove(body)
    raise InputError(f"{model.name} does not fit in the tote, with {len(others)} objects there already.")


def _stand_in(world: World, shelf: Container, model: ObjectModel, rng: np.random.Generator) -> None:
    """Stands an object near the front edge, at the first random place where it has room."""
    low, high = np.reshape(shelf.inside, (2, 3))
    margin = np.array([0.0, SHELF_GAP, 0.0])
    onto_board = make_pose(position=(0, 0, low[2]))
    corners = np.vstack(model.hulls)
    others = list(world.objects)
    body = world.add(model, np.eye(4))
    for _ in range(MAX_PLACES):
        xy = (low[0] + rng.uniform(*SHELF_ROW), rng.uniform(low[1], high[1]))
        pose = onto_board @ resting_pose(model, xy, yaw=rng.uniform(0, 2 * np.pi))
        placed = transform_points(pose, corners)
        world.put(body, pose)
        is_inside = ((low + margin <= placed) & (placed <= high - margin)).all()
        if is_inside and not is_near(world, body, others, SHELF_GAP):
            return
    world.remove(body)
    raise InputError(f"{model.name} does not fit on the shelf, with {len(others)} objects there already.")
