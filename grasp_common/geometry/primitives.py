"""Depth views of boxes, cylinders and balls on a table, by exact ray casting. For warming up and tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud

HALF_FIELD = 0.41  # the tangent of half the camera's field of view, which is 45 degrees
LOOK_AT = (0.0, 0.0, 0.03)  # m, a point among the solids, just above the table
MIN_DESCENT = 1e-9  # a ray that falls less than this meets the table's plane far beyond the table
MIN_SQUARED_SPEED = 1e-30  # guards the division for a ray that runs along a face

# Scaled to unit size, each solid is where the coordinates of each of these groups of axes have a length of
# at most one. A cylinder, for example, is a disc in x and y and a slab in z.
BOUNDED_AXES = {"box": ([0], [1], [2]), "cylinder": ([0, 1], [2]), "ball": ([0, 1, 2],)}


@dataclass(frozen=True)
class Primitive:
    """An upright solid that stands on the plane z = 0."""

    kind: str  # "box", "cylinder" or "ball"
    size: tuple[float, float, float]  # m, its full extent along its own x, y and z
    at: tuple[float, float] = (0.0, 0.0)  # m, the x and y of its centre
    yaw: float = 0.0  # rad

    def hit(self, origin: Floats, rays: Floats) -> Floats:
        """How many times its own length each of `rays` (N, 3) travels from `origin` (3,) to the surface.

        The result (N,) is infinite for a ray that misses.
        """
        cos = np.cos(self.yaw)
        sin = np.sin(self.yaw)
        half_size = np.array(self.size) / 2
        to_unit_solid = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) / half_size
        start = (origin - (*self.at, half_size[2])) @ to_unit_solid
        steps = rays @ to_unit_solid

        enters = np.zeros(len(rays))
        leaves = np.full(len(rays), np.inf)
        for axes in BOUNDED_AXES[self.kind]:
            # The ray is on this bound where |start + t step| = 1, that is, where a t^2 + 2 b t + c = 0.
            a = (steps[:, axes] ** 2).sum(axis=1) + MIN_SQUARED_SPEED
            b = steps[:, axes] @ start[axes]
            c = start[axes] @ start[axes] - 1
            discriminant = b * b - a * c
            root = np.sqrt(np.maximum(discriminant, 0))
            enters = np.maximum(enters, np.where(discriminant < 0, np.inf, (-b - root) / a))
            leaves = np.minimum(leaves, (root - b) / a)
        return np.where(enters < leaves, enters, np.inf)


PRACTICE_SOLIDS = (
    Primitive("box", size=(0.04, 0.07, 0.08), at=(-0.08, 0.0), yaw=0.5),
    Primitive("cylinder", size=(0.055, 0.055, 0.1), at=(0.09, 0.0)),
)
PRACTICE_PIXELS = 160  # along each side of the image: enough for surfaces without holes, and quick


def view_of(
    solids: Sequence[Primitive],
    camera: ArrayLike = (0.0, -0.4, 0.45),
    table: float = 0.6,
    noise: float = 0.0,
    pixels: int = 240,
    seed: int = 0,
) -> Cloud:
    """What a depth camera sees of solids on a table, in the table's frame. A pixel that sees nothing is NaN.

    Args:
        solids: What stands on the table.
        camera: (3,), where the camera stands, m. It looks at the middle of the table.
        table: The side of the square table, m.
        noise: The standard deviation of the depths, m.
        pixels: The number of pixels along each side of the square image.
        seed: Fixes the noise.
    """
    origin = np.array(camera, np.float64)
    steps = np.linspace(-HALF_FIELD, HALF_FIELD, pixels)
    rays_in_camera = np.stack([*np.meshgrid(steps, steps), np.ones((pixels, pixels))], axis=-1).reshape(-1, 3)
    rays = rays_in_camera @ unit_frame(np.array(LOOK_AT) - origin)

    depths = -origin[2] / np.minimum(rays[:, 2], -MIN_DESCENT)
    on_plane = origin[:2] + depths[:, None] * rays[:, :2]
    depths[np.abs(on_plane).max(axis=1) > table / 2] = np.inf
    for solid in solids:
        depths = np.minimum(depths, solid.hit(origin, rays))

    depths = np.where(np.isfinite(depths), depths, np.nan)
    depths += np.random.default_rng(seed).normal(0, noise, len(rays))
    return Cloud(origin + depths[:, None] * rays, viewpoints=origin)


def practice_cloud(noise: float = 0.0) -> Cloud:
    """A small scene that takes perception and the planners down their usual paths.

    `noise` is the standard deviation of its depths, m. Each point has a viewpoint, as in stitched views.
    """
    cloud = view_of(PRACTICE_SOLIDS, noise=noise, pixels=PRACTICE_PIXELS)
    return Cloud(cloud.points, viewpoints=np.broadcast_to(np.asarray(cloud.viewpoints), cloud.points.shape))
