"""What the robot looks like: the visual shapes of its description, as triangles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from grasp_common.io.urdf import Box, Geometry, Mesh, Sphere, parse_urdf, resolve_path
from grasp_common.types.arrays import Floats, Ints
from sim_bridge.sensors.camera import VisibleMesh
from sim_bridge.world.world import box_mesh

WHITE = (1.0, 1.0, 1.0, 1.0)  # the rgba of a shape that has no colour


class LinkVisual(NamedTuple):
    link: str
    mesh: VisibleMesh  # its pose is in the link's frame


@cache
def link_visuals(urdf: str) -> list[LinkVisual]:
    """Each visual shape of the description, as triangles."""
    visuals = []
    for link in parse_urdf(urdf).links.values():
        for shape in link.visuals:
            vertices, faces = _triangles(shape.geometry)
            red, green, blue, _ = shape.rgba or WHITE
            mesh = VisibleMesh(vertices, faces, shape.origin.pose, colour=(red, green, blue))
            visuals.append(LinkVisual(link.name, mesh))
    return visuals


def _triangles(geometry: Geometry) -> tuple[Floats, Ints]:
    import trimesh

    if isinstance(geometry, Box):
        half = np.array(geometry.size) / 2
        return box_mesh([*-half, *half])
    if isinstance(geometry, Mesh):
        mesh = trimesh.load_mesh(resolve_path(geometry.filename))
        return np.asarray(mesh.vertices) * np.array(geometry.scale), np.asarray(mesh.faces)
    if isinstance(geometry, Sphere):
        mesh = trimesh.creation.icosphere(subdivisions=1, radius=geometry.radius)
    else:
        mesh = trimesh.creation.cylinder(geometry.radius, geometry.length)
    return np.asarray(mesh.vertices), np.asarray(mesh.faces)
