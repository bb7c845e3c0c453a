"""The four kinds of object in the grasp transfer paper, each at rest and in strong deformations.

Each is a table of dimensions, in metres and degrees. A pair of angles is the range that a bend is drawn from.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from grasp_common.geometry.poses import transform_points
from grasp_common.types.arrays import Floats
from graspline.benchmarks.transfer.jointed import Bone, BonePart, Posed, Triple

DEFORMATIONS = 5  # of each object
CLEARANCE = 0.015  # m, between limbs that the skeleton keeps apart; touching ones would scan as one


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of object: its skeleton, how it deforms, and the part that is to be grasped."""

    bones: tuple[Bone, ...]
    mass: float  # kg
    rest: Floats  # (bones, 2), the angles of the pose that is taught
    draw: Callable[[np.random.Generator, int], Floats]  # the angles of deformation 1, 2, ...
    click_bone: int  # the bone that the user clicks on
    click_point: Triple  # and where, in that bone's frame
    apart: tuple[tuple[int, int], ...] = ()  # pairs of bones that keep the clearance

    def pose(self, number: int, seed: int = 0) -> Posed:
        """Deformation `number`, or the rest pose for 0."""
        rng = np.random.default_rng([seed, number])
        while True:
            posed = Posed(self.bones, self.draw(rng, number) if number else self.rest)
            if not number or self._is_clear(posed):
                return posed

    def click(self, posed: Posed) -> Floats:
        """The point (3,) that the user clicks on, in the frame of the object `posed`."""
        return transform_points(posed.frames[self.click_bone], np.array(self.click_point))

    def _is_clear(self, posed: Posed) -> bool:
        bone_of_solid = np.repeat(np.arange(len(self.bones)), [len(bone.solids) for bone in self.bones])
        bone_of_corner = np.repeat(bone_of_solid, [len(part) for part in posed.parts])
        distances = posed.bone_distances(np.vstack(posed.parts))
        return all(distances[bone, bone_of_corner == other].min() > CLEARANCE for bone, other in self.apart)


ROOT = -1  # the parent of a skeleton's first bone
ORIGIN = (0, 0, 0)


def _rod(length: float, radius: float) -> BonePart:
    """A capsule from the bone's joint along its x axis."""
    return BonePart((length / 2, 0, 0), half=(length / 2, 0, 0), ball=radius)


def _level(turns: Floats | list[float]) -> Floats:
    """The angles (bones, 2) of joints that turn about the vertical, and do not rise."""
    return np.column_stack([turns, np.zeros(len(turns))])


def _either_way(rng: np.random.Generator, span: tuple[float, float], count: int) -> Floats:
    """`count` angles whose sizes are within `span`, each with a random sign."""
    return rng.uniform(*span, count) * rng.choice([-1, 1], count)


# 360 mm of 16 mm cable, with a plug.
CABLE_LINKS = 18
CABLE_LINK_LENGTH = 0.02
CABLE_RADIUS = 0.008
CABLE_REST_BEND = 3.0  # at each joint
CABLE_CURLS = 3  # equal stretches, each of which curls to one side
CABLE_CURL = (70, 150)
CABLE_NEIGHBOURS = 3  # links that are no further apart than this along the cable may come close
PLUG = (
    BonePart((-0.028, 0, 0.016), half=(0.023, 0.013, 0.011), ball=0.005),
    *(BonePart((-0.066, y, 0.016), half=(0.008, 0, 0), ball=0.0025) for y in (-0.009, 0.009)),  # the pins
)


def _cable_bones() -> tuple[Bone, ...]:
    link = (_rod(CABLE_LINK_LENGTH, CABLE_RADIUS),)
    plug = Bone(ROOT, ORIGIN, PLUG)
    first_link = Bone(0, (0, 0, CABLE_RADIUS), link)
    others = [Bone(parent, (CABLE_LINK_LENGTH, 0, 0), link) for parent in range(1, CABLE_LINKS)]
    return (plug, first_link, *others)


