"""Where the camera stood, if the cloud does not say or says it wrongly, and which way is outwards.

From its true viewpoint a single frame hides none of its own points. From anywhere else it does.
"""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.geometry.visibility import DepthMap
from grasp_common.types.arrays import Floats, unit

SOUND = 0.03  # the share of a frame that may seem hidden from its own viewpoint, at edges
PLAUSIBLE = 0.1  # the same, with a noisy background; a viewpoint that nobody stated must stay below it
DOUBTFUL = 0.3  # a stated viewpoint is believed up to this share
DISTANCE = 0.8  # m, at which a camera is supposed when only its direction can be told
LOWEST = 0.05  # m, the least height of a camera over the table
DIRECTIONS = 24  # that are tried all round


@dataclass(frozen=True, eq=False)
class Evidence:
    """The things in a scene, and a sparse sample of the table that they stand on."""

    points: Floats
    spacing: float
    noise: float
    table: Floats | None  # (T, 3)
    table_weight: float  # how many of `points` cover the area that one point of the table stands for

    @property
    def tolerance(self) -> float:
        return 2.5 * self.spacing + 3 * self.noise

    def hidden_share(self, viewpoint: Floats) -> float:
        """The area that could not have been seen from `viewpoint`, as a share of the things' area."""
        some = self.points[:: len(self.points) // 1500 + 1]
        among = np.linalg.norm(unit(some - viewpoint).mean(axis=0)) < 0.7
        if among or (self.table is not None and viewpoint[2] < LOWEST):
            return np.inf
        depths = DepthMap(self.points, viewpoint, self.spacing)
        share = float((depths.behind(some) > self.tolerance).mean())
        if self.table is not None:
            share += (depths.behind(self.table) > self.tolerance).sum() * self.table_weight / len(self.points)
        return share


def checked_viewpoint(evidence: Evidence, stated: Floats | None, origin: Floats) -> Floats | None:
    """The stated viewpoint or else the cloud's origin, whichever the points bear out."""
    doubt = np.inf if stated is None else evidence.hidden_share(stated)
    if doubt <= SOUND:
        return stated
    if evidence.hidden_share(origin) < min(doubt / 2, PLAUSIBLE):
        return origin
    return stated if doubt <= DOUBTFUL else None


def guessed_viewpoint(evidence: Evidence, normals: Floats) -> Floats | None:
    """A place from which all the points can be seen, or none for a scan from all round."""
    centre, distance = _orbit(evidence.points)

    def cost(direction: Floats) -> float:  # of equal directions, the one that faces the surface is likeliest
        return (
            evidence.hidden_share(centre + distance * direction) - SOUND * np.abs(normals @ direction).mean()
        )

    best = min(_directions(evidence.table is not None), key=cost)
    for step in (0.3, 0.15, 0.08):
        across = unit_frame(best)[:2]
        best = min(unit(best + step * np.concatenate([np.zeros((1, 3)), across, -across])), key=cost)
    if evidence.hidden_share(centre + distance * best) > PLAUSIBLE:
        return None
    if evidence.table is None:  # a lone shell looks the same from behind; objects bulge towards the camera
        bulge = np.einsum("ij,ij->i", normals, evidence.points - centre) @ np.sign(normals @ best)
        best = best if bulge >= 0 else -best
    return centre + distance * best


def outward_signs(evidence: Evidence, normals: Floats) -> Floats:
    """+1 where a normal points out of the object and -1 where not, by which side of it can be seen."""
    points, (centre, distance) = evidence.points, _orbit(evidence.points)
    votes = 1e-3 * np.einsum("ij,ij->i", normals, points - centre)
    for direction in _directions(evidence.table is not None):
        behind = DepthMap(points, centre + distance * direction, evidence.spacing).behind(points)
        votes += (behind < evidence.spacing + evidence.noise) * (normals @ direction)
    return np.where(votes < 0, -1.0, 1.0)


def _orbit(points: Floats) -> tuple[Floats, float]:
    centre = points.mean(axis=0)
    return centre, max(DISTANCE, 2 * float(np.linalg.norm(points - centre, axis=1).max()))


def _directions(above_table: bool) -> Floats:
    """A Fibonacci spiral over the sphere, or over the part of it above the table."""
    steps = np.arange(DIRECTIONS) + 0.5
    z = 1 - (0.9 if above_table else 2.0) * steps / DIRECTIONS
    angle = np.pi * (1 + np.sqrt(5)) * steps
    return np.stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z], axis=1)
