"""Seeds, and the voxels that are each finger's candidates (section II-B of the paper).

In a cut's frame the fingers spread along x, close along y, and approach along z. Side 0 of the object is at
-y, and side 1 at +y. Every grid is laid out from the cut and its seeds, so it moves with the object.
"""

import math

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.geograsp import region_kernels
from grasp_planners.geograsp.contacts import CONTACT, Contacts, make_contacts
from grasp_planners.geograsp.curvature import voxel_curvatures

GRASPING_RADIUS = 4  # voxels about a seed (eq. 2)
NARROW_RADIUS = 0.35  # of the seeds' distance, where the two sides' regions would otherwise meet (eq. 3)
MIN_RADIUS = 1.5  # voxels, so that a region is never a single one
FINGER_RADIUS = 0.5  # grasping radii: how far a finger's candidates lie from the region that it shifts


def surface_contacts(points: Floats, normals: Floats, cut: Floats, voxel_size: float) -> Contacts:
    """An object's points as contacts, each with the curvature of its voxel.

    Args:
        points: (N, 3), less their centroid, m.
        normals: (N, 3), outward.
        cut: (3, 3), the frame that the voxels are aligned with.
        voxel_size: m.
    """
    return make_contacts(points, normals, voxel_curvatures(points, normals, cut, voxel_size))


def cut_sides(
    surface: Contacts,
    cut: Floats,
    slice_thickness: float,
    max_slant: float,
    min_height: float,
    max_depth: float,
    voxel_size: float,
    spacing: float,
) -> "CutSides | None":
    """What fingers could press on both sides of a cut. None unless its slice has such points on both.

    Args:
        surface: from `surface_contacts`.
        cut: (3, 3), the cut's axes as rows.
        slice_thickness: the seeds lie within this of the cutting plane, m.
        max_slant: the most that a normal may be off the closing axis, rad.
        min_height: the lowest that a contact may be, from the centroid, m.
        max_depth: how far along the approach a contact may be from the object's nearest point, m.
        voxel_size: m.
        spacing: the distance between the object's points, m.
    """
    buffers = np.empty((2, len(surface)), CONTACT)
    counts = np.zeros(2, np.int64)
    region_kernels.split_pressable(surface, cut, math.cos(max_slant), min_height, max_depth, buffers, counts)
    sides = [buffers[side, : counts[side]] for side in (0, 1)]

    seeds = np.zeros((2, 3))
    thickness = max(slice_thickness, spacing)
    for contacts, outward, seed in zip(sides, (-1.0, 1.0), seeds, strict=True):
        if not region_kernels.find_seed(contacts, outward, thickness, spacing, seed):
            return None
    found = CutSides(sides, seeds, voxel_size)
    return found if found.gap > 0 else None


class CutSides:
    """The pressable points on the two sides of a cut, and the sides' `seeds` (2, 3), in the cut's frame.

    Voxels are returned with the thumb's side at -y. For side 1 that is after a half turn about z.
    """

    def __init__(self, sides: list[Contacts], seeds: Floats, voxel_size: float) -> None:
        self._sides = sides
        self._seeds = seeds
        self._voxel_size = voxel_size
        self.gap = float(seeds[1, 1] - seeds[0, 1])  # m between the seeds, along the closing axis
        self.radius = GRASPING_RADIUS * voxel_size
        seed_distance = math.dist(*seeds.tolist())
        if 2 * self.radius >= seed_distance:
            self.radius = max(NARROW_RADIUS * seed_distance, MIN_RADIUS * voxel_size)

    def near_seed(self, side: int, thumb_side: int) -> Contacts:
        """The voxels within the grasping radius of the seed of `side`."""
        return self._voxels(side, thumb_side, self.radius, half_length=0.0, voxel_length=self._voxel_size)

    def finger_sets(self, opposite: Contacts, thumb_side: int, windows: Floats) -> tuple[Contacts, Ints]:
        """All the fingers' candidates, and `starts`: finger k has those from starts[k] to starts[k + 1].

        Args:
            opposite: the voxels near the seed that is opposite the thumb.
            thumb_side: 0 or 1.
            windows: (fingers - 1, 2), the range of x from the thumb in which each finger can touch, m.
        """
        lows, highs = windows.T.tolist()
        # The voxels are at most half a window long, so that no window falls between two of them.
        narrowest_window = min(high - low for low, high in zip(lows, highs, strict=True))
        voxels = self._voxels(
            1 - thumb_side,
            thumb_side,
            radius=(1 + FINGER_RADIUS) * self.radius,
            half_length=max(-lows[0], highs[-1]),
            voxel_length=min(self._voxel_size, narrowest_window / 2),
        )
        candidates = np.empty(len(windows) * len(voxels), CONTACT)
        starts = np.zeros(len(windows) + 1, np.int64)
        radius = FINGER_RADIUS * self.radius
        region_kernels.fill_finger_sets(voxels, opposite, windows, radius, candidates, starts)
        return candidates[: starts[-1]], starts

    def _voxels(
        self, side: int, thumb_side: int, radius: float, half_length: float, voxel_length: float
    ) -> Contacts:
        """The voxels of `side` within `radius` of a line along x, `half_length` each way from its seed."""
        contacts = self._sides[side]
        voxels = np.empty(len(contacts), CONTACT)
        flip = -1.0 if thumb_side else 1.0
        count = region_kernels.voxelise_near_seed(
            contacts, self._seeds, side, radius, half_length, voxel_length, self._voxel_size, flip, voxels
        )
        return voxels[:count]
