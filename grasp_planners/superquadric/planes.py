"""Planes that touch a whole object, and so close the side of it that no camera saw."""

from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats, unit
from grasp_planners.superquadric.completion import PartialView

FLOOR_WEIGHT = 4.0  # against 1 for a point: the floor alone stands for the whole underside
SILHOUETTE_WEIGHT = 0.5  # less than a point: a silhouette may be cut short by holes or by another object
SILHOUETTE_BEARINGS = np.radians(np.arange(0.0, 360.0, 15.0))  # about the line of sight, a plane for each
EDGE_LOSS = 0.15  # point spacings by which the outermost voxel's mean lies inside a true edge


class Planes(NamedTuple):
    """M planes, each of the points p for which normal . p = offset."""

    normals: Floats  # (M, 3), pointing away from the object
    offsets: Floats  # (M,), m
    weights: Floats  # (M,), in the fit, against 1 for a point

    def in_frame(self, pose: Floats) -> "Planes":
        """The same planes in the frame that has this `pose` (4, 4)."""
        return Planes(self.normals @ pose[:3, :3], self.offsets - self.normals @ pose[:3, 3], self.weights)


NO_PLANES = Planes(np.empty((0, 3)), np.empty(0), np.empty(0))


def touching_planes(view: PartialView) -> Planes:
    """The floor of `view`, and the planes through each of its cameras that graze its points.

    Depth noise moves a point within such a plane, so a silhouette is sharp even where the surface is not.
    """
    parts = [NO_PLANES, *(_silhouette(view, camera) for camera in view.cameras)]
    if view.floor is not None:
        parts.append(Planes(np.array([[0.0, 0.0, -1.0]]), np.array([-view.floor]), np.array([FLOOR_WEIGHT])))
    return Planes(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _silhouette(view: PartialView, camera: Floats) -> Planes:
    rays = view.points - camera
    line_of_sight = unit(rays.mean(axis=0))
    depths = rays @ line_of_sight
    if depths.min() < view.resolution:  # the camera is among the points
        return NO_PLANES
    image_axes = unit_frame(line_of_sight)[:2]
    outward = np.column_stack([np.cos(SILHOUETTE_BEARINGS), np.sin(SILHOUETTE_BEARINGS)]) @ image_axes
    slopes = outward @ (rays / depths[:, None]).T  # (bearings, points): how far out each is in the image
    normals = unit(outward - np.outer(slopes.max(axis=1), line_of_sight))
    offsets = normals @ camera + EDGE_LOSS * view.spacing

    kept = np.ones(len(normals), bool)
    if view.floor is not None:
        # The lowest points were taken for the table, so an outline that leans on them is too tight.
        grazed_heights = view.points[slopes.argmax(axis=1), 2]
        faces_down = normals[:, 2] < 0
        kept = ~(faces_down & (grazed_heights < view.floor + 2 * view.resolution))
    return Planes(normals[kept], offsets[kept], np.full(kept.sum(), SILHOUETTE_WEIGHT))
