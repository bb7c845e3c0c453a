"""The YAML file that describes a gripper, and the presets that ship as such files."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from grasp_common.gripper import entries
from grasp_common.gripper.entries import MAX_LENGTH
from grasp_common.gripper.linkage_file import apertures_from, linkage_entry, linkage_from
from grasp_common.gripper.model import Gripper
from grasp_common.io.files import read_yaml, share_dir
from grasp_common.types.status import InputError, unknown_name

FORMAT_VERSION = 1

MIN_OPENING = 1e-3  # m
MIN_FINGER_SIZE = 1e-4  # m
# The numbers that a file may leave out, each with its lowest and highest value. The limits are wider than
# any real gripper needs, and catch a wrong unit.
OPTIONAL_NUMBERS = {
    "flange_yaw": (-7, 7),  # rad
    "force": (0.1, 1e4),  # N
    "speed": (1e-3, 10),  # m/s
    "mass": (1e-3, 100),  # kg
}
REQUIRED_KEYS = ("format_version", "name", "opening", "finger", "body", "flange_to_tcp")
OPTIONAL_KEYS = (*OPTIONAL_NUMBERS, "tip_size", "apertures", "linkage")


def preset_names() -> list[str]:
    """The names of the grippers that ship with graspline."""
    return sorted(path.stem for path in _preset_folder().glob("*.yaml"))


def load_gripper(gripper: "str | Path | Gripper") -> Gripper:
    """Finds a gripper by its name or its file.

    Args:
        gripper: A preset's name, or the path of a YAML file. A `Gripper` is returned as it is.

    Raises:
        InputError: There is no such preset, or the file cannot be used.
    """
    if isinstance(gripper, Gripper):
        return gripper
    is_path = isinstance(gripper, Path) or str(gripper).lower().endswith((".yaml", ".yml"))
    if not is_path:
        return _load_preset(str(gripper))
    path = Path(gripper).expanduser()
    content = read_yaml(path)
    try:
        return gripper_from_mapping({"name": path.stem, **content})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def gripper_from_mapping(content: Mapping[str, Any]) -> Gripper:
    """The gripper that a file's content describes. Raises `InputError` for the first entry that is wrong."""
    version = content.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, and this graspline reads {FORMAT_VERSION}.")
    entries.check_keys(content, "The gripper", REQUIRED_KEYS, OPTIONAL_KEYS)
    gripper = _parallel_gripper_from(content)
    if "apertures" in content:
        return _with_hand_fingers(gripper, content)
    if "linkage" in content:
        raise InputError("A hand with a linkage needs apertures too.")
    return gripper


def gripper_to_mapping(gripper: Gripper) -> dict[str, Any]:
    """The content of a file that describes `gripper`: the inverse of `gripper_from_mapping`."""
    content = {
        "format_version": FORMAT_VERSION,
        "name": gripper.name,
        "opening": gripper.opening,
        "flange_to_tcp": gripper.flange_to_tcp,
        **{key: getattr(gripper, key) for key in OPTIONAL_NUMBERS},
        "tip_size": gripper.tip_size,
        "finger": {
            "width": gripper.finger_width,
            "thickness": gripper.finger_thickness,
            "z": [gripper.finger_root, gripper.finger_tip],
        },
        "body": [entries.box_entry(box) for box in gripper.body],
    }
    if gripper.linkage is not None:
        content["apertures"] = [list(aperture) for aperture in gripper.apertures]
        content["linkage"] = linkage_entry(gripper.linkage)
    return content


def _preset_folder() -> Path:
    return share_dir() / "config" / "grippers"


@cache
def _load_preset(name: str) -> Gripper:
    if name not in preset_names():
        raise InputError(f"{unknown_name('gripper', name, preset_names())} Or give a .yaml file.")
    return load_gripper(_preset_folder() / f"{name}.yaml")


def _parallel_gripper_from(content: Mapping[str, Any]) -> Gripper:
    """The gripper without `apertures` and `linkage`, which is all that one with two fingers has."""
    finger = content["finger"]
    entries.check_keys(finger, "finger", ["width", "thickness", "z"])
    root, tip = entries.interval(finger["z"], "finger.z")
    if not root < 0 < tip:
        raise InputError("finger.z must run from below zero to above it: the TCP lies on the pads.")
    body = content["body"]
    if not isinstance(body, list) or not body:
        raise InputError("body must be a list of boxes, each with x, y and z.")
    optional: dict[str, Any] = {
        key: entries.number(content[key], key, low, high)
        for key, (low, high) in OPTIONAL_NUMBERS.items()
        if key in content
    }
    return Gripper(
        name=str(content["name"]),
        opening=entries.number(content["opening"], "opening", MIN_OPENING, MAX_LENGTH),
        finger_width=_finger_size(finger["width"], "finger.width"),
        finger_thickness=_finger_size(finger["thickness"], "finger.thickness"),
        finger_root=root,
        finger_tip=tip,
        body=tuple(entries.box(box, "body") for box in body),
        flange_to_tcp=entries.number(content["flange_to_tcp"], "flange_to_tcp", 0, MAX_LENGTH),
        tip_size=_finger_size(content.get("tip_size", finger["width"]), "tip_size"),
        **optional,
    )


def _finger_size(value: Any, name: str) -> float:
    return entries.number(value, name, MIN_FINGER_SIZE, MAX_LENGTH)


def _with_hand_fingers(gripper: Gripper, content: Mapping[str, Any]) -> Gripper:
    """`gripper` with the file's apertures and, if the file has one, its linkage."""
    apertures = apertures_from(content["apertures"])
    if "linkage" not in content:
        return replace(gripper, apertures=apertures)
    linkage = linkage_from(content["linkage"], finger_count=len(apertures) + 1)
    gap = linkage.gap(linkage.posture())
    if abs(gap - gripper.opening) > gripper.tip_size / 2:
        raise InputError(f"opening is {gripper.opening}, but the open linkage's pads are {gap:.3f} m apart.")
    return replace(gripper, apertures=apertures, linkage=linkage)
