"""The one robot description, for PyBullet, RViz and MoveIt: the arm's URDF with a gripper's links added."""

import tempfile
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import Gripper
from grasp_common.iiwa import FLANGE_FRAME, TCP_FRAME, urdf_path
from grasp_common.io.urdf import (
    ZERO,
    Box,
    Origin,
    Sphere,
    add_joint,
    add_shape,
    format_numbers,
    parse_xml,
    resolve_path,
)
from grasp_common.types.arrays import Floats
from sim_bridge.robot.hand import Hand
from sim_bridge.robot.hand_factory import make_hand
from sim_bridge.robot.link import HAND_LINK, HandLink
from sim_bridge.world.physics import Bullet
from sim_bridge.world.queries import BASE_LINK

MESH_PACKAGE = "pybullet_data"  # the Python package that holds the arm's meshes
HAND_RGBA = (0.25, 0.25, 0.28, 1)
FRAME_MASS = 1e-3  # kg for a link that is only a frame, to which PyBullet would give a kilogram
FRAME_SIZE = (0.01, 0.01, 0.01)  # m, of the box whose inertia such a link gets
BOXLESS_SIZE = (0.1, 0.1, 0.1)  # m, of the box whose inertia a link gets that has a mass and no boxes


def robot_urdf(gripper: Gripper) -> str:
    """The iiwa with its camera and `gripper`. Meshes are `file://` paths into the installed PyBullet."""
    robot = parse_xml(urdf_path().read_text(encoding="utf-8"), str(urdf_path()))
    if (spec := find_spec(MESH_PACKAGE)) and spec.origin:
        packages = {MESH_PACKAGE: Path(spec.origin).parent}
        for mesh in robot.iter("mesh"):
            mesh.set("filename", f"file://{resolve_path(mesh.attrib['filename'], packages)}")
    add_hand(robot, make_hand(gripper), FLANGE_FRAME, gripper.T_flange_tcp)
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, encoding="unicode")


def add_hand(robot: Element, hand: Hand, parent: str, T_parent_tcp: Floats) -> None:
    """Fixes the hand to the link `parent`. The links `hand` and `tcp` both have the TCP's frame."""
    palm, *fingers = hand.links()
    add_link(robot, replace(palm, parent=parent, T_parent_link=T_parent_tcp))
    add_link(robot, HandLink(TCP_FRAME, HAND_LINK))
    for link in fingers:
        add_link(robot, link)


def add_link(robot: Element, link: HandLink) -> None:
    """Appends a link and the joint to its parent."""
    element = SubElement(robot, "link", name=link.name)
    lows, highs = np.reshape(link.boxes, (-1, 2, 3)).transpose(1, 0, 2)
    if link.mass and len(lows):
        low = lows.min(axis=0)
        high = highs.max(axis=0)
        _add_box_inertia(element, link.mass, (low + high) / 2, high - low)
    elif link.mass:
        _add_box_inertia(element, link.mass, ZERO, BOXLESS_SIZE)
    for low, high in zip(lows, highs, strict=True):
        _add_solid(element, Box(tuple(high - low)), (low + high) / 2)
    for ball in link.balls:
        _add_solid(element, Sphere(ball.radius), ball.centre)
    _add_parent_joint(robot, link)


def load(bullet: Bullet, urdf: str) -> int:
    """Loads the XML text `urdf` with its base fixed at the origin, and returns the body's id."""
    robot = parse_xml(urdf, "The URDF")
    for link in robot.findall("link"):
        if link.find("inertial") is None:
            _add_box_inertia(link, FRAME_MASS, ZERO, FRAME_SIZE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "robot.urdf"
        ElementTree.ElementTree(robot).write(path)
        body = bullet.loadURDF(str(path), useFixedBase=True, flags=bullet.URDF_USE_INERTIA_FROM_FILE)
    bullet.changeDynamics(body, BASE_LINK, linearDamping=0, angularDamping=0)
    return int(body)


def _add_solid(link: Element, geometry: Box | Sphere, centre: ArrayLike) -> None:
    """Appends a shape that is both seen and collided with."""
    visual = add_shape(link, "visual", geometry, np.asarray(centre))
    SubElement(SubElement(visual, "material", name="dark"), "color", rgba=format_numbers(HAND_RGBA))
    add_shape(link, "collision", geometry, np.asarray(centre))


def _add_parent_joint(robot: Element, link: HandLink) -> None:
    from scipy.spatial.transform import Rotation

    pose = make_pose() if link.T_parent_link is None else link.T_parent_link
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at gimbal lock, any of the equal angles will do
        rpy = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    origin = Origin(tuple(pose[:3, 3]), tuple(rpy))
    joint = add_joint(robot, link.joint_name, link.joint_type, link.parent, link.name, origin)
    if link.joint_type != "fixed":
        SubElement(joint, "axis", xyz=format_numbers(link.axis))
        lower, upper = map(str, link.range)
        SubElement(
            joint, "limit", lower=lower, upper=upper, effort=str(link.effort), velocity=str(link.speed)
        )
    if link.mimics:
        SubElement(joint, "mimic", joint=link.mimics)


def _add_box_inertia(link: Element, mass: float, centre: ArrayLike, size: ArrayLike) -> None:
    """Gives `link` the inertia of a solid box. `mass` is in kg, and `centre` and `size` (3,) in metres."""
    squares = np.square(size)
    ixx, iyy, izz = map(str, mass * (squares.sum() - squares) / 12)
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "origin", xyz=format_numbers(np.asarray(centre)))
    SubElement(inertial, "mass", value=str(mass))
    SubElement(inertial, "inertia", ixx=ixx, iyy=iyy, izz=izz, ixy="0", ixz="0", iyz="0")
