"""A gripper's shape and strength, read from its YAML file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.arrays import Floats
from grasp_common.files import read_yaml, share_dir
from grasp_common.poses import make_pose
from grasp_common.settings import is_number
from grasp_common.status import InputError, unknown_name

FORMAT_VERSION = 1
LONGEST = 1.0  # m; a larger length was written in millimetres

Box = tuple[float, float, float, float, float, float]  # lowest x, y, z, then highest x, y, z


@dataclass(frozen=True)
class Gripper:
    """Lengths are in metres and in the TCP's frame: +z is the approach, y the closing axis."""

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

    @property
    def fingers(self) -> int:
        return 2

    @property
    def T_flange_tcp(self) -> Floats:
        cos, sin = np.cos(self.flange_yaw), np.sin(self.flange_yaw)
        return make_pose([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], (0, 0, self.flange_to_tcp))

    def boxes(self, gap: float | None = None) -> Floats:
        """The hand as boxes (B, 6), fingers first, `gap` apart or else fully open."""
        x, inner = self.finger_width / 2, (self.opening if gap is None else gap) / 2
        outer = inner + self.finger_thickness
        left = (-x, -outer, self.finger_root, x, -inner, self.finger_tip)
        right = (-x, inner, self.finger_root, x, outer, self.finger_tip)
        return np.array([left, right, *self.body])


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
    _check_keys(content, "The gripper", required, list(limits))
    finger, body = content["finger"], content["body"]
    _check_keys(finger, "finger", ["width", "thickness", "z"])
    root, tip = _interval(finger["z"], "finger.z")
    if not root < 0 < tip:
        raise InputError("finger.z must run from below zero to above it: the TCP lies on the pads.")
    if not isinstance(body, list) or not body:
        raise InputError("body must be a list of boxes, each with x, y and z.")
    return Gripper(
        name=str(content["name"]),
        opening=_number(content["opening"], "opening", 1e-3, LONGEST),
        finger_width=_number(finger["width"], "finger.width", 1e-4, LONGEST),
        finger_thickness=_number(finger["thickness"], "finger.thickness", 1e-4, LONGEST),
        finger_root=root,
        finger_tip=tip,
        body=tuple(map(_box, body)),
        flange_to_tcp=_number(content["flange_to_tcp"], "flange_to_tcp", 0, LONGEST),
        **{key: _number(content[key], key, *limits[key]) for key in limits if key in content},
    )


def gripper_to_mapping(gripper: Gripper) -> dict[str, Any]:
    """The content of a file that describes `gripper`."""
    plain = ("name", "opening", "flange_to_tcp", "flange_yaw", "force", "speed", "mass")
    return {
        "format_version": FORMAT_VERSION,
        **{key: getattr(gripper, key) for key in plain},
        "finger": {
            "width": gripper.finger_width,
            "thickness": gripper.finger_thickness,
            "z": [gripper.finger_root, gripper.finger_tip],
        },
        "body": [{axis: list(box[i::3]) for i, axis in enumerate("xyz")} for box in gripper.body],
    }


def _check_keys(content: Any, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    if not isinstance(content, Mapping):
        raise InputError(f"{name} must have the keys {', '.join(required)}.")
    for key in content:
        if key not in (*required, *optional):
            raise unknown_name("key", key, (*required, *optional))
    if missing := [key for key in required if key not in content]:
        raise InputError(f"{name} lacks {', '.join(missing)}.")


def _number(value: Any, name: str, low: float, high: float) -> float:
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not low <= value <= high:
        hint = " Lengths are in metres." if high == LONGEST else ""
        raise InputError(f"{name} must be from {low} to {high}, not {value}.{hint}")
    return float(value)


def _interval(value: Any, name: str) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{name} must be [lowest, highest], not {value!r}.")
    low, high = (_number(end, name, -LONGEST, LONGEST) for end in value)
    if low >= high:
        raise InputError(f"{name} must be [lowest, highest], not {value!r}.")
    return low, high


def _box(content: Any) -> Box:
    _check_keys(content, "A box of the body", ["x", "y", "z"])
    x, y, z = (_interval(content[axis], f"body.{axis}") for axis in "xyz")
    return x[0], y[0], z[0], x[1], y[1], z[1]
