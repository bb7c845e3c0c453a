"""The driver's URDF and the configuration's SRDF, completed with the hand and the wrist camera."""

from itertools import combinations, product
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

from grasp_common.gripper import Gripper
from grasp_common.io.urdf import (
    ZERO,
    Box,
    Numbers,
    Origin,
    Sphere,
    add_joint,
    add_shape,
    parse_urdf,
    parse_xml,
)
from grasp_common.types.status import unknown_name
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings

HAND_LINK = "hand"
CAMERA_LINK = "camera_body"
FINGER_COUNT = 2  # The fingers come first among a parallel gripper's boxes.


class RobotDescription:
    """What MoveIt is told of the robot, and what the back end needs to know of its links and joints."""

    def __init__(self, urdf: str, srdf: str, arm: ArmSettings, base_frame: str) -> None:
        """`urdf` and `srdf` are XML texts. They must have the links and the group that are named here."""
        self.group = arm.group
        self.flange = arm.flange_link
        self.base = base_frame
        self.has_added_hand = False  # If so, it lacks its fingers, which each plan adds at its own gap.
        self._model = parse_urdf(urdf, "robot_description")
        self._urdf_root = parse_xml(urdf, "robot_description")
        self._srdf_root = parse_xml(srdf, "The SRDF")
        groups = [group.get("name", "") for group in self._srdf_root.findall("group")]
        for kind, name, known in (
            ("base_frame", self.base, self.links),
            ("flange_link", self.flange, self.links),
            ("group", self.group, groups),
        ):
            if name not in known:
                raise unknown_name(kind, name, known)
        self._drop_inertias()
        self._drop_floating_base()

    @property
    def links(self) -> list[str]:
        return list(self._model.links)

    @property
    def joints(self) -> list[str]:
        return list(self._model.joints)

    @property
    def urdf(self) -> str:
        return ElementTree.tostring(self._urdf_root, encoding="unicode")

    @property
    def srdf(self) -> str:
        return ElementTree.tostring(self._srdf_root, encoding="unicode")

    def mounted_links(self) -> list[str]:
        """The flange and everything beyond it."""
        return self._model.subtree(self.flange)

    def base_links(self) -> list[str]:
        """The base and everything fixed to it."""
        return self._model.rigid_with(self.base)

    def equip(self, gripper: Gripper, hand: HandSettings, camera: HandEyeSettings) -> None:
        """Adds the hand's body if the robot has none, and a ball around a camera on the flange."""
        if hand.gripper_joint not in self.joints and HAND_LINK not in self.links:
            self._mount_hand(gripper)
            self.has_added_hand = True
        camera_on_flange = camera.camera_pose and camera.camera_parent in ("", self.flange)
        if camera_on_flange and camera.camera_radius:
            position = Origin(xyz=tuple(camera.camera_pose[:3]))
            self._mount(CAMERA_LINK, position, [(Sphere(camera.camera_radius), ZERO)])
        self._let_mounted_links_touch()

    def _drop_inertias(self) -> None:
        """No plan uses them, and KDL warns of one on the root link."""
        for link in self._urdf_root.findall("link"):
            for inertial in link.findall("inertial"):
                link.remove(inertial)

    def _drop_floating_base(self) -> None:
        """Plans are in the base frame, and MoveIt warns for ever of a virtual joint that TF does not have."""
        names = [element.get("name") for element in self._srdf_root.iter()]
        for joint in self._srdf_root.findall("virtual_joint"):
            is_in_use = names.count(joint.get("name")) > 1
            if joint.get("type") != "fixed" and not is_in_use:
                self._srdf_root.remove(joint)

    def _mount_hand(self, gripper: Gripper) -> None:
        shapes: list[tuple[Box | Sphere, Numbers]] = []
        for low, high in gripper.boxes()[FINGER_COUNT:].reshape(-1, 2, 3):
            shapes.append((Box(tuple(high - low)), tuple((low + high) / 2)))
        tcp = Origin(xyz=(0, 0, gripper.flange_to_tcp), rpy=(0, 0, gripper.flange_yaw))
        self._mount(HAND_LINK, tcp, shapes)

    def _mount(self, name: str, origin: Origin, shapes: list[tuple[Box | Sphere, Numbers]]) -> None:
        """Fixes a new link to the flange. `shapes` holds each geometry with its centre in that link."""
        link = SubElement(self._urdf_root, "link", name=name)
        for geometry, centre in shapes:
            add_shape(link, "visual", geometry, centre)
            add_shape(link, "collision", geometry, centre)
        add_joint(self._urdf_root, f"{name}_joint", "fixed", self.flange, name, origin)
        self._model = parse_urdf(self.urdf, "robot_description")

    def _let_mounted_links_touch(self) -> None:
        """Lets the mounted links touch each other and the arm's last two bodies, on which they always sit."""
        mounted = self.mounted_links()
        last_body = self._model.rigid_with(self.flange)
        wrist = set(last_body)
        for joint in self._model.joints.values():
            if joint.child in last_body and joint.parent not in last_body:
                wrist.update(self._model.rigid_with(joint.parent))
        pairs = [*combinations(mounted, 2), *product(mounted, sorted(wrist.difference(mounted)))]
        for first, second in pairs:
            SubElement(self._srdf_root, "disable_collisions", link1=first, link2=second, reason="Adjacent")
