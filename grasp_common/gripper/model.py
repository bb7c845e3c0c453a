"""A gripper's shape and strength, read from its YAML file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import entries
from grasp_common.gripper.entries import LONGEST, Box
from grasp_common.gripper.linkage import Linkage
from grasp_common.gripper.linkage_file import (
    Apertures,
    apertures_from,
    linkage_entry,
    linkage_from,
    sliding_linkage,
)
from grasp_common.io.files import read_yaml, share_dir
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError, unknown_name

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Gripper:
    """Lengths are in metres and in the TCP's frame: +z is the approach, y the closing axis.

    A hand has `apertures` and a `linkage`. Its thumb is at -y, and its other fingers stand in a row along x.
    """

    name: str
    opening: float  # the widest gap between the pads
    finger_width: float  # along x
    finger_thickness: float  # along y
    finger_root: float  # z where the fingers leave the body, below zero
    finger_tip: float  # z of the tips. The pads reach from -finger_tip to +finger_tip.
    body: tuple[Box, ...]
    flange_to_tcp: float  # along z
    flange_yaw: float = 0.0  # rad, the hand's turn on the flange
    force: float = 50.0  # N, a finger
    speed: float = 0.1  # m/s, of the gap
    mass: float = 1.0  # kg
    tip_size: float = 0.0  # across a fingertip; zero means `finger_width`
    apertures: Apertures = ()  # for each opposing finger, the range of x from the thumb that it can touch
    linkage: Linkage | None = None

    def __post_init__(self) -> None:
        if not self.tip_size:
            object.__setattr__(self, "tip_size", self.finger_width)
        if self.apertures and self.linkage is None:
            x = self.finger_width / 2
            pad = (-x, 0.0, self.finger_root, x, self.finger_thickness, self.finger_tip)
            linkage = sliding_linkage(self.apertures, pad, self.opening, self.force, self.speed)
            object.__setattr__(self, "linkage", linkage)

    @property
    def fingers(self) -> int:
        return max(len(self.apertures), 1) + 1

    @property
    def is_parallel(self) -> bool:
        """Whether this is a parallel gripper, with two fingers, and not a hand with more."""
        return self.fingers == 2

    @property
    def T_flange_tcp(self) -> Floats:
        cos, sin = np.cos(self.flange_yaw), np.sin(self.flange_yaw)
        return make_pose([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], (0, 0, self.flange_to_tcp))

    def boxes(self, gap: float | None = None) -> Floats:
        """The hand as boxes (B, 6), fingers first, `gap` apart or else fully open."""
        if self.linkage is not None:
            return self._open_boxes.copy() if gap is None else self._jointed_boxes(gap)
        x, inner = self.finger_width / 2, (self.opening if gap is None else gap) / 2
        outer = inner + self.finger_thickness
        left = (-x, -outer, self.finger_root, x, -inner, self.finger_tip)
        right = (-x, inner, self.finger_root, x, outer, self.finger_tip)
        return np.array([left, right, *self.body])

    @cached_property
    def _open_boxes(self) -> Floats:
        return self._jointed_boxes(self.opening)

    def _jointed_boxes(self, gap: float) -> Floats:
        assert self.linkage is not None
        return np.vstack([self.linkage.boxes(self.linkage.posture(gap / self.opening)), *self.body])


def preset_names() -> list[str]:
    return sorted(path.stem for path in (share_dir() / "config" / "grippers").glob("*.yaml"))


def load_gripper(gripper: "str | Path | Gripper") -> Gripper:
    """A preset by its name, or the gripper in a YAML file."""
    if isinstance(gripper, Gripper):
        return gripper
    if not isinstance(gripper, Path) and not str(gripper).lower().endswith((".yaml", ".yml")):
        return _preset(str(gripper))
    path = Path(gripper).expanduser()
    content = read_yaml(path)
    try:
        return gripper_from_mapping({"name": path.stem, **content})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@cache
def _preset(name: str) -> Gripper:
    if name not in preset_names():
        raise InputError(f"{unknown_name('gripper', name, preset_names())} Or give a .yaml file.")
    return load_gripper(share_dir() / "config" / "grippers" / f"{name}.yaml")


def gripper_from_mapping(content: Mapping[str, Any]) -> Gripper:
    """The gripper that a file's content describes."""
    if content.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        version = content["format_version"]
        raise InputError(f"format_version is {version!r}, and this graspline reads {FORMAT_VERSION}.")
    limits = {"flange_yaw": (-7, 7), "force": (0.1, 1e4), "speed": (1e-3, 10), "mass": (1e-3, 100)}
    required = ["format_version", "name", "opening", "finger", "body", "flange_to_tcp"]
    entries.check_keys(content, "The gripper", required, [*limits, "tip_size", "apertures", "linkage"])
    finger, body = content["finger"], content["body"]
    entries.check_keys(finger, "finger", ["width", "thickness", "z"])
    root, tip = entries.interval(finger["z"], "finger.z")
    if not root < 0 < tip:
        raise InputError("finger.z must run from below zero to above it: the TCP lies on the pads.")
    if not isinstance(body, list) or not body:
        raise InputError("body must be a list of boxes, each with x, y and z.")
    numbers: dict[str, Any] = {
        key: entries.number(content[key], key, *limits[key]) for key in limits if key in content
    }
    gripper = Gripper(
        name=str(content["name"]),
        opening=entries.number(content["opening"], "opening", 1e-3, LONGEST),
        finger_width=entries.number(finger["width"], "finger.width", 1e-4, LONGEST),
        finger_thickness=entries.number(finger["thickness"], "finger.thickness", 1e-4, LONGEST),
        finger_root=root,
        finger_tip=tip,
        body=tuple(entries.box(box, "body") for box in body),
        flange_to_tcp=entries.number(content["flange_to_tcp"], "flange_to_tcp", 0, LONGEST),
        **numbers,
    )
    return _with_fingers(gripper, content)


def _with_fingers(gripper: Gripper, content: Mapping[str, Any]) -> Gripper:
    size = entries.number(content.get("tip_size", gripper.tip_size), "tip_size", 1e-4, LONGEST)
    if "apertures" not in content:
        if "linkage" in content:
            raise InputError("A hand with a linkage needs apertures too.")
        return replace(gripper, tip_size=size)
    apertures = apertures_from(content["apertures"])
    linkage = linkage_from(content["linkage"], len(apertures) + 1) if "linkage" in content else None
    if linkage and abs((gap := linkage.gap(linkage.posture())) - gripper.opening) > size / 2:
        raise InputError(f"opening is {gripper.opening}, but the open linkage's pads are {gap:.3f} m apart.")
    return replace(gripper, tip_size=size, apertures=apertures, linkage=linkage)


def gripper_to_mapping(gripper: Gripper) -> dict[str, Any]:
    """The content of a file that describes `gripper`."""
    plain = ("name", "opening", "flange_to_tcp", "flange_yaw", "force", "speed", "mass", "tip_size")
    content = {
        "format_version": FORMAT_VERSION,
        **{key: getattr(gripper, key) for key in plain},
        "finger": {
            "width": gripper.finger_width,
            "thickness": gripper.finger_thickness,
            "z": [gripper.finger_root, gripper.finger_tip],
        },
        "body": [entries.box_entry(box) for box in gripper.body],
    }
    if gripper.linkage is not None:
        content |= {
            "apertures": list(map(list, gripper.apertures)),
            "linkage": linkage_entry(gripper.linkage),
        }
    return content
