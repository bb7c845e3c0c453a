"""A robot's links from its URDF, each drawn where it is told to be."""

import logging
from collections.abc import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import viser
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.status import InputError
from grasp_perception.readers import load_mesh
from graspline.pictures.parts import boxes_mesh
from graspline.viewer.stage import place

GREY = "0.75 0.75 0.78"


class RobotModel:
    """A link is drawn by its visual shapes or, where those cannot be read, by its collision shapes."""

    def __init__(self, server: viser.ViserServer, urdf: str) -> None:
        robot = ElementTree.fromstring(urdf)
        paints = {m.get("name"): c.get("rgba", GREY) for m in robot.iter("material") for c in m.iter("color")}
        self._server, self._root = server, server.scene.add_frame("/robot", show_axes=False)
        self.links, self._poses = {}, dict[str, Floats]()
        for number, link in enumerate(robot.findall("link")):
            shapes = _shapes(link, "visual") or _shapes(link, "collision")
            if not shapes:
                continue
            frame = server.scene.add_frame(f"/robot/{number}", show_axes=False, visible=False)
            self.links[link.attrib["name"]] = frame
            for index, (vertices, faces, paint) in enumerate(shapes):
                red, green, blue = (round(255 * float(part)) for part in paints.get(paint, GREY).split()[:3])
                server.scene.add_mesh_simple(
                    f"/robot/{number}/{index}", vertices, faces, color=(red, green, blue), flat_shading=True
                )

    def move(self, Ts_world_link: Mapping[str, Floats]) -> None:
        """Links that are not given are hidden. Only what has changed is sent."""
        with self._server.atomic():
            for name, frame in self.links.items():
                frame.visible = name in Ts_world_link
                if frame.visible and not np.array_equal(self._poses.get(name, ()), Ts_world_link[name]):
                    place(frame, Ts_world_link[name])
        self._poses = dict(Ts_world_link)

    def remove(self) -> None:
        self._root.remove()


def _shapes(link: Element, kind: str) -> list[tuple[Floats, Ints, str | None]]:
    """The vertices in the link's frame, the faces and the material's name of each shape."""
    shapes = []
    for element in link.findall(kind):
        try:
            vertices, faces = _mesh(element.findall("geometry/*")[0])
        except InputError as error:
            logging.getLogger(__name__).warning(
                "A %s shape of %s is left out. %s", kind, link.get("name"), error
            )
            continue
        origin, material = element.find("origin"), element.find("material")
        pose = make_pose(
            Rotation.from_euler("xyz", _triple(origin, "rpy")).as_matrix(), _triple(origin, "xyz")
        )
        shapes.append(
            (transform_points(pose, vertices), faces, None if material is None else material.get("name"))
        )
    return shapes


def _mesh(shape: Element) -> tuple[Floats, Ints]:
    if shape.tag == "mesh":
        vertices, faces = load_mesh(_path(shape.get("filename", "")))
        return vertices * _triple(shape, "scale", 1.0), faces
    if shape.tag == "box":
        half = _triple(shape, "size") / 2
        return boxes_mesh(np.concatenate([-half, half])[None])
    import trimesh

    radius = float(shape.get("radius", 0))
    if shape.tag == "sphere":
        mesh = trimesh.creation.icosphere(2, radius)
    else:
        mesh = trimesh.creation.cylinder(radius, float(shape.get("length", 0)))
    return np.array(mesh.vertices), np.array(mesh.faces)


def _path(address: str) -> str:
    if not address.startswith("package://"):
        return address.removeprefix("file://")
    package, _, rest = address.removeprefix("package://").partition("/")
    try:
        from ament_index_python.packages import get_package_share_directory

        return f"{get_package_share_directory(package)}/{rest}"
    except (ImportError, KeyError, OSError, ValueError):
        raise InputError(f"The ROS package {package} is not installed here.") from None


def _triple(element: Element | None, name: str, default: float = 0.0) -> Floats:
    text = None if element is None else element.get(name)
    return np.array(text.split(), dtype=float) if text else np.full(3, default)
