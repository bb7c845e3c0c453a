"""The driver's URDF and the configuration's SRDF, completed with the hand and the wrist camera."""

from collections.abc import Iterable
from itertools import combinations, product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.status import InputError, unknown_name
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings

HAND_LINK = "hand"
CAMERA_LINK = "camera_body"


class RobotDescription:
    """What MoveIt is told of the robot, and what the back end needs to know of its links and joints."""

    def __init__(self, urdf: str, srdf: str, arm: ArmSettings, base_frame: str) -> None:
        self.group, self.flange, self.base = arm.group, arm.flange_link, base_frame
        self._robot, self._semantics = _parse(urdf, "robot_description"), _parse(srdf, "The SRDF")
        for kind, name, known in (
            ("base_frame", base_frame, self.links),
            ("flange_link", self.flange, self.links),
            ("group", self.group, _names(self._semantics, "group")),
        ):
            if name not in known:
                raise unknown_name(kind, name, known)

    @property
    def links(self) -> list[str]:
        return _names(self._robot, "link")

    @property
    def joints(self) -> list[str]:
        return _names(self._robot, "joint")

    @property
    def urdf(self) -> str:
        return ElementTree.tostring(self._robot, encoding="unicode")

    @property
    def srdf(self) -> str:
        return ElementTree.tostring(self._semantics, encoding="unicode")

    def mounted_links(self) -> list[str]:
        """The flange and everything beyond it."""
        links = [self.flange]
        for link in links:
            links += [child for parent, child, _ in self._tree() if parent == link]
        return links

    def base_links(self) -> list[str]:
        """The base and everything fixed to it."""
        return self._rigid_with(self.base)

    def equip(self, gripper: Gripper, hand: HandSettings, camera: HandEyeSettings) -> None:
        """Adds the open hand if the robot has none, and a ball around a camera on the flange."""
        if hand.gripper_joint not in self.joints and HAND_LINK not in self.links:
            boxes = gripper.boxes()
            parts = [((box[:3] + box[3:]) / 2, "box", {"size": _words(box[3:] - box[:3])}) for box in boxes]
            self._mount(HAND_LINK, (0, 0, gripper.flange_to_tcp), gripper.flange_yaw, parts)
        if camera.camera_pose and camera.camera_radius and camera.camera_parent in ("", self.flange):
            ball = (np.zeros(3), "sphere", {"radius": str(camera.camera_radius)})
            self._mount(CAMERA_LINK, camera.camera_pose[:3], 0.0, [ball])
        self._let_mounted_links_touch()

    def _mount(
        self, name: str, at: Iterable[float], yaw: float, parts: list[tuple[np.ndarray, str, dict[str, str]]]
    ) -> None:
        link = SubElement(self._robot, "link", name=name)
        for (centre, form, size), kind in product(parts, ("visual", "collision")):
            shape = SubElement(link, kind)
            SubElement(shape, "origin", xyz=_words(centre))
            SubElement(SubElement(shape, "geometry"), form, size)
        joint = SubElement(self._robot, "joint", name=f"{name}_joint", type="fixed")
        SubElement(joint, "parent", link=self.flange)
        SubElement(joint, "child", link=name)
        SubElement(joint, "origin", xyz=_words(at), rpy=_words((0, 0, yaw)))

    def _let_mounted_links_touch(self) -> None:
        """Each other, the arm's last body and the one before, which they sit on at every angle."""
        last = self._rigid_with(self.flange)
        mounted = self.mounted_links()
        before = [parent for parent, child, _ in self._tree() if child in last and parent not in last]
        wrist = {link for body in (self.flange, *before) for link in self._rigid_with(body)} - {*mounted}
        for first, second in (*combinations(mounted, 2), *product(mounted, sorted(wrist))):
            SubElement(self._semantics, "disable_collisions", link1=first, link2=second, reason="Adjacent")

    def _rigid_with(self, name: str) -> list[str]:
        fixed = [{parent, child} for parent, child, kind in self._tree() if kind == "fixed"]
        links = [name]
        for link in links:
            links += [other for pair in fixed if link in pair for other in pair if other not in links]
        return links

    def _tree(self) -> list[tuple[str, str, str]]:
        return [
            (parent.get("link", ""), child.get("link", ""), joint.get("type", ""))
            for joint in self._robot.findall("joint")
            for parent, child in zip(joint.findall("parent"), joint.findall("child"), strict=False)
        ]


def _parse(text: str, what: str) -> Element:
    try:
        return ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{what} is not valid XML: {error}.") from None


def _names(root: Element, tag: str) -> list[str]:
    return [element.get("name", "") for element in root.findall(tag)]


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.9g}" for number in numbers)
