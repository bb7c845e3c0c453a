"""The four kinds of object in the grasp transfer paper, each at rest and in strong deformations."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.arrays import Floats
from graspline.benchmarks.transfer.jointed import Bone, BonePart, Posed, Triple

DEFORMATIONS = 5
CLEARANCE = 0.015  # m, between limbs that the skeleton keeps apart; touching ones would scan as one


@dataclass(frozen=True, eq=False)
class Kind:
    bones: tuple[Bone, ...]
    mass: float  # kg
    rest: Floats  # (bones, 2), the pose that is taught
    draw: Callable[[np.random.Generator, int], Floats]  # the angles of deformation 1, 2, ...
    part: tuple[int, Triple]  # where the user clicks: a bone, and a point in its frame
    apart: tuple[tuple[int, int], ...] = ()  # bones that keep the clearance

    def pose(self, number: int, seed: int = 0) -> Posed:
        """Deformation `number`, or the rest pose for 0."""
        rng = np.random.default_rng([seed, number])
        while True:
            posed = Posed(self.bones, self.draw(rng, number) if number else self.rest)
            if not number or self._is_clear(posed):
                return posed

    def click(self, posed: Posed) -> Floats:
        return transform_points(posed.frames[self.part[0]], np.array(self.part[1]))

    def _is_clear(self, posed: Posed) -> bool:
        owners = np.repeat(np.arange(len(self.bones)), [len(bone.solids) for bone in self.bones])
        owners = np.repeat(owners, [len(part) for part in posed.parts])
        distances = posed.bone_distances(np.vstack(posed.parts))
        return all(distances[a, owners == b].min() > CLEARANCE for a, b in self.apart)


def _rod(length: float, radius: float, z: float = 0.0) -> BonePart:
    return BonePart((length / 2, 0, z), (length / 2, 0, 0), radius)


def _ball(centre: Triple, radius: float) -> BonePart:
    return BonePart(centre, (0, 0, 0), radius)


def _turns(degrees: Floats | list[float]) -> Floats:
    return np.column_stack([degrees, np.zeros(len(degrees))])


def _either_way(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return rng.uniform(low, high, count) * rng.choice([-1, 1], count)


def _cable() -> Kind:
    """360 mm of 16 mm cable. Each third of it curls by 70 to 150 degrees, to either side."""
    pins = [BonePart((-0.066, y, 0.016), (0.008, 0, 0), 0.0025) for y in (-0.009, 0.009)]
    plug = Bone(-1, (0, 0, 0), (BonePart((-0.028, 0, 0.016), (0.023, 0.013, 0.011), 0.005), *pins))
    links = [Bone(i, (0.02, 0, 0) if i else (0, 0, 0.008), (_rod(0.02, 0.008),)) for i in range(18)]
    return Kind(
        (plug, *links),
        0.12,
        _turns([0, 0, *[3.0] * 17]),
        lambda rng, _: _turns([0, 0, *np.repeat(_either_way(rng, 70, 150, 3) / 6, 6)[1:]]),
        (0, (-0.035, 0, 0.032)),
        tuple((a, b) for a, b in combinations(range(19), 2) if b - a > 3),
    )


def _teddy() -> Kind:
    """290 mm tall, on its back with its head towards +x. Its neck and eight limb joints move."""
    body = Bone(-1, (0, 0, 0), (BonePart((0, 0, 0.032), (0.025, 0.008, 0), 0.032),))
    ears = [BonePart((0.066, y, -0.008), (0, 0, 0), 0.008, 0.008) for y in (-0.03, 0.03)]
    head = Bone(0, (0.05, 0, 0.035), (_ball((0.034, 0, 0), 0.035), _ball((0.028, 0, 0.031), 0.015), *ears))
    bones = [body, head]
    for side in (1, -1):  # on its back, its right side is towards +y
        bones.append(Bone(0, (0.03, side * 0.036, 0.018), (_rod(0.05, 0.016),)))
        bones.append(Bone(len(bones) - 1, (0.05, 0, 0), (_rod(0.045, 0.016),)))
    for side in (1, -1):
        bones.append(Bone(0, (-0.044, side * 0.026, 0.02), (_rod(0.05, 0.019),)))
        foot = BonePart((0.045, 0, 0.012), (0, 0, 0.012), 0.018)
        bones.append(Bone(len(bones) - 1, (0.05, 0, 0), (_rod(0.04, 0.018), foot)))
    rest = _turns([0, 0, 90, 0, -90, 0, 150, 0, -150, 0])

    def draw(rng: np.random.Generator, _: int) -> Floats:
        shoulders, elbows = _either_way(rng, 10, 30, 2), _either_way(rng, 30, 70, 2)
        hips, knees = _either_way(rng, 10, 25, 2), _either_way(rng, 20, 55, 2)
        limbs = np.array([[shoulders, elbows], [hips, knees]]).swapaxes(1, 2).ravel()
        rises = np.concatenate([[0], rng.uniform(0, 15, 1), rng.uniform(0, 15, 8)])
        return np.asarray(rest + np.column_stack([[0, *_either_way(rng, 10, 25, 1), *limbs], rises]))

    ends = (3, 5, 7, 9)
    apart = [(a, b) for a in ends for b in range(10) if b not in (a, a - 1)]
    return Kind(tuple(bones), 0.15, rest, draw, (3, (0.025, 0, 0.016)), tuple(apart))


def _pipe() -> Kind:
    """Five 70 mm lengths of 28 mm pipe, the second with a valve wheel. Each joint turns 35 to 85 degrees."""
    length, collar = _rod(0.07, 0.014), _ball((0, 0, 0), 0.018)
    valve = BonePart((0.035, 0, 0.008), (0, 0, 0.016), 0.003, 0.012)
    wheel = BonePart((0.035, 0, 0.033), (0, 0, 0.003), 0.004, 0.02)
    bones = [Bone(-1, (0, 0, 0.018), (length, collar))]
    bones += [Bone(i, (0.07, 0, 0), (length, collar, *([] if i else [valve, wheel]))) for i in range(4)]
    return Kind(
        tuple(bones),
        0.2,
        _turns([0, 10, 10, 10, 10]),
        lambda rng, _: _turns([0, *_either_way(rng, 35, 85, 4)]),
        (1, (0.035, 0, 0.04)),
        ((0, 3), (0, 4), (1, 4)),
    )


def _pliers() -> Kind:
    """215 mm long, with a bolt head on the upper side. Taught 40 degrees open; then from shut to 80."""
    pivot = BonePart((0, 0, 0), (0, 0, 0.005), 0.003, 0.014)
    bones = [Bone(-1, (0, 0, 0.009), (pivot, BonePart((0, 0, 0.009), (0, 0, 0.003), 0.002, 0.006)))]
    for side in (1, -1):  # the left handle, towards +y, comes first
        jaw = BonePart((0.036, side * -0.007, 0), (0.025, 0.003, 0.004), 0.004)
        bones.append(Bone(0, (0, 0, 0), (jaw,)))
        bones.append(
            Bone(len(bones) - 1, (0, 0, 0), (BonePart((0.028, 0, 0), (0.026, 0.003, 0.004), 0.004),))
        )
        bones.append(
            Bone(len(bones) - 1, (0.054, 0, 0), (BonePart((0.045, 0, 0), (0.045, 0.002, 0.003), 0.006),))
        )

    def opened(degrees: float) -> Floats:
        return _turns([0, -degrees / 2, 156, 21, degrees / 2, -156, -21])

    openings = (0, 15, 25, 60, 80)
    return Kind(
        tuple(bones), 0.2, opened(40), lambda _, n: opened(openings[(n - 1) % 5]), (3, (0.025, 0, 0.009))
    )


KINDS = {"cable": _cable(), "teddy": _teddy(), "pipe": _pipe(), "pliers": _pliers()}
