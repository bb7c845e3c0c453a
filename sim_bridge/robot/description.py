"""The one robot description, for PyBullet, RViz and MoveIt: the arm's URDF with a gripper's links added."""

import tempfile
import warnings
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import Gripper
from grasp_common.iiwa import FLANGE_FRAME, TCP_FRAME, urdf_path
from sim_bridge.robot.hand import HAND_LINK, Hand, Link, make_hand
from sim_bridge.world.physics import Bullet

MESH_PACKAGE = "package://pybullet_data"
FRAME_MASS = 1e-3  # kg for a link that is only a frame, to which PyBullet would give a kilogram


def robot_urdf(gripper: Gripper) -> str:
    """The iiwa with its camera and `gripper`. Meshes are `file://` paths into the installed PyBullet."""
    robot = ElementTree.parse(urdf_path()).getroot()
    if (spec := find_spec("pybullet_data")) and spec.origin:
        for mesh in robot.iter("mesh"):
            folder = f"file://{Path(spec.origin).parent}"
            mesh.attrib["filename"] = mesh.attrib["filename"].replace(MESH_PACKAGE, folder)
    add_hand(robot, make_hand(gripper), FLANGE_FRAME, gripper.T_flange_tcp)
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, encoding="unicode")


def add_hand(robot: Element, hand: Hand, parent: str, T_parent_tcp: np.ndarray) -> None:
    """Appends the hand's links. Its first, `hand`, and the empty link `tcp` both have the TCP's frame."""
    palm, *fingers = hand.links()
    mounted = Link(HAND_LINK, parent, palm.mass, palm.boxes, T_parent_link=T_parent_tcp)
    for link in (mounted, Link(TCP_FRAME, HAND_LINK), *fingers):
        add_link(robot, link)


def add_link(robot: Element, link: Link) -> None:
    """Appends a link and the joint to its parent."""
    from scipy.spatial.transform import Rotation

    element = SubElement(robot, "link", name=link.name)
    boxes = np.reshape(link.boxes, (-1, 6))
    if link.mass:
        low, high = (boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)) if len(boxes) else (-0.05, 0.05)
        _add_inertia(element, link.mass, np.zeros(3) + (low + high) / 2, np.zeros(3) + high - low)
    parts = [((box[:3] + box[3:]) / 2, "box", {"size": _words(box[3:] - box[:3])}) for box in boxes]
    parts += [(ball[:3], "sphere", {"radius": str(ball[3])}) for ball in link.balls]
    for centre, form, size in parts:
        for kind in ("visual", "collision"):
            shape = SubElement(element, kind)
            SubElement(shape, "origin", xyz=_words(centre))
            SubElement(SubElement(shape, "geometry"), form, size)
            if kind == "visual":
                SubElement(SubElement(shape, "material", name="dark"), "color", rgba="0.25 0.25 0.28 1")
    joint = SubElement(robot, "joint", name=link.joint_name, type=link.joint)
    SubElement(joint, "parent", link=link.parent)
    SubElement(joint, "child", link=link.name)
    pose = make_pose() if link.T_parent_link is None else link.T_parent_link
    with warnings.catch_warnings(action="ignore"):  # at gimbal lock, any of the equal angles will do
        angles = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    SubElement(joint, "origin", xyz=_words(pose[:3, 3]), rpy=_words(angles))
    if link.joint != "fixed":
        SubElement(joint, "axis", xyz=_words(link.axis))
        numbers = map(str, (*link.range, link.effort, link.speed))
        SubElement(joint, "limit", dict(zip(("lower", "upper", "effort", "velocity"), numbers, strict=True)))
    if link.mimics:
        SubElement(joint, "mimic", joint=link.mimics)


def load(bullet: Bullet, urdf: str) -> int:
    """Loads a description with its base fixed at the origin."""
    robot = ElementTree.fromstring(urdf)
    for link in robot.findall("link"):
        if link.find("inertial") is None:
            _add_inertia(link, FRAME_MASS, (0, 0, 0), (0.01, 0.01, 0.01))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "robot.urdf"
        ElementTree.ElementTree(robot).write(path)
        body = bullet.loadURDF(str(path), useFixedBase=True, flags=bullet.URDF_USE_INERTIA_FROM_FILE)
    bullet.changeDynamics(body, -1, linearDamping=0, angularDamping=0)
    return int(body)


def _add_inertia(
    link: Element, mass: float, centre: Iterable[float], size: Sequence[float] | np.ndarray
) -> None:
    """That of a solid box."""
    squares = np.square(size)
    moments = dict(zip(("ixx", "iyy", "izz"), map(str, mass * (squares.sum() - squares) / 12), strict=True))
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "origin", xyz=_words(centre))
    SubElement(inertial, "mass", value=str(mass))
    SubElement(inertial, "inertia", moments, ixy="0", ixz="0", iyz="0")


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{number + 0.0:.9g}" for number in numbers)
