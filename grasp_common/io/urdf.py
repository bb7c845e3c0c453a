"""Reads a robot's links, joints and shapes from a URDF. Lengths are in metres and angles in radians.

It is written by hand since urdfdom's parser comes with ROS, which the cores do not import.
"""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from grasp_common.geometry.poses import make_pose
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError, unknown_name

JOINT_TYPES = ("fixed", "revolute", "continuous", "prismatic", "planar", "floating")
ZERO = (0.0, 0.0, 0.0)

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Origin:
    """A frame in its parent's: a position, and roll, pitch and yaw about the parent's fixed axes."""

    xyz: Numbers = ZERO
    rpy: Numbers = ZERO

    @property
    def pose(self) -> Floats:
        """T_parent_frame, (4, 4)."""
        from scipy.spatial.transform import Rotation

        return make_pose(Rotation.from_euler("xyz", self.rpy).as_matrix(), self.xyz)


@dataclass(frozen=True)
class Box:
    """A box centred on its origin."""

    size: Numbers  # the whole length along x, y and z


@dataclass(frozen=True)
class Cylinder:
    """A cylinder along z, centred on its origin. A capsule is read as the cylinder that encloses it."""

    radius: float
    length: float


@dataclass(frozen=True)
class Sphere:
    """A sphere centred on its origin."""

    radius: float


@dataclass(frozen=True)
class Mesh:
    """A mesh file, which is not opened here. `resolve_path` finds it."""

    filename: str
    scale: Numbers = (1.0, 1.0, 1.0)


Geometry = Box | Cylinder | Sphere | Mesh


@dataclass(frozen=True)
class Shape:
    """One visual or collision element of a link."""

    geometry: Geometry
    origin: Origin  # in the link's frame
    rgba: Numbers | None = None  # each from 0 to 1


@dataclass(frozen=True)
class Link:
    name: str
    visuals: tuple[Shape, ...]
    collisions: tuple[Shape, ...]


@dataclass(frozen=True)
class JointLimit:
    """What the URDF does not limit is infinite."""

    lower: float  # rad or m
    upper: float  # rad or m
    velocity: float  # rad/s or m/s
    effort: float  # N m or N


@dataclass(frozen=True)
class Mimic:
    """The joint's position is `multiplier` times that of `joint`, plus `offset`."""

    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True)
class Joint:
    name: str
    type: str  # one of JOINT_TYPES
    parent: str
    child: str
    origin: Origin  # of the child link in the parent link's frame, with the joint at zero
    axis: Numbers  # in the child link's frame
    limit: JointLimit
    mimic: Mimic | None

    @property
    def is_fixed(self) -> bool:
        return self.type == "fixed"


@dataclass(frozen=True)
class Urdf:
    """A robot's links and joints by name, in the order of the file."""

    links: Mapping[str, Link]
    joints: Mapping[str, Joint]

    def subtree(self, link: str) -> list[str]:
        """The names of `link` and of every link beyond it, parents first."""
        return self._reachable(link, [(joint.parent, joint.child) for joint in self.joints.values()])

    def rigid_with(self, link: str) -> list[str]:
        """The names of `link` and of every link that fixed joints alone tie to it."""
        edges = []
        for joint in self.joints.values():
            if joint.is_fixed:
                edges += [(joint.parent, joint.child), (joint.child, joint.parent)]
        return self._reachable(link, edges)

    def _reachable(self, first: str, edges: list[tuple[str, str]]) -> list[str]:
        if first not in self.links:
            raise unknown_name("link", first, self.links)
        found = [first]
        for link in found:
            found += [end for start, end in edges if start == link and end not in found]
        return found


def parse_urdf(text: str, source: str = "The URDF") -> Urdf:
    """The robot that the XML `text` describes. A fault raises an `InputError` that begins with `source`."""
    robot = parse_xml(text, source)
    if robot.tag != "robot":
        raise InputError(f"{source} must have <robot> at its root, not <{robot.tag}>.")
    colors = {
        material.get("name"): color for material in robot.iter("material") for color in material.iter("color")
    }
    links: dict[str, Link] = {}
    joints: dict[str, Joint] = {}
    for element in (*robot.findall("link"), *robot.findall("joint")):
        name = element.get("name", "")
        try:
            if not name or name in (links if element.tag == "link" else joints):
                raise InputError("It needs a name of its own.")
            if element.tag == "link":
                links[name] = Link(name, *(_shapes(element, tag, colors) for tag in ("visual", "collision")))
            else:
                joints[name] = _joint(element, links)
        except InputError as error:
            raise InputError(f"{source} has a fault in the {element.tag} '{name}'. {error}") from None
    return Urdf(links, joints)


def parse_xml(text: str, source: str) -> Element:
    """The root element of `text`, for a caller that edits a description. Errors begin with `source`."""
    try:
        return ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid XML: {error}.") from None


def resolve_path(filename: str, packages: Mapping[str, Path] | None = None, folder: Path = Path()) -> Path:
    """Where a mesh's `filename` points. The file need not exist.

    A `package://` name is looked up in `packages`, which gives each package's folder, and then among the
    installed ROS packages. A relative path starts from `folder`.
    """
    if filename.startswith("package://"):
        package, _, inside = filename.removeprefix("package://").partition("/")
        share = packages[package] if packages and package in packages else _installed_package(package)
        return share / inside.lstrip("/")
    path = filename.removeprefix("file://")
    if "://" in path:
        raise InputError(f"The mesh {filename} is not a path, a file:// or a package:// address.")
    return folder / path


