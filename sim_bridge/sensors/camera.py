"""A depth camera over triangle meshes, with a RealSense D435's noise and holes. It needs no physics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud


@dataclass(frozen=True)
class Camera:
    """A pinhole in the optical frame (x right, y down, z ahead). The defaults are a D435's."""

    width: int = 848
    height: int = 480
    fx: float = 424.2
    fy: float = 424.2
    cx: float = 423.4
    cy: float = 236.0
    noise: float = 0.08 / (424.2 * 0.05)  # 1/m, sigma / depth^2: subpixel error / (focal length x baseline)
    baseline: float = 0.05  # m; what the second camera cannot see is a hole
    near: float = 0.2  # m
    far: float = 3.0  # m
    depth_unit: float = 0.001  # m
    grazing: float = 0.17  # cosine; a surface seen at more than 80 degrees is a hole
    dropout: float = 0.01  # the share of pixels lost at random

    def decimated(self, step: int) -> "Camera":
        """Every `step`-th pixel of every `step`-th row, each as noisy as before."""
        lens = {name: getattr(self, name) / step for name in ("fx", "fy", "cx", "cy")}
        return replace(self, width=self.width // step, height=self.height // step, **lens)


D435 = Camera()
WRIST_CAMERA = D435.decimated(2)  # 2 mm a pixel where it looks, which is finer than perception's voxels


class VisibleMesh(NamedTuple):
    """A mesh in its place."""

    vertices: Floats
    faces: Ints
    pose: Floats  # T_world_mesh
    label: int = 0  # an object's id; 0 is the furniture
    colour: tuple[float, float, float] = (0.7, 0.7, 0.7)


@dataclass(frozen=True, eq=False)
class Frame:
    """One depth image. `labels` is the truth, for scoring: it is never shown to a planner."""

    depth: Floats  # (height, width), float32 metres, NaN in holes
    labels: Ints  # (height, width), the surface's label, -1 where there is none
    camera: Camera
    T_world_camera: Floats

    def points(self) -> Floats:
        """The organised cloud (height, width, 3) in the optical frame, float32."""
        camera, points = self.camera, np.empty((*self.depth.shape, 3), np.float32)
        points[..., 0] = self.depth * ((np.arange(camera.width) - camera.cx) / camera.fx)
        points[..., 1] = self.depth * ((np.arange(camera.height) - camera.cy) / camera.fy)[:, None]
        points[..., 2] = self.depth
        return points

    def cloud(self) -> Cloud:
        """A row a pixel, in the optical frame."""
        return Cloud(self.points(), viewpoints=np.zeros(3))


def render(
    surfaces: Iterable[VisibleMesh], T_world_camera: Floats, camera: Camera, rng: np.random.Generator | None
) -> Frame:
    """What `camera` measures. With no `rng` the depth is exact and has no holes."""
    from sim_bridge.sensors.raster import cast_shadows

    surfaces = list(surfaces)
    nearness, index, facing = _rasterise(surfaces, T_world_camera, camera)
    if rng is not None:
        cast_shadows(nearness, camera.fx * camera.baseline)
        lost = (facing < camera.grazing) | (rng.random(nearness.shape, np.float32) < camera.dropout)
        nearness[lost | (nearness * camera.near > 1) | (nearness * camera.far < 1)] = 0
    depth = (1 / np.where(nearness > 0, nearness, np.nan)).astype(np.float32)
    if rng is not None:
        depth += camera.noise * depth**2 * rng.standard_normal(depth.shape, np.float32)
        depth = np.round(depth / camera.depth_unit) * np.float32(camera.depth_unit)
    labels = np.array([*(surface.label for surface in surfaces), -1], np.int32)[index]
    return Frame(depth, labels, camera, T_world_camera)


def picture(surfaces: Iterable[VisibleMesh], T_world_camera: Floats, camera: Camera) -> Ints:
    """A shaded colour image (height, width, 3) of bytes, for people to look at."""
    surfaces = list(surfaces)
    _, index, facing = _rasterise(surfaces, T_world_camera, camera)
    colours = np.array([*(surface.colour for surface in surfaces), (0.96, 0.96, 0.97)], np.float32)
    light = np.where(index < 0, 255, 100 + 155 * facing).astype(np.float32)
    return np.asarray((colours[index] * light[..., None]).astype(np.uint8))


def _rasterise(
    surfaces: list[VisibleMesh], T_world_camera: Floats, camera: Camera
) -> tuple[Floats, Ints, Floats]:
    from sim_bridge.sensors.raster import draw

    shape, T_camera_world = (camera.height, camera.width), invert(T_world_camera)
    nearness, index, facing = np.zeros(shape), np.full(shape, -1, np.int32), np.zeros(shape)
    lens = np.array([camera.fx, camera.fy, camera.cx, camera.cy], np.float64)
    for number, surface in enumerate(surfaces):
        points = transform_points(T_camera_world @ surface.pose, surface.vertices)
        draw(points, np.ascontiguousarray(surface.faces, np.int64), number, lens, nearness, index, facing)
    return nearness, index, facing