def _curled_cable(rng: np.random.Generator, _: int) -> Floats:
    links_per_curl = CABLE_LINKS // CABLE_CURLS
    bends = np.repeat(_either_way(rng, CABLE_CURL, CABLE_CURLS) / links_per_curl, links_per_curl)
    return _level([0, 0, *bends[1:]])  # the first link leaves the plug straight


CABLE = Kind(
    bones=_cable_bones(),
    mass=0.12,
    rest=_level([0, 0, *[CABLE_REST_BEND] * (CABLE_LINKS - 1)]),
    draw=_curled_cable,
    click_bone=0,  # the plug
    click_point=(-0.035, 0, 0.032),
    apart=tuple((a, b) for a, b in combinations(range(CABLE_LINKS + 1), 2) if b - a > CABLE_NEIGHBOURS),
)

# A teddy 290 mm tall, on its back with its head towards +x, and so with its right side towards +y.
TEDDY_HEAD = (
    BonePart((0.034, 0, 0), ball=0.035),
    BonePart((0.028, 0, 0.031), ball=0.015),  # the snout
    *(BonePart((0.066, y, -0.008), ball=0.008, disc=0.008) for y in (-0.03, 0.03)),  # the ears
)
TEDDY_SHIN = (_rod(0.04, 0.018), BonePart((0.045, 0, 0.012), half=(0, 0, 0.012), ball=0.018))  # with its foot
TEDDY_BONES = (
    Bone(ROOT, ORIGIN, (BonePart((0, 0, 0.032), half=(0.025, 0.008, 0), ball=0.032),)),  # 0: body
    Bone(0, (0.05, 0, 0.035), TEDDY_HEAD),  # 1
    Bone(0, (0.03, 0.036, 0.018), (_rod(0.05, 0.016),)),  # 2: right upper arm
    Bone(2, (0.05, 0, 0), (_rod(0.045, 0.016),)),  # 3: right forearm
    Bone(0, (0.03, -0.036, 0.018), (_rod(0.05, 0.016),)),  # 4: left upper arm
    Bone(4, (0.05, 0, 0), (_rod(0.045, 0.016),)),  # 5: left forearm
    Bone(0, (-0.044, 0.026, 0.02), (_rod(0.05, 0.019),)),  # 6: right thigh
    Bone(6, (0.05, 0, 0), TEDDY_SHIN),  # 7
    Bone(0, (-0.044, -0.026, 0.02), (_rod(0.05, 0.019),)),  # 8: left thigh
    Bone(8, (0.05, 0, 0), TEDDY_SHIN),  # 9
)
TEDDY_LIMB_ENDS = (3, 5, 7, 9)
TEDDY_REST = _level([0, 0, 90, 0, -90, 0, 150, 0, -150, 0])
SHOULDER_BEND = (10, 30)
ELBOW_BEND = (30, 70)
HIP_BEND = (10, 25)
KNEE_BEND = (20, 55)
NECK_BEND = (10, 25)
TEDDY_RISE = (0, 15)  # of every joint, off the table


def _bent_teddy(rng: np.random.Generator, _: int) -> Floats:
    shoulders = _either_way(rng, SHOULDER_BEND, 2)
    elbows = _either_way(rng, ELBOW_BEND, 2)
    hips = _either_way(rng, HIP_BEND, 2)
    knees = _either_way(rng, KNEE_BEND, 2)
    rises = rng.uniform(*TEDDY_RISE, len(TEDDY_BONES) - 1)
    neck = _either_way(rng, NECK_BEND, 1)
    arms = np.column_stack([shoulders, elbows]).ravel()
    legs = np.column_stack([hips, knees]).ravel()
    return np.asarray(TEDDY_REST + np.column_stack([[0, *neck, *arms, *legs], [0, *rises]]))


