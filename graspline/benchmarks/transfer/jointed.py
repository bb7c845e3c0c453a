"""Objects made of convex solids on a skeleton, so that any pose has a mesh and a known true map."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.meshing import decimated, isosurface

CELL = 0.0025  # m, of the grid that a pose is meshed on
BLEND = 0.002  # m; a point this much nearer to one bone than another follows it e times as much
GRID_MARGIN = 2.3  # cells below the object; the fraction keeps its flat faces off the grid's planes
HULL_AZIMUTHS = np.radians(np.arange(0, 360, 22.5))  # at which a rounded corner is sampled for its hull
HULL_ELEVATIONS = np.radians([-90, -60, -30, 0, 30, 60, 90])
OCTANT_TOLERANCE = 1e-9  # so that a direction on the border of two octants belongs to both
HULL_DECIMALS = 6  # of a metre, to which two corners are the same

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class BonePart:
    """A box, grown by a level disc and then by a ball: so also a capsule, a wheel or a ball. In metres."""

    centre: Triple  # in its bone's frame
    half: Triple = (0, 0, 0)  # the box's half extents
    ball: float = 0.0  # the ball's radius
    disc: float = 0.0  # the disc's radius

    def distances(self, points: Floats) -> Floats:
        """The signed distances of `points` (..., 3), given in the bone's frame, from the surface."""
        beyond = np.abs(points - self.centre) - self.half
        level = _outside(beyond[..., 0], beyond[..., 1]) - self.disc
        return _outside(level, beyond[..., 2]) - self.ball

    def corners(self) -> Floats:
        """Points of its surface, whose hull stands for it in the simulator."""
        azimuth, elevation = (grid.ravel() for grid in np.meshgrid(HULL_AZIMUTHS, HULL_ELEVATIONS))
        level = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.zeros(len(azimuth))])
        outward = level * np.cos(elevation)[:, None]
        outward[:, 2] = np.sin(elevation)
        rounding = self.ball * outward + self.disc * level
        corners = []
        for signs in np.array(list(product((-1, 1), repeat=3))):
            in_octant = (outward * signs > -OCTANT_TOLERANCE).all(axis=1)
            corners.append(rounding[in_octant] + signs * self.half)
        return np.asarray(np.unique(np.round(np.vstack(corners), HULL_DECIMALS), axis=0) + self.centre)


@dataclass(frozen=True)
class Bone:
    """One rigid link of a skeleton."""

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
        """Each bone's pose (4, 4) in the object's frame."""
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
        return decimated(self.fine_mesh)

    @cached_property
    def fine_mesh(self) -> Mesh:
        """The surface as the grid gives it, before decimation."""
        corners = np.vstack(self.parts)
        origin = corners.min(axis=0) - GRID_MARGIN * CELL
        grid_shape = ((corners.max(axis=0) - origin) / CELL + 4).astype(int)
        distances = np.full(grid_shape, 2 * CELL)
        solids = [
            (solid, frame)
            for bone, frame in zip(self.bones, self.frames, strict=True)
            for solid in bone.solids
        ]
        for (solid, frame), part in zip(solids, self.parts, strict=True):
            # Only the block of cells around a solid can be near its surface.
            bounds = ((np.array([part.min(axis=0), part.max(axis=0)]) - origin) / CELL).astype(int)
            block = tuple(slice(low - 1, high + 3) for low, high in bounds.T)
            points = origin + CELL * np.moveaxis(np.mgrid[block], 0, -1)
            from_solid = solid.distances(transform_points(invert(frame), points))
            distances[block] = np.minimum(distances[block], from_solid)
        return isosurface(-distances, origin, CELL)

    def bone_distances(self, points: Floats) -> Floats:
        """The signed distance (bones, N) of each of `points` (N, 3) from each bone, in metres."""
        distances = []
        for bone, frame in zip(self.bones, self.frames, strict=True):
            local = transform_points(invert(frame), points)
            distances.append(np.min([solid.distances(local) for solid in bone.solids], axis=0))
        return np.array(distances)

    def carried(self, points: Floats, other: "Posed") -> Floats:
        """Where `points` (N, 3) of this pose's surface are in the pose `other`."""
        distances = self.bone_distances(points)
        weights = np.exp((distances.min(axis=0) - distances) / BLEND)
        moved = [
            transform_points(there @ invert(here), points)
            for here, there in zip(self.frames, other.frames, strict=True)
        ]
        return np.asarray(np.einsum("bn,bnd->nd", weights / weights.sum(axis=0), moved))

    def true_map(self, other: "Posed") -> Ints:
        """The vertex of `other`'s mesh for each of this one's."""
        return other.mesh.nearest(self.carried(self.mesh.vertices, other))


def _outside(a: Floats, b: Floats) -> Floats:
    """The signed distance from the quadrant in which both are negative."""
    return np.asarray(np.hypot(np.maximum(a, 0), np.maximum(b, 0)) + np.minimum(np.maximum(a, b), 0))
