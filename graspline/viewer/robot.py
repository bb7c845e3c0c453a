"""A robot's links from its URDF, each drawn where it is told to be."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import viser

from grasp_common.geometry.poses import transform_points
from grasp_common.io.urdf import Box, Geometry, Mesh, Shape, Sphere, parse_urdf, resolve_path
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.status import InputError
from grasp_perception.readers import load_mesh
from graspline.pictures.parts import boxes_mesh
from graspline.viewer.scene_view import place

GREY = (0.75, 0.75, 0.78, 1.0)  # the rgba of a shape that has no colour
SPHERE_SUBDIVISIONS = 2  # of an icosahedron, which gives 320 triangles


class LinkMesh(NamedTuple):
    """One shape of a link, ready to draw."""

    vertices: Floats  # (V, 3), in the link's frame
    faces: Ints  # (F, 3)
    rgb: tuple[int, int, int]  # each from 0 to 255


class RobotModel:
    """A link is drawn by its visual shapes or, where those cannot be read, by its collision shapes."""

    def __init__(self, server: viser.ViserServer, urdf: str) -> None:
        """Adds the robot that the XML text `urdf` describes to `server`, hidden until it is moved."""
        robot = parse_urdf(urdf)
        self._server = server
        self._root = server.scene.add_frame("/robot", show_axes=False)
        self._poses: dict[str, Floats] = {}
        self.links: dict[str, viser.FrameHandle] = {}
        for number, link in enumerate(robot.links.values()):
            meshes = _readable_meshes(link.visuals, "visual", link.name)
            meshes = meshes or _readable_meshes(link.collisions, "collision", link.name)
            if not meshes:
                continue
            path = f"/robot/{number}"
            self.links[link.name] = server.scene.add_frame(path, show_axes=False, visible=False)
            for index, mesh in enumerate(meshes):
                server.scene.add_mesh_simple(
                    f"{path}/{index}", mesh.vertices, mesh.faces, color=mesh.rgb, flat_shading=True
                )

    def move(self, Ts_world_link: Mapping[str, Floats]) -> None:
        """Puts each link at its pose (4, 4), and hides the others. Only what has changed is sent."""
        with self._server.atomic():
            for name, frame in self.links.items():
                frame.visible = name in Ts_world_link
                if frame.visible and not np.array_equal(self._poses.get(name, ()), Ts_world_link[name]):
                    place(frame, Ts_world_link[name])
        self._poses = dict(Ts_world_link)

    def remove(self) -> None:
        self._root.remove()


def _readable_meshes(shapes: tuple[Shape, ...], kind: str, link_name: str) -> list[LinkMesh]:
    """The meshes of `shapes`. One that cannot be read is left out, with a warning."""
    meshes = []
    for shape in shapes:
        try:
            vertices, faces = _triangles(shape.geometry)
        except InputError as error:
            logging.getLogger(__name__).warning("A %s shape of %s is left out. %s", kind, link_name, error)
            continue
        red, green, blue, _ = (round(255 * channel) for channel in shape.rgba or GREY)
        meshes.append(LinkMesh(transform_points(shape.origin.pose, vertices), faces, (red, green, blue)))
    return meshes


def _triangles(geometry: Geometry) -> tuple[Floats, Ints]:
    """The vertices and faces of a geometry, in its own frame."""
    if isinstance(geometry, Mesh):
        vertices, faces = load_mesh(str(resolve_path(geometry.filename)))
        return vertices * np.array(geometry.scale), faces
    if isinstance(geometry, Box):
        half = np.array(geometry.size) / 2
        return boxes_mesh(np.concatenate([-half, half])[None])
    import trimesh

    if isinstance(geometry, Sphere):
        mesh = trimesh.creation.icosphere(SPHERE_SUBDIVISIONS, geometry.radius)
    else:
        mesh = trimesh.creation.cylinder(geometry.radius, geometry.length)
    return np.array(mesh.vertices), np.array(mesh.faces)
