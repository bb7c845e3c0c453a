"""Objects made of convex solids on a skeleton, so that any pose has a mesh and a known true map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.meshing import decimated, isosurface

CELL = 0.0025  # m, of the grid that a pose is meshed on
BLEND = 0.002  # m; a point this much nearer to one bone than another follows it e times as much

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class BonePart:
    """A box, grown by a level disc and then by a ball: so also a capsule, a wheel or a ball. In metres."""

    centre: Triple  # in its bone's frame
    half: Triple
    ball: float
    disc: float = 0.0

    def distances(self, points: Floats) -> Floats:
        """Signed, of points (..., 3) in the bone's frame."""
        beyond = np.abs(points - self.centre) - self.half
        level = _outside(beyond[..., 0], beyond[..., 1]) - self.disc
        return _outside(level, beyond[..., 2]) - self.ball

    def corners(self) -> Floats:
        """Points of its surface, whose hull stands for it in the simulator."""
        turn, tilt = np.meshgrid(
            np.radians(np.arange(0, 360, 22.5)), np.radians([-90, -60, -30, 0, 30, 60, 90])
        )
        out = np.stack([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)], -1).reshape(
            -1, 3
        )
        rim = self.disc * np.column_stack([np.cos(turn).ravel(), np.sin(turn).ravel(), np.zeros(len(out))])
        signs = np.array(np.meshgrid(*[(-1, 1)] * 3)).reshape(3, -1, 1).T[0]
        grown = [
            (self.ball * out + rim)[(out * sign > -1e-9).all(axis=1)] + sign * self.half for sign in signs
        ]
        return np.asarray(np.unique(np.round(np.vstack(grown), 6), axis=0) + self.centre)


@dataclass(frozen=True)
class Bone:
    parent: int  # an earlier bone, or -1
    joint: Triple  # its origin in the parent's frame
    solids: tuple[BonePart, ...]


@dataclass(frozen=True, eq=False)
class Posed:
    """A skeleton with each joint turned about z and then raised, by `angles` (bones, 2) in degrees."""

    bones: tuple[Bone, ...]
    angles: Floats

    @cached_property
    def frames(self) -> list[Floats]:
        frames: list[Floats] = []
        for bone, (turn, rise) in zip(self.bones, self.angles, strict=True):
            local = make_pose(Rotation.from_euler("ZY", [turn, -rise], degrees=True).as_matrix(), bone.joint)
            frames.append(local if bone.parent < 0 else frames[bone.parent] @ local)
        return frames

    @cached_property
    def parts(self) -> list[Floats]:
        """The corners of each convex solid."""
        pairs = zip(self.bones, self.frames, strict=True)
        return [transform_points(frame, solid.corners()) for bone, frame in pairs for solid in bone.solids]

    @cached_property
    def mesh(self) -> Mesh:
        """Meshed afresh, so that no two poses share a vertex or a face."""
        corners = np.vstack(self.parts)
        origin = corners.min(axis=0) - 2.3 * CELL
        distances = np.full(((corners.max(axis=0) - origin) / CELL + 4).astype(int), 2 * CELL)
        solids = [
            (s, frame) for bone, frame in zip(self.bones, self.frames, strict=True) for s in bone.solids
        ]
        for (solid, frame), part in zip(solids, self.parts, strict=True):
            ends = ((np.array([part.min(axis=0), part.max(axis=0)]) - origin) / CELL).astype(int)
            block = tuple(slice(low - 1, high + 3) for low, high in ends.T)
            points = origin + CELL * np.moveaxis(np.mgrid[block], 0, -1)
            distances[block] = np.minimum(
                distances[block], solid.distances(transform_points(invert(frame), points))
            )
        return decimated(isosurface(-distances, origin, CELL))

    def bone_distances(self, points: Floats) -> Floats:
        """(bones, N), signed."""
        return np.array(
            [
                np.min(
                    [solid.distances(transform_points(invert(frame), points)) for solid in bone.solids],
                    axis=0,
                )
                for bone, frame in zip(self.bones, self.frames, strict=True)
            ]
        )

    def carried(self, points: Floats, other: "Posed") -> Floats:
        """Where `points` (N, 3) of this pose's surface are in the pose `other`."""
        distances = self.bone_distances(points)
        weights = np.exp((distances.min(axis=0) - distances) / BLEND)
        moved = [
            transform_points(b @ invert(a), points) for a, b in zip(self.frames, other.frames, strict=True)
        ]
        return np.asarray(np.einsum("bn,bnd->nd", weights / weights.sum(axis=0), moved))

    def true_map(self, other: "Posed") -> Ints:
        """The vertex of `other`'s mesh for each of this one's."""
        return other.mesh.nearest(self.carried(self.mesh.vertices, other))


def _outside(a: Floats, b: Floats) -> Floats:
    """The signed distance from the quadrant in which both are negative."""
    return np.asarray(np.hypot(np.maximum(a, 0), np.maximum(b, 0)) + np.minimum(np.maximum(a, b), 0))