def add_shape(link: Element, tag: str, geometry: Box | Sphere, centre: Iterable[float]) -> Element:
    """Appends a "visual" or a "collision" element to `link`, at `centre` in its frame, and returns it."""
    shape = SubElement(link, tag)
    SubElement(shape, "origin", xyz=format_numbers(centre))
    holder = SubElement(shape, "geometry")
    if isinstance(geometry, Box):
        SubElement(holder, "box", size=format_numbers(geometry.size))
    else:
        SubElement(holder, "sphere", radius=str(geometry.radius))
    return shape


def add_joint(robot: Element, name: str, joint_type: str, parent: str, child: str, origin: Origin) -> Element:
    """Appends a joint between the links `parent` and `child` to `robot`, and returns it."""
    joint = SubElement(robot, "joint", name=name, type=joint_type)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=format_numbers(origin.xyz), rpy=format_numbers(origin.rpy))
    return joint


def format_numbers(numbers: Iterable[float]) -> str:
    """Numbers as the text of an attribute. Adding zero turns -0 into 0."""
    return " ".join(f"{number + 0.0:.9g}" for number in numbers)


def _installed_package(package: str) -> Path:
    """The share folder of a ROS package, by the marker file that it leaves in the ament index."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        share = Path(prefix) / "share"
        if (share / "ament_index" / "resource_index" / "packages" / package).is_file():
            return share / package
    raise InputError(f"The ROS package {package} is not installed here.")


def _shapes(link: Element, tag: str, colors: Mapping[str | None, Element]) -> tuple[Shape, ...]:
    shapes = []
    for element in link.findall(tag):
        color = element.find("material/color")
        if color is None and (material := element.find("material")) is not None:
            color = colors.get(material.get("name"))
        rgba = _numbers(color, "rgba", 4) if color is not None and color.get("rgba") else None
        shapes.append(Shape(_geometry(_child(element, "geometry/*")), _origin(element), rgba))
    return tuple(shapes)


def _geometry(element: Element) -> Geometry:
    if element.tag == "box":
        return Box(_numbers(element, "size", 3))
    if element.tag == "sphere":
        return Sphere(_number(element, "radius"))
    if element.tag in ("cylinder", "capsule"):
        radius = _number(element, "radius")
        caps = 2 * radius if element.tag == "capsule" else 0.0
        return Cylinder(radius, _number(element, "length") + caps)
    if element.tag == "mesh":
        return Mesh(_text(element, "filename"), _numbers(element, "scale", 3, Mesh.scale))
    raise unknown_name("geometry", element.tag, ("box", "capsule", "cylinder", "mesh", "sphere"))


def _joint(element: Element, links: Mapping[str, Link]) -> Joint:
    joint_type = _text(element, "type")
    if joint_type not in JOINT_TYPES:
        raise unknown_name("joint type", joint_type, JOINT_TYPES)
    parent, child = (_text(_child(element, end), "link") for end in ("parent", "child"))
    for link in (parent, child):
        if link not in links:
            raise unknown_name("link", link, links)
    axis = _numbers(_optional(element, "axis"), "xyz", 3, (1.0, 0.0, 0.0))
    mimic = None
    if (leader := element.find("mimic")) is not None:
        mimic = Mimic(_text(leader, "joint"), _number(leader, "multiplier", 1), _number(leader, "offset", 0))
    limit = _limit(element, joint_type)
    return Joint(element.attrib["name"], joint_type, parent, child, _origin(element), axis, limit, mimic)


def _limit(joint: Element, joint_type: str) -> JointLimit:
    """In a <limit>, a missing end of the range is zero. A continuous joint has no range."""
    limit = _optional(joint, "limit")
    has_range = joint_type in ("revolute", "prismatic") and bool(limit.attrib)
    return JointLimit(
        lower=_number(limit, "lower", 0.0) if has_range else -math.inf,
        upper=_number(limit, "upper", 0.0) if has_range else math.inf,
        velocity=_number(limit, "velocity", math.inf),
        effort=_number(limit, "effort", math.inf),
    )


def _origin(parent: Element) -> Origin:
    origin = _optional(parent, "origin")
    return Origin(_numbers(origin, "xyz", 3, ZERO), _numbers(origin, "rpy", 3, ZERO))


def _child(parent: Element, path: str) -> Element:
    if (child := parent.find(path)) is None:
        raise InputError(f"<{parent.tag}> has no {path.removesuffix('/*')}.")
    return child


def _optional(parent: Element, tag: str) -> Element:
    """The child with this tag, or an empty one, whose attributes then take their defaults."""
    return next(parent.iterfind(tag), Element(tag))


def _text(element: Element, attribute: str) -> str:
    if not (text := element.get(attribute)):
        raise InputError(f"<{element.tag}> has no {attribute}.")
    return text


def _number(element: Element, attribute: str, default: float | None = None) -> float:
    return _numbers(element, attribute, 1, None if default is None else (default,))[0]


def _numbers(element: Element, attribute: str, count: int, default: Numbers | None = None) -> Numbers:
    if default is not None and not element.get(attribute):
        return default
    text = _text(element, attribute)
    try:
        numbers = tuple(float(word) for word in text.split())
    except ValueError:
        numbers = ()
    is_valid = math.isfinite if element.tag != "limit" else lambda number: not math.isnan(number)
    if len(numbers) != count or not all(map(is_valid, numbers)):
        wanted = "a number" if count == 1 else f"{count} numbers"
        hint = " Run xacro on the file first." if "$" in text else ""
        raise InputError(f"The {attribute} of <{element.tag}> must be {wanted}, not '{text}'.{hint}")
    return numbers
