"""Depth views of boxes, cylinders and balls on a table, by exact ray casting. For warming up and tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import unit_frame
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud


@dataclass(frozen=True)
class Primitive:
    """An upright "box", "cylinder" or "ball" with the full `size` (x, y, z), standing at `at` on z = 0."""

    kind: str
    size: tuple[float, float, float]
    at: tuple[float, float] = (0.0, 0.0)
    yaw: float = 0.0

    def hit(self, origin: Floats, rays: Floats) -> Floats:
        """How many times its length each ray travels to the surface; infinite for a miss."""
        cos, sin, half = np.cos(self.yaw), np.sin(self.yaw), np.array(self.size) / 2
        scaled = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) / half
        start, rays = (origin - (*self.at, half[2])) @ scaled, rays @ scaled
        enter, leave = np.zeros(len(rays)), np.full(len(rays), np.inf)
        for axes in {"box": ([0], [1], [2]), "cylinder": ([0, 1], [2]), "ball": ([0, 1, 2],)}[self.kind]:
            a, b = (rays[:, axes] ** 2).sum(axis=1) + 1e-30, rays[:, axes] @ start[axes]
            square = b * b - a * (start[axes] @ start[axes] - 1)
            root = np.sqrt(np.maximum(square, 0))
            enter = np.maximum(enter, np.where(square < 0, np.inf, (-b - root) / a))
            leave = np.minimum(leave, (root - b) / a)
        return np.where(enter < leave, enter, np.inf)


def view_of(
    solids: Sequence[Primitive],
    camera: ArrayLike = (0.0, -0.4, 0.45),
    table: float = 0.6,
    noise: float = 0.0,
    pixels: int = 240,
    seed: int = 0,
) -> Cloud:
    """What a camera with a 45 degree field sees of `solids` on a square table `table` metres wide."""
    origin = np.array(camera, np.float64)
    steps = np.linspace(-0.41, 0.41, pixels)
    rays = np.stack([*np.meshgrid(steps, steps), np.ones((pixels, pixels))], axis=-1).reshape(-1, 3)
    rays = rays @ unit_frame(np.array([0.0, 0.0, 0.03]) - origin)
    depth = -origin[2] / np.minimum(rays[:, 2], -1e-9)
    depth[np.abs(origin[:2] + depth[:, None] * rays[:, :2]).max(axis=1) > table / 2] = np.inf
    for solid in solids:
        depth = np.minimum(depth, solid.hit(origin, rays))
    depth = np.where(np.isfinite(depth), depth, np.nan) + np.random.default_rng(seed).normal(
        0, noise, len(rays)
    )
    return Cloud(origin + depth[:, None] * rays, viewpoints=origin)


def practice_cloud(noise: float = 0.0) -> Cloud:
    """A small scene that takes perception and the planners down their usual paths."""
    solids = [
        Primitive("box", (0.04, 0.07, 0.08), (-0.08, 0.0), 0.5),
        Primitive("cylinder", (0.055, 0.055, 0.1), (0.09, 0.0)),
    ]
    cloud = view_of(solids, noise=noise, pixels=160)
    return Cloud(cloud.points, viewpoints=np.broadcast_to(np.asarray(cloud.viewpoints), cloud.points.shape))
