"""Pairs of contacts that two fingers can squeeze."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import SceneObject

MIN_WIDTH = 0.001  # m between contacts; any closer, and they are one place
MIN_SQUARED_DISTANCE = 1e-12  # square metres; it keeps a point's pair with itself from dividing by zero
NO_PARTNER = -1


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs found on one object."""

    item: SceneObject
    rows: Ints  # (K, 2), of the object's points
    quality: Floats  # (K,), the product of the two points' scores
    tried: int  # how many pairs were tested
    opposed: int  # of those, the pairs in force closure
    fitting: int  # of those, the pairs within the stroke


class _Contacts(NamedTuple):
    """An object's points as separate single-precision arrays (N,), which lets the search be vectorised."""

    x: Floats
    y: Floats
    z: Floats
    normal_x: Floats
    normal_y: Floats
    normal_z: Floats
    score: Floats


class _SquaredLimits(NamedTuple):
    """What a pair must meet. The limits are squared, so that the search takes no roots."""

    cosine: np.float32  # of the friction cone's half angle
    narrowest: np.float32
    widest: np.float32


def squeezable_pairs(
    item: SceneObject, scores: Floats, order: Ints, spans: Ints, friction_angle: float, opening: float
) -> Pairs:
    """The pairs whose line lies in both friction cones and within the stroke.

    Neighbouring pairs give the same grasp, so each point keeps one partner: the best by that partner's score
    and the pair's alignment.

    Args:
        item: The object, with N points.
        scores: (N,), each point's merit as a contact.
        order: (N,), an order of the points in which those to be tried together are adjacent.
        spans: (S, 4). A row (a, b, c, d) tries every point of `order[a:b]` with every one of `order[c:d]`.
        friction_angle: rad, the half angle of the friction cone.
        opening: m, the widest gap between the pads.
    """
    near_origin = item.points - item.points[0]  # where single precision is enough
    columns = np.column_stack([near_origin, item.normals, scores])[order].T
    contacts = _Contacts(*np.ascontiguousarray(columns, np.float32))
    limits = _SquaredLimits(*np.array([np.cos(friction_angle), MIN_WIDTH, opening], np.float32) ** 2)
    merits = np.zeros(len(order), np.float32)
    partners = np.full(len(order), NO_PARTNER, np.int32)
    spans = np.ascontiguousarray(spans, np.int64)
    opposed, fitting = _find_partners(contacts, spans, limits, merits, partners)

    own = np.arange(len(order))
    listed_by_partner = (partners[partners] == own) & (partners <= own)  # a mutual pair is kept once
    own = own[(partners != NO_PARTNER) & ~listed_by_partner]
    rows = order[np.stack([own, partners[own]], axis=1)]
    quality = scores[rows[:, 0]] * scores[rows[:, 1]]
    first_starts, first_ends, second_starts, second_ends = spans.T
    tried = int((first_ends - first_starts) @ (second_ends - second_starts))
    return Pairs(item, rows, quality, tried, opposed, fitting)


@kernel
def _find_partners(
    contacts: _Contacts, spans: Ints, limits: _SquaredLimits, merits: Floats, partners: Ints
) -> tuple[int, int]:
    """Gives each point its best partner and that partner's merit. Counts opposed and fitting pairs."""
    xs, ys, zs, normal_xs, normal_ys, normal_zs, scores = contacts
    total_opposed = 0
    total_fitting = 0
    for span in range(len(spans)):
        first_start, first_end, second_start, second_end = spans[span]
        for i in range(first_start, first_end):
            x, y, z = xs[i], ys[i], zs[i]
            normal_x, normal_y, normal_z = normal_xs[i], normal_ys[i], normal_zs[i]
            score = scores[i]
            # The inner loop is vectorised only while all that it computes is 32 bits wide.
            partner = np.int32(i)
            opposed = np.int32(0)
            fitting = np.int32(0)
            for j in range(np.uint64(second_start), np.uint64(second_end)):
                dx = x - xs[j]
                dy = y - ys[j]
                dz = z - zs[j]
                squared_distance = dx * dx + dy * dy + dz * dz + np.float32(MIN_SQUARED_DISTANCE)
                along_first = normal_x * dx + normal_y * dy + normal_z * dz
                along_second = -normal_xs[j] * dx - normal_ys[j] * dy - normal_zs[j] * dz
                along = min(along_first, along_second)
                squared_cosine = along * abs(along) / squared_distance  # negative if a normal faces inward
                in_cones = squared_cosine >= limits.cosine
                fits = in_cones & (squared_distance <= limits.widest) & (squared_distance >= limits.narrowest)
                opposed = np.int32(opposed + in_cones)
                fitting = np.int32(fitting + fits)
                merit = score * squared_cosine * squared_cosine if fits else np.float32(0)
                partners[j] = partner if merit > merits[j] else partners[j]
                merits[j] = max(merit, merits[j])
            total_opposed += int(opposed)
            total_fitting += int(fitting)
    return total_opposed, total_fitting
