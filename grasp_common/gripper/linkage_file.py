"""The part of a gripper's file that describes a hand: its apertures and its jointed fingers."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from grasp_common.gripper import entries
from grasp_common.gripper.entries import MAX_ANGLE, MAX_LENGTH
from grasp_common.gripper.linkage import (
    SLIDING_DEFLECTION,
    TURNING_DEFLECTION,
    ZERO,
    Finger,
    Joint,
    Linkage,
    Vector,
)
from grasp_common.gripper.model import Apertures
from grasp_common.types.status import InputError, unknown_name

MAX_FINGERS = 12  # of a hand
MAX_JOINTS = 8  # of a finger
FINGER_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")  # it becomes part of link and joint names
JOINT_TYPES = ("revolute", "prismatic")

# The lowest and highest values of a joint's entries. They are wider than any real hand needs.
EFFORT_LIMITS = (1e-3, 1e4)  # N m, or N
SPEED_LIMITS = (1e-4, 100)  # rad/s, or m/s
STIFFNESS_LIMITS = (1e-3, 1e6)  # N m/rad, or N/m
MAX_AXIS_COMPONENT = 1e3  # an axis need not have length one
MIN_AXIS_LENGTH = 1e-6


def apertures_from(content: Any) -> Apertures:
    """The apertures in a file's `apertures` entry.

    The two ends of each may come in either order, as the GeoGrasp paper prints negative ones reversed.
    """
    if not isinstance(content, list) or not 2 <= len(content) < MAX_FINGERS:
        raise InputError(
            f"apertures must list [from, to] for each of 2 to {MAX_FINGERS - 1} fingers that oppose the "
            "thumb. A gripper with two fingers has none."
        )
    ends = [entries.numbers(aperture, "An aperture", "[from, to]") for aperture in content]
    apertures = tuple((min(pair), max(pair)) for pair in ends)
    for before, after in pairwise(apertures):
        if max(before) >= min(after):
            raise InputError(
                f"apertures must rise and not overlap, but {list(after)} follows {list(before)}."
            )
    return apertures


def linkage_from(content: Any, finger_count: int) -> Linkage:
    """The linkage in a file's `linkage` entry, for a hand with `finger_count` fingers, the thumb included."""
    entries.check_keys(content, "linkage", ["fingers"], ["xyz", "rpy", "box"])
    if not isinstance(content["fingers"], list) or len(content["fingers"]) != finger_count:
        raise InputError(
            f"linkage.fingers must list {finger_count} fingers: the thumb, then one for each aperture."
        )
    fingers: list[Finger] = []
    earlier_joints: dict[str, Joint] = {}
    for entry in content["fingers"]:
        taken_names = [finger.name for finger in fingers]
        fingers.append(_finger_from(entry, taken_names, earlier_joints))
    linkage = Linkage(tuple(fingers), **_placement_from(content, "linkage"))
    _check_finger_order(linkage)
    return linkage


def linkage_entry(linkage: Linkage) -> dict[str, Any]:
    """The entry that describes `linkage`: the inverse of `linkage_from`."""
    fingers = [
        {
            "name": finger.name,
            "tip": list(finger.tip),
            "radius": finger.radius,
            "joints": [_joint_entry(joint, linkage.joint_names) for joint in finger.joints],
        }
        for finger in linkage.fingers
    ]
    return {**_placement_entry(linkage), "fingers": fingers}


def _check_finger_order(linkage: Linkage) -> None:
    tip_x, tip_y, _ = linkage.tips(linkage.posture()).T
    thumb_opposes = tip_y[0] < 0 < tip_y[1:].min()
    in_a_row = all(before < after for before, after in pairwise(tip_x[1:]))
    if not (thumb_opposes and in_a_row):
        tips = zip(linkage.fingers, tip_x, tip_y, strict=True)
        places = ", ".join(f"{finger.name} ({x:.3f}, {y:.3f})" for finger, x, y in tips)
        raise InputError(
            "The open hand must have its thumb at -y, and the other fingers at +y in the order of rising x. "
            f"Their tips' x and y are: {places}."
        )


