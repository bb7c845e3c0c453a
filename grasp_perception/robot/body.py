"""The links of a URDF that belong to the robot, each as the shell that a camera sees."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from typing_extensions import Self

from grasp_common.io.urdf import Link, Urdf, parse_urdf
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.robot.shells import Shell, shell_of_shapes


@dataclass(frozen=True, eq=False)
class RobotBody:
    """What a robot looks like, link by link."""

    shells: Mapping[str, Shell]  # by the link's name
    unreadable: Mapping[str, str]  # for each link whose shapes could not be used, the reason

    @classmethod
    def from_urdf(cls, text: str, packages: Mapping[str, Path] | None = None) -> Self:
        """Reads a description and its meshes, which takes about a second.

        Args:
            text: The URDF's XML. One that is not valid raises `InputError`.
            packages: The folders of `package://` names that are no installed ROS packages.
        """
        description = parse_urdf(text, "robot_description")
        furniture = _furniture(description)
        shells = {}
        unreadable = {}
        for name, link in description.links.items():
            if name not in furniture and (link.visuals or link.collisions):
                try:
                    shells[name] = _shell_of_link(link, packages)
                except InputError as error:
                    unreadable[name] = str(error)
        return cls(shells, unreadable)

    def placed(self, Ts_cloud_link: Mapping[str, Floats]) -> list[tuple[Shell, Floats]]:
        """The parts for `remove_robot`, from the pose (4, 4) of each link in the cloud's frame."""
        return [(shell, Ts_cloud_link[name]) for name, shell in self.shells.items() if name in Ts_cloud_link]


def _furniture(description: Urdf) -> set[str]:
    """The links that never move and carry no joint that does.

    A workcell's description has its table and its walls among them, and those must stay in the cloud.
    """
    joints = description.joints.values()
    bases = {joint.parent for joint in joints if not joint.is_fixed}
    roots = set(description.links) - {joint.child for joint in joints}
    return {link for root in roots for link in description.rigid_with(root)} - bases


def _shell_of_link(link: Link, packages: Mapping[str, Path] | None) -> Shell:
    """The visual shapes are what a camera sees. The coarser collision shapes stand in for them."""
    try:
        return shell_of_shapes(link.visuals or link.collisions, packages)
    except InputError:
        if not (link.visuals and link.collisions):
            raise
    return shell_of_shapes(link.collisions, packages)
