"""The part of a gripper's file that describes a hand: its apertures and its jointed fingers."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from grasp_common.gripper import entries
from grasp_common.gripper.entries import LONGEST, WIDEST, Box
from grasp_common.gripper.linkage import ZERO, Finger, Joint, Linkage
from grasp_common.types.status import InputError, unknown_name

MAX_FINGERS, MAX_JOINTS = 12, 8  # of a hand, and of a finger
# How far behind its goal a joint gives its whole effort, where the file states no stiffness: rad, and m.
TURNING_GIVE, SLIDING_GIVE = 0.15, 0.01
TYPES = ("revolute", "prismatic")

Apertures = tuple[tuple[float, float], ...]


def apertures_from(content: Any) -> Apertures:
    """The ends of each aperture may come in either order, as the paper prints negative ones reversed."""
    if not isinstance(content, list) or not 2 <= len(content) < MAX_FINGERS:
        raise InputError(
            f"apertures must list [from, to] for each of 2 to {MAX_FINGERS - 1} fingers that oppose the "
            "thumb. A gripper with two fingers has none."
        )
    ends = (entries.numbers(aperture, "An aperture", "[from, to]") for aperture in content)
    apertures = tuple((min(pair), max(pair)) for pair in ends)
    for before, after in pairwise(apertures):
        if before[1] >= after[0]:
            raise InputError(
                f"apertures must rise and not overlap, but {list(after)} follows {list(before)}."
            )
    return apertures


def sliding_linkage(apertures: Apertures, pad: Box, opening: float, force: float, speed: float) -> Linkage:
    """Straight fingers that slide along x within their apertures, and close along y. `pad` lies at +y."""
    drive = force, speed / 2, force / SLIDING_GIVE
    closing = Joint(ZERO, ZERO, (0.0, 1.0, 0.0), (0.0, opening / 2), opening / 2, 0.0, *drive, pad, True)
    fingers = [Finger("thumb", (replace(closing, rpy=(0.0, 0.0, math.pi)),), ZERO)]
    for number, (low, high) in enumerate(apertures, 1):
        middle = (low + high) / 2
        spread = Joint(ZERO, ZERO, (1.0, 0.0, 0.0), (low, high), middle, middle, *drive, None, True)
        fixed = replace(closing, xyz=(middle, 0.0, 0.0))
        fingers.append(Finger(f"finger{number}", (spread, closing) if low < high else (fixed,), ZERO))
    return Linkage(tuple(fingers))


def linkage_from(content: Any, count: int) -> Linkage:
    """The linkage of a hand with `count` fingers."""
    entries.check_keys(content, "linkage", ["fingers"], ["xyz", "rpy", "box"])
    if not isinstance(content["fingers"], list) or len(content["fingers"]) != count:
        raise InputError(f"linkage.fingers must list {count} fingers: the thumb, then one for each aperture.")
    fingers: list[Finger] = []
    earlier: dict[str, Joint] = {}
    for entry in content["fingers"]:
        fingers.append(_finger(entry, [finger.name for finger in fingers], earlier))
    linkage = Linkage(tuple(fingers), **_placement(content, "linkage"))
    tips = linkage.tips(linkage.posture())
    if not (tips[0, 1] < 0 < tips[1:, 1].min() and (tips[2:, 0] > tips[1:-1, 0]).all()):
        places = ", ".join(f"{f.name} ({x:.3f}, {y:.3f})" for f, (x, y, _) in zip(fingers, tips, strict=True))
        raise InputError(
            "The open hand must have its thumb at -y, and the other fingers at +y in the order of rising x. "
            f"Their tips' x and y are: {places}."
        )
    return linkage


def linkage_entry(linkage: Linkage) -> dict[str, Any]:
    """The inverse of `linkage_from`."""

    def placement(part: Joint | Linkage) -> dict[str, Any]:
        box = {"box": entries.box_entry(part.box)} if part.box else {}
        return {"xyz": list(part.xyz), "rpy": list(part.rpy), **box}

    def joint_entry(joint: Joint) -> dict[str, Any]:
        entry = {**placement(joint), "type": TYPES[joint.slides], "axis": list(joint.axis)}
        if joint.follows >= 0:
            return {**entry, "follows": linkage.joint_names[joint.follows]}
        drive = {key: getattr(joint, key) for key in ("open", "shut", "effort", "speed", "stiffness")}
        return {**entry, "range": list(joint.range), **drive}

    fingers = [
        {"name": f.name, "tip": list(f.tip), "radius": f.radius, "joints": list(map(joint_entry, f.joints))}
        for f in linkage.fingers
    ]
    return {**placement(linkage), "fingers": fingers}


def _finger(content: Any, taken: Sequence[str], earlier: dict[str, Joint]) -> Finger:
    """Adds its joints to `earlier`."""
    entries.check_keys(content, "A finger of the linkage", ["name", "tip", "joints"], ["radius"])
    name, listed = content["name"], content["joints"]
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name) or name in taken:
        raise InputError(f"Each finger needs a name of its own, of letters, digits and _, not {name!r}.")
    if not isinstance(listed, list) or not 1 <= len(listed) <= MAX_JOINTS:
        raise InputError(f"{name}.joints must list from 1 to {MAX_JOINTS} joints.")
    joints = []
    for number, entry in enumerate(listed, 1):
        joints.append(_joint(entry, f"{name}_{number}_joint", earlier))
        earlier[f"{name}_{number}_joint"] = joints[-1]
    radius = entries.number(content.get("radius", 0), f"{name}.radius", 0, LONGEST)
    if not radius and joints[-1].box is None:
        raise InputError(f"{name} has nothing to touch with: give it a radius, or its last joint a box.")
    return Finger(name, tuple(joints), entries.vector(content["tip"], f"{name}.tip"), radius)


def _joint(content: Any, name: str, earlier: dict[str, Joint]) -> Joint:
    follower = isinstance(content, dict) and "follows" in content
    required = ["axis", "follows"] if follower else ["axis", "range", "open", "shut", "effort", "speed"]
    entries.check_keys(
        content, name, required, ["type", "xyz", "rpy", "box", *["stiffness"] * (not follower)]
    )
    if (kind := content.get("type", TYPES[0])) not in TYPES:
        raise unknown_name(f"type of {name}", kind, TYPES)
    slides, (x, y, z) = kind == "prismatic", entries.vector(content["axis"], f"{name}.axis", 1e3)
    if (length := math.hypot(x, y, z)) < 1e-6:
        raise InputError(f"{name}.axis cannot be zero.")
    shape = {**_placement(content, name), "axis": (x / length, y / length, z / length)}
    if follower:
        leaders = [key for key, joint in earlier.items() if joint.follows < 0 and joint.slides == slides]
        if content["follows"] not in leaders:
            error = unknown_name("joint", content["follows"], leaders)
            raise InputError(f"{name} can follow only an earlier, driven joint of its own type. {error}")
        return replace(earlier[content["follows"]], follows=list(earlier).index(content["follows"]), **shape)
    span = entries.interval(content["range"], f"{name}.range", LONGEST if slides else WIDEST)
    effort = entries.number(content["effort"], f"{name}.effort", 1e-3, 1e4)
    stiffness = content.get("stiffness", effort / (SLIDING_GIVE if slides else TURNING_GIVE))
    return Joint(
        **shape,
        range=span,
        open=entries.number(content["open"], f"{name}.open", *span),
        shut=entries.number(content["shut"], f"{name}.shut", *span),
        effort=effort,
        speed=entries.number(content["speed"], f"{name}.speed", 1e-4, 100),
        stiffness=entries.number(stiffness, f"{name}.stiffness", 1e-3, 1e6),
        slides=slides,
    )


def _placement(content: Any, name: str) -> dict[str, Any]:
    return {
        "xyz": entries.vector(content.get("xyz", ZERO), f"{name}.xyz"),
        "rpy": entries.vector(content.get("rpy", ZERO), f"{name}.rpy", WIDEST),
        "box": entries.box(content["box"], f"{name}.box") if "box" in content else None,
    }