def _finger_from(content: Any, taken_names: Sequence[str], earlier_joints: dict[str, Joint]) -> Finger:
    """One finger. Its joints are added to `earlier_joints`, by name, for later joints to follow."""
    entries.check_keys(content, "A finger of the linkage", ["name", "tip", "joints"], ["radius"])
    name = content["name"]
    if not isinstance(name, str) or not FINGER_NAME.fullmatch(name) or name in taken_names:
        raise InputError(f"Each finger needs a name of its own, of letters, digits and _, not {name!r}.")
    if not isinstance(content["joints"], list) or not 1 <= len(content["joints"]) <= MAX_JOINTS:
        raise InputError(f"{name}.joints must list from 1 to {MAX_JOINTS} joints.")
    joints = []
    for number, entry in enumerate(content["joints"], 1):
        joint_name = f"{name}_{number}_joint"
        joint = _joint_from(entry, joint_name, earlier_joints)
        joints.append(joint)
        earlier_joints[joint_name] = joint
    radius = entries.number(content.get("radius", 0), f"{name}.radius", 0, MAX_LENGTH)
    if not radius and joints[-1].box is None:
        raise InputError(f"{name} has nothing to touch with: give it a radius, or its last joint a box.")
    return Finger(name, tuple(joints), entries.vector(content["tip"], f"{name}.tip"), radius)


def _joint_from(content: Any, name: str, earlier_joints: dict[str, Joint]) -> Joint:
    """One joint, which either has a motor of its own or follows an earlier joint."""
    is_follower = isinstance(content, dict) and "follows" in content
    optional = ["type", "xyz", "rpy", "box"]
    if is_follower:
        entries.check_keys(content, name, ["axis", "follows"], optional)
    else:
        required = ["axis", "range", "open", "shut", "effort", "speed"]
        entries.check_keys(content, name, required, [*optional, "stiffness"])
    joint_type = content.get("type", "revolute")
    if joint_type not in JOINT_TYPES:
        raise unknown_name(f"type of {name}", joint_type, JOINT_TYPES)
    slides = joint_type == "prismatic"
    geometry = {"axis": _axis_from(content["axis"], name), **_placement_from(content, name)}
    if not is_follower:
        return Joint(**geometry, **_drive_from(content, name, slides), slides=slides)

    leader = content["follows"]
    allowed = [key for key, joint in earlier_joints.items() if joint.follows < 0 and joint.slides == slides]
    if leader not in allowed:
        error = unknown_name("joint", leader, allowed)
        raise InputError(f"{name} can follow only an earlier, driven joint of its own type. {error}")
    return replace(earlier_joints[leader], follows=list(earlier_joints).index(leader), **geometry)


def _axis_from(content: Any, joint_name: str) -> Vector:
    x, y, z = entries.vector(content, f"{joint_name}.axis", MAX_AXIS_COMPONENT)
    length = math.hypot(x, y, z)
    if length < MIN_AXIS_LENGTH:
        raise InputError(f"{joint_name}.axis cannot be zero.")
    return x / length, y / length, z / length


def _drive_from(content: Any, name: str, slides: bool) -> dict[str, Any]:
    """The fields of a `Joint` that describe its motor."""
    low, high = entries.interval(content["range"], f"{name}.range", MAX_LENGTH if slides else MAX_ANGLE)
    effort = entries.number(content["effort"], f"{name}.effort", *EFFORT_LIMITS)
    stiffness = content.get("stiffness", effort / (SLIDING_DEFLECTION if slides else TURNING_DEFLECTION))
    return {
        "range": (low, high),
        "open": entries.number(content["open"], f"{name}.open", low, high),
        "shut": entries.number(content["shut"], f"{name}.shut", low, high),
        "effort": effort,
        "speed": entries.number(content["speed"], f"{name}.speed", *SPEED_LIMITS),
        "stiffness": entries.number(stiffness, f"{name}.stiffness", *STIFFNESS_LIMITS),
    }


def _placement_from(content: Any, name: str) -> dict[str, Any]:
    """The fields that a joint and the palm share: where the frame is, and the box that it carries."""
    return {
        "xyz": entries.vector(content.get("xyz", ZERO), f"{name}.xyz"),
        "rpy": entries.vector(content.get("rpy", ZERO), f"{name}.rpy", MAX_ANGLE),
        "box": entries.box(content["box"], f"{name}.box") if "box" in content else None,
    }


def _placement_entry(part: Joint | Linkage) -> dict[str, Any]:
    entry: dict[str, Any] = {"xyz": list(part.xyz), "rpy": list(part.rpy)}
    if part.box:
        entry["box"] = entries.box_entry(part.box)
    return entry


def _joint_entry(joint: Joint, joint_names: Sequence[str]) -> dict[str, Any]:
    entry = _placement_entry(joint)
    entry["type"] = "prismatic" if joint.slides else "revolute"
    entry["axis"] = list(joint.axis)
    if joint.follows >= 0:
        return {**entry, "follows": joint_names[joint.follows]}
    drive = {key: getattr(joint, key) for key in ("open", "shut", "effort", "speed", "stiffness")}
    return {**entry, "range": list(joint.range), **drive}