TEDDY = Kind(
    bones=TEDDY_BONES,
    mass=0.15,
    rest=TEDDY_REST,
    draw=_bent_teddy,
    click_bone=3,  # the right forearm
    click_point=(0.025, 0, 0.016),
    apart=tuple(
        (end, other)
        for end in TEDDY_LIMB_ENDS
        for other in range(len(TEDDY_BONES))
        if other not in (end, TEDDY_BONES[end].parent)
    ),
)

# Five 70 mm lengths of 28 mm pipe, the second with a valve wheel.
PIPE_LENGTH = 0.07
PIPE_PIECE = (_rod(PIPE_LENGTH, 0.014), BonePart(ORIGIN, ball=0.018))  # with a collar at its joint
VALVE = (
    BonePart((0.035, 0, 0.008), half=(0, 0, 0.016), ball=0.003, disc=0.012),  # the stem
    BonePart((0.035, 0, 0.033), half=(0, 0, 0.003), ball=0.004, disc=0.02),  # the wheel
)
PIPE_BEND = (35, 85)
PIPE = Kind(
    bones=(
        Bone(ROOT, (0, 0, 0.018), PIPE_PIECE),
        Bone(0, (PIPE_LENGTH, 0, 0), PIPE_PIECE + VALVE),
        *(Bone(parent, (PIPE_LENGTH, 0, 0), PIPE_PIECE) for parent in (1, 2, 3)),
    ),
    mass=0.2,
    rest=_level([0, 10, 10, 10, 10]),
    draw=lambda rng, _: _level([0, *_either_way(rng, PIPE_BEND, 4)]),
    click_bone=1,  # the valve wheel
    click_point=(0.035, 0, 0.04),
    apart=((0, 3), (0, 4), (1, 4)),
)

# Pliers 215 mm long. Each half is a jaw, a shank and a handle.
PIVOT = (
    BonePart(ORIGIN, half=(0, 0, 0.005), ball=0.003, disc=0.014),
    BonePart((0, 0, 0.009), half=(0, 0, 0.003), ball=0.002, disc=0.006),  # a bolt head on the upper side
)
SHANK = (BonePart((0.028, 0, 0), half=(0.026, 0.003, 0.004), ball=0.004),)
HANDLE = (BonePart((0.045, 0, 0), half=(0.045, 0.002, 0.003), ball=0.006),)
SHANK_ANGLE = 156  # from its jaw
HANDLE_ANGLE = 21  # from its shank
PLIERS_OPENINGS = (0, 15, 25, 60, 80)  # of the deformations, in turn


def _opened_pliers(opening: float) -> Floats:
    left = [-opening / 2, SHANK_ANGLE, HANDLE_ANGLE]
    right = [opening / 2, -SHANK_ANGLE, -HANDLE_ANGLE]
    return _level([0, *left, *right])


PLIERS = Kind(
    bones=(
        Bone(ROOT, (0, 0, 0.009), PIVOT),
        Bone(0, ORIGIN, (BonePart((0.036, -0.007, 0), half=(0.025, 0.003, 0.004), ball=0.004),)),  # 1: jaw
        Bone(1, ORIGIN, SHANK),
        Bone(2, (0.054, 0, 0), HANDLE),  # 3: the left handle, towards +y
        Bone(0, ORIGIN, (BonePart((0.036, 0.007, 0), half=(0.025, 0.003, 0.004), ball=0.004),)),  # 4: jaw
        Bone(4, ORIGIN, SHANK),
        Bone(5, (0.054, 0, 0), HANDLE),
    ),
    mass=0.2,
    rest=_opened_pliers(40),
    draw=lambda _, number: _opened_pliers(PLIERS_OPENINGS[(number - 1) % len(PLIERS_OPENINGS)]),
    click_bone=3,
    click_point=(0.025, 0, 0.009),
)

KINDS = {"cable": CABLE, "teddy": TEDDY, "pipe": PIPE, "pliers": PLIERS}
