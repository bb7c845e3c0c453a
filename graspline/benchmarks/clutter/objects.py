"""The objects of the clutter benchmark, in two halves: one to tune on, and one to report on."""

from functools import cache

import numpy as np
import trimesh

from grasp_common.types.arrays import Floats
from sim_bridge.world.objects import ObjectModel, mesh_object, ycb_names, ycb_object

HALVES = ("tune", "report")
WIDEST = 0.065  # m, an object's middle side, so that it fits the Panda's 80 mm however it lies
LONGEST = 0.16  # m
UPRIGHT = 0.03  # m; what is lower than this, such as cutlery, does not stand, and is met only in piles
GENERATED = 32  # shapes in each half, about as many as it has YCB objects
KINDS = ("box", "cylinder", "box", "cylinder", "cone", "prism", "corner", "bottle", "dumbbell", "stone")


@cache
def objects_of(half: str) -> list[ObjectModel]:
    """Every second kind of YCB object, with one of each set of cups or bricks, and generated shapes."""
    index, kinds = HALVES.index(half), {name[:3]: name for name in ycb_names()}
    rng = np.random.default_rng(index)
    scans = [_fitted(ycb_object(name)) for name in list(kinds.values())[index::2]]
    return scans + [
        _generated(f"{half}{number}", KINDS[number % len(KINDS)], rng) for number in range(GENERATED)
    ]


def stands(model: ObjectModel) -> bool:
    return bool(np.ptp(model.vertices[:, 2]) >= UPRIGHT)


def _fitted(model: ObjectModel) -> ObjectModel:
    """`model`, shrunk at the same density if it is too large."""
    _, middle, longest = np.sort(trimesh.bounds.oriented_bounds(np.vstack(model.hulls))[1])
    scale = min(1.0, WIDEST / middle, LONGEST / longest)
    parts = [hull * scale for hull in model.hulls]
    return mesh_object(model.name, model.vertices * scale, model.faces, model.mass * scale**3, parts)


def _generated(name: str, kind: str, rng: np.random.Generator) -> ObjectModel:
    a, b, height = rng.uniform(0.025, WIDEST), rng.uniform(0.025, WIDEST), rng.uniform(0.04, 0.14)
    thin, split = rng.uniform(0.35, 0.6), rng.uniform(0.3, 0.7) * height
    parts = {
        "box": [_block(a, b, 0, height)],
        "cylinder": [_round(a, a, 0, height)],
        "cone": [_round(a, thin * a, 0, height)],
        "prism": [_round(a, a, 0, height, sides=int(rng.choice([3, 5, 6])))],
        "corner": [
            _block(a, b, 0, 0.02),
            _block(thin * a, b, 0.02, height) + np.array([(1 - thin) * a / 2, 0, 0]),
        ],
        "bottle": [_round(a, a, 0, split), _round(a, thin * a, split, height)],
        "dumbbell": [
            _round(a, a, 0, height / 4),
            _round(thin * a, thin * a, height / 4, 0.75 * height),
            _round(b, b, 0.75 * height, height),
        ],
        "stone": [rng.uniform(-0.5, 0.5, (20, 3)) * (a, b, min(height, 0.08))],
    }[kind]
    hulls = [trimesh.convex.convex_hull(part) for part in parts]
    vertices, faces = trimesh.util.append_faces(
        [hull.vertices for hull in hulls], [hull.faces for hull in hulls]
    )
    return mesh_object(f"{kind}_{name}", np.array(vertices), np.array(faces), parts=parts)


def _block(x: float, y: float, bottom: float, top: float) -> Floats:
    return np.array([(i * x / 2, j * y / 2, z) for i in (-1, 1) for j in (-1, 1) for z in (bottom, top)])


def _round(lower: float, upper: float, bottom: float, top: float, sides: int = 24) -> Floats:
    """The corners of a frustum, by its diameters."""
    angles = 2 * np.pi * np.arange(sides) / sides
    ends = ((lower, bottom), (upper, top))
    return np.array([(d / 2 * np.cos(t), d / 2 * np.sin(t), z) for d, z in ends for t in angles])
