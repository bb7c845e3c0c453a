"""The objects of the clutter benchmark, in two halves: one to tune on, and one to report on."""

from functools import cache
from itertools import product

import numpy as np
import trimesh

from grasp_common.types.arrays import Floats
from sim_bridge.world.objects import ObjectModel, mesh_object, ycb_names, ycb_object

HALVES = ("tune", "report")
MAX_WIDTH = 0.065  # m, an object's middle side, so that it fits the Panda's 80 mm however it lies
MAX_LENGTH = 0.16  # m, its longest side
MIN_STANDING_HEIGHT = 0.03  # m; what is lower, such as cutlery, does not stand, and is met only in piles
GENERATED = 32  # shapes in each half, about as many as it has YCB objects
KINDS = ("box", "cylinder", "box", "cylinder", "cone", "prism", "corner", "bottle", "dumbbell", "stone")

# The sizes of the generated shapes. A pair is the range that a value is drawn from.
WIDTHS = (0.025, MAX_WIDTH)  # m
HEIGHTS = (0.04, 0.14)  # m
NECK_SHARES = (0.35, 0.6)  # of the width: a cone's top, a bottle's neck, a dumbbell's bar, a corner's wall
SHOULDER_SHARES = (0.3, 0.7)  # of the height, at which a bottle starts to narrow
PRISM_SIDES = (3, 5, 6)
ROUND_SIDES = 24  # of the polygon that stands for a circle
CORNER_BASE = 0.02  # m, the thickness of the plate that a corner's wall stands on
DUMBBELL_END = 0.25  # of the height, for each of the two weights
STONE_POINTS = 20  # random ones, whose hull is the stone
MAX_STONE_HEIGHT = 0.08  # m


@cache
def objects_of(half: str) -> list[ObjectModel]:
    """Every second kind of YCB object, with one of each set of cups or bricks, and generated shapes."""
    index = HALVES.index(half)
    one_of_each_number = list({name[:3]: name for name in ycb_names()}.values())
    scans = [_shrunk_to_fit(ycb_object(name)) for name in one_of_each_number[index::2]]
    rng = np.random.default_rng(index)
    shapes = [_generated(f"{half}{number}", KINDS[number % len(KINDS)], rng) for number in range(GENERATED)]
    return scans + shapes


def stands(model: ObjectModel) -> bool:
    """Whether the object is tall enough to be stood upright in a packed scene."""
    return bool(np.ptp(model.vertices[:, 2]) >= MIN_STANDING_HEIGHT)


def _shrunk_to_fit(model: ObjectModel) -> ObjectModel:
    """`model`, shrunk at the same density if it is too large."""
    _, extents = trimesh.bounds.oriented_bounds(np.vstack(model.hulls))
    _, middle, longest = np.sort(extents)
    scale = min(1.0, MAX_WIDTH / middle, MAX_LENGTH / longest)
    parts = [hull * scale for hull in model.hulls]
    return mesh_object(model.name, model.vertices * scale, model.faces, model.mass * scale**3, parts)


def _generated(name: str, kind: str, rng: np.random.Generator) -> ObjectModel:
    parts = _convex_parts(kind, rng)
    hulls = [trimesh.convex.convex_hull(part) for part in parts]
    vertices, faces = trimesh.util.append_faces(
        [hull.vertices for hull in hulls], [hull.faces for hull in hulls]
    )
    return mesh_object(f"{kind}_{name}", np.array(vertices), np.array(faces), parts=parts)


def _convex_parts(kind: str, rng: np.random.Generator) -> list[Floats]:
    """The corners (N, 3) of each convex part of a random shape.

    Every value is drawn whatever the kind. Another order of draws would give other objects, on which the
    published figures were not measured.
    """
    width = rng.uniform(*WIDTHS)
    depth = rng.uniform(*WIDTHS)
    height = rng.uniform(*HEIGHTS)
    neck_share = rng.uniform(*NECK_SHARES)
    shoulder = rng.uniform(*SHOULDER_SHARES) * height
    prism_sides = int(rng.choice(PRISM_SIDES))
    stone = rng.uniform(-0.5, 0.5, (STONE_POINTS, 3))

    neck = neck_share * width
    to_edge = np.array([(1 - neck_share) * width / 2, 0, 0])
    bar_bottom = DUMBBELL_END * height
    bar_top = (1 - DUMBBELL_END) * height
    return {
        "box": [_block(width, depth, 0, height)],
        "cylinder": [_frustum(width, width, 0, height)],
        "cone": [_frustum(width, neck, 0, height)],
        "prism": [_frustum(width, width, 0, height, prism_sides)],
        "corner": [_block(width, depth, 0, CORNER_BASE), _block(neck, depth, CORNER_BASE, height) + to_edge],
        "bottle": [_frustum(width, width, 0, shoulder), _frustum(width, neck, shoulder, height)],
        "dumbbell": [
            _frustum(width, width, 0, bar_bottom),
            _frustum(neck, neck, bar_bottom, bar_top),
            _frustum(depth, depth, bar_top, height),
        ],
        "stone": [stone * (width, depth, min(height, MAX_STONE_HEIGHT))],
    }[kind]


def _block(width: float, depth: float, bottom: float, top: float) -> Floats:
    """The corners of a box about the z axis, between two heights."""
    return np.array(list(product((-width / 2, width / 2), (-depth / 2, depth / 2), (bottom, top))))


def _frustum(lower: float, upper: float, bottom: float, top: float, sides: int = ROUND_SIDES) -> Floats:
    """The corners of a frustum about the z axis, by its `lower` and `upper` diameters and their heights."""
    angles = 2 * np.pi * np.arange(sides) / sides
    rings = ((lower / 2, bottom), (upper / 2, top))
    return np.array(
        [(radius * np.cos(angle), radius * np.sin(angle), z) for radius, z in rings for angle in angles]
    )
