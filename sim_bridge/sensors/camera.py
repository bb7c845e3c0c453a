"""A depth camera over triangle meshes, with a RealSense D435's noise, holes and flying pixels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud

if TYPE_CHECKING:
    from grasp_common.geometry.depth_buffer import SurfaceBuffers

BACKGROUND = (0.96, 0.96, 0.97)  # the colour of a picture where there is nothing
GRAZING_BRIGHTNESS = 100  # of 255, for a surface seen edge on
NO_LABEL = -1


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
    flying: float = 0.5  # the share of the pixels beside a jump in depth that land in mid-air

    def decimated(self, step: int) -> "Camera":
        """Every `step`-th pixel of every `step`-th row, each as noisy as before."""
        lens = {name: getattr(self, name) / step for name in ("fx", "fy", "cx", "cy")}
        flying = self.flying / step  # so many of the kept pixels beside a jump lay right on it
        return replace(self, width=self.width // step, height=self.height // step, flying=flying, **lens)


D435 = Camera()
WRIST_CAMERA = D435.decimated(2)  # 2 mm a pixel where it looks, which is finer than perception's voxels


class VisibleMesh(NamedTuple):
    """A mesh in its place."""

    vertices: Floats  # (V, 3), m
    faces: Ints  # (F, 3)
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
        camera = self.camera
        points = np.empty((*self.depth.shape, 3), np.float32)
        points[..., 0] = self.depth * ((np.arange(camera.width) - camera.cx) / camera.fx)
        points[..., 1] = self.depth * ((np.arange(camera.height) - camera.cy) / camera.fy)[:, None]
        points[..., 2] = self.depth
        return points

    def cloud(self) -> Cloud:
        """The cloud in the optical frame, with one point for each pixel."""
        return Cloud(self.points(), viewpoints=np.zeros(3))


def render(
    surfaces: Iterable[VisibleMesh], T_world_camera: Floats, camera: Camera, rng: np.random.Generator | None
) -> Frame:
    """What `camera` measures from the pose `T_world_camera` (4, 4).

    `rng` draws the noise. Without one, the depth is exact and has no holes.
    """
    surfaces = list(surfaces)
    buffers = _rasterise(surfaces, T_world_camera, camera)
    if rng is not None:
        _add_stereo_faults(buffers, camera, rng)
    depth = (1 / np.where(buffers.inverse_depth > 0, buffers.inverse_depth, np.nan)).astype(np.float32)
    if rng is not None:
        depth += camera.noise * depth**2 * rng.standard_normal(depth.shape, np.float32)
        depth = np.round(depth / camera.depth_unit) * np.float32(camera.depth_unit)
    labels = np.array([*(surface.label for surface in surfaces), NO_LABEL], np.int32)
    return Frame(depth, labels[buffers.mesh_index], camera, T_world_camera)


def picture(surfaces: Iterable[VisibleMesh], T_world_camera: Floats, camera: Camera) -> Ints:
    """A shaded colour image (height, width, 3) of bytes, for people to look at."""
    surfaces = list(surfaces)
    buffers = _rasterise(surfaces, T_world_camera, camera)
    colours = np.array([*(surface.colour for surface in surfaces), BACKGROUND], np.float32)
    shading = GRAZING_BRIGHTNESS + (255 - GRAZING_BRIGHTNESS) * buffers.incidence
    brightness = np.where(buffers.mesh_index < 0, 255, shading).astype(np.float32)
    return np.asarray((colours[buffers.mesh_index] * brightness[..., None]).astype(np.uint8))


def _rasterise(surfaces: list[VisibleMesh], T_world_camera: Floats, camera: Camera) -> "SurfaceBuffers":
    from grasp_common.geometry.depth_buffer import Intrinsics, draw_triangles, empty_buffers

    buffers = empty_buffers(camera.height, camera.width)
    lens = Intrinsics(float(camera.fx), float(camera.fy), float(camera.cx), float(camera.cy))
    T_camera_world = invert(T_world_camera)
    for index, surface in enumerate(surfaces):
        vertices = transform_points(T_camera_world @ surface.pose, surface.vertices)
        draw_triangles(buffers, vertices, np.ascontiguousarray(surface.faces, np.int64), index, lens)
    return buffers


def _add_stereo_faults(buffers: "SurfaceBuffers", camera: Camera, rng: np.random.Generator) -> None:
    """Clears the pixels at which a stereo camera measures nothing, and smears some across the edges."""
    from sim_bridge.sensors.stereo import cast_shadows, smear_edges

    inverse_depth = buffers.inverse_depth
    cast_shadows(inverse_depth, camera.fx * camera.baseline)
    grazing = buffers.incidence < camera.grazing
    dropped = rng.random(inverse_depth.shape, np.float32) < camera.dropout
    out_of_range = (inverse_depth * camera.near > 1) | (inverse_depth * camera.far < 1)
    inverse_depth[grazing | dropped | out_of_range] = 0
    smear_edges(inverse_depth, camera.fx, camera.flying, rng)
